"""Simulated logs of one joint, for judging `erdo fit`.

The joint is integrated here, apart from erdo_ros's own simulator, and its friction really sticks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import signal

SUBSTEPS = 4


@dataclass
class Joint:
    """inertia * acc = u - damping * vel - coulomb * sign(vel) + disturbance(time, position).

    Attributes:
        presliding: The travel over which friction builds up (Dahl); with 0 it sticks.
        stribeck: The share by which friction is higher at rest.
        velocity_filter: The time constant of the logged velocity, s.
        hold: For how many rows one reading of the sensors stays.
    """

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
    presliding: float = 0.0
    stribeck: float = 0.0
    stribeck_velocity: float = 0.02
    velocity_filter: float = 0.0
    hold: float = 1.0

    def log(self, command: Callable[[float, float, float], float], duration: float) -> np.ndarray:
        """Rows of time, position, velocity and `command(time, position, velocity)`, as measured."""
        samples, step = round(duration * self.rate), 1 / self.rate / SUBSTEPS
        noise = np.random.default_rng(self.seed).standard_normal((samples, 2))
        noise *= self.position_noise, self.velocity_noise
        late = round(self.delay / step)
        follow = -math.expm1(-step / self.velocity_filter) if self.velocity_filter else 1.0
        position = velocity = filtered = bristle = 0.0
        rows: list[tuple[float, float, float, float]] = []
        for sample, (position_error, velocity_error) in enumerate(noise.tolist()):
            seen = position + position_error
            if self.encoder_step:
                seen = round(seen / self.encoder_step) * self.encoder_step
            state = (sample / self.rate, seen, filtered + velocity_error)
            if sample and sample // self.hold == (sample - 1) // self.hold:
                state = (state[0], *rows[-1][1:3])
            rows.append((*state, float(command(*state))))
            for tick in range(sample * SUBSTEPS, (sample + 1) * SUBSTEPS):
                effort = rows[(tick - late) // SUBSTEPS][3] if tick >= late else 0.0
                effort += self.disturbance((tick + 0.5) * step, position + velocity * step / 2)
                friction = self.coulomb
                if self.stribeck:
                    slow = math.exp(-((velocity / self.stribeck_velocity) ** 2))
                    friction *= 1 + self.stribeck * slow
                if self.presliding:
                    slip = -math.expm1(-abs(velocity) * step / self.presliding)
                    bristle += slip * (math.copysign(1.0, velocity) - bristle)
                    effort, friction = effort - friction * bristle, 0.0
                free = velocity + step * (effort - self.damping * velocity) / self.inertia
                held = max(abs(free) - step * friction / self.inertia, 0.0)
                position += step * (velocity + math.copysign(held, free)) / 2
                velocity = math.copysign(held, free)
                filtered += follow * (velocity - filtered)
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


def moves(targets: list[float], seconds: float, rest: float) -> Callable[[float], float]:
    """From each target to the next and round again, with a trapezoid of speed and then a rest."""

    def path(time: float) -> float:
        count, since = divmod(time, seconds + rest)
        start, end = (targets[(int(count) + step) % len(targets)] for step in (0, 1))
        done = min(since / seconds, 1.0)
        edge = min(done, 1 - done)
        share = 8 / 3 * edge**2 if edge < 0.25 else 4 / 3 * edge - 1 / 6
        return start + (end - start) * (share if done < 0.5 else 1 - share)

    return path


def rumble(size: float, corner: float, duration: float, seed: int = 0) -> Callable[[float], float]:
    """Noise of RMS `size`, low-passed at `corner` Hz."""
    white = np.random.default_rng(seed).standard_normal(round(1000 * duration) + 2)
    noise = signal.lfilter(*signal.butter(2, corner, fs=1000), white)
    values = (size * noise / noise.std()).tolist()
    return lambda time: values[int(1000 * time)]


def open_loop(effort: Callable[[float], float]) -> Callable[[float, float, float], float]:
    return lambda time, position, velocity: effort(time)


def write_table(path: Path, log: np.ndarray, velocity: bool = True, digits: int = 15) -> Path:
    """`log` holds time, and then position, velocity and torque for each joint."""
    joints = [""] if log.shape[1] == 4 else [f"_{n + 1}" for n in range(log.shape[1] // 3)]
    names = ["time", *(kind + j for j in joints for kind in ("position", "velocity", "torque"))]
    columns = [column for column, name in enumerate(names) if velocity or "velocity" not in name]
    header = ",".join(names[column] for column in columns)
    np.savetxt(path, log[:, columns], f"%.{digits}g", ",", header=header, comments="")
    return path
