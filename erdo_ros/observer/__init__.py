"""The filtered regressor, the history stack, and the learning of each kind of exosystem."""

from erdo_ros.observer.estimate import Estimate
from erdo_ros.observer.observer import Observer

__all__ = ["Estimate", "Observer"]
