"""JointState and Float64MultiArray as CDR bytes, for the topics that run at the loop's rate.

rclpy takes about as long to turn one JointState into Python objects as the control law takes for
a step. Raw subscriptions and publications skip that, and both layouts are simple and frozen.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from erdo_ros.arrays import Array

_PLAIN_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_ORIGIN = len(_PLAIN_LITTLE_ENDIAN)  # alignment counts from the end of this header
_STAMP = struct.Struct("<iI")
_COUNT = struct.Struct("<I")
_AFTER_STAMP = _ORIGIN + _STAMP.size
_EMPTY = np.empty(0)


class Joints(NamedTuple):
    """A sensor_msgs/JointState. The arrays are read-only, and empty where the field is."""

    stamp: int  # ns
    names: tuple[str, ...]
    position: Array
    velocity: Array
    effort: Array


class JointDecoder:
    """Reads the JointStates of one topic, parsing the names only when they change."""

    def __init__(self) -> None:
        self._name_bytes = b"\xff" * 4
        self._names: tuple[str, ...] = ()

    def __call__(self, data: bytes) -> Joints:
        if data[1] != _PLAIN_LITTLE_ENDIAN[1]:
            data = _in_native_encoding(data, JointState)
        if not data.startswith(self._name_bytes, _AFTER_STAMP):
            self._read_names(data)
        seconds, nanoseconds = _STAMP.unpack_from(data, _ORIGIN)
        position, offset = _read_doubles(data, _AFTER_STAMP + len(self._name_bytes))
        velocity, offset = _read_doubles(data, offset)
        effort, _ = _read_doubles(data, offset)
        return Joints(seconds * 10**9 + nanoseconds, self._names, position, velocity, effort)

    def _read_names(self, data: bytes) -> None:
        _frame, offset = _read_string(data, _AFTER_STAMP)
        (count,) = _COUNT.unpack_from(data, offset)
        offset += 4
        names = []
        for _ in range(count):
            name, offset = _read_string(data, offset)
            names.append(name)
        self._names = tuple(names)
        self._name_bytes = data[_AFTER_STAMP:offset]


class JointEncoder:
    """Writes JointStates that all carry the same names."""

    def __init__(self, names: Sequence[str]) -> None:
        self._name_bytes = _string("") + _COUNT.pack(len(names)) + b"".join(map(_string, names))

    def __call__(
        self, stamp: int, position: Array = _EMPTY, velocity: Array = _EMPTY, effort: Array = _EMPTY
    ) -> bytes:
        data = _PLAIN_LITTLE_ENDIAN + _STAMP.pack(*divmod(stamp, 10**9)) + self._name_bytes
        return _with_doubles(_with_doubles(_with_doubles(data, position), velocity), effort)


def encode_array(values: Array, labels: Sequence[str] = ()) -> bytes:
    """A std_msgs/Float64MultiArray, row by row. With one label an axis, it has a layout."""
    data = _PLAIN_LITTLE_ENDIAN + _COUNT.pack(len(labels))
    for axis, label in enumerate(labels):
        stride = int(np.prod(values.shape[axis:]))
        data += _string(label) + _COUNT.pack(values.shape[axis]) + _COUNT.pack(stride)
    return _with_doubles(data + _COUNT.pack(0), values)


def decode_array(data: bytes) -> Array:
    """The `data` of a std_msgs/Float64MultiArray, read-only."""
    if data[1] != _PLAIN_LITTLE_ENDIAN[1]:
        data = _in_native_encoding(data, Float64MultiArray)
    offset = _ORIGIN + 4
    for _ in range(_COUNT.unpack_from(data, _ORIGIN)[0]):
        offset = _read_string(data, offset)[1] + 8
    return _read_doubles(data, offset + 4)[0]


def _string(text: str) -> bytes:
    encoded = text.encode() + b"\x00"
    return _COUNT.pack(len(encoded)) + encoded + bytes(-len(encoded) % 4)


def _read_string(data: bytes, offset: int) -> tuple[str, int]:
    (length,) = _COUNT.unpack_from(data, offset)
    start = offset + 4
    text = data[start : start + length - 1].decode(errors="replace")
    return text, start + length + -length % 4


def _with_doubles(data: bytes, values: Array) -> bytes:
    data += _COUNT.pack(values.size)
    if not values.size:
        return data
    return data + bytes((_ORIGIN - len(data)) % 8) + np.asarray(values, "<f8").tobytes()


def _read_doubles(data: bytes, offset: int) -> tuple[Array, int]:
    (count,) = _COUNT.unpack_from(data, offset)
    offset += 4
    if not count:
        return _EMPTY, offset
    offset += (_ORIGIN - offset) % 8
    return np.frombuffer(data, "<f8", count, offset), offset + 8 * count


def _in_native_encoding(data: bytes, message_type: type) -> bytes:
    """A message from a big-endian publisher, written again by the middleware."""
    return serialize_message(deserialize_message(data, message_type))
