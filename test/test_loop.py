"""Faults that users of similar software met in the field, each as an input to the loop."""

import copy
import math

import numpy as np
import pytest

from erdo_ros.control.reference import Reference
from erdo_ros.control.trajectory import Trajectory

pytestmark = pytest.mark.filterwarnings("error")

CLASSICAL = {"observer.exosystem": "constant"}
TONE = 3.0  # Hz
REST = [0.0, 0.0]


def push(t):
    return 2.0 + math.sin(math.tau * TONE * t)


@pytest.fixture
def settled(mass):
    """At 100 Hz, with the tone learned. The next stamp is 5.00."""
    rig = mass({"command.safe": [0.25], "command.limit": [20]}, push, rate=100, noise=1e-4)
    rig.run(5.0)
    assert rig.loop.estimate.frequencies[0] == pytest.approx([TONE], rel=0.01)
    return rig


def assert_still_rejects(rig, run):
    assert rig.loop.estimate.frequencies[0] == pytest.approx([TONE], rel=0.01)
    assert np.abs(run.estimate_error).max() < 0.03  # the classical observer misses by 0.5


@pytest.mark.parametrize("stray", [5.00, 4.99, 0.0, math.nan])
def test_a_repeated_or_late_stamp_is_dropped_with_no_dip(settled, stray):
    last = settled.run(0.01).command[-1]
    entries = copy.deepcopy(settled.loop.observer.history()["entries"])
    assert settled.loop.step(stray, [0.3, 0.3], REST, REST) == [last]
    assert settled.loop.observer.clock.dropped == 1
    assert settled.loop.observer.history()["entries"] == entries != []
    run = settled.run(0.5)
    np.testing.assert_allclose(run.command, [-push(t + 0.005) for t in run.time], atol=0.05)
    assert_still_rejects(settled, run)


def test_stamps_that_start_again_give_one_reset_and_then_converge(settled):
    settled.run(5.0)
    again = settled.run(5.0, shift=-10.0 + 0.1)
    assert settled.loop.observer.clock.restarts == settled.loop.controller.clock.restarts == 1
    assert np.abs(again.command).max() < 2 * 3.0
    assert_still_rejects(settled, again[-100:])


@pytest.mark.parametrize("x", [[0.0, math.nan], [math.inf, 0.0], [1e300, 0.0]])
def test_states_that_stop_being_usable_give_the_last_command_and_then_the_safe_one(settled, x):
    last = settled.run(0.01).command[-1]
    run = settled.run(0.3, command=lambda t: settled.loop.step(t, x, REST, REST)[0])
    assert run.command[:9].tolist() == [last] * 9
    assert run.command[11:].tolist() == [0.25] * 19
    assert_still_rejects(settled, settled.run(4.0)[-100:])


@pytest.mark.parametrize("stamp", [4.99, math.nan])
def test_stamps_that_stay_stuck_end_in_the_safe_command(settled, stamp):
    commands = [settled.loop.step(stamp, REST, REST, REST)[0] for _ in range(50)]
    assert commands[0] != commands[-1] == 0.25


@pytest.mark.parametrize("stamps", [[-9e11, 0, 2e-8], [-1e15, 0, 0.01], [0, 1e100, 0.01]])
def test_an_absurd_stamp_at_the_start_passes(mass, stamps):
    rig = mass(CLASSICAL, lambda t: 1.0, rate=100)
    assert [rig.command(stamp) for stamp in stamps] == [0, 0, 0]
    assert abs(rig.run(2.0, shift=0.02).error[-1]) < 1e-6


def test_no_kick_after_saturating_stopping_and_being_moved(mass):
    def hand(t):
        """It overpowers the joint, brakes it, and then moves it on by 1 rad."""
        return {0: 3.0, 1: -2.0, 2: 1.0, 3: -1.0}.get(int(t), 0.0)

    def watching(t):
        rig.loop.observer.update(t, rig.measure())
        rig.loop.observer.record_command(t, [0.0])
        return 0.0

    rig = mass({"command.limit": [1.0]}, hand)
    assert rig.run(1.0).command[-1] == -1.0
    rig.run(3.5, command=watching)
    rig.target, rig.velocity = rig.position, 0.0
    assert rig.target > 1
    rig.loop.controller.reset(rig.loop.controller.safe_command())
    run = rig.run(1.0)
    assert run.command[0] == 0
    assert np.abs(run.command).max() < 0.1


def test_a_joint_that_wraps_takes_the_short_way(mass):
    rig = mass(CLASSICAL | {"model.wrap": ["motor"]}, start=3.13)
    rig.target = -3.13
    positions = rig.run(1.0).error + rig.target
    assert positions.min() >= 3.13 - 1e-9
    assert positions[-1] == pytest.approx(math.tau - 3.13, abs=1e-5)


def test_a_joint_that_does_not_wrap_takes_ten_turns(mass):
    rig = mass(CLASSICAL | {"command.limit": [50], "reference.max_velocity": [40]}, rate=100)
    reference = Reference(rig.config, rig.loop.model)
    reference.follow(Trajectory(["motor"], None, [0.0], [[20 * math.pi]]), 0.0)
    rig.run(5.0, command=lambda t: rig.loop.step(t, rig.measure(), *reference.sample(t))[0])
    assert rig.position == pytest.approx(20 * math.pi, abs=1e-4)


def test_the_estimate_is_right_while_the_command_saturates(mass):
    rig = mass({"command.limit": [1.0]}, lambda t: 3 * math.sin(2 * t), rate=100)
    run = rig.run(15.0)
    assert np.abs(run.command).max() == 1.0
    assert np.mean(np.abs(run.command) == 1.0) > 0.5
    assert np.abs(run.estimate_error[-300:]).max() < 0.02  # the classical observer misses by 0.2


def test_holding_still_at_100_hz_does_not_chatter(mass):
    def roughness(noise):
        return np.diff(mass(rate=100, noise=noise).run(5.0).command[100:]).std()

    # A switching term of size k0 = 1 would move the command by about 1, however small the noise.
    assert roughness(1e-3) < 0.15
    assert roughness(1e-4) == pytest.approx(roughness(1e-3) / 10, rel=0.1)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("observer.bandwidth", 33),
        ("observer.tone_bandwidth", 4.4),
        ("controller.bandwidth", 22),
        ("controller.gain_floor", 1.1),
    ],
)
def test_a_live_gain_change_gives_no_bump_and_keeps_what_was_learned(settled, name, value):
    entries = copy.deepcopy(settled.loop.observer.history()["entries"])
    settled.loop.retune(settled.config.updated({name: value}))
    assert settled.loop.observer.history()["entries"] == entries
    run = settled.run(1.0)
    np.testing.assert_allclose(run.command, [-push(t + 0.005) for t in run.time], atol=0.05)
    assert_still_rejects(settled, run)


def test_a_new_bandwidth_glides_in_while_the_error_is_large(mass):
    rig = mass(CLASSICAL | {"observer.bandwidth": 1e-6})
    rig.target = 0.01

    def held(t):
        return rig.loop.step(t, REST, [0.01, 0], REST)[0]

    before = rig.run(1.0, command=held).command[-1]
    rig.loop.retune(rig.config.updated({"controller.bandwidth": 40}))
    after = rig.run(1.0, command=held).command
    assert after[-1] > 2.5 * before
    assert np.abs(np.diff(after, prepend=before)).max() < 0.03 * (after[-1] - before)
