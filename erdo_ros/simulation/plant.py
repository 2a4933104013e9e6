"""The simulated plant: true dynamics, disturbance, sensor and actuator, one sample at a time."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array, as_vector
from erdo_ros.config import Config
from erdo_ros.errors import ConfigError
from erdo_ros.models import Model, build_model
from erdo_ros.simulation.disturbances import Disturbance
from erdo_ros.simulation.faults import Actuator, Sensor, nanoseconds
from erdo_ros.simulation.integrator import Integrator, Rate, stable_step


class Plant:
    """Call `measure`, `apply` and `advance` in turn.

    Attributes:
        model: The model that the loop is given. It names the states and the inputs.
        state: The true x, with velocities even where they are not measured. For scoring only.
        nanoseconds: The present stamp.
    """

    def __init__(self, config: Config) -> None:
        self.model = build_model(config)
        self._section = section = config.plant
        # One stream each, so that turning one fault on leaves the others as they were.
        streams = np.random.SeedSequence(section.seed).spawn(4)
        noise, sensor, actuator, self._timing = map(np.random.default_rng, streams)
        self._source = Disturbance(section, len(self.model.channels), noise)
        self._sensor = Sensor(config, self.model, sensor)
        self._actuator = Actuator(config, self.model, actuator)
        self._breaks = deque(map(nanoseconds, self._source.breaks))
        self._integrator = _build_integrator(config, self.model, self._source)
        self._samples = self._elapsed = 0
        self.nanoseconds = self._start = nanoseconds(section.start_time)
        self.state: Array = np.zeros(len(self.model.state_fields))
        if section.initial_state:
            self.state = np.array(section.initial_state)
        self._reading = self._sensor.read(self.state)

    @property
    def time(self) -> float:
        """The present stamp, in s."""
        return self.nanoseconds / 1e9

    @property
    def disturbance(self) -> Array:
        """The true w. For scoring only."""
        w = self._source(np.array([self._elapsed / 1e9]))[0]
        return w + ripple(self.state[: len(w)]) if (ripple := self._source.ripple) else w

    def measure(self) -> tuple[float, Array] | None:
        """The present sample's stamp and x, or None where it is lost."""
        return None if self._reading is None else (self.time, self._reading)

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
            self.state = self._integrator.advance(self.state, u, now / 1e9, (until - now) / 1e9)
            now = until
        self._elapsed, self.nanoseconds = end, self._start + end
        self._reading = self._sensor.read(self.state)


def build_plant(config: Config) -> Plant:
    """The plant that the `plant` section describes."""
    return Plant(config)


def _build_integrator(config: Config, model: Model, disturbance: Disturbance) -> Integrator:
    section, kind = config.plant, config.model.type
    if section.inertia and kind != "axes":
        raise ConfigError("plant.inertia needs model.type axes; for a URDF, use plant.payload")
    errors = {key: getattr(section, key) for key in ("inertia", "damping", "coulomb")}
    truth = config.updated({f"model.{key}": values for key, values in errors.items() if values})
    rate: Rate
    if section.engine == "mujoco":
        if kind != "urdf":
            raise ConfigError(f"plant.engine: mujoco needs model.type urdf, not {kind}")
        from erdo_ros.simulation.mujoco_arm import MujocoArm  # brings two extras

        rate = MujocoArm(truth).rate
    else:
        rate = build_model(truth).rate
    rest = np.zeros(len(model.state_fields))
    step = min(section.max_step, stable_step(rate, rest, len(model.joints), len(model.channels)))
    if step < 1e-6:
        raise ConfigError(
            f"the plant is too stiff to simulate: it needs steps of {step:.1g} s. "
            "Check the inertia and the friction, or raise model.coulomb_velocity"
        )
    is_linear = kind == "linear" or (kind == "axes" and not any(truth.model.coulomb))
    return Integrator(rate, disturbance, step, is_linear)
