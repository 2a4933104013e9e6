"""The controller's slower messages: references in, and its own state out."""

from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Duration, Time
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import JointTrajectory

from erdo_ros.control import Status
from erdo_ros.control.trajectory import Trajectory
from erdo_ros.nodes.messages.wire import JointEncoder, decode_trajectory

_SIGNALS = ("reference", "error", "sliding_variable", "gain")


def trajectory_from(data: bytes) -> Trajectory:
    """A serialised JointTrajectory. No command goes out meanwhile, so the usual kind is quick."""
    return decode_trajectory(data) or trajectory_of(deserialize_message(data, JointTrajectory))


def trajectory_of(message: JointTrajectory) -> Trajectory:
    points = message.points
    return Trajectory(
        names=message.joint_names,
        start=seconds(message.header.stamp) or None,
        times=[seconds(point.time_from_start) for point in points],
        positions=[point.positions for point in points],
        velocities=[point.velocities for point in points],
        accelerations=[point.accelerations for point in points],
    )


def seconds(stamp: Time | Duration) -> float:
    return (stamp.sec * 10**9 + stamp.nanosec) / 1e9


class StatusWriter:
    """The controller's state as a JointState with names such as `elbow/error`."""

    def __init__(self, joints: Sequence[str]) -> None:
        self._table = np.zeros((len(_SIGNALS), len(joints)))
        self._encode = JointEncoder([f"{joint}/{name}" for name in _SIGNALS for joint in joints])

    def __call__(self, stamp: int, status: Status) -> bytes:
        for row, name in zip(self._table, _SIGNALS, strict=True):
            row[:] = getattr(status, name)
        return self._encode(stamp, self._table)
