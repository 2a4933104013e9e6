import numpy as np
import pytest
from numpy.testing import assert_array_equal
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from erdo_ros.errors import LogError
from erdo_ros.logs import LogOptions, read_recording, read_signal


def by_rosbags(path, topic):
    with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        connections = [each for each in reader.connections if each.topic == topic]
        return [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages(connections)]


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("pendulum/swing_up.csv", (0, 1, 2, 3)),
        ("cogging_fast/acc_current.txt", (0, 1, 2, 3)),
        ("cogging_fast/speed_test.txt", (0, 1, 2, 4)),
        ("cogging_slow/run.csv", (0, 1, 2)),
    ],
)
def test_tables_match_numpys_reading(shared_data, name, columns):
    chunk = read_recording(shared_data / name).read()
    expected = np.loadtxt(shared_data / name, delimiter=",", skiprows=1, usecols=columns)
    assert_array_equal(np.column_stack([chunk.time, chunk.x, chunk.input]), expected)


def test_the_arms_commands_move_from_the_wall_clock_to_simulated_time(shared_data):
    path = shared_data / "bags/iiwa_gazebo"
    chunk = read_recording(path).read()
    assert_array_equal(chunk.position, [m.position for m in by_rosbags(path, "/joint_states")])
    assert_array_equal(
        chunk.input, [m.data for m in by_rosbags(path, "/effort_controller/commands")]
    )
    first_motion = chunk.time[np.argmax(np.abs(chunk.velocity).max(axis=1) > 0.1)]
    assert abs(first_motion - chunk.input_time[0]) < 0.011  # two samples


def test_the_turtlebots_twist_is_placed_despite_its_other_clock(shared_data):
    path = shared_data / "bags/turtlebot3"
    chunk = read_recording(path).read()
    twists = [m.twist.twist for m in by_rosbags(path, "/odom")]
    assert_array_equal(chunk.velocity, [(twist.linear.x, twist.angular.z) for twist in twists])
    commanded = chunk.input_time[chunk.input[:, 0] > 0][-1]
    assert 0 < chunk.time[chunk.velocity[:, 0] > 0.06][-1] - commanded < 0.4


def test_zero_stamps_give_way_to_receive_times(shared_data):
    recording = read_recording(shared_data / "bags/zero_stamps", None, LogOptions(effort=("none",)))
    assert len(recording) == 250
    assert recording.time[0] == pytest.approx(1454238413.862759, abs=1e-6)
    assert np.all(np.diff(recording.time) > 0)


def test_the_breathing_record_loses_only_its_two_bad_rows(shared_data):
    time, z = read_signal(shared_data / "breathing/chest.csv", "z", time_unit="ms")
    assert (len(time), time[-1], z[0], z.min()) == (3198, 319.983, 150.4, 130.6)


@pytest.mark.parametrize(
    ("name", "listed"),
    [
        ("bags/format_ros1/example-bz2.bag", "/tf (tf/msg/tfMessage, 2688)"),
        ("bags/format_ros1/example-lz4.bag", "/tf (tf/msg/tfMessage, 2688)"),
        ("bags/format_ros1/no-messages.bag", "It is empty"),
        ("bags/format_ros1", "example-bz2.bag, example-lz4.bag"),
        ("bags/format_ros2/empty_bag", "/rosout (rcl_interfaces/msg/Log, 0)"),
        ("bags/format_ros2/mcap_talker", "/topic (std_msgs/msg/String, 10)"),
        ("bags/format_ros2/sqlite3_talker", "/topic (std_msgs/msg/String, 10)"),
        ("bags/format_ros2/mcap_wbag", "AAA (std_msgs/msg/String, 804)"),
        ("bags/format_ros2/sqlite3_wbag", "AAA (std_msgs/msg/String, 804)"),
        ("bags/format_ros2/old_cdr_test", "/test_topic (test_msgs/Primitives, 3)"),
        ("bags/format_ros2/zstd_file", "/rosout"),
        ("bags/zero_stamps", "/joint_states (sensor_msgs/msg/JointState, 250)"),
        ("breathing/chest.csv", "Frame, Timestamp, x, y, z"),
        ("cogging_fast/map.csv", "theta_rad, holding_current_A"),
        ("mains/mains.wav", "400 Hz, 482 s"),
        ("waves/heave.csv", "t_s, heave_m"),
    ],
)
def test_a_file_with_no_joint_in_it_lists_what_it_has(shared_data, name, listed):
    with pytest.raises(LogError) as refusal:
        read_recording(shared_data / name)
    assert listed in str(refusal.value)
