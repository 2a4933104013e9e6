"""The observer's services. Encoding and writing happen on a worker thread, away from the loop."""

import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from erdo_ros import Observer
from erdo_ros.errors import HistoryError
from erdo_ros.nodes.base import ErdoNode, respond
from erdo_ros.observer.storage import save_history


class HistoryServices:
    """Offers `get_history`, `clear_history` and `save_history` until the node is cleaned up."""

    def __init__(self, node: ErdoNode, observer: Observer) -> None:
        self._node = node
        self._observer = observer
        self._is_closed = False
        self.worker = ThreadPoolExecutor(max_workers=1)
        node.serve("clear_history", self._clear)
        self._serve_in_background("get_history", observer.copy_history, _to_json)
        self._serve_in_background("save_history", observer.copy_snapshot, self._save)
        node.at_cleanup(self._close)

    def _close(self) -> None:
        self._is_closed = True
        self.worker.shutdown()

    def _serve_in_background(
        self, name: str, copy: Callable[[], Callable[[], Any]], finish: Callable[[Any], str]
    ) -> None:
        """`copy` runs between two samples. The worker completes it, and `finish` answers."""
        # The EventsExecutor runs no coroutines, so the answer is put off where it would be sent.
        service = self._node.serve(name, str)
        send = service.send_response

        def put_off(_: object, header: object) -> None:
            if self._is_closed:
                return
            complete = copy()
            self.worker.submit(lambda: send(respond(lambda: finish(complete())), header))

        service.send_response = put_off  # type: ignore[method-assign, assignment]

    def _clear(self) -> str:
        self._observer.clear_history()
        return "cleared the history stack"

    def _save(self, snapshot: dict[str, Any]) -> str:
        if not self._node.config.history.path:
            raise HistoryError("history.path is not set: give it a file's path and configure again")
        path = Path(self._node.config.history.path).expanduser()
        save_history(snapshot, path)
        return f"saved to {path}"


def _to_json(history: dict[str, Any]) -> str:
    # json.dumps would keep the interpreter, and so the loop, waiting until it is done.
    return "".join(json.JSONEncoder().iterencode(history))
