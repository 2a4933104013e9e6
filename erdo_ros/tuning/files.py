"""Write several files so that none is ever seen half written."""

import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from erdo_ros.errors import TuningError


def write_files(texts: Mapping[Path, str]) -> None:
    """Each is drafted beside its place, and only when all are drafted do they take their places."""
    drafts = {}
    try:
        with ExitStack() as stack:
            for path, text in texts.items():
                target = path.expanduser().resolve()
                target.parent.mkdir(parents=True, exist_ok=True)
                if target.is_dir():
                    raise TuningError(f"{path} is a folder; give a file's name")
                folder = stack.enter_context(tempfile.TemporaryDirectory(dir=target.parent))
                drafts[target] = Path(folder, target.name)
                with drafts[target].open("w", encoding="utf-8") as file:
                    file.write(text)
                    file.flush()
                    os.fsync(file.fileno())
            for target, draft in drafts.items():
                draft.replace(target)
    except OSError as error:
        raise TuningError(f"cannot write {path}: {error.strerror}") from error
