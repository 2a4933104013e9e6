"""Each bad input gives one line that names the parameter and what is valid."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from erdo_ros import Config, ConfigError, Loop, load_config
from erdo_ros.config import PARAMETERS

NUMBERS = [entry for entry in PARAMETERS.values() if entry.kind in (int, float)]


def refusal(scenario, overrides):
    with pytest.raises(ConfigError) as caught:
        load_config(scenario, overrides)
    message = str(caught.value)
    assert "\n" not in message
    return message


@pytest.mark.parametrize(
    ("scenario", "name", "value", "valid"),
    [
        # Misspelt
        ("servo", "observer.bandwith", 50, "did you mean observer.bandwidth?"),
        ("servo", "observer.gain", 50, "observer takes exosystem, learning, bandwidth"),
        ("servo", "Observer.Bandwidth", 50, "did you mean observer.bandwidth?"),
        ("servo", "bandwidth", 50, "did you mean observer.bandwidth or controller.bandwidth"),
        ("servo", "filter.corner", 50, "sections: model, state, command"),
        ("servo", "observer", "", "observer takes exosystem"),
        ("servo", "observer.exosystem", "tone", "one of auto, matrix, tones, angle, constant"),
        # Of the wrong type
        ("servo", "observer.bandwidth", "fast", "a number above 0"),
        ("servo", "observer.bandwidth", "1,5", "a number"),
        ("servo", "observer.bandwidth", True, "a number"),
        ("servo", "observer.bandwidth", None, "a number"),
        ("servo", "observer.bandwidth", [30], "a number"),
        ("servo", "observer.bandwidth", np.array([[1.0], [2.0]]), "a number"),
        ("servo", "history.size", 2.5, "a whole number"),
        ("servo", "reference.ease_in", "maybe", "true or false"),
        ("servo", "state.topic", 7, "text"),
        ("servo", "command.limit", {5: 6}, "a flat list"),
        ("two_mass", "model.A", np.eye(4), "a flat list"),
        # Out of range
        ("servo", "controller.bandwidth", 0, "above 0"),
        ("servo", "observer.replay_gain", -1, "above 0"),
        ("servo", "history.size", 0, "at least 1"),
        ("servo", "history.size", 10**9, "at most 10000"),
        ("two_mass", "history.size", 2, "at least 3"),
        ("servo", "model.inertia", [0], "above 0"),
        ("servo", "model.inertia", [1e-300], "1e-12"),
        ("servo", "command.safe", [1e300], "1e+12"),
        ("servo", "command.safe", [51], "within command.limit [50.0]"),
        # Of the wrong size
        ("servo", "model.inertia", [1, 2], "has 2 values but model.joints has 1 (motor)"),
        ("servo", "model.inertia", [], "a value for each of motor"),
        ("servo", "model.joints", [], "needs 1 to 256"),
        ("servo", "model.joints", [f"j{n}" for n in range(257)], "needs 1 to 256"),
        ("servo", "model.joints", ["a", "a"], "distinct"),
        ("servo", "command.limit", [1, 2], "model.joints has 1 (motor)"),
        ("two_mass", "reference.offset", [1], "has 2 (mass1, mass2)"),
        ("two_mass", "model.joints", ["a"], "2 columns of model.B"),
        ("two_mass", "model.A", [1, 2, 3], "square matrix"),
        ("two_mass", "model.B", [1, 2, 3], "4 rows"),
        ("two_mass", "plant.exosystem", [0, 1, 0], "a 2 by 2 matrix"),
        ("servo", "plant.tone_amplitudes", [1], "one for each of plant.tone_frequencies"),
        # Without full rank
        ("two_mass", "model.B", [0, 0, 1, 1, 0, 0, 1, 1], "full column rank 2"),
        ("two_mass", "model.D", [0, 0, 1, 2, 0, 0, 2, 4], "full column rank 2"),
        # At odds with another parameter
        ("servo", "model.A", [1], "which takes type, joints, wrap, inertia"),
        ("servo", "model.wrap", ["rotor"], "takes only motor"),
        ("servo", "model.guessed", ["rotor"], "takes only motor"),
        ("servo", "observer.learning", "gradient", "needs observer.exosystem: matrix"),
        ("two_mass", "observer.exosystem", "angle", "axes or urdf"),
        ("two_mass", "state.velocity", "derived", "axes or urdf"),
        ("two_mass", "observer.frequencies", [1], "needs observer.exosystem: tones"),
    ],
)
def test_message_names_the_parameter_and_what_is_valid(scenario, name, value, valid):
    message = refusal(scenario, {name: value})
    assert name in message
    assert valid in message
    assert len(message) < 1000


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, "", 10**400, 1e13])
def test_no_number_may_be_infinite_absurd_or_missing(value):
    for entry in NUMBERS:
        with pytest.raises(ConfigError, match=entry.name):
            Config.from_parameters({entry.name: value})


def test_every_default_passes_its_own_check():
    for entry in PARAMETERS.values():
        assert entry.parse(entry.default) == entry.default


def test_whole_numbers_are_taken_as_floats():
    config = load_config("two_mass", {"observer.bandwidth": 50, "command.limit": [5, 5]})
    assert repr((config.observer.bandwidth, config.command.limit)) == "(50.0, (5.0, 5.0))"


@pytest.mark.parametrize("value", [5, "5", "5e0", [5], (5.0,), np.array([5]), np.array(5.0)])
def test_a_list_of_one_may_be_written_in_any_way(value):
    assert load_config("servo", {"command.limit": value}).command.limit == (5.0,)


def test_parameters_of_ros_itself_are_passed_over():
    ros = {"use_sim_time": True, "qos_overrides./clock.subscription.depth": 1}
    assert load_config("servo", ros) == load_config("servo")


def test_updating_leaves_the_original_as_it_was():
    config = load_config("servo")
    changed = config.updated({"observer.bandwidth": 7})
    assert (config.observer.bandwidth, changed.observer.bandwidth) == (30, 7)
    assert changed.model == config.model


def test_a_model_is_all_that_must_be_given():
    config = Config.from_parameters({"model.joints": ["a"], "model.inertia": [2]})
    assert Loop(config).observer.kind == "tones"
    assert not config.simulated
    assert load_config("servo").simulated


def test_code_is_named_only_at_start_up():
    assert {name for name, entry in PARAMETERS.items() if entry.startup_only} == {
        "model.f",
        "model.g",
    }


def test_an_unknown_scenario_lists_the_known_ones():
    assert "robot, servo, two_mass" in refusal("twomass", {})


SCALARS = st.sampled_from([0, 1, -1, 2, 0.5, 1e-12, 1e-6, 1e6, 1e12, 1e-300, 1e300, "motor", True])


@settings(max_examples=300)
@given(
    st.sampled_from(["servo", "cogging", "two_mass"]),
    st.sampled_from([name for name in PARAMETERS if not name.startswith("plant.")]),
    SCALARS | st.lists(SCALARS, max_size=2),
)
def test_any_value_is_refused_or_gives_finite_commands(scenario, name, value):
    with contextlib.suppress(ConfigError):
        loop = Loop(load_config(scenario, {name: value}))
        size = len(loop.model.state_fields)
        for k in range(4):
            assert np.isfinite(loop.step(k / 1000, [0.1 * k] * size, [0] * size, [0] * size)).all()
