import shutil

import pytest
import yaml
from rosbags.highlevel import AnyReader

from erdo_ros.errors import LogError
from erdo_ros.logs import read_recording
from erdo_ros.logs.bag_writer import BagWriter

JOINT_STATE = "sensor_msgs/msg/JointState"


def record(writer, bags, count):
    writer.add_topic("/joint_states", JOINT_STATE)
    for k in range(1, count + 1):
        message = bags.joint_state(k * 1000, "a", [k], [0], [1])
        writer.write("/joint_states", k, bytes(bags.store.serialize_cdr(message, JOINT_STATE)))


def test_an_interrupt_leaves_a_version_8_bag_that_others_can_read(bags, tmp_path):
    def interrupted():
        with BagWriter(tmp_path / "run") as writer:
            record(writer, bags, 20)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    metadata = yaml.safe_load((tmp_path / "run/metadata.yaml").read_text())
    assert metadata["rosbag2_bagfile_information"]["version"] == 8
    with AnyReader([tmp_path / "run"]) as reader:
        read = [reader.deserialize(data, JOINT_STATE) for _, _, data in reader.messages()]
    assert [message.position[0] for message in read] == list(range(1, 21))


def test_what_was_flushed_is_readable_though_the_bag_is_never_closed(bags, tmp_path):
    with BagWriter(tmp_path / "run") as writer:
        record(writer, bags, 20)
        writer.flush()
        record(writer, bags, 5)
        killed = shutil.copytree(tmp_path / "run", tmp_path / "killed")
    assert len(read_recording(killed)) >= 20


def test_only_a_bag_is_overwritten_and_only_when_forced(bags, tmp_path):
    path = tmp_path / "run"
    BagWriter(path).close()
    with pytest.raises(LogError, match="--force"):
        BagWriter(path)
    with BagWriter(path, force=True) as writer:
        record(writer, bags, 3)
    (path / "notes.txt").write_text("mine")
    with pytest.raises(LogError, match="not just a bag"):
        BagWriter(path, force=True)
    assert len(read_recording(path)) == 3
