"""What a joint's own samples show of its sensors: repeats, an encoder's step, a velocity's lag."""

import math
from dataclasses import dataclass

import numpy as np

from erdo_ros.arrays import Array

GAP_PERIODS = 5.0  # a step longer than this many periods is a gap
_HELD_SHARE = 0.1  # of the large moves follow a repeat, if readings are held
_WINDOW = 0.05  # s over which the velocity's integral meets the position's change


def usual_period(time: Array) -> float:
    """The mean step, gaps aside. A median would be misled by stamps that come in bursts."""
    steps = np.diff(time)
    steps = steps[steps > 0]
    return float(steps[steps <= 1.5 * np.quantile(steps, 0.9)].mean())


def white_noise(signal: Array) -> float:
    """The deviation of white noise, from differences in which the motion hardly shows.

    In a slow log the motion reaches the third. The tenth alone would miss a filtered noise.
    """
    return min(_roughness(signal, 3), 3 * _roughness(signal, 10))


def _roughness(signal: Array, order: int) -> float:
    squares = np.sort(np.diff(signal, order) ** 2)
    kept = squares[: math.ceil(0.99 * len(squares))]
    return float(np.sqrt(np.mean(kept) / math.comb(2 * order, order))) if len(kept) else 0.0


def encoder_step(position: Array) -> float:
    """The step that all positions are rounded to, or 0 if they show none."""
    moves = np.diff(position)
    # A fast joint never moves by one count, but its speed changes by one.
    sizes = np.abs(np.r_[moves, np.diff(moves), moves[2:] - moves[:-2]])
    sizes = sizes[sizes > 1e-9 * np.max(np.abs(position), initial=0)]
    if len(sizes) < 10:
        return 0.0
    # Printing rounds the counts once more, and leaves differences far smaller than a count.
    for least in np.quantile(sizes, (0.5, 0.25, 0.02), method="lower"):
        step = np.mean(sizes[np.abs(sizes / least - 1) < 0.2])
        counts = sizes[sizes < 10 * step] / step
        if np.mean(np.abs(counts - np.round(counts)) < 0.1) > 0.99 and np.all(
            (counts < 0.1) | (counts > 0.9)
        ):
            return float(step)
    return 0.0


def fresh_rows(position: Array) -> np.ndarray:
    """False for each row that only repeats an earlier reading.

    A slow joint repeats its position too, but then goes on by a single count, not by a leap.
    """
    moves = np.abs(np.diff(position))
    fresh = np.r_[True, moves > 0]
    if fresh.all() or fresh.sum() < 10:
        return np.ones(len(position), bool)
    leaps = moves > max(2.5 * encoder_step(position[fresh]), np.median(moves[moves > 0]) / 2)
    if np.sum(leaps & ~fresh[:-1]) <= max(_HELD_SHARE * leaps.sum(), 10):
        return np.ones(len(position), bool)
    rows = np.arange(len(position))
    age = rows - np.maximum.accumulate(rows * fresh)
    hold = int(np.quantile(age[:-1][leaps], 0.9)) + 1
    return age % hold == 0  # at a standstill, new readings repeat as well


@dataclass(frozen=True)
class VelocityCheck:
    """The logged velocity as `scale` times the position's rate, `lag` seconds late.

    Where the samples cannot tell them from 1 and 0, they are 1 and 0.
    """

    scale: float = 1.0
    lag: float = 0.0


def check_velocity(time: Array, position: Array, velocity: Array) -> VelocityCheck:
    """Fit travel * scale = integral of velocity + lag * change of velocity, over short windows."""
    period, steps = usual_period(time), np.diff(time)
    span = max(1, min(len(time) // 50, round(_WINDOW / period)))
    integral = np.r_[0, np.cumsum((velocity[1:] + velocity[:-1]) / 2 * steps)]
    gaps = np.r_[0, np.cumsum(steps > GAP_PERIODS * period)]
    windows = np.diff(np.column_stack([position, velocity, integral, gaps])[::span], axis=0)
    travel, change, integral, _ = windows[windows[:, 3] == 0].T
    if len(travel) < 10 or np.ptp(position) <= 50 * white_noise(position):
        return VelocityCheck()
    columns, kept = np.column_stack([travel, -change]), np.ones(len(travel), bool)
    for _ in range(3):  # without the spikes
        inverse = np.linalg.pinv(columns[kept])
        fitted = inverse @ integral[kept]
        misfit = np.abs(integral - columns @ fitted)
        spread = np.quantile(misfit, 0.9)
        kept = misfit <= 4 * spread
    plain = np.array([1.0, 0.0])
    clear = np.abs(fitted - plain) > 3 * spread * np.linalg.norm(inverse, axis=1)
    return VelocityCheck(*np.where(clear, fitted, plain).tolist())
