"""What an observer leaves for the process that replaces it: its history and its live gains."""

import json
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any

from erdo_ros import Observer
from erdo_ros.errors import ErdoError
from erdo_ros.nodes.base import ErdoNode
from erdo_ros.nodes.services.sibling import differences, live_values
from erdo_ros.observer.storage import load_history, save_history

_PERIOD = 2.0  # s


class Checkpoint:
    """A folder that outlives the process. It never touches `history.path`."""

    def __init__(self, node: ErdoNode, folder: Path) -> None:
        self._node = node
        self._folder = folder
        self._history, self._gains = folder / "history.json", folder / "gains.json"
        self._active = folder / "active"
        self._saving: Future[None] | None = None

    @property
    def is_left_active(self) -> bool:
        return self._active.exists()

    def mark_active(self, is_active: bool) -> None:
        if is_active:
            self._active.touch()
        else:
            self._active.unlink(missing_ok=True)

    def keep(self, observer: Observer, worker: Executor) -> None:
        """Carry on from a predecessor that was active, and save from now until cleanup."""
        self._folder.mkdir(parents=True, exist_ok=True)
        if self.is_left_active and self._history.exists():
            self._resume(observer)
        self._node.every(_PERIOD, lambda: self._save_soon(observer, worker))

    def _resume(self, observer: Observer) -> None:
        node = self._node
        try:
            node.adopt(differences(self._gains.read_text(), node.config, node.NAME))
            load_history(observer, self._history)
        except (ErdoError, OSError, ValueError) as error:
            node.get_logger().warning(f"restarted, but without what was learned: {error}")
        else:
            node.get_logger().info("restarted warm, with what the last observer had learned")

    def _save_soon(self, observer: Observer, worker: Executor) -> None:
        if not self._node.is_active or (self._saving and not self._saving.done()):
            return
        if self._saving and (error := self._saving.exception()):
            self._node.complain(f"a restart would be cold: {error}")
        complete, gains = observer.copy_snapshot(), live_values(self._node.config, self._node.NAME)
        self._saving = worker.submit(lambda: self._save(complete(), gains))

    def _save(self, snapshot: dict[str, Any], gains: dict[str, Any]) -> None:
        draft = self._gains.with_suffix(".draft")
        draft.write_text(json.dumps(gains))
        draft.replace(self._gains)
        save_history(snapshot, self._history)
