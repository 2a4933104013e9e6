"""Write a simulated run as the bag that the nodes would have made."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from rosbags.typesys import Stores, get_typestore

from erdo_ros.arrays import Array
from erdo_ros.control import Controller
from erdo_ros.logs.bag_writer import BagWriter

if TYPE_CHECKING:
    from erdo_ros.observer import Estimate

_JOINT_STATE = "sensor_msgs/msg/JointState"
_ARRAY = "std_msgs/msg/Float64MultiArray"
_APPLIED = "/erdo/controller/applied"
_DISTURBANCE = "/erdo/observer/disturbance"
_STATUS = "/erdo/controller/state"
_SIGNALS = ("reference", "error", "sliding_variable", "gain")
_NOTHING = np.zeros(0)


class Recorder:
    """Pass one to `Simulation.run`. It writes each sample, and how `controller` answered it."""

    def __init__(self, controller: Controller, bag: BagWriter) -> None:
        self._bag, self._controller, self._model = bag, controller, controller.model
        config = controller.config
        self._store = get_typestore(Stores.ROS2_JAZZY)
        self._state, self._command = (
            topic if topic.startswith("/") else f"/erdo/{topic}"
            for topic in (config.state.topic, config.command.topic)
        )
        fields = self._model.measured_fields
        self._names = [name for name, field in fields if field == "position"]
        self._places = {
            field: [fields.index((name, field)) for name in self._names if (name, field) in fields]
            for field in ("position", "velocity")
        }
        self._signal_names = [f"{name}/{signal}" for signal in _SIGNALS for name in self._names]
        self._layout = self._store.types["std_msgs/msg/MultiArrayLayout"]([], 0)
        for topic in (self._state, _APPLIED, _DISTURBANCE, _STATUS):
            bag.add_topic(topic, _JOINT_STATE)
        bag.add_topic(self._command, _ARRAY)

    def __call__(self, stamp: int, x: Array, u: Array, estimate: Estimate | None) -> None:
        position, velocity = x[self._places["position"]], x[self._places["velocity"]]
        self._write_joints(self._state, stamp, self._names, position, velocity, _NOTHING)
        if estimate is not None:
            channels, effort = self._model.channels, np.array(estimate.disturbance)
            self._write_joints(_DISTURBANCE, stamp, channels, _NOTHING, _NOTHING, effort)
        self._write_joints(_APPLIED, stamp, self._model.joints, _NOTHING, _NOTHING, u)
        self._write(self._command, stamp, _ARRAY, self._layout, u)
        status = self._controller.status
        signals = np.concatenate(np.broadcast_arrays(*(getattr(status, s) for s in _SIGNALS)))
        self._write_joints(_STATUS, stamp, self._signal_names, signals, _NOTHING, _NOTHING)

    def _write_joints(self, topic: str, stamp: int, names: Sequence[str], *values: Array) -> None:
        time = self._store.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
        header = self._store.types["std_msgs/msg/Header"](time, "")
        self._write(topic, stamp, _JOINT_STATE, header, list(names), *values)

    def _write(self, topic: str, stamp: int, kind: str, *fields: Any) -> None:
        data = self._store.serialize_cdr(self._store.types[kind](*fields), kind)
        self._bag.write(topic, stamp, bytes(data))
