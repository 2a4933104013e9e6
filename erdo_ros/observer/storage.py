"""Saved histories: versioned JSON with a checksum, written atomically."""

import json
import os
import re
import tempfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from erdo_ros.errors import HistoryError
from erdo_ros.observer.observer import Observer

FORMAT = "erdo_ros history"
VERSION = 1
MAX_FILE_BYTES = 200_000_000

_FORMAT_FIELD = re.compile(rf'"format"\s*:\s*"{FORMAT}"'.encode())


def save_history(snapshot: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write `Observer.snapshot()` to `path`. It replaces an earlier history, and nothing else."""
    target = Path(path).expanduser().resolve()
    document = {"format": FORMAT, "version": VERSION, "crc32": _checksum(snapshot), **snapshot}
    try:
        if target.exists() and not _is_replaceable(target):
            raise HistoryError(f"{path} exists and is not a saved history; choose another path")
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            draft = Path(folder, target.name)
            with draft.open("w", encoding="utf-8") as file:
                json.dump(document, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
    except OSError as error:
        raise HistoryError(f"cannot write the history to {path}: {error.strerror}") from error


def load_history(observer: Observer, path: str | os.PathLike[str]) -> None:
    """Start `observer` warm. On a HistoryError it is left as it was."""
    snapshot = read_history(path)
    try:
        if cause := _mismatch(snapshot, observer):
            raise HistoryError(f"{path} was saved for another model: {cause}; move it away")
        observer.restore(snapshot)
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise HistoryError(f"{path} is corrupt: {error!r}; move it away") from error


def read_history(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The snapshot in a file, once its format, version and checksum are right."""
    path = Path(path).expanduser()
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise HistoryError(f"{path} is too large for a history ({MAX_FILE_BYTES} bytes)")
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise HistoryError(f"cannot read the history {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise HistoryError(f"{path} is corrupt: not JSON ({error}); move it away") from error
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise HistoryError(f"{path} is not a saved history; choose another path")
    if (version := document.pop("version", None)) != VERSION:
        raise HistoryError(f"{path} has format version {version}, but this release reads {VERSION}")
    if document.pop("crc32", None) != _checksum(document):
        raise HistoryError(f"{path} is corrupt: its checksum does not match; move it away")
    return document


def _mismatch(snapshot: dict[str, Any], observer: Observer) -> str:
    learns_both = observer.kind == "tones" and observer.config.observer.exosystem == "auto"
    if snapshot["exosystem"] not in (observer.kind, "angle" if learns_both else None):
        return f"its observer.exosystem is {snapshot['exosystem']}, not {observer.kind}"
    saved, current = snapshot["model"], observer.model.identity()
    for key in ("type", "joints", "channels"):
        if saved[key] != current[key]:
            return f"its model.{key} is {saved[key]}, not {current[key]}"
    ours, theirs = current["response"], saved["response"]
    if len(ours) != len(theirs) or not np.allclose(ours, theirs, rtol=1e-6, equal_nan=True):
        return "its inertia, friction or dynamics differ from those in the model section"
    return ""


def _checksum(snapshot: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(snapshot, sort_keys=True).encode())


def _is_replaceable(path: Path) -> bool:
    """Whether the file is empty or a history, even one that was cut short."""
    if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
        return False
    data = path.read_bytes()
    return not data or (data.lstrip().startswith(b"{") and bool(_FORMAT_FIELD.search(data)))
