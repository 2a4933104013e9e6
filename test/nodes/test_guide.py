"""The files that docs/robot.md gives to copy fit each other and the nodes."""

import re
from pathlib import Path

import pytest
import yaml

from erdo_ros import load_config
from erdo_ros.nodes.messages import topics

GUIDE = (Path(__file__).resolve().parents[2] / "docs" / "robot.md").read_text("utf-8")
BLOCKS = re.findall(r"```yaml\n(.*?)```", GUIDE, re.DOTALL)


def block_with(words):
    return next(block for block in BLOCKS if words in block)


@pytest.fixture
def loaded(tmp_path):
    def load(*blocks):
        (tmp_path / "robot.yaml").write_text("".join(blocks))
        return load_config(tmp_path / "robot.yaml")

    return load


def test_each_interface_commands_its_forward_controller(loaded):
    file = yaml.safe_load(block_with("ForwardCommandController"))
    for config in (loaded(block_with("interface: position")), load_config("robot")):
        _, name, _ = topics.command_topic(config).split("/")
        assert name in file["controller_manager"]["ros__parameters"]
        expected = {"joints": list(config.model.joints), "interface_name": config.command.interface}
        assert file[name]["ros__parameters"] == expected
        assert config.controller.mode == "watch"


def test_moveit_calls_the_action_by_its_name():
    manager = yaml.safe_load(block_with("action_ns"))["moveit_simple_controller_manager"]
    (name,) = manager["controller_names"]
    served = topics.ACTION.replace("~", f"{topics.NAMESPACE}/controller")
    assert f"/{name}/{manager[name]['action_ns']}" == served


def test_the_settings_for_control_and_for_a_base_load(loaded):
    positions = block_with("interface: position").replace("      mode: watch\n", "")
    assert loaded(positions, block_with("mode: control")).reference.max_position == (2.0, 2.5)
    assert loaded(block_with("odometry")).command.type == "twist_stamped"


def test_the_recording_takes_what_the_analysis_reads():
    (pattern,) = re.findall(r"--regex '(.*)'", GUIDE)
    wanted = ["/joint_states", "/effort_controller/commands", "/arm_controller/controller_state"]
    found = [name for name in [*wanted, "/dynamic_joint_states"] if re.search(pattern, name)]
    assert found == wanted
