"""What tuning finds, and how the tuned loop does, on simulated joints whose truth is known."""

import math

import control
import numpy as np
import pytest

from erdo_ros import load_config
from erdo_ros.control.tuned_feedback import read_feedback
from erdo_ros.simulation import catalogue, simulate
from erdo_ros.simulation.peers import Pid

PERIOD = 1e-3


def true_plant(config, rates):
    """By python-control, from the plant section's numbers alone. Delays are whole periods."""
    plant, s = config.plant, control.tf("s")
    link, rate = plant.link_inertia[0], math.tau * plant.resonance[0]
    motor = plant.inertia[0] - link
    spring = motor * link / (motor + link) * rate * (rate + 2 * plant.resonance_damping * s)
    behind = link * s**2 + spring
    seen = spring if plant.encoder_side == "link" else behind
    mechanics = seen / ((motor * s**2 + plant.damping[0] * s + spring) * behind - spring**2)
    whole = control.ss(mechanics / (1 + s / (math.tau * plant.current_bandwidth)))
    z = np.exp(1j * PERIOD * rates)
    late = round((config.command.delay + plant.extra_delay) / PERIOD)
    return control.c2d(whole, PERIOD)(z) / z**late


def phase_error(run):
    rates = math.tau * np.linspace(1, 2 * run.rough.plant.resonance[0], 200)
    ratio = run.tuner.result.joints[0].joint(rates) / true_plant(run.rough, rates)
    return np.median(np.abs(np.angle(ratio, deg=True)))


def sensitivity_peak(run):
    rates = np.geomspace(0.5, 3100, 3000)
    feedback = run.tuned.model.inertia[0] * read_feedback(run.tuned)[0].response(rates, PERIOD)
    return np.abs(1 / (1 + feedback * true_plant(run.rough, rates))).max()


def gain_over_pid(run, changes=()):
    before = run.rough.updated(dict(changes))
    ours = simulate(run.tuned.updated({"controller.mode": "control", **dict(changes)}), 9.0)
    return simulate(before, 9.0, Pid(run.rough)).rms_error(7.0) / ours.rms_error(7.0)


def test_the_motion_is_short_starts_gently_and_keeps_to_travel_and_limit(flexible):
    assert flexible.time[-1] <= 30
    assert np.abs(flexible.offset).max() < 0.3
    assert np.abs(flexible.offset[-1]) < 0.01
    assert np.abs(flexible.command).max() <= 120
    assert np.abs(flexible.command[flexible.time < 0.3]).max() < 0.1 * 120
    assert flexible.command[-1] == 0
    assert flexible.tuner.progress == 1


def test_a_wrong_model_is_put_right(flexible):
    tuned, joint = flexible.tuned, flexible.tuner.result.joints[0].joint
    assert tuned.model.inertia == pytest.approx([2.5], rel=0.01)
    assert tuned.model.damping == pytest.approx([2.5], rel=0.1)
    assert tuned.model.coulomb == (0,)
    assert tuned.command.delay == pytest.approx(0.002, abs=4e-4)
    assert tuned.response.encoder_step == pytest.approx([2e-6], rel=1e-3)
    assert np.abs(joint.resonances()) / math.tau == pytest.approx([19], rel=0.01)
    assert phase_error(flexible) < 1
    assert sensitivity_peak(flexible) <= 2.02


def test_the_tuned_loop_is_far_below_a_pid_tuned_on_the_truth(flexible):
    assert gain_over_pid(flexible) > 20


@pytest.mark.parametrize("name", ["payload", "lighter"])
def test_it_bears_another_load(flexible, name):
    assert gain_over_pid(flexible, catalogue.change(name, flexible.rough)) > 1 / 1.5


def test_the_file_keeps_the_mode_and_trips_on_a_stall_wherever_it_is(flexible, tmp_path):
    moved = tmp_path / "moved.yaml"
    moved.write_text(flexible.path.read_text())
    config = load_config(moved)
    assert not config.simulated
    assert config.controller.mode == "watch"
    assert config.safety.stall_time > 0
    assert config.command.limit == (120,)
    assert config.command.source == "auto"  # the response starts at the command


@pytest.mark.parametrize(("name", "resonance"), [("link", 28), ("gimbal", 120), ("geared", 19)])
def test_other_kinds_of_joint_with_friction_that_the_model_lacks(tune, name, resonance):
    run = tune(catalogue.case(name).updated({"model.coulomb": [0.0]}))
    found = run.tuner.result.joints[0].joint.resonances()
    assert np.abs(found) / math.tau == pytest.approx([resonance], rel=0.03)
    assert run.tuned.model.coulomb == pytest.approx(run.rough.plant.coulomb, rel=0.3)
    assert phase_error(run) <= 5
    assert sensitivity_peak(run) <= 2.3


def test_axes_are_measured_together_through_a_faulty_sensor_and_a_steady_load(tune):
    faults = {"drop_probability": 0.02, "outlier_probability": 0.002, "jitter": 2e-4}
    plant = {"rate": 250.0, "inertia": [2.0, 0.05], "bias": [4.0, -0.1], "encoder_step": 1e-5}
    plant |= {"tone_frequencies": [3.3], "tone_amplitudes": [0.1], "initial_state": [5, -1, 0, 0]}
    rough = load_config(
        "robot",
        {f"plant.{key}": value for key, value in (faults | plant).items()}
        | {"model.inertia": [1.1, 0.09], "command.limit": [50, 3], "tune.travel": [0.2, 0.5]}
        | {"command.delay": 0.004, "state.velocity": "derived"},
    )
    run = tune(rough)
    assert run.time[-1] <= 30
    assert (np.abs(run.offset) < [0.2, 0.5]).all()
    assert run.tuned.model.inertia == pytest.approx([2.0, 0.05], rel=0.03)
