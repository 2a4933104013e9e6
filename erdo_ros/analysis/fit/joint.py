"""Fit one joint, and judge what its motion does and does not determine."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from erdo_ros.analysis.fit.motion import Motion
from erdo_ros.analysis.fit.periodic import as_order, with_terms
from erdo_ros.analysis.fit.regression import (
    COULOMB,
    DAMPING,
    DELAY,
    INERTIA,
    Prior,
    Regression,
    Term,
)
from erdo_ros.analysis.fit.start import Guess, first_guess

_LOOSEST = 0.15  # a value is determined if its standard deviation is within this share of it
_LOOSEST_FRICTION = 0.25  # the observer makes up for an error in friction
_NEGLIGIBLE = 0.03  # of the joint's effort
_EXCITE = "record it driven back and forth at several frequencies, by a chirp or a sum of sines"
_STILL = f"the joint hardly moves; {_EXCITE}"
_FEEDBACK = (
    f"the input only answers the motion, so this shows the controller and not the joint; {_EXCITE}"
)
_UNCLEAR = f"too little of the motion is caused by the input; {_EXCITE}"
_REVERSED = f"the joint seems to move against its input; check their signs, or {_EXCITE}"
_CONSTANT = f"the input never changes; {_EXCITE}"
_GENTLE = "the motion is too gentle for inertia to show; record faster changes of speed"
_SPEEDS = "the motion does not set it apart; record several speeds, in both directions"
_ONE_WAY = "the joint never reverses; record it moving in both directions"
_NO_MODEL = "it takes a model of the joint to show it"
_SMOOTH = "the input changes too slowly to show it; record steps or a fast chirp"


@dataclass(frozen=True)
class Value:
    """A fitted value with its standard deviation, or a stand-in with the reason for it."""

    value: float
    deviation: float = math.inf
    doubt: str = ""

    @property
    def determined(self) -> bool:
        return not self.doubt


@dataclass(frozen=True)
class JointFit:
    """What one joint's recording shows.

    Attributes:
        terms: The disturbance's sinusoids.
        unexplained: What the model and the terms leave of the effort, as a share of it.
    """

    inertia: Value
    damping: Value
    coulomb: Value
    delay: Value
    terms: list[Term] = field(default_factory=list)
    unexplained: float = 1.0


def fit_joint(motion: Motion, known_delay: float | None = None) -> JointFit:
    if known_delay is None:
        prior = Prior(motion.step / 2, max(2e-3, 2 * motion.step), max(0.1, 8 * motion.step))
        delays = [prior.mean, *(share * prior.longest for share in (0.1, 0.3, 0.7))]
    else:
        prior, delays = Prior(known_delay, 1e-7, known_delay + motion.step), [known_delay]
    effort = motion.effort(0.0)
    if np.ptp(effort) <= 1e-6 * np.max(np.abs(effort)):
        return _undetermined(motion, _CONSTANT)
    if (
        np.sum(motion.weight) < 20
        or np.ptp(motion.position) == 0
        or not motion.smooth_velocity.any()
    ):
        return _without_model(motion, prior, _STILL)
    fit = _fit(motion, prior, delays)
    if isinstance(fit, JointFit):
        return fit
    mirrored = _fit(replace(motion, input_integral=-motion.input_integral), prior, delays[:1])
    if (
        isinstance(mirrored, JointFit)
        and mirrored.inertia.deviation < 0.05 * mirrored.inertia.value
        and mirrored.unexplained < 0.2
    ):
        return _undetermined(motion, _REVERSED)
    return _without_model(motion, prior, fit)


def _without_model(motion: Motion, prior: Prior, doubt: str) -> JointFit:
    """With no joint to speak of, the input itself shows what the disturbance is periodic in."""
    if np.sum(motion.weight) < 0.5 * np.sum(motion.weight_at_rest):  # a joint that is held
        motion = replace(motion, weight=motion.weight_at_rest)
    if np.sum(motion.weight) < 20:
        return _undetermined(motion, doubt)
    nothing = Guess(np.zeros(3), None, prior.mean, 0.0)
    regression = Regression(motion, nothing, _turning_speed(motion), prior, range(DELAY + 1))
    return replace(_undetermined(motion, doubt), terms=_terms(with_terms(regression)))


def _fit(motion: Motion, prior: Prior, delays: list[float]) -> JointFit | str:
    """The fit, or the reason why the motion gives none."""
    if _is_only_feedback(motion):
        return _FEEDBACK
    guess = first_guess(motion, _turning_speed(motion), delays)
    if guess is None:
        return _UNCLEAR
    moving = motion.smooth_velocity[1:][motion.weight > 0.5]
    reverses = min(np.sum(moving > 0), np.sum(moving < 0)) > 0.01 * len(moving)
    guess.values[COULOMB] *= reverses  # or else it cannot be told from the bias
    regression = Regression(
        motion, guess, _turning_speed(motion), prior, () if reverses else (COULOMB,)
    )
    fit = _judge(with_terms(regression), prior)
    return (
        fit
        if reverses or isinstance(fit, str)
        else replace(fit, coulomb=Value(0.0, doubt=_ONE_WAY))
    )


def _judge(regression: Regression, prior: Prior) -> JointFit | str:
    motion, values = regression.motion, regression.values
    both_sides = np.minimum(
        np.abs(regression.joint), np.abs(regression.joint + regression.residual)
    )
    band = both_sides**2 > 10 * regression.floor
    band[0] = False
    if not band.any():
        return _UNCLEAR
    power = np.cumsum(both_sides**2 * band)
    effort = math.sqrt(power[-1])
    signals = (motion.acceleration, motion.velocity, np.sign(motion.smooth_velocity[1:]))
    # The share of the effort that one unit of each value would account for.
    shares = np.array([np.linalg.norm(motion.varying(signal)[band]) for signal in signals]) / effort
    variances = np.abs(np.diag(regression.covariance))
    deviations = np.sqrt(variances)
    # No joint has negative friction: neither in sum, nor beyond doubt in one kind of it.
    at_most = (values[DAMPING:DELAY] + 3 * deviations[DAMPING:DELAY]) * shares[DAMPING:]
    if min(values[DAMPING:DELAY] @ shares[DAMPING:], *at_most) < -0.1:
        return _FEEDBACK
    loaded = any(term.kind == "load" for term in regression.terms)
    if loaded and values[DELAY] > prior.mean + 5 * prior.deviation:
        return _FEEDBACK  # a late PD controller looks like a mass on a spring

    # What is unexplained may go with the motion. Then it biases the main value by up to this much.
    main = int(np.argmax(values[:COULOMB] * shares[:COULOMB]))
    if values[main] <= 0:
        return _UNCLEAR
    bias = regression.scatter / regression.inflation * variances[main] / values[main]
    deviations[main] = math.hypot(deviations[main], bias / 2)

    def friction(index: int) -> Value:
        value, deviation = values[index], deviations[index]
        negligible = (abs(value) + 2 * deviation) * shares[index] < _NEGLIGIBLE
        if deviation < _LOOSEST_FRICTION * value or negligible:
            return Value(value if value > 2 * deviation else 0.0, deviation)
        return Value(value if value > deviation else 0.0, doubt=_SPEEDS)

    inertia = Value(values[INERTIA], deviations[INERTIA])
    if not inertia.deviation < _LOOSEST * inertia.value:
        if not deviations[DAMPING] < _LOOSEST * values[DAMPING]:
            return _UNCLEAR
        inertia = Value(max(inertia.value, values[DAMPING] * motion.step), doubt=_GENTLE)
    delay = Value(max(values[DELAY], 0.0), deviations[DELAY])
    if not (delay.deviation < 0.4 * prior.deviation and delay.value < prior.longest):
        delay = Value(motion.step, doubt=_SMOOTH)
    reach = 2 * int(np.searchsorted(power, 0.95 * power[-1])) + 8
    unexplained = float(np.linalg.norm(regression.residual[:reach]) / effort)
    return JointFit(
        inertia, friction(DAMPING), friction(COULOMB), delay, _terms(regression), unexplained
    )


def _terms(regression: Regression) -> list[Term]:
    return [as_order(term, regression.motion) for term in regression.terms]


def _turning_speed(motion: Motion) -> float:
    """A first guess at the speed over which Coulomb friction turns round."""
    return float(np.clip(0.01, 0.002 * motion.speed, 0.02 * motion.speed))


def _is_only_feedback(motion: Motion) -> bool:
    """Whether the input is a PID law of the motion, about a still or steadily moving target."""
    time = motion.time / motion.time[-1]
    position = motion.position - motion.position.mean()
    columns = np.column_stack([motion.velocity, position, np.cumsum(position), np.vander(time, 3)])
    both = np.column_stack([columns, motion.effort(-motion.step / 2)])
    width = min(8, len(time) // 25)  # the controller saw other noise than was logged
    both = ndimage.gaussian_filter1d(both, width, axis=0)[4 * width : -4 * width]
    columns, effort = both[:, :-1] / (np.linalg.norm(both[:, :-1], axis=0) + 1e-300), both[:, -1]
    gains = np.linalg.lstsq(columns, effort, rcond=1e-9)[0]
    # A sine in open loop is exactly a PI law of its own response; only feedback has the D part.
    opposes = gains[0] < -0.05 * np.linalg.norm(effort - effort.mean()) and gains[1] < 0
    return bool(opposes and np.std(effort - columns @ gains) < 0.003 * np.std(effort))


def _undetermined(motion: Motion, doubt: str) -> JointFit:
    """Stand-ins that let a replay run: an inertia too small to matter, and no friction."""
    effort, acceleration = np.std(motion.effort(0.0)), np.std(motion.acceleration)
    negligible = 0.1 * effort / acceleration if effort > 1e-12 and acceleration > 1e-12 else 1.0
    nothing = Value(0.0, doubt=doubt)
    return JointFit(
        Value(negligible, doubt=doubt), nothing, nothing, Value(motion.step, doubt=_NO_MODEL)
    )
