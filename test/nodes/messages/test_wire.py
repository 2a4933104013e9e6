"""Our CDR against the middleware's own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from erdo_ros.nodes.messages.control import trajectory_from
from erdo_ros.nodes.messages.wire import (
    ArrayEncoder,
    JointDecoder,
    JointEncoder,
    JointPicker,
    decode_array,
    decode_trajectory,
    encode_array,
)

texts = st.text("abé_/ 1", max_size=9)
names = st.lists(texts, max_size=4)
numbers = st.lists(st.floats(allow_nan=False), max_size=4)
stamps = st.integers(0, 2**31 * 10**9 - 1)


@given(st.lists(st.tuples(stamps, texts, names, numbers, numbers, numbers), max_size=3))
def test_reads_the_joint_states_that_rclpy_writes(contents):
    decode = JointDecoder()
    for stamp, frame, name, position, velocity, effort in contents * 2:
        message = JointState(name=name, position=position, velocity=velocity, effort=effort)
        message.header.frame_id = frame
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
        read = decode(serialize_message(message))
        assert (read.stamp, list(read.names)) == (stamp, name)
        assert [field.tolist() for field in read[2:]] == [position, velocity, effort]


@given(stamps, names, numbers, numbers, numbers)
def test_rclpy_reads_the_joint_states_that_we_write(stamp, name, position, velocity, effort):
    data = JointEncoder(name)(stamp, *map(np.array, (position, velocity, effort)))
    expected = JointState(name=name, position=position, velocity=velocity, effort=effort)
    expected.header.stamp.sec, expected.header.stamp.nanosec = divmod(stamp, 10**9)
    assert deserialize_message(data, JointState) == expected


@given(st.lists(texts, max_size=2), numbers)
def test_reads_the_arrays_that_rclpy_writes(labels, values):
    message = Float64MultiArray(data=values)
    message.layout.dim = [MultiArrayDimension(label=label) for label in labels]
    assert decode_array(serialize_message(message)).tolist() == values


@given(numbers.filter(len))
def test_rclpy_reads_the_commands_that_we_write(values):
    data = ArrayEncoder(len(values))(np.array(values))
    assert deserialize_message(data, Float64MultiArray) == Float64MultiArray(data=values)


@given(texts, st.lists(texts, min_size=2, max_size=4, unique=True), st.booleans())
def test_the_picker_follows_one_layout_and_no_other(frame, name, has_velocity):
    def state(name, first):
        values = [first + float(k) for k in range(2 * len(name))]
        velocity = values[len(name) :] if has_velocity else []
        message = JointState(name=name, position=values[: len(name)], velocity=velocity)
        message.header.frame_id, message.header.stamp.sec = frame, first
        return serialize_message(message)

    sources = [1, 0, 2 * len(name) - 1] if has_velocity else [1]
    pick = JointPicker(state(name, 0), sources)
    assert pick(state(name, 10)) == (10**10, tuple(10 + place for place in sources))
    assert pick(state(name[::-1], 10)) is None
    assert pick(state(name[1:], 10)) is None


FIELDS = ("positions", "velocities", "accelerations", "effort")


def trajectory(frame, joints, fields_of_points):
    message = JointTrajectory(joint_names=joints)
    message.header.frame_id, message.header.stamp.sec = frame, 7
    for k, fields in enumerate(fields_of_points):
        values = {f: [100.0 * k + len(f) + j / 8 for j in range(len(joints))] for f in fields}
        message.points.append(point := JointTrajectoryPoint(**values))
        point.time_from_start.sec, point.time_from_start.nanosec = k, 500_000_000
    return message


@given(texts, names.filter(len), st.integers(1, 4), st.sets(st.sampled_from(FIELDS[1:])))
def test_reads_the_trajectories_that_rclpy_writes(frame, joints, count, more):
    message = trajectory(frame, joints, [{"positions", *more}] * count)
    read = decode_trajectory(serialize_message(message))
    assert (list(read.names), read.start) == (joints, 7.0)
    assert np.ravel(read.times).tolist() == [k + 0.5 for k in range(count)]
    for field in FIELDS[:3]:
        assert getattr(read, field).tolist() == [list(getattr(p, field)) for p in message.points]


@pytest.mark.parametrize("odd", range(3))
@pytest.mark.parametrize("fields", [FIELDS[:1], FIELDS[:3], FIELDS[1:3], FIELDS[::2]], ids=str)
def test_points_that_differ_in_their_fields_are_read_one_by_one(odd, fields):
    message = trajectory("", ["a"], [fields if k == odd else FIELDS[:2] for k in range(3)])
    read = trajectory_from(serialize_message(message))
    for field in FIELDS[:3]:
        assert list(getattr(read, field)) == [getattr(point, field) for point in message.points]


def test_a_matrix_goes_row_by_row_with_its_layout():
    matrix = np.arange(6.0).reshape(3, 2).T
    message = deserialize_message(encode_array(matrix, ("rows", "columns")), Float64MultiArray)
    assert list(message.data) == [0, 2, 4, 1, 3, 5]
    layout = [(axis.label, axis.size, axis.stride) for axis in message.layout.dim]
    assert layout == [("rows", 2, 6), ("columns", 3, 3)]


def test_reads_a_big_endian_publisher():
    store, kind = get_typestore(Stores.ROS2_JAZZY), "sensor_msgs/msg/JointState"
    message = store.deserialize_cdr(JointEncoder(["a"])(5, np.array([1.5])), kind)
    read = JointDecoder()(bytes(store.serialize_cdr(message, kind, little_endian=False)))
    assert (read.stamp, read.names, read.position.tolist()) == (5, ("a",), [1.5])
