"""The disturbance that a command cancels: the observer's forecast and our classical estimate."""

from abc import ABC, abstractmethod

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control.cancellation.classical import ClassicalObserver
from erdo_ros.control.cancellation.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.models import Model
from erdo_ros.timing import SampleClock


class Compensation(ABC):
    """For each sample call `update`, then `mean` as needed, then `sent`."""

    def __init__(self, config: Config, model: Model, forecast: Forecast, gains: Gains) -> None:
        self._forecast = forecast
        self._classical = ClassicalObserver(config, model, gains)
        self._follows_on = False
        self._learned = np.zeros(len(model.channels))

    @property
    def bias(self) -> Array:
        """The classical estimate."""
        return self._classical.bias

    @bias.setter
    def bias(self, bias: Array) -> None:
        self._classical.bias = bias

    def interrupt(self) -> None:
        """The next sample does not follow on from the last."""
        self._follows_on = False

    def update(self, clock: SampleClock, x: Array) -> None:
        if self._follows_on:
            self._classical.update(clock.time, clock.step, x, self._learned)
        else:
            self._classical.start(x)
            self._follows_on = True

    @abstractmethod
    def mean(self, start: float, end: float) -> Array:
        """The disturbance's predicted mean from `start` to `end`."""

    @abstractmethod
    def sent(self, t: float, u: Array) -> None:
        """u answers the sample stamped t, and acts over the interval last asked about."""


class LearnedAndClassical(Compensation):
    """Tones and orders come from the observer, and the classical estimate follows the rest.

    All feedback is then in the controller: a dead observer leaves the classical loop.
    """

    def mean(self, start: float, end: float) -> Array:
        self._learned = self._forecast.learned_mean(start, end)
        return self._classical.bias + self._learned

    def sent(self, t: float, u: Array) -> None:
        self._classical.record(t, u + self._learned)


class ForecastOrClassical(Compensation):
    """The observer's whole estimate. The classical one stands in while that is missing."""

    def update(self, clock: SampleClock, x: Array) -> None:
        if self._forecast.weight < 1.0:
            super().update(clock, x)
        else:
            self.interrupt()

    def mean(self, start: float, end: float) -> Array:
        weight, mean = self._forecast.weight, self._forecast.mean(start, end)
        return mean if weight == 1.0 else mean + (1.0 - weight) * self._classical.bias

    def sent(self, t: float, u: Array) -> None:
        self._classical.record(t, u)


def build_compensation(
    config: Config, model: Model, forecast: Forecast, gains: Gains
) -> Compensation:
    has_tones = model.is_mechanism and config.observer.kind(model) != "matrix"
    return (LearnedAndClassical if has_tones else ForecastOrClassical)(
        config, model, forecast, gains
    )
