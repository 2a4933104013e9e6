"""Each part of a real joint, against a closed form or an integration that shares no code."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from erdo_ros import Config, ConfigError, load_config
from erdo_ros.simulation import build_plant, catalogue

SPRING = {"link_inertia": [0.75], "resonance": [20.0]}


def unit_mass(**plant):
    parameters = {"model.joints": ["a"], "model.inertia": [1.0]}
    return Config.from_parameters(parameters | {f"plant.{key}": plant[key] for key in plant})


def drive(config, commands):
    """The stamps, the readings and the true states under these commands."""
    plant, rows = build_plant(config), []
    for u in commands:
        rows.append((*plant.measure(), plant.state))
        plant.apply([u])
        plant.advance()
    return [np.array(column) for column in zip(*rows, strict=True)]


@pytest.mark.parametrize(("side", "share"), [("motor", 3.0), ("link", -1.0)])
@pytest.mark.parametrize("resonance", [20.0, 200.0])
def test_a_push_sets_the_pair_ringing_about_its_centre(side, share, resonance):
    config = unit_mass(link_inertia=[0.75], resonance=[resonance], encoder_side=side)
    t, _, states = drive(config, np.ones(200))
    rate, damping = math.tau * resonance, 0.03
    ringing = rate * math.sqrt(1 - damping**2)
    left = np.exp(-damping * rate * t) * (
        np.cos(ringing * t) + damping * rate / ringing * np.sin(ringing * t)
    )
    assert states[:, 0] == pytest.approx(t**2 / 2 + share * (1 - left) / rate**2, abs=1e-12)


def test_the_effort_lags_the_command_by_the_current_loop():
    t, _, states = drive(unit_mass(current_bandwidth=50.0), np.ones(50))
    rate = math.tau * 50
    assert states[:, 1] == pytest.approx(t + np.expm1(-rate * t) / rate, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("geared", {}),
        ("gimbal", {}),
        ("belt", {"command.delay": 0.0023}),
        ("link", {"plant.backlash": [4e-4]}),
        ("ripple_and_tone", {"plant.backlash": [4e-4], "plant.friction": "smooth"}),
    ],
)
def test_agrees_with_scipy_through_reversals(name, changes):
    config = catalogue.case(name).updated(changes)
    p, delay = config.plant, config.command.delay
    commands = 0.1 * p.saturation[0] * np.cos(np.arange(250) / 18)
    states = drive(config, commands)[2]

    link = p.link_inertia[0]
    motor, rate, play = p.inertia[0] - link, math.tau * p.resonance[0], sum(p.backlash) / 2
    pair = motor * link / (motor + link)

    def rates(t, y, u):
        q, v, link_q, link_v, effort, bristle = y
        twist = q - link_q
        spring = rate**2 * (twist - np.clip(twist, -play, play)) + 0.06 * rate * (v - link_v)
        spring *= pair * (abs(twist) >= play)
        share = bristle if p.friction == "dahl" else np.clip(v / 0.01, -1, 1)
        friction = p.damping[0] * v + p.coulomb[0] * share * (1 + 0.3 * np.exp(-((v / 0.02) ** 2)))
        w = np.dot(p.tone_amplitudes, np.sin(math.tau * t * np.array(p.tone_frequencies)))
        w += np.dot(p.order_amplitudes, np.sin(q * np.array(p.orders)))
        push, lag = effort + w - friction - spring, math.tau * 250 * (u - effort)
        return v, push / motor, link_v, spring / link, lag, (v - abs(v) * bristle) / 1e-4

    y, expected = np.zeros(6), []
    edges = [0.0, *(delay + np.arange(251) / 1000)]
    for start, end, u in zip(edges, edges[1:], [0.0, *commands], strict=False):
        piece = solve_ivp(
            rates, (start, end), y, args=(u,), rtol=1e-8, atol=1e-11, dense_output=True
        )
        y = piece.y[:, -1]
        expected += [piece.sol(k / 1000) for k in range(250) if start <= k / 1000 + 1e-12 < end]
    expected = np.array(expected)[:, [2, 3] if p.encoder_side == "link" else [0, 1]]
    assert np.ptp(np.sign(expected[:, 1])) == 2
    assert (np.abs(states - expected).max(axis=0) / np.ptp(expected, axis=0) < [1e-3, 5e-3]).all()


def test_presliding_is_a_spring_that_gives_way_by_dahls_law():
    config = unit_mass(friction="dahl", coulomb=[2.0], damping=[2000.0])
    position = drive(config, np.ones(3000))[2][-1, 0]
    assert position == pytest.approx(-1e-4 * math.log(1 - 1 / 2), rel=1e-3)


def test_stiction_holds_until_breakaway_and_again_once_stopped():
    config = unit_mass(friction="stiction", coulomb=[2.0], stribeck=0.25, stribeck_velocity=1e-4)
    assert not drive(config, [2.49] * 50 + [-2.49] * 50)[2].any()
    config = unit_mass(friction="stiction", coulomb=[2.0])
    states = drive(config, [3.0] * 101 + [0.0] * 200)[2]
    speed = 0.101  # reached at 1 rad/s², and lost at 2
    assert states[-1, 0] == pytest.approx(speed**2 / 2 + speed**2 / 4, rel=1e-3)
    assert (states[153:] == [states[-1, 0], 0.0]).all()


def test_a_stuck_motor_leaves_the_link_ringing_at_the_antiresonance():
    stuck = {"friction": "stiction", "coulomb": [2.0], "initial_state": [0, 1e-3]}
    config = unit_mass(**SPRING, **stuck, resonance_damping=0.0, encoder_side="link")
    t, _, states = drive(config, np.zeros(200))
    assert states[:, 1] == pytest.approx(1e-3 * np.cos(math.tau * 10 * t), abs=1e-5)


def test_the_link_waits_until_the_motor_has_crossed_half_the_play():
    config = unit_mass(**SPRING, backlash=[4e-3], encoder_side="link")
    t, _, states = drive(config, np.ones(60))
    assert ((states[:, 0] > 0) == (t > math.sqrt(2 * 2e-3 * 0.25))).all()


def test_a_drives_velocity_is_the_low_passed_difference_of_its_counts():
    config = unit_mass(encoder_step=1e-3, velocity_filter=150.0)
    _, readings, states = drive(config, np.ones(300))
    assert readings[:, 0] == pytest.approx(np.floor(states[:, 0] * 1000 + 0.5) / 1000, abs=1e-12)
    pole = math.exp(-math.tau * 0.15)
    slopes = np.diff(readings[:, 0], prepend=0.0) * 1000
    filtered = np.convolve(slopes, (1 - pole) * pole ** np.arange(300))[:300]
    assert readings[:, 1] == pytest.approx(filtered, abs=1e-9)


def test_held_samples_repeat_under_new_stamps():
    t, readings, states = drive(unit_mass(refresh_every=4), np.ones(12))
    assert t == pytest.approx(np.arange(12) / 1000)
    assert (readings == states[::4].repeat(4, axis=0)).all()


def test_bursts_change_the_stamps_alone():
    t, readings, _ = drive(unit_mass(burst_size=4), np.ones(8))
    assert t * 1000 == pytest.approx([3, 3.02, 3.04, 3.06, 7, 7.02, 7.04, 7.06])
    assert readings[:, 1] == pytest.approx(np.arange(8) / 1000)


def test_joints_keep_their_own_mechanics_and_disturbances():
    both = {
        "model.joints": ["a", "b"],
        "model.inertia": [3.0, 1.0],
        "plant.link_inertia": [0.0, 0.75],
        "plant.resonance": [5.0, 20.0],
        "plant.orders": [90.0, 50.0],
        "plant.order_amplitudes": [1.0, 0.3],
        "plant.order_channels": [0, 1],
        "plant.bias": [0.0, 1.0],
    }
    plant = build_plant(Config.from_parameters(both))
    for _ in range(99):
        plant.advance()
    alone = unit_mass(**SPRING, orders=[50.0], order_amplitudes=[0.3], bias=[1.0])
    position, velocity = drive(alone, np.zeros(100))[2][-1]
    assert plant.state == pytest.approx([0, position, 0, velocity])


def test_the_flexible_scenario_is_the_listed_joint():
    commands = np.sin(np.arange(100))
    listed = drive(catalogue.case("flexible"), commands)[1]
    assert (drive(load_config("flexible"), commands)[1] == listed).all()


@pytest.mark.parametrize(
    ("plant", "remedy"),
    [
        ({"resonance": [20.0]}, "plant.link_inertia"),
        ({"backlash": [0.01]}, "plant.resonance"),
        ({"link_inertia": [1.0], "resonance": [20.0]}, "plant.inertia"),
        ({"burst_size": 4, "burst_spacing": 0.01}, "one period"),
        ({"mount_frequencies": [20.0], "mount_gains": [1.0]}, "command.interface"),
        ({"friction": "dahl", "coulomb": [1e6], "presliding": 1e-9}, "too stiff"),
    ],
)
def test_an_impossible_plant_is_refused(plant, remedy):
    with pytest.raises(ConfigError, match=remedy):
        build_plant(unit_mass(**plant))
