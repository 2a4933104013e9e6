"""What the meter makes of a late velocity and of a tremor, and impulses taken in runs."""

import numpy as np
import pytest

from erdo_ros import Config, Observer
from erdo_ros.observer.meter import ImpulseMeter

MOTOR = {"model.joints": ["motor"], "model.inertia": [1.0]}
STEP = 0.002


@pytest.mark.parametrize(("late", "steps"), [(0.0, 0), (2.4, 2), (9.0, 4)])
def test_a_late_velocity_is_timed_in_whole_steps(late, steps):
    meter = ImpulseMeter(Config.from_parameters(MOTOR))
    for t in np.arange(0, 1, STEP):
        meter.measure(t, [np.sin(20 * t), 20 * np.cos(20 * (t - late * STEP))])
    assert meter.impulse.lag == pytest.approx(steps * STEP)


@pytest.mark.parametrize(("swing", "friction"), [(1e-4, 0.0), (0.1, 2.0)])
def test_coulomb_friction_counts_only_while_the_joint_slides(swing, friction):
    config = Config.from_parameters(MOTOR | {"model.coulomb": [2.0]})
    meter, sizes = ImpulseMeter(config, closes_loop=True), []
    for t in np.arange(0, 1.5, STEP):
        meter.measure(t, [swing * np.sin(200 * t), 200 * swing * np.cos(200 * t)])
        if t > 1:  # with no command, all but the momentum's change is friction
            sizes.append(abs(meter.impulse.value - meter.impulse.response)[0] / STEP)
    assert np.median(sizes) == pytest.approx(friction, abs=1e-6)


def test_a_run_of_impulses_gives_the_estimates_of_single_samples():
    config = Config.from_parameters(MOTOR)
    stamps = np.delete(np.arange(0, 4, STEP), slice(1200, 1400))  # with a gap
    meter, single = ImpulseMeter(config), Observer(config)
    readings, now, ahead = [], [], []
    for t in stamps:
        x = [t + 0.1 * t**2, 1 + 0.2 * t]
        u = [np.sin(23 * x[0]) + np.sin(61 * t)]
        readings.append(meter.measure(t, x))
        estimate = single.update(t, x)
        now.append(estimate.disturbance)
        ahead.append(estimate.mean(t + 0.003, t + 0.003 + STEP))
        for each in (meter, single):
            each.record_command(t, u)

    together = Observer(config).take_many(stamps, readings, stamps + 0.003, STEP)
    assert single.estimate.orders[0] == pytest.approx([23, 0], abs=0.05)
    assert together[0] == pytest.approx(np.array(now), abs=1e-6)
    assert together[1] == pytest.approx(np.array(ahead), abs=1e-6)
