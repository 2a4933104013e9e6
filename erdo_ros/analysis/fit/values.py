"""From a regression to values with error bars, and to what it does not determine."""

import math
from dataclasses import dataclass

import numpy as np

from erdo_ros.analysis.fit import doubts
from erdo_ros.analysis.fit.columns import (
    COULOMB,
    COUPLING,
    DAMPING,
    INERTIA,
    LOAD,
    PAYLOAD,
    RIGID,
    reverses,
)
from erdo_ros.analysis.fit.motion import Motion
from erdo_ros.analysis.fit.regression import DELAY, Regression, power
from erdo_ros.arrays import Array

LOOSEST = 0.15  # a value is determined if its standard deviation is within this share of it
_LOOSEST_FRICTION = 0.25  # the observer makes up for an error in friction
_FAIR_FIT = 0.25  # of the input; a joint that only jitters has to be explained better
_NEGLIGIBLE = 0.03  # of the joint's effort
_FINEST = 0.008  # of a value: sampling alone blurs a joint's equation by about this
_ALIGNED = 1.5  # the errors of a model go with the motion, and average out less than noise


@dataclass(frozen=True)
class Value:
    """A fitted value with its standard deviation, or a stand-in with the reason for it."""

    value: float
    deviation: float = math.inf
    doubt: str = ""

    @property
    def determined(self) -> bool:
        return not self.doubt

    @classmethod
    def stand_in_inertia(cls, motion: Motion, doubt: str, at_most: float = math.inf) -> "Value":
        """One too small to matter in a replay."""
        effort, acceleration = np.std(motion.effort(0.0)), np.std(motion.acceleration)
        small = 0.1 * effort / acceleration if min(effort, acceleration) > 1e-9 else 1.0
        return cls(float(f"{min(small, at_most):.1g}"), doubt=doubt)


@dataclass(frozen=True)
class Values:
    """A joint's model, in the input's unit.

    Attributes:
        inertia: With a URDF, the armature alone.
        scale: With a URDF, the effort that one unit of input gives.
        loaded: Whether a load follows the position.
        unexplained: What the fit leaves of the effort, as a share of it.
    """

    inertia: Value
    damping: Value
    coulomb: Value
    delay: Value
    scale: Value | None = None
    loaded: bool = False
    unexplained: float = 1.0

    @property
    def is_good(self) -> bool:
        values = (value for value in (self.inertia, self.scale) if value and value.value > 0)
        main = min((value.deviation / value.value for value in values), default=math.inf)
        return main < 0.05 and self.unexplained < 0.2


def judge(regression: Regression, links: float = 0.0) -> Values | None:
    """The values, or None if the regression says nothing of the joint.

    `links` is the inertia that a URDF gives the joint.
    """
    motion, values = regression.motion, regression.values
    joint = regression.effort("model", LOAD, PAYLOAD)
    both_sides = np.minimum(power(joint), power(joint + regression.residual))
    parts = values[:COULOMB] ** 2 @ power(regression.spectra[:COULOMB])
    band = regression.clear & (np.maximum(both_sides, parts) > 10 * regression.floor)
    if not band.any():
        return None
    effort = math.sqrt(np.sum(np.maximum(both_sides, parts), where=band))
    model = regression.indices("model")
    # The share of the effort that one unit of each value would account for.
    shares = np.linalg.norm(regression.spectra[model][:, band], axis=1) / effort
    deviations = _deviations(regression, model)
    shown = np.any(deviations < LOOSEST * values[model]) and regression.unexplained < _FAIR_FIT
    hinted = regression.unexplained < 1 or np.any(deviations < values[model])
    if not (shown or (motion.swings and hinted)):
        return None

    def minor(index: int, doubt: str) -> Value:
        value, deviation = float(values[index]), float(deviations[index])
        negligible = (abs(value) + 2 * deviation) * shares[index] < _NEGLIGIBLE
        if deviation < _LOOSEST_FRICTION * value:
            return Value(value, deviation)
        if negligible:
            clear = value > 2 * deviation
            return Value(value, deviation) if clear else Value(0.0, deviation + abs(value) / 2)
        return Value(value if value > deviation else 0.0, doubt=doubt)

    scale = None
    if len(model) > RIGID:
        inertia = minor(INERTIA, doubts.GENTLE)
        total = values[INERTIA] + values[RIGID] * links
        if inertia.doubt and deviations[INERTIA] < LOOSEST * total:  # small beside the links'
            inertia = Value(max(float(values[INERTIA]), 0.0), float(deviations[INERTIA]))
        scale = Value(1.0, doubt=doubts.SCALE)
        if deviations[RIGID] < LOOSEST * values[RIGID]:
            scale = Value(float(1 / values[RIGID]), float(deviations[RIGID] / values[RIGID] ** 2))
    else:
        inertia = _inertia(regression, float(deviations[INERTIA]))
    return Values(
        inertia,
        minor(DAMPING, doubts.SPEEDS),
        minor(COULOMB, doubts.SPEEDS) if reverses(motion) else Value(0.0, doubt=doubts.ONE_WAY),
        _delay(regression),
        scale,
        _is_loaded(regression, band, effort),
        regression.unexplained,
    )


def _deviations(regression: Regression, model: list[int]) -> Array:
    values, variances = regression.values[model], np.diag(regression.covariance)[model]
    # Under feedback, what is unexplained moves the joint, and that motion passes for a signal.
    # It biases the inertia most, by up to the ratio of the two powers.
    bias = np.zeros(len(model))
    bias[INERTIA] = regression.confusion[INERTIA] / (abs(values[INERTIA]) + 1e-100)
    bias[INERTIA] = min(bias[INERTIA], math.sqrt(regression.confusion[INERTIA]))
    bias = np.hypot(bias, 2 * regression.without_peak(INERTIA)[model])
    return np.sqrt(_ALIGNED**2 * variances + (bias / 2) ** 2 + (_FINEST * values) ** 2)


def _inertia(regression: Regression, deviation: float) -> Value:
    value = float(regression.values[INERTIA])
    if deviation < LOOSEST * value:
        return Value(value, deviation)
    plain = regression.deviation(INERTIA)
    doubt = doubts.MISFIT if plain < LOOSEST * value / 2 else doubts.GENTLE
    known: list[str] = []
    for group, reason in ((COUPLING, doubts.COUPLING), (LOAD, doubts.LOAD), (DELAY, doubts.DELAY)):
        known.append(group)
        if regression.deviation(INERTIA, known) < plain / 3:
            doubt = reason
            break
    if value > 2 * deviation:
        return Value(value, doubt=doubt)
    return Value.stand_in_inertia(regression.motion, doubt, abs(value) + deviation)


def _delay(regression: Regression) -> Value:
    prior, deviation = regression.prior, regression.deviation(len(regression.columns))
    if prior.deviation < regression.motion.step or (
        deviation < 0.4 * prior.deviation and abs(regression.delay) < prior.longest
    ):
        return Value(max(regression.delay, 0.0), deviation)
    return Value(regression.motion.step, doubt=doubts.SMOOTH)


def _is_loaded(regression: Regression, band: np.ndarray, effort: float) -> bool:
    load = regression.indices(LOAD)
    spectra = regression.spectra[load][:, band]
    gram = (spectra @ spectra.conj().T).real
    size = regression.values[load] @ gram @ regression.values[load]
    doubt = np.sum(gram * regression.covariance[np.ix_(load, load)])
    return bool(size > max(9 * doubt, (0.1 * effort) ** 2))
