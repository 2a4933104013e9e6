"""Run a tuner against the simulator."""

from collections.abc import Callable

from erdo_ros.config import Config
from erdo_ros.tuning.tuner import Tuner


def drive_simulation(tuner: Tuner, config: Config, each: Callable[[], None] = lambda: None) -> None:
    """Until the tuner is done, on the plant of `config`. `each` is called once a sample."""
    from erdo_ros.simulation import build_plant  # slow to import

    plant = build_plant(config)
    heard = plant.time
    while not tuner.done:
        if sample := plant.measure():
            heard = plant.time
            plant.apply(tuner.step(*sample))
        elif plant.time - heard > config.state.timeout:
            tuner.stop(f"no state came for state.timeout, {config.state.timeout:g} s")
        plant.advance()
        each()
