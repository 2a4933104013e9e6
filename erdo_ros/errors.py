"""The errors that a user can cause and mend. Each message names the cause and the remedy."""

import importlib
import sys
from functools import cache
from types import ModuleType

FROM_PIP = ("plotly", "rosbags", "threadpoolctl")
"""The dependencies that package.xml cannot name, since no system package brings them."""


class ErdoError(Exception):
    """Base of every error that erdo_ros raises on purpose."""


class ConfigError(ErdoError, ValueError):
    """A parameter, or the file that holds it, is not valid."""


class SampleError(ErdoError, ValueError):
    """An array handed to the observer or the controller has the wrong size."""


class LogError(ErdoError):
    """A bag or a table cannot be read or written as asked."""


class HistoryError(ErdoError):
    """A saved history cannot be written, is corrupt, or belongs to another model."""


class TuningError(ErdoError):
    """Tuning was stopped, its measurement is too poor, or its files cannot be written."""


class MissingExtraError(ErdoError, ImportError):
    """An optional dependency is not installed."""


@cache
def warn_once(text: str) -> None:
    """Tell the user of something that does not stop the work, however often it comes up."""
    print(f"erdo: {text}", file=sys.stderr)


def missing_package(error: ModuleNotFoundError) -> MissingExtraError:
    """The error to show for a package that rosdep does not install. Any other is raised again."""
    name = (error.name or "").partition(".")[0]
    if name not in FROM_PIP:
        raise error
    return MissingExtraError(
        f"this needs {name}, which rosdep does not install. "
        f"Run: python3 -m pip install --user {name} (see docs/install.md)"
    )


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module}, which cannot be imported ({error}). "
            f'In the erdo_ros checkout, run: pip install ".[{extra}]"'
        ) from error
