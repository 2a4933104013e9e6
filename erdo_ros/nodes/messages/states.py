"""From the messages on the state topic to samples, and back for the simulator."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from nav_msgs.msg import Odometry
from numpy.typing import NDArray
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState

from erdo_ros.arrays import LARGEST, Array, is_usable
from erdo_ros.config.interface import TWIST_AXES
from erdo_ros.errors import SampleError
from erdo_ros.models.base import Field
from erdo_ros.nodes.messages.commands import fill_twist, twist_values
from erdo_ros.nodes.messages.wire import JointDecoder, JointEncoder, JointPicker, Joints

STATE_TYPES = {"joint_state": JointState, "odometry": Odometry}

_MAX_LAYOUTS = 64
_LONGEST_INTEGRATED_STEP = 1.0  # s


class Sample(NamedTuple):
    """One state: its stamp in ns and in s, and x as the observer and the controller take it."""

    stamp: int
    time: float
    x: Array


class _Layout(NamedTuple):
    """Where the entries of x stand in messages that have one list of names."""

    entries: NDArray[np.intp]  # of x
    sources: NDArray[np.intp]  # in the message's positions followed by its velocities
    efforts: NDArray[np.intp] | None  # for each joint, if the message has them all


class StateReader:
    """Matches by name, in any order, among other joints, and across several publishers.

    Args:
        kind: `state.type`.
        fields: The model's measured fields.
        joints: The joints whose effort is wanted.
        now: The time in ns, which stands in for stamps that stay zero.

    Attributes:
        refused: How many messages had a value missing or not finite.
    """

    def __init__(
        self, kind: str, fields: Sequence[Field], joints: Sequence[str], now: Callable[[], int]
    ) -> None:
        self.refused = 0
        self._complaint = ""
        self._decode = JointDecoder() if kind == "joint_state" else _OdometryDecoder(now)
        self._pick: JointPicker | None = None
        self._picked: bytes | None = None  # the newest message, if it was not decoded in full
        self._fields = fields
        self._joints = joints
        self._now = now
        self._needs_velocity = any(field == "velocity" for _, field in fields)
        self._layouts: dict[tuple[str, ...], _Layout] = {}
        self._x = np.zeros(len(fields))
        self._awaited = np.ones(len(fields), dtype=bool)
        self._efforts = np.full(len(joints), np.nan)
        self._message: Joints | None = None
        self._zero_stamps = 0

    def read(self, data: bytes) -> Sample | None:
        """The sample that this message completes, if it does.

        Raises:
            SampleError: if a value that the model needs is absent or not finite.
        """
        if self._pick and (picked := self._pick(data)):
            stamp, values = picked
            if stamp and sum(map(abs, values)) < LARGEST:
                self._picked, self._complaint, self._zero_stamps = data, "", 0
                return Sample(stamp, stamp / 1e9, np.array(values))
        return self._read_in_full(data)

    def _read_in_full(self, data: bytes) -> Sample | None:
        message = self._decode(data)
        layout = self._layout(message.names)
        if not layout.entries.size:
            return None
        count = len(message.names)
        if message.position.size != count:
            raise self._unusable("position")
        values = message.position
        if self._needs_velocity:
            if message.velocity.size != count:
                raise self._unusable("velocity")
            values = np.concatenate((values, message.velocity))
        x = values[layout.sources]
        if not is_usable(x):
            raise self._unusable(self._fields[layout.entries[_worst(x)]][1])
        self._message, self._picked, self._complaint = message, None, ""
        if x.size < self._x.size:
            self._note_efforts(message)
            self._x[layout.entries] = x
            self._awaited[layout.entries] = False
            if self._awaited.any():
                return None
            self._awaited[:] = True
            x = self._x.copy()
        elif isinstance(self._decode, JointDecoder) and JointPicker.can_follow(data):
            self._pick = JointPicker(data, layout.sources.tolist())
        # A simulation may well start at zero, so only the second zero in a row means "not set".
        self._zero_stamps = 0 if message.stamp else self._zero_stamps + 1
        stamp = self._now() if self._zero_stamps > 1 else message.stamp
        return Sample(stamp, stamp / 1e9, x)

    def effort(self) -> Array | None:
        """The efforts that came with the newest sample, if every joint has a finite one."""
        message = self._decode(self._picked) if self._picked else self._message
        if message is None:
            return None
        sources = self._layout(message.names).efforts
        if sources is None:
            efforts = self._efforts.copy()
        elif message.effort.size == len(message.names):
            efforts = message.effort[sources]
        else:
            return None
        return efforts if is_usable(efforts) else None

    def complaint(self) -> str:
        """Why messages that arrive give no samples. Empty if they do, or if none arrive."""
        seen = {name for names in self._layouts for name in names}
        missing = dict.fromkeys(name for name, _ in self._fields if name not in seen)
        if not self._layouts or not missing:
            return self._complaint
        return (
            f"the state lacks {', '.join(missing)}; it has {', '.join(sorted(seen)) or 'none'}. "
            "Check model.joints and state.topic"
        )

    def _note_efforts(self, message: Joints) -> None:
        efforts = dict(zip(message.names, message.effort, strict=False))
        for index, name in enumerate(self._joints):
            if name in message.names:
                self._efforts[index] = efforts.get(name, np.nan)

    def _layout(self, names: tuple[str, ...]) -> _Layout:
        if names in self._layouts:
            return self._layouts[names]
        if len(self._layouts) >= _MAX_LAYOUTS:
            self._layouts.clear()
        place = {name: index for index, name in enumerate(names)}
        found = [
            (entry, place[name] + len(names) * (field == "velocity"))
            for entry, (name, field) in enumerate(self._fields)
            if name in place
        ]
        entries, sources = np.array(found, dtype=np.intp).reshape(-1, 2).T.copy()
        has_all = all(name in place for name in self._joints)
        efforts = np.array([place[name] for name in self._joints]) if has_all else None
        self._layouts[names] = _Layout(entries, sources, efforts)
        return self._layouts[names]

    def _unusable(self, field: str) -> SampleError:
        remedy = (
            "For a robot that reports positions only, set state.velocity: derived"
            if field == "velocity"
            else "Check the robot's state publisher"
        )
        self.refused += 1
        self._complaint = f"the state's {field} field is empty, short or not finite. {remedy}"
        return SampleError(self._complaint)


def _worst(values: Array) -> int:
    return int(np.argmax(np.abs(values)))  # argmax takes NaN for the largest


class _OdometryDecoder:
    """A base's twist as six joints, each with the integral of its velocity for a position."""

    def __init__(self, now: Callable[[], int]) -> None:
        self._now = now
        self._last: Joints | None = None
        self._time = 0  # ns

    def __call__(self, data: bytes) -> Joints:
        message = deserialize_message(data, Odometry)
        stamp = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
        velocity = twist_values(message.twist.twist)
        position = np.zeros(len(TWIST_AXES))
        before, self._time = self._time, stamp or self._now()
        if self._last is not None:
            position = self._last.position
            step = (self._time - before) / 1e9
            if abs(step) <= _LONGEST_INTEGRATED_STEP:
                travel = step * (velocity + self._last.velocity) / 2
                position = position + np.where(np.isfinite(travel), travel, 0.0)
        self._last = Joints(stamp, TWIST_AXES, position, velocity, np.empty(0))
        return self._last


class StateWriter:
    """Serialises x as a robot would publish it."""

    def __init__(self, kind: str, fields: Sequence[Field]) -> None:
        self._is_odometry = kind == "odometry"
        self._names = list(dict.fromkeys(name for name, _ in fields))
        self._encode = JointEncoder(self._names)
        self._rows = [int(field == "velocity") for _, field in fields]
        self._columns = [self._names.index(name) for name, _ in fields]
        self._table = np.zeros((max(self._rows) + 1, len(self._names)))

    def __call__(self, stamp: int, x: Array) -> bytes:
        self._table[self._rows, self._columns] = x
        if not self._is_odometry:
            return self._encode(stamp, *self._table)
        message = Odometry()
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
        fill_twist(message.twist.twist, self._names, self._table[-1])
        return serialize_message(message)
