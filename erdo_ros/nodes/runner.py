"""The whole loop in one process, with a status line."""

import math
import shutil
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from erdo_ros import Controller
from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.nodes.base import ErdoNode
from erdo_ros.nodes.controller import ControllerNode
from erdo_ros.nodes.observer import ObserverNode
from erdo_ros.nodes.plant import PlantNode
from erdo_ros.nodes.process import Process, bring_up, keep_on_loopback
from erdo_ros.nodes.recorder import RecorderNode
from erdo_ros.simulation import Plant, Run, RunLog

_STATUS_PERIOD = 0.25  # s, on a terminal
_LOGGED_STATUS_PERIOD = 2.0  # s, into a pipe or a file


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
        with Process() as process:
            recorder = process.add(RecorderNode(record, force, **options)) if record else None
            self._plant = process.add(PlantNode(**options)) if self._config.simulated else None
            self._observer = process.add(ObserverNode(**options))
            # Added last, so closed first: nothing delays its safe command.
            self._controller = process.add(ControllerNode(**options))
            nodes: list[ErdoNode | None] = [self._plant, self._observer, self._controller, recorder]
            bring_up([node for node in nodes if node])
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
        on_terminal = sys.stderr.isatty()
        period = _STATUS_PERIOD if on_terminal else _LOGGED_STATUS_PERIOD
        self._observer.every(period, lambda: self._show(on_terminal))
        if plant := self._plant:
            plant.on_step = partial(self._log_step, plant.plant)
            if math.isfinite(duration):
                plant.last_sample = max(round(duration * self._config.plant.rate), 1)
            process.spin(lambda: plant.is_finished)
            if plant.lock_step:
                plant.last_sample = 0
                process.linger(0.05)  # for the answer to a sample that is under way
        else:
            process.spin(lambda: time.monotonic() - self._started >= duration)
        if on_terminal:
            _write("\r\x1b[K")

    def _log_step(self, plant: Plant, u: Array) -> None:
        assert self._log
        x_d = self._controller.supervisor.x_d
        self._log.append(
            plant.time, plant.state, plant.disturbance, x_d, u, self._observer.estimate
        )

    def _show(self, on_terminal: bool) -> None:
        if on_terminal:
            _write("\r\x1b[K" + self._status()[: shutil.get_terminal_size().columns - 1])
        else:
            _write(self._status() + "\n")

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


def _write(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)
