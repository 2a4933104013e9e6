"""Recordings that other people measured, each with an answer known in another way."""

import numpy as np
import pytest


def axis(**values):
    return {"type": "axes", "joints": ["motor"], **{key: [value] for key, value in values.items()}}


def test_gravity_is_found_on_a_pendulum_whose_model_lacks_it(shared_data, write_config, analyze):
    log = shared_data / "pendulum" / "swing_up.csv"
    output = analyze(log, write_config(model=axis(inertia=0.137)))

    gravity = -2.98 * np.sin(np.loadtxt(log, delimiter=",", skiprows=1)[:, 1])
    assert np.corrcoef(output.estimate[:, 1], gravity)[0, 1] >= 0.93
    # The velocity's noise has a resonance that, differenced, is twice the size of gravity.
    scored = gravity[round(500 * output.summary["scored_from"]) :]
    assert output.channel["disturbance_rms"] == pytest.approx(np.sqrt(np.mean(scored**2)), rel=0.2)


def test_the_tones_of_a_slow_motor_are_found(shared_data, write_config, analyze):
    config = write_config(model=axis(inertia=1e-4), state={"velocity": "derived"})
    channel = analyze(shared_data / "cogging_slow" / "run.csv", config).channel

    for known in (0.70, 1.40, 2.80):
        assert any(abs(found / known - 1) <= 0.03 for found in channel["frequencies"]), known
    assert channel["orders"][0] == pytest.approx(7, rel=0.01)
    assert channel["verdict"] == "helps"


@pytest.mark.parametrize("kind", ["auto", "angle"])
def test_cogging_is_learned_and_matches_its_map(shared_data, write_config, analyze, kind):
    folder = shared_data / "cogging_fast"
    config = write_config(
        model=axis(inertia=1.91e-4, damping=4.3e-4, coulomb=0.047), observer={"exosystem": kind}
    )
    output = analyze(folder / "speed_test.txt", config, "--end", "7.99")

    assert any(abs(order - 72) < 0.5 for order in output.channel["orders"])
    estimate = output.estimate[:, 1]
    position = np.loadtxt(folder / "speed_test.txt", delimiter=",", skiprows=1)[: len(estimate), 1]
    angles, holding = np.loadtxt(folder / "map.csv", delimiter=",", skiprows=1).T
    cogging = -np.interp(position, angles, holding, period=2 * np.pi)
    half = len(estimate) // 2
    assert np.corrcoef(estimate[half:], cogging[half:])[0, 1] >= 0.85
    assert output.channel["verdict"] == "helps"


def test_a_velocity_in_the_wrong_unit_is_pointed_out(shared_data, write_config, analyze):
    wheels = ["wheel_left_joint", "wheel_right_joint"]
    config = write_config(model={"type": "axes", "joints": wheels, "inertia": [0.01, 0.01]})
    output = analyze(shared_data / "bags" / "turtlebot3", config, "--effort", "none")

    found = [each["message"] for each in output.summary["problems"] if each["kind"] == "velocity"]
    assert len(found) == 2
    assert all("units" in message for message in found)
