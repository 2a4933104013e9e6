"""The closed loop without ROS."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from tqdm import tqdm

from erdo_ros.arrays import Array, is_usable
from erdo_ros.config import Config
from erdo_ros.control.reference import Reference
from erdo_ros.errors import ConfigError
from erdo_ros.loop import Loop
from erdo_ros.simulation.plant import build_plant
from erdo_ros.simulation.run import Run, RunLog

if TYPE_CHECKING:
    from erdo_ros.observer import Estimate


class Stepper(Protocol):
    """A `Loop`, or any other controller to be tried on the same plant."""

    def step(self, t: float, x: Array, x_d: Array, xdot_d: Array) -> Array: ...


class Simulation:
    """Plant, reference and loop, built and checked but not yet run. See `simulate`."""

    def __init__(
        self, config: Config, duration: float | None = None, loop: Stepper | None = None
    ) -> None:
        duration = config.plant.duration if duration is None else duration
        if not 0 < duration < 1e9:
            raise ConfigError(f"the duration is {duration:g}, but must be seconds, above 0")
        self._samples = max(round(duration * config.plant.rate), 1)
        self._plant = build_plant(config)
        self._loop = Loop(config) if loop is None else loop
        self._reference = Reference(config, self._plant.model)
        self._log = RunLog(config, capacity=self._samples)

    def run(
        self,
        on_sample: Callable[[int, Array, Array, Estimate | None], None] | None = None,
        progress: bool = False,
    ) -> Run:
        """Run it, once. `on_sample` gets each measured sample's stamp in ns, x, u and estimate."""
        plant, loop, reference = self._plant, self._loop, self._reference
        u, estimate, active = plant.resting_command, None, False
        for _ in tqdm(range(self._samples), leave=False, disable=None if progress else True):
            sample = plant.measure()
            if sample and not active:
                reference.reset(plant.time, sample[1])
                active = True
            x_d, xdot_d = reference.sample(plant.time) if active else (plant.state, plant.state)
            if sample:
                u = loop.step(*sample, x_d, xdot_d)
                estimate = getattr(loop, "estimate", None)
                plant.apply(u)
                if on_sample:
                    on_sample(plant.nanoseconds, sample[1], u, estimate)
            self._log.append(plant.time, plant.state, plant.disturbance, x_d, u, estimate)
            if not is_usable(plant.state):
                break
            plant.advance()
        return self._log.finish()


def simulate(config: Config, duration: float | None = None, loop: Stepper | None = None) -> Run:
    """Run the loop on the plant that `config.plant` describes. A diverging run ends early.

    Args:
        config: The scenario.
        duration: In s; `plant.duration` by default.
        loop: The controller to try; `Loop(config)` by default.
    """
    return Simulation(config, duration, loop).run()
