"""Learn a disturbance from stored experience, predict it, and cancel it."""

from erdo_ros.config import Config
from erdo_ros.control import Assist, Controller
from erdo_ros.errors import ConfigError, ErdoError, HistoryError, SampleError, TuningError
from erdo_ros.loop import Loop
from erdo_ros.models.load import load_config
from erdo_ros.observer import Estimate, Observer
from erdo_ros.observer.storage import load_history, save_history
from erdo_ros.tuning.tuner import Tuner

__all__ = [
    "Assist",
    "Config",
    "ConfigError",
    "Controller",
    "ErdoError",
    "Estimate",
    "HistoryError",
    "Loop",
    "Observer",
    "SampleError",
    "Tuner",
    "TuningError",
    "load_config",
    "load_history",
    "save_history",
]
