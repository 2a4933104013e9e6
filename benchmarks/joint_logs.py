"""Simulated logs of one joint, for judging `erdo fit`.

The joint is integrated here, apart from erdo_ros's own simulator, and its friction really sticks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

SUBSTEPS = 4


@dataclass
class Joint:
    """inertia * acc = u - damping * vel - coulomb * sign(vel) + disturbance(time, position)."""

    inertia: float = 0.5
    damping: float = 1.2
    coulomb: float = 0.4
    disturbance: Callable[[float, float], float] = lambda time, position: 0.0
    rate: float = 500.0
    delay: float = 0.002
    position_noise: float = 1e-5
    velocity_noise: float = 2e-3
    encoder_step: float = 0.0
    seed: int = 0

    def log(self, command: Callable[[float, float, float], float], duration: float) -> np.ndarray:
        """Rows of time, position, velocity and `command(time, position, velocity)`, as measured."""
        samples, step = round(duration * self.rate), 1 / self.rate / SUBSTEPS
        noise = np.random.default_rng(self.seed).standard_normal((samples, 2))
        noise *= self.position_noise, self.velocity_noise
        late = round(self.delay / step)
        position = velocity = 0.0
        rows: list[tuple[float, float, float, float]] = []
        for sample, (position_error, velocity_error) in enumerate(noise.tolist()):
            seen = position + position_error
            if self.encoder_step:
                seen = round(seen / self.encoder_step) * self.encoder_step
            state = (sample / self.rate, seen, velocity + velocity_error)
            rows.append((*state, float(command(*state))))
            for tick in range(sample * SUBSTEPS, (sample + 1) * SUBSTEPS):
                effort = rows[(tick - late) // SUBSTEPS][3] if tick >= late else 0.0
                effort += self.disturbance((tick + 0.5) * step, position + velocity * step / 2)
                free = velocity + step * (effort - self.damping * velocity) / self.inertia
                held = max(abs(free) - step * self.coulomb / self.inertia, 0.0)
                position += step * (velocity + math.copysign(held, free)) / 2
                velocity = math.copysign(held, free)
        return np.array(rows)


@dataclass
class Pid:
    """Follows `reference(time)` with its poles near `bandwidth`."""

    joint: Joint
    reference: Callable[[float], float]
    bandwidth: float = 15.0
    integral_share: float = 0.2
    _integral: float = field(default=0.0, init=False)

    def __call__(self, time: float, position: float, velocity: float) -> float:
        error = self.reference(time) - position
        self._integral += self.integral_share * self.bandwidth * error / self.joint.rate
        return (
            self.joint.inertia
            * self.bandwidth
            * (self.bandwidth * (error + self._integral) - 1.6 * velocity)
        )


def sines(*parts: tuple[float, float]) -> Callable[[float], float]:
    """A sum of (amplitude, cycles a unit) pairs, each with a phase of its own."""
    return lambda at: sum(size * math.sin(math.tau * rate * at + rate * 7) for size, rate in parts)


def chirp(size: float, lowest: float, highest: float, duration: float) -> Callable[[float], float]:
    sweep = (highest - lowest) / duration / 2
    return lambda time: size * math.sin(math.tau * (lowest + sweep * time) * time)


def steps(size: float, hold: float, seed: int = 0) -> Callable[[float], float]:
    levels = np.random.default_rng(seed).uniform(-size, size, 4096).tolist()
    return lambda time: levels[int(time / hold) % len(levels)]


def open_loop(signal: Callable[[float], float]) -> Callable[[float, float, float], float]:
    return lambda time, position, velocity: signal(time)


def write_table(path: Path, log: np.ndarray, velocity: bool = True) -> Path:
    names = ["time", "position", "velocity", "torque"]
    columns = [0, 1, 2, 3] if velocity else [0, 1, 3]
    header = ",".join(names[column] for column in columns)
    np.savetxt(path, log[:, columns], fmt="%.15g", delimiter=",", header=header, comments="")
    return path
