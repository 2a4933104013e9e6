import numpy as np
import pytest

from erdo_ros.control.prediction import DelayLine, DriveSlope
from erdo_ros.timing import HeldSignal


@pytest.mark.parametrize("delay", [0.0, 1e-3, 3.4e-3, 0.1])
def test_the_delay_line_integrates_as_a_held_signal_does_at_even_and_uneven_stamps(delay):
    random = np.random.default_rng(0)
    steps = np.concatenate([np.full(150, 1e-3), random.uniform(3e-4, 4e-3, 50), np.full(200, 2e-3)])
    line, held, rows = DelayLine(delay, 2), HeldSignal(np.zeros(2)), np.zeros((5, 2))
    for t, step in zip(np.cumsum(steps), steps, strict=True):
        line.integrate(t, step, rows)
        coming, past = held.integrals(t, t + delay), held.integrals(t - step, t)
        np.testing.assert_allclose(rows, [past[0], *past[::-1] / step, *coming], atol=1e-10)
        value = random.standard_normal(2)
        line.append(t, value)
        held.hold(t + delay, value)


def test_a_smooth_drive_is_extrapolated_and_a_jump_is_not():
    slope = DriveSlope(np.zeros(2))
    for t in (1.01, 1.02, 1.03):
        ahead = slope.ahead(np.array([t * t, t > 1.025]), 0.01, 0.02)
    assert ahead == pytest.approx([(1.05**2 - 1.03**2) / 0.02, 0.0])
