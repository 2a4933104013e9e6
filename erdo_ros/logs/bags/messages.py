"""Decode the few standard messages that hold states and commands, thousands at a time.

A topic's messages are nearly always laid out alike. One is parsed to find where its numbers
stand, and numpy then reads those places in all that match it. No type definitions are needed.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from erdo_ros.config.interface import TWIST_AXES
from erdo_ros.logs.bags.storage import DAMAGE, unpack_message

JOINT_STATE = "sensor_msgs/msg/JointState"
ODOMETRY = "nav_msgs/msg/Odometry"
TRACKING = "control_msgs/msg/JointTrajectoryControllerState"
TWISTS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
ARRAYS = tuple(
    f"std_msgs/msg/Float{bits}{form}" for bits in (64, 32) for form in ("MultiArray", "")
)
TYPES = (JOINT_STATE, ODOMETRY, TRACKING, *TWISTS, *ARRAYS)

Key = tuple[str, str]
"""A number in a message: a joint, an axis or an index, and a kind, such as "position"."""


@dataclass
class Shape:
    """Where a message's numbers stand, as offsets in bytes.

    Attributes:
        names: The joints, the axes, or an array's indices.
        structure: The bytes that every message of this shape shares.
    """

    byte_order: str
    number: str = "f8"
    stamp: int | None = None
    names: tuple[str, ...] = ()
    offsets: dict[Key, int] = field(default_factory=dict)
    structure: list[int] = field(default_factory=list)


class _Parser:
    def __init__(self, data: bytes, serialisation: str) -> None:
        self._data, self._ros1 = data, serialisation == "ros1"
        if not self._ros1 and (serialisation != "cdr" or data[:2] not in (b"\0\0", b"\0\1")):
            raise ValueError("not plain CDR")
        self._at = 0 if self._ros1 else 4
        self.shape = Shape("<" if self._ros1 or data[1] else ">")
        self.shape.structure += [] if self._ros1 else [0, 1]

    def skip(self, size: int, count: int = 1) -> int:
        """Pass over `count` items of `size` bytes, and return where they start."""
        if count and not self._ros1:
            self._at += (4 - self._at) % size
        start, self._at = self._at, self._at + size * count
        if self._at > len(self._data):
            raise ValueError("cut off")
        return start

    def length(self) -> int:
        start = self.skip(4)
        self.shape.structure += range(start, start + 4)
        return struct.unpack_from(self.shape.byte_order + "I", self._data, start)[0]

    def string(self) -> str:
        start = self.skip(1, self.length())
        self.shape.structure += range(start, self._at)
        return self._data[start : self._at].rstrip(b"\0").decode(errors="replace")

    def header(self) -> None:
        self.skip(4, int(self._ros1))  # ROS 1's sequence number
        self.shape.stamp = self.skip(4, 2)
        self.string()

    def numbers(self, names: Sequence[str], kind: str, count: int) -> None:
        size = int(self.shape.number[1])
        start = self.skip(size, count)
        self.shape.names = tuple(names)
        if count == len(names):
            self.shape.offsets |= {(name, kind): start + size * i for i, name in enumerate(names)}

    def trajectory_point(self, names: Sequence[str], kinds: Sequence[str]) -> None:
        """Its positions and velocities are taken as `kinds`, unless they are empty."""
        for index in range(4):  # positions, velocities, accelerations and effort
            count = self.length()
            if index < len(kinds):
                self.numbers(names, kinds[index], count)
            else:
                self.skip(8, count)
        self.skip(4, 2)  # the time from the start

    def tracking(self) -> None:
        """Every layout begins with what was wanted and what was measured.

        Humble has `desired` and `actual` after `error` and `output` too, and on its older topic
        fills only those.
        """
        self.header()
        names = [self.string() for _ in range(self.length())]
        pair: list[Sequence[str]] = [("reference",), ("position", "velocity")]
        for kinds in pair:
            self.trajectory_point(names, kinds)
        if names and not self.shape.offsets:
            for kinds in ((), (), *pair):
                self.trajectory_point(names, kinds)


def parse(data: bytes, message_type: str, serialisation: str) -> Shape:
    """The shape of one message. Raises ValueError if it is not of this type."""
    parser = _Parser(data, serialisation)
    if message_type == JOINT_STATE:
        parser.header()
        names = [parser.string() for _ in range(parser.length())]
        for kind in ("position", "velocity", "effort"):
            parser.numbers(names, kind, parser.length())
    elif message_type == TRACKING:
        parser.tracking()
    elif message_type == ODOMETRY:
        parser.header()
        parser.string()
        parser.skip(8, 7 + 36)  # the pose and its covariance
        parser.numbers(TWIST_AXES, "velocity", len(TWIST_AXES))
    elif message_type in TWISTS:
        if message_type.endswith("Stamped"):
            parser.header()
        parser.numbers(TWIST_AXES, "effort", len(TWIST_AXES))
    else:
        parser.shape.number = "f4" if "32" in message_type else "f8"
        count = 1
        if message_type.endswith("MultiArray"):
            for _ in range(parser.length()):
                parser.string()
                parser.skip(4, 2)
            parser.skip(4)
            count = parser.length()
        parser.numbers([str(index) for index in range(min(count, len(data)))], "effort", count)
    return parser.shape


def decode(
    messages: Sequence[bytes], message_type: str, serialisation: str
) -> Iterator[tuple[np.ndarray, Shape, np.ndarray]]:
    """Group the messages by shape: their indices, the shape, and their bytes, one row each.

    A message that cannot be decoded is in no group.
    """
    if serialisation != "ros1":
        messages = [data if data[:1] == b"\0" else _unpacked(data) for data in messages]
    lengths = np.fromiter(map(len, messages), int)
    for length in np.unique(lengths[lengths > 0]):
        indices = np.flatnonzero(lengths == length)
        joined = b"".join([messages[index] for index in indices.tolist()])
        rows = np.frombuffer(joined, np.uint8).reshape(-1, length)
        left = np.arange(len(rows))
        while len(left):
            try:
                shape = parse(rows[left[0]].tobytes(), message_type, serialisation)
            except ValueError:
                left = left[1:]
                continue
            marks = rows[left][:, shape.structure]
            alike = (marks == marks[0]).all(axis=1)
            yield indices[left[alike]], shape, rows[left[alike]]
            left = left[~alike]


def stamps_in(rows: np.ndarray, shape: Shape) -> np.ndarray:
    """The header stamps in seconds, rounded just as the nodes round them; NaN with no header."""
    if shape.stamp is None:
        return np.full(len(rows), np.nan)
    parts = rows[:, shape.stamp : shape.stamp + 8].copy().view(shape.byte_order + "u4")
    return (parts[:, 0].astype(np.int64) * 10**9 + parts[:, 1]) / 1e9


def numbers_in(rows: np.ndarray, shape: Shape, keys: Sequence[Key]) -> np.ndarray:
    """One column a key; NaN where the shape lacks it."""
    values = np.full((len(rows), len(keys)), np.nan)
    present = [index for index, key in enumerate(keys) if key in shape.offsets]
    if present:
        starts = np.array([shape.offsets[keys[index]] for index in present])
        places = (starts[:, None] + np.arange(int(shape.number[1]))).ravel()
        values[:, present] = rows.take(places, axis=1).view(shape.byte_order + shape.number)
    return values


def _unpacked(data: bytes) -> bytes:
    try:
        return unpack_message(data)
    except DAMAGE:
        return b""
