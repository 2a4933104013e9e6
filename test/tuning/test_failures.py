"""Each ends in the safe command and a message with the cause, and nothing can be saved."""

import math

import numpy as np
import pytest

from erdo_ros import ConfigError, Tuner, TuningError, load_config
from erdo_ros.simulation import catalogue

FLEXIBLE = catalogue.case("flexible").updated({"command.safe": [0.5]})


def refused(run, cause, tmp_path):
    with pytest.raises(TuningError, match=cause):
        run.tuner.save(tmp_path / "tuned.yaml", tmp_path / "tuned.html")
    assert not list(tmp_path.iterdir())
    holds = run.tuner.model.takes_positions
    safe = run.command[-2].tolist() if holds else list(run.rough.command.safe or [0.0])
    assert run.command[-1].tolist() == safe
    assert run.tuner.step(99.0, np.zeros(len(run.tuner.model.measured_fields))).tolist() == safe
    assert (np.abs(run.command) <= run.rough.command.limit).all()


@pytest.mark.parametrize("name", ["flexible", "link", "belt", "gimbal", "geared"])
def test_a_wrong_sign_is_named_and_caught_within_the_travel(name, drive, tmp_path):
    run = drive(catalogue.case(name).updated({"plant.input_gain": -1.0}))
    refused(run, "sign of its motor", tmp_path)
    assert np.abs(run.offset).max() < 0.3


def test_a_brake_is_not_fought_at_full_effort(drive, tmp_path):
    run = drive(FLEXIBLE.updated({"plant.friction": "stiction", "plant.coulomb": [500.0]}))
    refused(run, "does not move", tmp_path)
    assert np.abs(run.command).max() < 0.6 * 120


def test_a_load_beyond_the_limit_ends_it_at_the_edge_of_the_travel(drive, tmp_path):
    run = drive(FLEXIBLE.updated({"plant.step_times": [1.0], "plant.step_sizes": [150.0]}))
    refused(run, "left its travel", tmp_path)
    assert np.abs(run.offset[:-2]).max() <= 0.3


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda t, x: (t + 0.5, x), "no state came for 0.5"),
        (lambda t, x: (t, x * math.nan), "not finite"),
        (lambda t, x: (0.6, x), "stand still"),
        (lambda t, x: (t - 5, x), "started again"),
    ],
)
def test_states_that_fail(fault, cause, drive, tmp_path):
    run = drive(FLEXIBLE, lambda t, x: fault(t, x) if t > 0.6 else (t, x))
    refused(run, cause, tmp_path)
    assert run.time[-1] < 0.8


def test_a_drowned_measurement_is_refused_with_its_cause(drive, tmp_path):
    noisy = {"plant.rate": 125.0, "plant.position_noise": 0.01, "controller.max_correction": [1e-3]}
    rough = catalogue.position_case("flexible").updated(noisy)
    refused(drive(rough), "too poor.*sensor's noise", tmp_path)


def test_a_sensor_too_noisy_to_hold_the_joint_by_is_named(drive, tmp_path):
    rough = FLEXIBLE.updated({"plant.rate": 200.0, "plant.position_noise": 0.008})
    refused(drive(rough), "swinging.*sensor's noise", tmp_path)


@pytest.mark.parametrize("seed", [7, 74, 249, 313, 420])
def test_a_soft_joint_under_strong_tones_stays_in_its_travel(seed, drive):
    def for_a_while(t, x):
        return (t if t < 5 else t + 1), x

    run = drive(catalogue.random_joint(seed), for_a_while)
    assert run.time[-1] >= 5


def test_heavy_friction_does_not_pass_for_a_slow_mode_on_a_light_joint(tune):
    rough = catalogue.random_joint(1121)
    assert tune(rough).tuned.model.inertia == pytest.approx(rough.plant.inertia, rel=0.15)


def test_nothing_is_saved_before_the_end(tmp_path):
    with pytest.raises(TuningError, match="0% done"):
        Tuner(FLEXIBLE).save(tmp_path / "tuned.yaml")


@pytest.mark.parametrize(
    ("source", "cause"), [("two_mass", "axes or urdf"), ("robot", r"tune\.travel is not set")]
)
def test_files_that_cannot_be_tuned(source, cause):
    config = load_config(source)
    with pytest.raises(ConfigError, match=cause):
        Tuner(config.updated({"tune.travel": []}))
