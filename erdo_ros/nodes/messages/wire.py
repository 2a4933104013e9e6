"""The messages of the control path as CDR bytes.

rclpy takes about as long to turn one JointState into Python objects as the control law takes for
a step. Raw subscriptions and publications skip that, and these layouts are simple and frozen.
"""

import struct
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from erdo_ros.arrays import Array
from erdo_ros.control.trajectory import Trajectory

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
            self._names, offset = _read_names(data)
            self._name_bytes = data[_AFTER_STAMP:offset]
        seconds, nanoseconds = _STAMP.unpack_from(data, _ORIGIN)
        position, offset = _read_doubles(data, _AFTER_STAMP + len(self._name_bytes))
        velocity, offset = _read_doubles(data, offset)
        effort, _ = _read_doubles(data, offset)
        return Joints(seconds * 10**9 + nanoseconds, self._names, position, velocity, effort)


class JointPicker:
    """Picks values, in one pass, out of JointStates that are laid out as `example` is.

    Args:
        example: A message with a position for each name.
        sources: The places wanted, in the positions followed by the velocities.
    """

    def __init__(self, example: bytes, sources: Sequence[int]) -> None:
        names, offset = _read_names(example)
        positions, after_positions = _read_doubles(example, offset)
        velocities = _read_doubles(example, after_positions)[0]
        # The padding after each string is skipped: publishers leave it uninitialised.
        texts, at = [], _AFTER_STAMP
        for index in range(1 + len(names)):
            (length,) = _COUNT.unpack_from(example, at)
            texts.append(f"{4 + length}s{-length % 4}x" + ("" if index else "I"))
            at = _read_string(example, at)[1] + (0 if index else 4)
        padding = (_ORIGIN - offset - 4) % 8
        layout = f"<{_ORIGIN}siI{''.join(texts)}I{padding}x{positions.size}dI"
        if velocities.size:
            layout += f"4x{velocities.size}d"
        self._unpack = struct.Struct(layout).unpack_from
        first_position = 6 + len(names)
        self._shape_of = itemgetter(0, *range(3, first_position), first_position + positions.size)
        self._shape = self._shape_of(self._unpack(example))
        self._size = len(example)
        places = (first_position + place + (place >= positions.size) for place in sources)
        self._pick = itemgetter(1, 2, *places)

    @staticmethod
    def can_follow(example: bytes) -> bool:
        return example[1] == _PLAIN_LITTLE_ENDIAN[1]

    def __call__(self, data: bytes) -> tuple[int, tuple[float, ...]] | None:
        """The stamp in ns and the values, or None for a message with another layout."""
        if len(data) != self._size or self._shape_of(fields := self._unpack(data)) != self._shape:
            return None
        picked = self._pick(fields)
        return picked[0] * 10**9 + picked[1], picked[2:]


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


class ArrayEncoder:
    """Writes Float64MultiArrays of one size, with no layout."""

    def __init__(self, size: int) -> None:
        self._start = encode_array(np.zeros(size))[: -8 * size]
        self._pack = struct.Struct(f"<{size}d").pack

    def __call__(self, values: Array) -> bytes:
        return self._start + self._pack(*values.tolist())


def decode_array(data: bytes) -> Array:
    """The `data` of a std_msgs/Float64MultiArray, read-only."""
    if data[1] != _PLAIN_LITTLE_ENDIAN[1]:
        data = _in_native_encoding(data, Float64MultiArray)
    offset = _ORIGIN + 4
    for _ in range(_COUNT.unpack_from(data, _ORIGIN)[0]):
        offset = _read_string(data, offset)[1] + 8
    return _read_doubles(data, offset + 4)[0]


def decode_trajectory(data: bytes) -> Trajectory | None:
    """A trajectory_msgs/JointTrajectory, read by columns rather than point by point.

    None unless it has points that all hold positions and the same other fields.
    """
    if data[1] != _PLAIN_LITTLE_ENDIAN[1]:
        return None
    names, offset = _read_names(data)
    (count,) = _COUNT.unpack_from(data, offset)
    if not count or not (width := _COUNT.unpack_from(data, offset + 4)[0]):
        return None
    offset += 4
    fields = []  # the first point's positions, velocities, accelerations and efforts
    for _ in range(4):
        values, end = _read_doubles(data, offset)
        fields.append((offset, end - values.nbytes, values.size))
        offset = end
    next_point = offset + _STAMP.size
    stride = next_point + 4 + (_ORIGIN - next_point - 4) % 8 - fields[0][1]
    if next_point + (count - 1) * stride > len(data):
        return None

    def column(kind: str, start: int, size: int = 1, rows: int = count) -> np.ndarray:
        return np.ndarray((rows, size), kind, data, start, (stride, np.dtype(kind).itemsize))

    if np.any(column("<u4", next_point, rows=count - 1) != width) or any(
        np.any(column("<u4", size_at) != size) for size_at, _, size in fields[1:]
    ):
        return None
    seconds, nanoseconds = _STAMP.unpack_from(data, _ORIGIN)
    times = column("<i4", offset).astype(np.int64) * 10**9 + column("<u4", offset + 4)
    points = (column("<f8", start, size) for _, start, size in fields[:3])
    return Trajectory(names, (seconds * 10**9 + nanoseconds) / 1e9 or None, times / 1e9, *points)


def _read_names(data: bytes) -> tuple[tuple[str, ...], int]:
    """The list of names that follows a header, and the offset after it."""
    _frame, offset = _read_string(data, _AFTER_STAMP)
    (count,) = _COUNT.unpack_from(data, offset)
    offset += 4
    names = []
    for _ in range(count):
        name, offset = _read_string(data, offset)
        names.append(name)
    return tuple(names), offset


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
