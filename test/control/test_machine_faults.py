"""What goes wrong on a working day, as users of similar software met it."""

import math

import numpy as np
import pytest

pytestmark = pytest.mark.parametrize("kind", ["measured", "derived", "tuned"])

GUARDED = {"safety.stall_time": 0.2}


def test_a_frozen_encoder_trips(rig, kind):
    joint = rig(kind, GUARDED, bits=17, speed=0.1)
    joint.run(0.3)
    frozen = [joint.position, joint.velocity][: 1 + (kind == "measured")]
    joint.spoil = lambda t, x: frozen
    assert joint.run_until_tripped(1.0) < 0.6
    assert "encoder may be frozen" in joint.controller.trip
    assert not joint.run(0.1).command.any()


def test_a_wrong_sign_trips(rig, kind):
    joint = rig(kind, GUARDED, sign=-1.0, target=1e-3, noise=1e-5)
    assert joint.run_until_tripped(1.0) < 0.4
    assert "sign of the motor" in joint.controller.trip


def test_a_brake_trips_even_if_noise_lifts_the_command_off_its_limit(rig, kind):
    joint = rig(kind, GUARDED, is_braked=True, target=4e-3, noise=2e-5)
    assert joint.run_until_tripped(3.0) < 2.0
    assert "the brake on" in joint.controller.trip


def test_a_released_brake_kicks_less_than_a_clamped_pid_and_the_tones_stay(rig, kind):
    joint = rig(kind, push=lambda t: 2 * math.sin(math.tau * 3 * t))
    joint.run(1.5)
    joint.is_braked, joint.target = True, 1e-3
    joint.run(3.0)
    joint.is_braked = False
    assert joint.loop.estimate.frequencies[0] == pytest.approx([3], rel=0.01)
    run = joint.run(1.5)
    assert np.abs(run.error).max() < 0.015
    assert np.abs(run.error[-300:]).max() < 2e-4  # the classical loop leaves 1.5e-3


def test_a_far_set_point_saturates_for_a_second_and_does_not_trip(rig, kind):
    joint = rig(kind, GUARDED, learns=False, target=30.0)
    run = joint.run(3.0)
    assert np.count_nonzero(np.abs(run.command) == 50) > 1000
    assert joint.controller.trip is None
    assert not joint.controller.warnings


def test_a_heavy_load_that_noise_takes_to_the_limit_does_not_trip(rig, kind):
    joint = rig(kind, GUARDED, learns=False, push=lambda t: -49.0, acting=49.0, bits=16, speed=0.01)
    joint.controller.reset([49.0])
    assert joint.run_until_tripped(1.0) >= 1.0


@pytest.mark.parametrize(("speed", "step", "announced"), [(0, 1.0, False), (1, 3e-3, True)])
def test_homing_does_not_move_the_joint(rig, kind, speed, step, announced):
    joint = rig(kind, bits=18, speed=speed)
    joint.run(0.5)
    if announced:
        joint.loop.rezero([step])
    joint.target, joint.spoil = step, lambda t, x: [x[0] + step, *x[1:]]
    assert np.abs(joint.run(0.4).error + step).max() < 2e-4


def test_a_dead_observer_leaves_the_classical_loop(rig, kind):
    def push(t):
        return 3 + 2 * math.sin(math.tau * 3 * t)

    joint = rig(kind, push=push)
    joint.run(2.0)
    last = joint.loop.estimate
    assert last.frequencies[0]
    joint.loop.step = lambda *sample: joint.controller.step(*sample, last)
    ours, classical = joint.run(2.0), rig(kind, learns=False, push=push).run(1.0)
    assert np.abs(ours.error).max() < 1.2 * np.abs(classical.error[-400:]).max()


@pytest.mark.parametrize("load", [7, 20])
def test_taking_over_a_load_neither_sags_nor_overshoots(rig, kind, load):
    joint = rig(kind, push=lambda t: -load, acting=load)
    joint.controller.reset([load])
    run = joint.run(0.5)
    assert np.abs(run.error).max() < 1e-6
    np.testing.assert_allclose(run.command, load, atol=1e-3)
