"""The simulated plant: true dynamics, disturbance, sensor and actuator, one sample at a time."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array, as_vector
from erdo_ros.config import Config
from erdo_ros.models import build_model
from erdo_ros.simulation.disturbances import Disturbance
from erdo_ros.simulation.dynamics import build_dynamics
from erdo_ros.simulation.faults import Actuator, Sensor, nanoseconds


class Plant:
    """Call `measure`, `apply` and `advance` in turn.

    Attributes:
        model: The model that the loop is given. It names the states and the inputs.
        state: The true x, with velocities even where they are not measured. For scoring only.
        time: The true time of the present sample, in s on the stamps' clock.
        nanoseconds: Its stamp, which is that time unless stamps come in bursts.
        resting_command: What acts until a command does: no effort, or the first position.
    """

    def __init__(self, config: Config) -> None:
        self.model = build_model(config)
        self._section = section = config.plant
        # One stream each, so that turning one fault on leaves the others as they were.
        streams = np.random.SeedSequence(section.seed).spawn(4)
        noise, sensor, actuator, self._timing = map(np.random.default_rng, streams)
        source = Disturbance(section, len(self.model.channels), noise)
        self._sensor = Sensor(config, self.model, sensor)
        self._breaks = deque(map(nanoseconds, source.breaks))
        self._dynamics = build_dynamics(config, self.model, source)
        self._start = nanoseconds(section.start_time)
        self._samples = self._elapsed = 0
        self._sample()
        count = len(self.model.joints)
        has_drives = self.model.takes_positions and not section.mount_frequencies
        self.resting_command: Array = self.state[:count] if has_drives else np.zeros(count)
        self._actuator = Actuator(config, self.model, actuator, self.resting_command)

    @property
    def disturbance(self) -> Array:
        """The true w. For scoring only."""
        return self._dynamics.disturbance(self._elapsed / 1e9)

    def measure(self) -> tuple[float, Array] | None:
        """The present sample's stamp and x, or None where it is lost."""
        return None if self._reading is None else (self.nanoseconds / 1e9, self._reading)

    def apply(self, u: ArrayLike) -> None:
        """Answer the present sample. The command acts once the delay has passed."""
        self._actuator.send(self._elapsed, as_vector("u", u, len(self.model.joints)))

    def advance(self) -> None:
        """Go on to the next sample, stopping wherever the command or the disturbance jumps."""
        self._samples += 1
        late = self._section.jitter * self._timing.random() if self._section.jitter else 0.0
        now = self._elapsed
        end = max(nanoseconds(self._samples / self._section.rate + late), now + 1)
        while now < end:
            while self._breaks and self._breaks[0] <= now:
                self._breaks.popleft()
            u, until = self._actuator.acting(
                now, min(self._breaks[0], end) if self._breaks else end
            )
            self._dynamics.advance(u, now / 1e9, (until - now) / 1e9)
            now = until
        self._elapsed = end
        self._sample()

    def _sample(self) -> None:
        self.state: Array = self._dynamics.state()
        self.time: float = (self._start + self._elapsed) / 1e9
        self.nanoseconds: int = self._start + self._sensor.stamp(self._samples, self._elapsed)
        self._reading = self._sensor.read(self.state, self._elapsed)


def build_plant(config: Config) -> Plant:
    """The plant that the `plant` section describes."""
    return Plant(config)
