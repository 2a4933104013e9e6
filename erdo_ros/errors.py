"""The errors that a user can cause and mend. Each message names the cause and the remedy."""

import importlib
from types import ModuleType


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


class MissingExtraError(ErdoError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module}, which cannot be imported ({error}). "
            f'In the erdo_ros checkout, run: pip install ".[{extra}]"'
        ) from error
