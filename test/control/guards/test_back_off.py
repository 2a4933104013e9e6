import math

import numpy as np
import pytest

from erdo_ros import Assist, Loop, Observer
from erdo_ros.control.guards.remedy import Oscillation, Setting, against_oscillation
from erdo_ros.simulation import catalogue, simulate

CLASSICAL = {"observer.exosystem": "constant"}


def run_of(name, duration, seed=None):
    config = catalogue.case(name, seed).updated(CLASSICAL)
    loop = Loop(config)
    return loop, simulate(config, duration, loop).command[:, 0] / config.command.limit[0]


@pytest.mark.parametrize(
    ("name", "seed"),
    [("flexible", None), ("flexible", 3), ("link", None), ("link", 1), ("belt", 2), ("gimbal", 4)],
)
def test_an_oscillation_is_ended_with_most_of_the_bandwidth_left_and_is_named(name, seed):
    loop, usage = run_of(name, 2.5, seed)
    status, resonance = loop.controller.status, catalogue.case(name, seed).plant.resonance[0]
    assert np.count_nonzero(np.abs(usage) == 1) < 100
    assert np.diff(usage[-500:]).std() < 0.03
    assert status.bandwidth_share[0] >= 0.7
    assert status.oscillation[0] == pytest.approx(resonance, rel=0.4)
    (warning,) = status.warnings
    assert f"motor oscillated at {status.oscillation[0]:.3g} Hz" in warning
    assert "erdo tune" in warning


def test_assist_backs_off_too():
    config = catalogue.case("link").updated(CLASSICAL)
    observer, assist = Observer(config), Assist(config)

    class Assisted:
        def step(self, t, x, x_d, xdot_d):
            u = assist.step(t, x, [-100 * x[0] - 5 * x[1]], observer.update(t, x))
            observer.record_command(t, u)
            return u

    commands = simulate(config, 3.0, Assisted()).command[:, 0]
    assert np.diff(commands[-500:]).std() < 0.3
    assert "erdo tune" in assist.warnings[0]


def test_a_back_off_outlasts_a_reset_and_ends_with_a_new_bandwidth():
    loop, _ = run_of("belt", 0.5)
    loop.controller.reset()
    assert loop.controller.status.warnings
    loop.retune(loop.controller.config.updated({"controller.bandwidth": 10}))
    assert not loop.controller.status.warnings


def test_a_loud_tone_from_outside_gets_the_gains_back(rig):
    joint = rig("measured", learns=False, push=lambda t: 25 * math.sin(math.tau * 30 * t))
    joint.run(0.8)
    assert joint.controller.warnings
    joint.run(2.5)
    assert not joint.controller.warnings


def test_a_velocity_from_coarse_counts_is_a_rattle(rig):
    joint = rig("measured", learns=False, bits=14, speed=1.0)
    assert joint.run(1.5).command[-500:].std() < 2.5
    assert "rattled" in joint.controller.warnings[0]


@pytest.mark.parametrize(
    ("phase", "fastest_filter", "remedy"),
    [
        (-0.6, 900.0, Setting(1.0, 200.0, filter_rate=900.0)),
        (-0.6, 300.0, Setting(0.7, 200.0, (160.0,))),
        (0.8, 900.0, Setting(0.7, 200.0, (240.0,))),
        (0.0, 0.0, Setting(0.7, 200.0)),
    ],
)
def test_the_remedy_turns_the_phase_the_other_way(phase, fastest_filter, remedy):
    seen = Oscillation(200.0, phase, 0.5, fastest_filter)
    assert against_oscillation(Setting(), seen, crossover=80.0) == remedy
