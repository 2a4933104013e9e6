import math

import numpy as np
import pytest

from erdo_ros.models.response import Response
from erdo_ros.tuning.fit import fit_lines
from erdo_ros.tuning.joint import Joint
from erdo_ros.tuning.lines import Lines, encoder_step, resolution
from erdo_ros.tuning.slices import finish

RATES = math.tau * np.geomspace(1, 450, 250)


@pytest.mark.parametrize("hertz", [[], [23.0], [23.0, 140.0]])
def test_a_fit_has_the_modes_that_are_there_and_ignores_spoiled_lines(hertz):
    poles = math.tau * np.array(hertz) * complex(-0.02, 1)
    truth = Joint(0.4, 0.6, 0.0033, 1e-3, Response(1.0 + len(poles), poles, 0.5 * poles))
    random, clean = np.random.default_rng(1), truth(RATES)
    noise = 0.03 * np.abs(clean)
    measured = clean + noise * (random.normal(size=(len(RATES), 2)) @ [1, 1j]) / math.sqrt(2)
    measured[[40, 90, 91]] *= -3

    joint = finish(fit_lines(Lines(RATES, measured, noise, 0 * noise), 1e-3, 0.0, True)).joint
    assert joint.resonances().imag / math.tau == pytest.approx(hertz, rel=0.005)
    assert joint.inertia == pytest.approx(0.4, rel=0.02)
    assert joint.delay == pytest.approx(0.0033, abs=1e-4)


def test_an_encoders_step_is_told_from_noise():
    random = np.random.default_rng(0)
    motion = 0.1 * np.sin(np.arange(5000) / 300)
    assert encoder_step(3e-4 * np.round(motion / 3e-4)) == pytest.approx(3e-4)
    noisy = motion + 1e-4 * random.normal(size=len(motion))
    assert encoder_step(noisy) == 0
    assert resolution(noisy) == pytest.approx(math.sqrt(12) * 1e-4, rel=0.15)
