"""Our CDR against the middleware's own."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from erdo_ros.nodes.wire import JointDecoder, JointEncoder, decode_array, encode_array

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
