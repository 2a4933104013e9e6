"""One learner for tones in time and orders in angle. docs/method.md walks through it."""

from erdo_ros.observer.periodic.exosystem import PeriodicExosystem

__all__ = ["PeriodicExosystem"]
