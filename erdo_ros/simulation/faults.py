"""What real sensors and actuators do to a loop. Times here are whole nanoseconds."""

import math
from collections import deque

import numpy as np

from erdo_ros.arrays import Array, clip
from erdo_ros.config import Config, per_joint
from erdo_ros.models import Model


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)


class Sensor:
    """Noise, encoder steps, a drive's own velocity, and held, wild, lost or bunched samples."""

    def __init__(self, config: Config, model: Model, random: np.random.Generator) -> None:
        self._plant, self._random = config.plant, random
        fields = model.measured_fields
        self._measured = np.array([model.state_fields.index(at) for at in fields])
        self._positions = [index for index, (_, field) in enumerate(fields) if field == "position"]
        self._noise = np.full(len(fields), config.plant.velocity_noise)
        self._noise[self._positions] = config.plant.position_noise
        self._differenced = [
            (fields.index((name, "position")), index)
            for index, (name, field) in enumerate(fields)
            if field == "velocity" and config.plant.velocity_filter
        ]
        self._before: tuple[int, list[float]] | None = None
        self._held: list[float] = []
        self._count = 0

    def stamp(self, count: int, now: int) -> int:
        """The stamp of a sample taken now. A burst arrives when its last sample has been taken."""
        plant = self._plant
        if plant.burst_size == 1:
            return now
        place = count % plant.burst_size
        arrival = (count - place + plant.burst_size - 1) / plant.rate
        return nanoseconds(arrival + place * plant.burst_spacing)

    def read(self, state: Array, now: int) -> Array | None:
        plant, random = self._plant, self._random
        values = self._encode(state[self._measured], now)
        if self._count % plant.refresh_every == 0:
            self._held = values
        self._count += 1
        x = np.array(self._held)
        if plant.outlier_probability and random.random() < plant.outlier_probability:
            x[random.integers(len(x))] += plant.outlier_size * random.choice([-1, 1])
        if plant.drop_probability and random.random() < plant.drop_probability:
            return None
        return x

    def _encode(self, x: Array, now: int) -> list[float]:
        """What the drive knows: it rounds, and may work its velocity out from the counts."""
        plant = self._plant
        if plant.position_noise or plant.velocity_noise:
            x += self._noise * self._random.standard_normal(len(x))
        values: list[float] = x.tolist()
        if step := plant.encoder_step:
            for index in self._positions:
                values[index] = step * ((values[index] / step + 0.5) // 1)
        if self._differenced and self._before:
            elapsed, before = (now - self._before[0]) / 1e9, self._before[1]
            share = -math.expm1(-math.tau * plant.velocity_filter * elapsed)
            for position, velocity in self._differenced:
                slope = (values[position] - before[position]) / elapsed
                values[velocity] = before[velocity] + share * (slope - before[velocity])
        self._before = now, values
        return values


class Actuator:
    """Delay, saturation and a wrong gain. Each command acts until the next one does."""

    def __init__(
        self, config: Config, model: Model, random: np.random.Generator, resting: Array
    ) -> None:
        self._plant, self._random = config.plant, random
        # With set points it is the drive's effort that saturates.
        self._saturates = bool(config.plant.saturation) and not model.takes_positions
        self._delay = nanoseconds(max(config.command.delay + config.plant.extra_delay, 0.0))
        self._limit = per_joint("plant.saturation", config.plant.saturation, model.joints, np.inf)
        self._waiting: deque[tuple[int, Array]] = deque()
        self._acting = resting

    def send(self, now: int, u: Array) -> None:
        plant = self._plant
        due = now + self._delay
        if plant.delay_jitter:
            due += nanoseconds(plant.delay_jitter * self._random.random())
        if self._saturates:
            u = clip(u, self._limit)
        self._waiting.append((due, u if plant.input_gain == 1 else plant.input_gain * u))

    def acting(self, now: int, horizon: int) -> tuple[Array, int]:
        """The effort from now on, and when it next changes, if that is before the horizon."""
        while self._waiting and self._waiting[0][0] <= now:
            self._acting = self._waiting.popleft()[1]
        return self._acting, min(self._waiting[0][0], horizon) if self._waiting else horizon
