"""The observer node."""

import argparse
from itertools import chain
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from rclpy.subscription import Subscription
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from erdo_ros import Estimate, Observer
from erdo_ros.config import Config
from erdo_ros.errors import ConfigError
from erdo_ros.nodes.base import ErdoNode, queued
from erdo_ros.nodes.messages import qos, topics
from erdo_ros.nodes.messages.commands import CommandFormat, StampedCommands
from erdo_ros.nodes.messages.diagnostics import OK, WARN, RateMeter, Report
from erdo_ros.nodes.messages.pairing import InputPairing
from erdo_ros.nodes.messages.states import STATE_TYPES, Sample, StateReader
from erdo_ros.nodes.messages.wire import JointEncoder, encode_array
from erdo_ros.nodes.runtime.checkpoint import Checkpoint
from erdo_ros.nodes.runtime.process import run_node
from erdo_ros.nodes.services.history import HistoryServices
from erdo_ros.nodes.services.sibling import Sibling
from erdo_ros.observer.storage import load_history

_PLAYER_TIMEOUT = 3.0  # s
_NEWS_PERIOD = 5.0  # s at least between two logs of what has been learned
_INPUTS = {"controller": "our controller", "topic": "command.topic", "effort": "the states' effort"}
_TONE_COLUMNS = "channel, frequency, amplitude, order"


