"""The efforts that may go with a joint's motion: the model's own, and those that it leaves out.

What the model leaves out is fitted beside it. Then it does not bias the model, and wherever the
motion cannot tell the two apart, the error bars grow by as much as it could plausibly be.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial import Legendre
from scipy import ndimage

from erdo_ros.analysis.fit.motion import Motion, middles
from erdo_ros.analysis.fit.regression import Column
from erdo_ros.arrays import Array

INERTIA, DAMPING, COULOMB, RIGID = range(4)
LOAD, COUPLING, PAYLOAD = "load", "coupling", "payload"
MANY_TURNS = 2 * math.tau  # beyond this travel, a load repeats as the order 1
_STRIBECK_SPEEDS = (0.01, 0.03, 0.1)  # of the usual speed
_SHORTEST_FILTER = 0.002  # s
_PRESLIDING = (3e-4, 3e-3)  # of the usual stroke


def reverses(motion: Motion) -> bool:
    moving = motion.smooth_velocity[1:][motion.weight > 0.5]
    return bool(min(np.sum(moving > 0), np.sum(moving < 0)) > 0.01 * len(moving))


def model_columns(motion: Motion, rigid: Array | None) -> list[Column]:
    """For `INERTIA`, `DAMPING`, `COULOMB` and, given a URDF's effort, `RIGID`."""
    # A joint that never reverses cannot tell Coulomb friction from the bias.
    signals = [motion.acceleration, motion.velocity, _direction(motion) * reverses(motion)]
    sizes = [_acceleration(motion), motion.speed, 1.0]
    if rigid is not None:
        signals, sizes = [*signals, rigid], [*sizes, motion.slow_spread(rigid)]
    # With nothing to go on, a value would otherwise run away. No real one is near this size.
    far = 300 * _effort(motion)
    return [
        Column("model", signal, far / (size + 1e-12))
        for signal, size in zip(signals, sizes, strict=True)
    ]


def load_columns(motion: Motion) -> list[Column]:
    """Gravity, a spring or a cable: any smooth function of the position."""
    shapes = [np.cos(motion.position), np.sin(motion.position)] * (motion.travel > 1.5)
    across = 2 * (motion.position - motion.position.min()) / motion.travel - 1
    turning = motion.travel > MANY_TURNS
    shapes += [Legendre.basis(degree)(across) for degree in ((1,) if turning else (1, 2, 3))]
    plausible = 3 * _effort(motion)
    exact = motion.swings or motion.steady
    return [
        Column(
            LOAD,
            shape,
            plausible / (motion.spread(shape) + 1e-9),
            turning and index >= 2,
            exact=exact,
        )
        for index, shape in enumerate(shapes)
    ]


def stray_columns(motion: Motion) -> Iterator[Column]:
    """At a steady speed, a controller's spring looks like an inertia at any one frequency."""
    if motion.steady:
        yield Column(
            LOAD, motion.stray, 3 * _effort(motion) / (motion.spread(motion.stray) + 1e-12)
        )


def friction_columns(motion: Motion) -> Iterator[Column]:
    """How real friction departs from the model: at low speed, after a reversal, by direction."""
    if not reverses(motion):
        return
    velocity, plausible = motion.smooth_velocity, _effort(motion)
    direction = _direction(motion)
    for share in _STRIBECK_SPEEDS:
        slow = np.exp(-((middles(velocity) / (share * motion.speed)) ** 2))
        yield Column("friction", direction * slow, plausible, optional=True)
    path = np.cumsum(np.abs(velocity)) * motion.step
    turns = np.r_[False, velocity[1:] * velocity[:-1] <= 0]
    since = path - np.maximum.accumulate(path * turns)
    stroke = np.average(since, weights=np.abs(velocity))
    for share in _PRESLIDING:
        building = middles(np.sign(velocity) * np.exp(-since / (share * stroke)))
        yield Column("friction", building, plausible, optional=True)
    yield Column("friction", np.abs(middles(velocity)), plausible / motion.speed, optional=True)


def coupling_columns(motion: Motion, others: Sequence[Motion]) -> Iterator[Column]:
    """What other joints' motion does to this one: through inertia, and through weight."""
    for index, other in enumerate(others):
        acceleration, position = (
            np.interp(motion.time, other.time, signal)
            for signal in (other.acceleration, other.position)
        )
        yield Column(COUPLING, acceleration, _effort(motion) / (_acceleration(other) + 1e-12))
        shapes = [np.cos(position), np.sin(position)]
        if index < 2:  # the next links also swing their mass about, and change this one's inertia
            speed = np.interp(motion.time, other.time, middles(other.smooth_velocity))
            for shape, slope in ((shapes[0], -shapes[1]), (shapes[1], shapes[0])):
                change = shape - shape.mean()
                shapes.append(change * acceleration + slope * speed**2)
                shapes.append(change * motion.acceleration + slope * speed * motion.velocity)
        for shape in shapes:
            plausible = _effort(motion) / (motion.slow_spread(shape) + 1e-9)
            yield Column(COUPLING, shape, plausible, optional=True)


def drift_column(motion: Motion) -> Column:
    return Column(
        "drift", motion.time / motion.time[-1], 3 * _effort(motion), optional=True, exact=True
    )


def filter_columns(motion: Motion, delay: float) -> Iterator[Column]:
    """What passes for a delay may be a filter, in the drive or in its log, which also flattens."""
    if abs(delay) > max(motion.step, _SHORTEST_FILTER):
        bend = ndimage.convolve1d(motion.effort(delay), [1.0, -2.0, 1.0], mode="nearest")
        yield Column("filter", bend, (delay / motion.step) ** 2 / 3)


def _direction(motion: Motion) -> Array:
    """The mean of sign(v) over each step."""
    velocity = motion.smooth_velocity
    return middles(velocity) / (middles(np.abs(velocity)) + 1e-4 * motion.speed)


def _effort(motion: Motion) -> float:
    return motion.spread(motion.effort(0.0))


def _acceleration(motion: Motion) -> float:
    return motion.spread(np.diff(motion.smooth_velocity)) / motion.step
