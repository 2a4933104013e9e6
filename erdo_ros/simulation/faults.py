"""What real sensors and actuators do to a loop. Times here are whole nanoseconds."""

from collections import deque

import numpy as np

from erdo_ros.arrays import Array, clip
from erdo_ros.config import Config, per_joint
from erdo_ros.models import Model


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)


class Sensor:
    """Noise, encoder steps, outliers and lost samples."""

    def __init__(self, config: Config, model: Model, random: np.random.Generator) -> None:
        self._plant, self._random = config.plant, random
        self._measured = np.array([model.state_fields.index(at) for at in model.measured_fields])
        self._is_position = np.array([field == "position" for _, field in model.measured_fields])
        self._noise = np.where(
            self._is_position, config.plant.position_noise, config.plant.velocity_noise
        )

    def read(self, state: Array) -> Array | None:
        plant, random = self._plant, self._random
        x = state[self._measured]
        if plant.position_noise or plant.velocity_noise:
            x += self._noise * random.standard_normal(len(x))
        if step := plant.encoder_step:
            x = np.where(self._is_position, step * np.round(x / step), x)
        if plant.outlier_probability and random.random() < plant.outlier_probability:
            x[random.integers(len(x))] += plant.outlier_size * random.choice([-1, 1])
        if plant.drop_probability and random.random() < plant.drop_probability:
            return None
        return x


class Actuator:
    """Delay, saturation and a wrong gain. Each command acts until the next one does."""

    def __init__(self, config: Config, model: Model, random: np.random.Generator) -> None:
        self._plant, self._random = config.plant, random
        self._delay = nanoseconds(max(config.command.delay + config.plant.extra_delay, 0.0))
        self._limit = per_joint("plant.saturation", config.plant.saturation, model.joints, np.inf)
        self._waiting: deque[tuple[int, Array]] = deque()
        self._acting = np.zeros(len(model.joints))

    def send(self, now: int, u: Array) -> None:
        plant = self._plant
        due = now + self._delay
        if plant.delay_jitter:
            due += nanoseconds(plant.delay_jitter * self._random.random())
        if plant.saturation:
            u = clip(u, self._limit)
        self._waiting.append((due, u if plant.input_gain == 1 else plant.input_gain * u))

    def acting(self, now: int, horizon: int) -> tuple[Array, int]:
        """The effort from now on, and when it next changes, if that is before the horizon."""
        while self._waiting and self._waiting[0][0] <= now:
            self._acting = self._waiting.popleft()[1]
        return self._acting, min(self._waiting[0][0], horizon) if self._waiting else horizon
