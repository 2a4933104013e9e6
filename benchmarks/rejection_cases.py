"""The plants and disturbances that the rejection benchmark draws."""

import numpy as np

from erdo_ros import Config, load_config

POSITION_ONLY = {
    "state.velocity": "derived",
    "plant.position_noise": 1e-6,
    "command.delay": 0.003,
    "plant.inertia": [1.15],
}
NO_TONES = {
    "plant.bias": [],
    "plant.tone_frequencies": [],
    "plant.tone_amplitudes": [],
    "plant.tone_phases": [],
}
CLASSICAL = {"observer.exosystem": "constant"}


def servo(draw: int, duration: float, tones: int = 3) -> Config:
    """`servo` with tones drawn log-uniformly from 0.7 to 15 Hz, at least 25% apart."""
    random = np.random.default_rng([draw, tones])
    while True:
        frequencies = np.sort(np.exp(random.uniform(np.log(0.7), np.log(15), tones))).round(3)
        if np.all(frequencies[1:] > 1.25 * frequencies[:-1]):
            break
    drawn = {
        "plant.seed": draw,
        "plant.duration": duration,
        "plant.tone_frequencies": frequencies,
        "plant.tone_amplitudes": [2.0, 1.0, 0.5][:tones],
        "plant.tone_phases": random.uniform(0, 2 * np.pi, tones),
    }
    return load_config("servo", drawn)


def oracle(config: Config) -> Config:
    """The same loop, told the true frequencies."""
    return config.updated({"observer.frequencies": config.plant.tone_frequencies})


def swept(config: Config, times, factors) -> Config:
    return config.updated({"plant.sweep_times": times, "plant.sweep_factors": factors})


def table(header, rows) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
