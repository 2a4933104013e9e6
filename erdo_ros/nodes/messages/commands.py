"""Commands as the robot takes them: an array for ros2_control, or a twist for a mobile base."""

from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Float64MultiArray

from erdo_ros.arrays import Array, is_usable
from erdo_ros.config.interface import TWIST_AXES
from erdo_ros.errors import SampleError
from erdo_ros.nodes.messages.wire import ArrayEncoder, JointDecoder, JointEncoder, decode_array

COMMAND_TYPES = {"array": Float64MultiArray, "twist": Twist, "twist_stamped": TwistStamped}


class CommandFormat:
    """Writes and reads the messages of one `command.type`, with u in the order of `joints`."""

    def __init__(self, kind: str, joints: Sequence[str]) -> None:
        self.message_type = COMMAND_TYPES[kind]
        self._joints = joints
        self._encode_array = ArrayEncoder(len(joints))

    def encode(self, stamp: int, u: Array) -> bytes:
        if self.message_type is Float64MultiArray:
            return self._encode_array(u)
        message = self.message_type()
        if isinstance(message, TwistStamped):
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
        fill_twist(getattr(message, "twist", message), self._joints, u)
        return serialize_message(message)

    def decode(self, data: bytes) -> Array:
        """u. Raises SampleError if it has the wrong length or is not finite."""
        if self.message_type is Float64MultiArray:
            u = decode_array(data)
        else:
            message = deserialize_message(data, self.message_type)
            values = twist_values(getattr(message, "twist", message))
            u = values[[TWIST_AXES.index(name) for name in self._joints]]
        if u.size != len(self._joints) or not is_usable(u):
            raise SampleError(
                f"a command of {u.tolist()} arrived, but it needs one finite value "
                f"for each of {', '.join(self._joints)}"
            )
        return u


class StampedCommands:
    """Commands of any kind in a JointState's `effort`, stamped as the samples that they answer."""

    def __init__(self, joints: Sequence[str]) -> None:
        self._joints = tuple(joints)
        self._encode, self._decode = JointEncoder(joints), JointDecoder()

    def encode(self, stamp: int, u: Array) -> bytes:
        return self._encode(stamp, effort=u)

    def decode(self, data: bytes) -> tuple[int, Array] | None:
        """The stamp in ns and u; None if the message is for other joints."""
        message = self._decode(data)
        is_ours = message.names == self._joints and message.effort.size == len(self._joints)
        return (message.stamp, message.effort) if is_ours else None


def twist_values(twist: Twist) -> Array:
    """The six components, in the order of TWIST_AXES."""
    linear, angular = twist.linear, twist.angular
    return np.array([linear.x, linear.y, linear.z, angular.x, angular.y, angular.z])


def fill_twist(twist: Twist, names: Sequence[str], values: Array) -> None:
    for name, value in zip(names, values.tolist(), strict=True):
        part, _, axis = name.partition("_")
        setattr(getattr(twist, part), axis, value)