class ObserverNode(ErdoNode):
    """Estimates the disturbance and learns its dynamics. It commands nothing.

    Args:
        checkpoint: A folder in which it keeps what a successor needs, should it die.
    """

    NAME = "observer"
    TASK = "learning"
    LIVE = ("observer.", "history.")

    def __init__(self, *arguments: Any, checkpoint: str | None = None, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._checkpoint = Checkpoint(self, Path(checkpoint)) if checkpoint else None

    def build(self) -> None:
        config, model = self.config, self.model
        if model.takes_positions and config.command.source == "effort":
            raise ConfigError("command.source is effort, but the input is a set point; use auto")
        closes_loop = config.controller.mode != "watch" and config.command.source != "effort"
        self.observer = Observer(config, model, closes_loop)
        self.estimate: Estimate | None = None
        self.samples = RateMeter()
        self._load_history()
        self._states = StateReader(config.state.type, model.measured_fields, model.joints, self.now)
        self._commands = CommandFormat(config.command.type, model.joints)
        self._pairing = self._new_pairing()
        self._applied = StampedCommands(model.joints)
        self._encode_disturbance = JointEncoder(model.channels)
        self._displayed = self._played = -np.inf
        self._is_catching_up = False
        self._told_input, self._told_counts = "", [0] * len(model.channels)
        self._told_at, self._told_skipped = -np.inf, 0

        self._forecast = self.outlet(Float64MultiArray, topics.FORECAST, self.offer(qos.NEWEST))
        self._disturbance = self.outlet(JointState, topics.DISTURBANCE, self.offer(qos.RELIABLE))
        slow = self.offer(qos.RELIABLE, topics.MODEL_PERIOD)
        self._exosystem = self.advertise(Float64MultiArray, topics.EXOSYSTEM, slow)
        self._tones = self.advertise(Float64MultiArray, topics.TONES, slow)
        backlog = self.delivery(qos.BACKLOG)
        state_type = STATE_TYPES[config.state.type]
        self._state = self.listen(state_type, topics.state_topic(config), self._on_state, backlog)
        self._player = self.listen(JointState, topics.PLAYED_INPUT, self._on_played, backlog)
        if self.lock_step or config.command.source != "effort":
            self.listen_to_sibling(JointState, topics.APPLIED, self._on_applied, backlog)
        if not self.lock_step and config.command.source != "effort":
            self._command_listener: Subscription | None = None
            self._listen_for_other_commands()
            self.every(0.1, self._listen_for_other_commands)
        services = HistoryServices(self, self.observer)
        if self._checkpoint:
            self._checkpoint.keep(self.observer, services.worker)
        self.sibling = Sibling(self, "controller")
        self.every(1.0, self._tell_what_is_learned)

    def was_running(self) -> bool:
        return bool(self._checkpoint and self._checkpoint.is_left_active)

    def start(self) -> None:
        if self._checkpoint:
            self._checkpoint.mark_active(True)
        self._observe()

    def stop(self) -> None:
        if self._checkpoint and not self.is_closing:
            self._checkpoint.mark_active(False)
        if not self.lock_step:
            self._pairing, self._told_skipped = self._new_pairing(), 0

    def retune(self, config: Config) -> None:
        self.observer.retune(config)

    def connections(self) -> str:
        return f"observing {', '.join(self.model.channels)}; states from {self._state.topic_name}"

    def report(self) -> Report:
        estimate, rate = self.estimate, self.samples.rate()
        if estimate is None:
            waiting = f"waiting for states on {topics.state_topic(self.config)}"
            return Report(WARN, self._states.complaint() or waiting)
        skipped = self._pairing.skipped
        is_skipping, self._told_skipped = skipped > self._told_skipped, skipped
        values = {
            "exosystem": self.config.observer.kind(self.model),
            "rank_condition": estimate.rank_condition,
            "min_eigenvalue": self.observer.min_eigenvalue,
            "input": self._pairing.source,
            "rate": rate,
            "dropped_samples": self.observer.clock.dropped + self._states.refused + skipped,
            "restarts": self.observer.clock.restarts,
        }
        for name, frequencies in zip(self.model.channels, estimate.frequencies, strict=True):
            values[f"tones/{name}"] = ", ".join(f"{hertz:.4g} Hz" for hertz in frequencies)
        if not rate:
            return Report(WARN, self._states.complaint() or "the states have stopped", values)
        if is_skipping:
            return Report(WARN, "too slow for the states, so some are skipped", values)
        if self._pairing.source == "none" and self.model.takes_positions:
            return Report(WARN, f"no set points on {topics.command_topic(self.config)}", values)
        if self._pairing.source == "none":
            no_input = "no input on command.topic or in the state's effort; taking it as zero"
            return Report(WARN, no_input, values)
        return Report(OK, "learned" if estimate.rank_condition else "learning", values)

    def _tell_what_is_learned(self) -> None:
        estimate, log, source = self.estimate, self.get_logger(), self._pairing.source
        if estimate is None:
            return
        if source not in (self._told_input, "none"):
            self._told_input = source
            log.info(f"the states have arrived; the input comes from {_INPUTS[source]}")
        counts = list(map(len, estimate.frequencies))
        if counts == self._told_counts or monotonic() - self._told_at < _NEWS_PERIOD:
            return
        self._told_counts, self._told_at = counts, monotonic()
        tones = [
            f"{name}: {', '.join(f'{hertz:.4g}' for hertz in row)} Hz"
            for name, row in zip(self.model.channels, estimate.frequencies, strict=True)
            if len(row)
        ]
        log.info(f"learned tones of {'; '.join(tones)}" if tones else "no tones are left")

    def _new_pairing(self) -> InputPairing:
        config = self.config
        return InputPairing(config.command.source, self.lock_step, config.observer.timeout / 2)

    def _load_history(self) -> None:
        path = Path(self.config.history.path).expanduser()
        if self.config.history.path and path.exists():
            load_history(self.observer, path)
            self.get_logger().info(f"starting warm from {path}")

    def _listen_for_other_commands(self) -> None:
        """Not while our controller commands: one more subscriber would slow each command."""
        if self._pairing.source == "controller":
            if self._command_listener:
                self.destroy_subscription(self._command_listener)
            self._command_listener = None
        elif not self._command_listener:
            kind, topic = self._commands.message_type, topics.command_topic(self.config)
            self._command_listener = self.listen(kind, topic, self._on_command, qos.BACKLOG)

    def _on_state(self, data: bytes) -> None:
        if not (self.is_active or self.lock_step):
            return
        # A recording's backlog moves here, where there is more room for it than in DDS.
        is_live = self._is_live()
        for message in (data,) if is_live else chain([data], queued(self._state)):
            if sample := self._states.read(message):
                effort = None if self.model.takes_positions else self._states.effort()
                self._pairing.add_sample(sample, effort, is_live)
        self._observe()

    def _on_played(self, data: bytes) -> None:
        self._played = monotonic()
        for message in (data, *queued(self._player)):
            self._take_input(message)

    def _on_applied(self, data: bytes) -> None:
        # Recorded states were driven by the recorded inputs, whatever our controller now answers.
        if self._is_live():
            self._take_input(data)

    def _is_live(self) -> bool:
        return monotonic() - self._played > _PLAYER_TIMEOUT

    def _take_input(self, data: bytes) -> None:
        if (self.is_active or self.lock_step) and (applied := self._applied.decode(data)):
            self._pairing.add_applied(applied[0] / 1e9, applied[1])
            self._observe()

    def _on_command(self, data: bytes) -> None:
        self._pairing.add_command(self._commands.decode(data))

    def _observe(self) -> None:
        """One sample at a time, so that a backlog never holds up a controller in this process."""
        if not self.is_active or self._is_catching_up or not self._pairing.is_ready():
            return
        inputs, sample = self._pairing.release()
        if self._pairing.is_ready():
            self._is_catching_up = True
            self.defer(self._catch_up)
        self.observer.open_loop(self._pairing.source != "controller" or not self._is_live())
        for time, u in inputs:
            if time >= self.observer.clock.time:  # else it came with a sample that was late
                self.observer.record_command(time, u)
        dropped = self.observer.clock.dropped
        self.estimate = self.observer.update(sample.time, sample.x)
        if self.observer.clock.dropped == dropped:
            self._publish(sample, self.estimate)

    def _catch_up(self) -> None:
        self._is_catching_up = False
        self._observe()

    def _publish(self, sample: Sample, estimate: Estimate) -> None:
        # Blind to the input, it takes the command for a disturbance, which must not be cancelled.
        if self._pairing.source != "none":
            # Every sample: an estimate that is held for a few folds its noise into the loop's band.
            self._forecast.publish(encode_array(estimate.to_array()))
        if self._disturbance.is_wanted:
            message = self._encode_disturbance(sample.stamp, effort=estimate.disturbance)
            self._disturbance.publish(message)
        self.samples.count += 1
        if abs(sample.time - self._displayed) < topics.MODEL_PERIOD:
            return
        self._displayed = sample.time
        if self.is_wanted(self._exosystem):
            self._exosystem.publish(encode_array(np.atleast_2d(estimate.S), ("rows", "columns")))
        if self.is_wanted(self._tones):
            self._tones.publish(encode_array(_tone_table(estimate), ("tones", _TONE_COLUMNS)))


def _tone_table(estimate: Estimate) -> np.ndarray:
    """One row a tone. The order is 0 for a tone that follows the clock, not the shaft."""
    rows = [
        (channel, hertz, amplitude, orders[index] if len(orders) else 0.0)
        for channel, (frequencies, amplitudes, orders) in enumerate(
            zip(estimate.frequencies, estimate.amplitudes, estimate.orders, strict=True)
        )
        for index, (hertz, amplitude) in enumerate(zip(frequencies, amplitudes, strict=False))
    ]
    return np.array(rows, dtype=float).reshape(-1, 4)


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument(
        "--checkpoint",
        metavar="FOLDER",
        help="keep what is learned here, and carry on from it when started again",
    )
    return run_node(ObserverNode, parser)


if __name__ == "__main__":
    raise SystemExit(main())
