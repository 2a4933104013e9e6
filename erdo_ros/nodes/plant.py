"""The simulator node."""

import math
import time
from collections.abc import Callable

from sensor_msgs.msg import JointState

from erdo_ros.arrays import Array, is_usable
from erdo_ros.errors import ConfigError
from erdo_ros.nodes.base import ErdoNode
from erdo_ros.nodes.messages import qos, topics
from erdo_ros.nodes.messages.commands import CommandFormat, StampedCommands
from erdo_ros.nodes.messages.diagnostics import ERROR, OK, WARN, RateMeter, Report
from erdo_ros.nodes.messages.states import STATE_TYPES, StateWriter
from erdo_ros.nodes.messages.wire import JointEncoder
from erdo_ros.nodes.runtime.process import run_node
from erdo_ros.simulation.plant import build_plant

_MOST_CATCH_UP = 0.25  # s of simulated time that may be run faster than the wall clock


class PlantNode(ErdoNode):
    """Simulates the plant that the `plant` section describes.

    In lock step it steps once each sample is answered, and never ahead of the wall clock, so a busy
    machine slows the run but changes no result. Otherwise it steps on a timer and holds the last
    command, as a robot does.

    Attributes:
        samples: Counts the steps taken.
        last_sample: The count at which it finishes.
        on_step: Is given each sample's command, before the plant moves on.
        error: Why it has stopped of its own accord, if it has.
    """

    NAME = "plant"
    TASK = "simulation"

    last_sample = math.inf
    on_step: Callable[[Array], None] | None = None

    def build(self) -> None:
        config, model = self.config, self.model
        if not config.simulated:
            raise ConfigError("there is no plant section, so there is nothing to simulate")
        self.plant = build_plant(config)
        self.samples = RateMeter()
        self.error = ""
        self._u = self.plant.resting_command
        self._is_published = False
        self._displayed = -math.inf
        self._encode_state = StateWriter(config.state.type, model.measured_fields)
        self._encode_truth = JointEncoder(model.channels)
        self._applied = StampedCommands(model.joints)
        self._commands = CommandFormat(config.command.type, model.joints)

        state_type = STATE_TYPES[config.state.type]
        self._state = self.advertise(
            state_type, topics.state_topic(config), self.offer(qos.RELIABLE)
        )
        shown = self.offer(qos.RELIABLE, topics.SIGNAL_PERIOD)
        self._truth = self.advertise(JointState, topics.TRUE_DISTURBANCE, shown)
        if self.lock_step:
            self.listen(JointState, topics.APPLIED, self._on_applied, qos.LOCK_STEP)
        else:
            command_type = self._commands.message_type
            self.listen(command_type, topics.command_topic(config), self._on_command, qos.NEWEST)
        self.every(1 / config.plant.rate, self._publish_if_due if self.lock_step else self._tick)
        self.every(0.25, self._check_alone)

    @property
    def is_finished(self) -> bool:
        return bool(self.error) or self.samples.count >= self.last_sample

    def start(self) -> None:
        self._wall_offset = time.monotonic() - self.plant.time

    def connections(self) -> str:
        pace = "in lock step" if self.lock_step else "on the wall clock"
        return f"simulating at {self.config.plant.rate:g} Hz, {pace}, on {self._state.topic_name}"

    def report(self) -> Report:
        values = {"time": self.plant.time, "rate": self.samples.rate(), "lock_step": self.lock_step}
        if self.error:
            return Report(ERROR, self.error, values)
        if not values["rate"]:
            return Report(WARN, "waiting for the observer and the controller", values)
        return Report(OK, "running", values)

    def fault(self, reason: str) -> None:
        if not self.error:
            self.error = reason
            self.get_logger().error(f"the simulation has stopped: {reason}")

    def _check_alone(self) -> None:
        topic = self._state.topic_name
        if self.is_active and self.count_publishers(topic) > 1:
            self.fault(
                f"something else publishes on {topic}, a robot or another simulation. "
                "Use another namespace, state.topic or ROS_DOMAIN_ID"
            )

    def _on_applied(self, data: bytes) -> None:
        applied = self._applied.decode(data)
        if applied and self._is_published and applied[0] == self.plant.nanoseconds:
            self._u = applied[1]
            self._step(self._u)
            self._publish_if_due()

    def _publish_if_due(self) -> None:
        if self._is_published or not self.is_active or self.is_finished:
            return
        lag = time.monotonic() - self._wall_offset - self.plant.time
        if lag >= 0:
            self._wall_offset += max(lag - _MOST_CATCH_UP, 0.0)
            if not self._publish():
                self._step(None)

    def _on_command(self, data: bytes) -> None:
        self._u = self._commands.decode(data)

    def _tick(self) -> None:
        if self.is_active and self._is_published:
            self._step(self._u)
        if self.is_active and not self.is_finished:
            self._publish()

    def _publish(self) -> bool:
        """Publish the present sample, unless the simulated sensor has lost it."""
        self._is_published = True
        reading = self.plant.measure()
        if reading:
            self._state.publish(self._encode_state(self.plant.nanoseconds, reading[1]))
        return reading is not None

    def _step(self, u: Array | None) -> None:
        plant = self.plant
        self._is_published = False
        if u is not None:
            plant.apply(u)
        if self.on_step:
            self.on_step(self._u)
        if plant.time - self._displayed >= topics.SIGNAL_PERIOD:
            self._displayed = plant.time
            self._truth.publish(self._encode_truth(plant.nanoseconds, effort=plant.disturbance))
        self.samples.count += 1
        plant.advance()
        if not is_usable(plant.state):
            self.fault("the plant has diverged")


def main() -> int:
    return run_node(PlantNode)


if __name__ == "__main__":
    raise SystemExit(main())
