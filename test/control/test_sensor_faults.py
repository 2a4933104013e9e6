"""Sensors and friction as users of similar software met them. Nothing here is worth learning."""

import numpy as np
import pytest


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def assert_no_worse_than_classical(rig, kind, duration, **faults):
    ours, classical = (rig(kind, learns=learns, **faults).run(duration) for learns in (True, False))
    assert rms(ours.error[-1000:]) < 1.5 * rms(classical.error[-1000:])
    assert ours.command[-1000:].std() < 1.5 * classical.command[-1000:].std()


@pytest.mark.parametrize(
    ("kind", "bits", "speed", "duration"),
    [
        ("derived", 14, 1.0, 8.0),
        ("derived", 12, 0.1, 3.0),
        ("measured", 17, 0.3, 3.0),
        ("tuned", 17, 2.0, 3.0),
        ("assist", 14, 1.0, 3.0),
    ],
)
def test_an_encoders_steps_are_not_learned(rig, kind, bits, speed, duration):
    assert_no_worse_than_classical(rig, kind, duration, bits=bits, speed=speed)


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("measured", {"refresh": 4}),
        ("derived", {"refresh": 10}),
        ("derived", {"refresh": 25}),
        ("tuned", {"refresh": 4}),
        ("measured", {"burst": 4}),
        ("derived", {"burst": 10}),
        ("tuned", {"burst": 4}),
        ("assist", {"burst": 4}),
    ],
    ids=str,
)
def test_held_states_and_bursts_of_stamps_leave_a_smooth_command(rig, kind, fault):
    joint = rig(kind, sway=0.5, **fault)
    run = joint.run(2.5)[-1000:]
    needed = 2 * np.cos(2 * run.time) - 2 * np.sin(2 * run.time)
    assert np.abs(run.error).max() < 1e-4
    assert np.abs(run.command - needed).max() < 0.2
    assert not joint.controller.warnings


@pytest.mark.parametrize("kind", ["measured", "tuned"])
def test_the_limit_cycle_of_backlash_is_not_cancelled(rig, kind):
    assert_no_worse_than_classical(rig, kind, 4.5, backlash=4e-3, position=0.01)


@pytest.mark.parametrize(
    ("kind", "coulomb"), [("measured", 1.6), ("measured", 2.6), ("derived", 2.6), ("tuned", 2.0)]
)
def test_a_joint_that_sticks_comes_to_rest_and_then_creeps_smoothly(rig, kind, coulomb):
    joint = rig(kind, {"model.coulomb": [coulomb]}, friction=2.0, target=0.01)
    resting = joint.run(4.5)[-1000:]
    joint.target, joint.speed = joint.target - 0.01 * joint.time, 0.01
    for run in (resting, joint.run(1.5)[-700:]):
        assert rms(run.error) < 5e-5
        assert run.command.std() < 0.1


@pytest.mark.parametrize(
    ("kind", "wrong"),
    [("measured", [1, 0]), ("measured", [0, 20]), ("derived", [3e-3]), ("tuned", [-100])],
    ids=str,
)
def test_a_lone_outlier_is_ignored(rig, kind, wrong):
    joint = rig(kind, bits=20, speed=0.3)
    joint.spoil = lambda t, x: np.add(x, wrong) if round(t, 4) == 0.5 else x
    run = joint.run(0.8)[450:]
    assert np.abs(run.error).max() < 1e-5
    assert np.abs(run.command - 0.6).max() < 1


def test_an_outlier_does_not_reach_the_assistance(rig):
    joint = rig("assist", bits=20, speed=0.3)
    joint.run(0.5)
    before, joint.spoil = joint.controller.assistance, lambda t, x: [x[0] + 1]
    joint.run(0.001)
    assert joint.controller.assistance == before


@pytest.mark.parametrize("kind", ["measured", "derived", "tuned"])
def test_a_knock_gets_through(rig, kind):
    joint = rig(kind, bits=20)
    joint.run(0.5)
    joint.velocity = 0.5
    run = joint.run(0.6)
    assert run.command[:10].min() < -5
    assert abs(run.error[-1]) < 0.05 * run.error.max()
