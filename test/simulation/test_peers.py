"""The peers are as good as they are said to be, and the drives as they are described."""

import math

import control
import numpy as np
import pytest

from erdo_ros.simulation import build_plant, catalogue, simulate
from erdo_ros.simulation.drive import mount_response
from erdo_ros.simulation.peers import Oracle, Pid, PlainSetPoints, true_response

PERIOD = 1e-3
RATES = np.geomspace(1.0, 3000.0, 3000)


def textbook_plant(config):
    """The joint as a transfer function, sampled by python-control."""
    plant, s = config.plant, control.tf("s")
    link = plant.link_inertia[0]
    motor, rate = plant.inertia[0] - link, math.tau * plant.resonance[0]
    spring = motor * link / (motor + link) * (rate**2 + 0.06 * rate * s)
    free = (motor * s + plant.damping[0]) * s
    sensed = spring if plant.encoder_side == "link" else link * s**2 + spring
    joint = sensed / (free * (link * s**2 + spring) + link * s**2 * spring)
    sampled = control.c2d(control.ss(joint / (s / (math.tau * 250) + 1)), PERIOD)
    delay = control.tf([1], [1] + [0] * round(config.command.delay / PERIOD), PERIOD)
    return sampled * control.ss(delay)


def textbook_pid(gains):
    z, s, pole = control.tf("z"), control.tf("s"), math.exp(-gains.filter_rate * PERIOD)
    z.dt = PERIOD
    pid = gains.kp + gains.ki * PERIOD * z / (z - 1)
    pid += gains.kd * (1 - pole) / PERIOD * (z - 1) / (z - pole)
    rate, middle = gains.notch_rate, 2 * gains.notch_width * gains.notch_rate * s
    notch = (s**2 + gains.notch_depth * middle + rate**2) / (s**2 + middle + rate**2)
    return control.ss(pid) * control.ss(
        control.c2d(notch, PERIOD, "bilinear", prewarp_frequency=rate)
    )


@pytest.mark.parametrize("name", ["flexible", "link", "belt", "gimbal"])
def test_the_pid_is_stable_and_uses_all_of_its_margin(name):
    config, z = catalogue.case(name), np.exp(1j * RATES * PERIOD)
    plant, pid = textbook_plant(config), textbook_pid(Pid(config).gains[0])
    assert true_response(config, RATES) == pytest.approx(plant(z), rel=1e-4)
    assert np.abs(control.feedback(plant * pid).poles()).max() < 1
    assert np.abs(1 / (1 + plant(z) * pid(z))).max() == pytest.approx(2.0, abs=0.03)
    kick = control.step_response(pid, np.arange(12) * PERIOD).outputs * config.plant.encoder_step
    assert np.abs(kick).max() <= 0.05 * config.command.limit[0] * (1 + 1e-6)


def test_the_simulated_error_is_the_one_that_the_responses_predict():
    config = catalogue.case("flexible").updated({"plant.tone_frequencies": [2.0, 5.0, 12.0]})
    pid, rates = Pid(config), math.tau * np.array(config.plant.tone_frequencies)
    plant = true_response(config, rates)
    sizes = config.plant.tone_amplitudes * abs(
        plant / (1 + plant * pid.gains[0].response(rates, PERIOD))
    )
    error = simulate(config, 3.0, pid).rms_error(2.0)
    assert error == pytest.approx(np.linalg.norm(sizes) / math.sqrt(2), rel=0.01)


@pytest.mark.parametrize("name", ["flexible", "geared"])
def test_the_oracle_gets_below_one_encoder_step(name):
    config = catalogue.case(name)
    assert simulate(config, 5.0, Oracle(config)).rms_error(4.0) < config.plant.encoder_step


def test_a_drive_trails_a_cruise_by_its_delay_and_one_period():
    config = catalogue.position_case("geared").updated({"plant.order_amplitudes": [0, 0]})
    run = simulate(config.updated({"plant.initial_state": [0.7, 0.0]}), 3.0, PlainSetPoints())
    assert run.state[:3, 0] == pytest.approx(0.7, abs=1e-5)
    assert run.error[-100:] == pytest.approx(-0.25 * (0.012 + 0.004), abs=1e-5)


def test_a_drive_keeps_its_gains_under_a_payload():
    before, after = catalogue.position_case("resonant"), catalogue.position_case("payload")
    assert after.plant.drive_gains == before.plant.drive_gains
    assert after.plant.inertia > before.plant.inertia


def test_a_mount_is_the_sum_of_its_modes_and_cannot_be_inverted():
    config = catalogue.mount().updated({"plant.mount_damping": 0.03})
    config = config.updated({"command.delay": 2 / config.plant.rate})
    section, s = config.plant, control.tf("s")
    modes = sum(
        control.ss(gain * 0.06 * rate * s / (s**2 + 0.06 * rate * s + rate**2))
        for gain, rate in zip(
            section.mount_gains, math.tau * np.array(section.mount_frequencies), strict=True
        )
    )
    assert mount_response(config, np.array([300.0])) == pytest.approx(modes(300j))
    sampled = control.c2d(modes, 1 / section.rate)
    assert np.abs(sampled.zeros()).max() > 1.01
    plant, positions = build_plant(config), []
    for _ in range(400):
        positions.append(plant.state[0])
        plant.apply([1.0])
        plant.advance()
    expected = control.step_response(sampled, np.arange(398) / section.rate).outputs
    assert positions[2:] == pytest.approx(expected, abs=1e-6)
    assert abs(sampled.dcgain()) < 1e-9


def test_draws_repeat_and_differ_and_keep_to_their_ranges():
    assert catalogue.case("belt", 1) == catalogue.case("belt", 1) != catalogue.case("belt", 2)
    for seed in range(50):
        config = catalogue.random_joint(seed)
        plant, link = config.plant, config.plant.link_inertia[0]
        assert 10 <= plant.resonance[0] <= 200
        assert 0.3 <= link / (plant.inertia[0] - link) <= 8
        assert 0.5 <= config.model.inertia[0] / plant.inertia[0] <= 2
        build_plant(config)
