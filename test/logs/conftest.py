"""Small bags, written by rosbags so that our reader is checked against another implementation."""

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from erdo_ros.config import Config


class Bags:
    """Builds messages as (topic, receive time in ns, message) and writes them in any format."""

    def __init__(self, folder):
        self.folder = folder
        self.use(ros1=False)

    def use(self, ros1):
        self.ros1 = ros1
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)

    def make(self, kind, *fields):
        return self.store.types[kind.replace("/", "/msg/")](*fields)

    def header(self, stamp):
        time = self.make("builtin_interfaces/Time", *divmod(stamp, 10**9))
        return self.make("std_msgs/Header", *([7] if self.ros1 else []), time, "base")

    def joint_state(self, stamp, names, position, velocity=(), effort=()):
        arrays = (np.array(values, float) for values in (position, velocity, effort))
        return self.make("sensor_msgs/JointState", self.header(stamp), list(names), *arrays)

    def array(self, values):
        layout = self.make("std_msgs/MultiArrayLayout", [], 0)
        return self.make("std_msgs/Float64MultiArray", layout, np.array(values, float))

    def twist(self, forward, turn):
        vector = "geometry_msgs/Vector3"
        return self.make(
            "geometry_msgs/Twist", self.make(vector, forward, 0, 0), self.make(vector, 0, 0, turn)
        )

    def odometry(self, stamp, forward, turn):
        pose = self.make(
            "geometry_msgs/Pose",
            self.make("geometry_msgs/Point", 1, 2, 3),
            self.make("geometry_msgs/Quaternion", 0, 0, 0, 1),
        )
        return self.make(
            "nav_msgs/Odometry",
            self.header(stamp),
            "child",
            self.make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
            self.make("geometry_msgs/TwistWithCovariance", self.twist(forward, turn), np.zeros(36)),
        )

    def write(self, messages, form="sqlite3", name="run", little_endian=True):
        storage, _, packing = form.partition(" ")
        path = self.folder / (f"{name}.bag" if self.ros1 else name)
        if self.ros1:
            writer = rosbag1.Writer(path)
            writer.chunk_threshold = 4096
            if packing:
                writer.set_compression(rosbag1.Writer.CompressionFormat[packing.upper()])
        else:
            plugin = rosbag2.StoragePlugin[storage.upper()]
            writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
            if packing:
                mode = rosbag2.CompressionMode[packing.upper()]
                writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        connections = {}
        with writer:
            for topic, received, message in messages:
                if isinstance(message, bytes):
                    writer.write(connections[topic], received, message)
                    continue
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                if self.ros1:
                    data = self.store.serialize_ros1(message, kind)
                else:
                    data = self.store.serialize_cdr(message, kind, little_endian=little_endian)
                writer.write(connections[topic], received, data)
        return path


@pytest.fixture
def bags(tmp_path):
    return Bags(tmp_path)


@pytest.fixture
def axes():
    """Makes the configuration of an `axes` model with these joints."""

    def configure(*joints, **parameters):
        given = {name.replace("__", "."): value for name, value in parameters.items()}
        model = {"model.joints": list(joints), "model.inertia": [1.0] * len(joints)}
        return Config.from_parameters(model | given)

    return configure
