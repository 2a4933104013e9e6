"""Parameter files as people and tools write them."""

from operator import attrgetter
from pathlib import Path

import pytest
import yaml

from erdo_ros import ConfigError, Loop, load_config

RELEASED = sorted(Path(__file__).with_name("released").glob("*.yaml"))
MODEL = "model: {joints: [a, b], inertia: [1, 2]}"


@pytest.fixture
def load(tmp_path):
    def write_and_load(body, more=""):
        (tmp_path / "robot.yaml").write_text(f"/**:\n  ros__parameters: {{{body}}}\n{more}")
        return load_config(tmp_path / "robot.yaml")

    return write_and_load


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.name)
def test_a_file_of_release_0_1_opens_whole(path):
    config = load_config(path)
    for section, keys in yaml.safe_load(path.read_text())["/**"]["ros__parameters"].items():
        for key, value in keys.items():
            expected = tuple(value) if isinstance(value, list) else value
            assert attrgetter(f"{section}.{key}")(config) == expected
    assert Loop(config).controller.trip is None


def test_a_choice_is_taken_in_any_letter_case(load):
    config = load(f"{MODEL}, model.type: AXES, state.velocity: Derived")
    assert (config.model.type, config.state.velocity) == ("axes", "derived")


def test_null_is_a_parameter_that_is_not_set(load):
    config = load(f"{MODEL}, command.limit: null, plant.rate: ~, robot_description: null")
    assert (config.command.limit, config.simulated) == ((), False)
    with pytest.raises(ConfigError, match=r"did you mean command\.limit"):
        load(f"{MODEL}, command.limt: null")


def test_a_list_that_arrives_as_text_is_a_list(load):
    config = load(f"{MODEL}, command.limit: '[1e-05, 0.5]', model.wrap: '[]'")
    assert (config.command.limit, config.given["model.wrap"]) == ((1e-5, 0.5), ())


def test_parameters_under_another_nodes_name_are_not_dropped_silently(load, capsys):
    config = load(MODEL, "/erdo/controler:\n  ros__parameters: {command.limit: [1, 1]}")
    assert config.command.limit == ()
    assert "under /erdo/controler are left to other nodes" in capsys.readouterr().err
