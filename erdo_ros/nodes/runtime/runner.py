"""The whole loop in one process, with a status line."""

import math
import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from erdo_ros import Controller
from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.nodes.base import ErdoNode
from erdo_ros.nodes.controller import ControllerNode
from erdo_ros.nodes.messages import shortcut
from erdo_ros.nodes.observer import ObserverNode
from erdo_ros.nodes.plant import PlantNode
from erdo_ros.nodes.recorder import RecorderNode
from erdo_ros.nodes.runtime.process import Process, bring_up, keep_on_loopback
from erdo_ros.nodes.runtime.recorder_process import RecorderProcess
from erdo_ros.nodes.runtime.status_line import StatusLine
from erdo_ros.simulation import Run, RunLog


@dataclass(frozen=True)
class Outcome:
    """How a run ended. `run` is None on a real robot, where the truth is not known."""

    run: Run | None
    status: str
    problem: str


class Runner:
    """Brings up the nodes that a configuration calls for, and spins them until the end."""

    def __init__(self, config: Config, source: str, overrides: Mapping[str, Any], namespace: str):
        self._config = config
        self._options: dict[str, Any] = {
            "source": source,
            "overrides": overrides,
            "namespace": namespace,
        }
        self._log = RunLog(config) if config.simulated else None

    def run(self, duration: float, record: str | None = None, force: bool = False) -> Outcome:
        """Run for `duration` seconds, of simulated time if there is a plant, or until a signal."""
        if self._config.simulated:
            keep_on_loopback()
        options = self._options
        recorder: RecorderNode | RecorderProcess | None = None
        nearby: shortcut.Shortcut = {}
        if not self._config.simulated:
            nearby = {topic: [] for topic in shortcut.TOPICS}
        with ExitStack() as stack:
            if record and not self._config.simulated:
                recorder = RecorderProcess(nearby, path=record, force=force, **options)
                stack.enter_context(recorder)
            process = stack.enter_context(Process())
            if record and self._config.simulated:
                recorder = process.add(RecorderNode(record, force, **options))
            self._plant = process.add(PlantNode(**options)) if self._config.simulated else None
            self._observer = process.add(ObserverNode(**options))
            # Added last, so closed first: nothing delays its safe command.
            self._controller = process.add(ControllerNode(**options))
            self._controller.leads_process = not self._config.simulated
            self._observer.shortcut = self._controller.shortcut = nearby
            nodes = [self._plant, self._observer, self._controller, recorder]
            bring_up([node for node in nodes if isinstance(node, ErdoNode)])
            self._spin(process, duration)
            status = self._status()
            trip = self._controller.supervisor.trip_reason
        problem = (
            (self._plant and self._plant.error)
            or (recorder and recorder.error)
            or (trip and f"the controller tripped: {trip}")
        )
        return Outcome(self._log.finish() if self._log else None, status, problem or "")

    def _spin(self, process: Process, duration: float) -> None:
        self._started = time.monotonic()
        line, plant = StatusLine(self._status), self._plant
        if plant:
            plant.on_step = partial(self._log_step, plant)
            if math.isfinite(duration):
                plant.last_sample = max(round(duration * self._config.plant.rate), 1)

        def is_over() -> bool:
            now = time.monotonic()
            line.update(now)
            return plant.is_finished if plant else now - self._started >= duration

        process.spin(is_over)
        line.clear()
        if plant and plant.lock_step:
            plant.last_sample = 0
            process.linger(0.05)  # for the answer to a sample that is under way

    def _log_step(self, node: PlantNode, u: Array) -> None:
        assert self._log
        plant, x_d, estimate = node.plant, self._controller.supervisor.x_d, self._observer.estimate
        self._log.append(plant.time, plant.state, plant.disturbance, x_d, u, estimate)

    def _status(self) -> str:
        elapsed = time.monotonic() - self._started
        if self._plant:
            elapsed = self._plant.samples.count / self._config.plant.rate
        estimate, supervisor = self._observer.estimate, self._controller.supervisor
        if estimate is None:
            return f"{elapsed:6.1f} s | {self._observer.report().message}"
        parts = [f"{elapsed:6.1f} s", f"{self._observer.samples.rate():4.0f} Hz"]
        parts.append(self._controller.phase)
        if self._controller.is_commanding and isinstance(supervisor.law, Controller):
            parts.append(f"error {np.abs(supervisor.law.status.error).max():.1e}")
        parts.append(f"disturbance {np.abs(estimate.disturbance).max():.3g}")
        found = sorted({f"{hertz:.3g}" for row in estimate.frequencies for hertz in row}, key=float)
        if found:
            parts.append(f"tones {' '.join(found)} Hz")
        return " | ".join(parts)
