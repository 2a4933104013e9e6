"""Fit one joint, or find out why its motion gives no model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from erdo_ros.analysis.fit import doubts
from erdo_ros.analysis.fit.columns import (
    COULOMB,
    DAMPING,
    LOAD,
    PAYLOAD,
    RIGID,
    coupling_columns,
    drift_column,
    filter_columns,
    friction_columns,
    load_columns,
    model_columns,
    stray_columns,
)
from erdo_ros.analysis.fit.disturbance import Disturbance
from erdo_ros.analysis.fit.motion import Motion
from erdo_ros.analysis.fit.own_motion import OwnMotion
from erdo_ros.analysis.fit.periodic import add_terms, drop_needless
from erdo_ros.analysis.fit.regression import Column, Prior, Regression
from erdo_ros.analysis.fit.start import Guess, first_guess
from erdo_ros.analysis.fit.values import Value, Values, judge
from erdo_ros.arrays import Array

_ROUNDS = 5
_FEWEST_STEPS = 20
_GOOD_FIT = 0.05  # of the input is left unexplained


@dataclass(frozen=True)
class Surroundings:
    """What else is known to act on a joint.

    Attributes:
        neighbours: Other joints that swing, and may drive this one.
        rigid: The effort that a URDF gives for the motion of them all.
        payload: What a payload would add to `rigid`.
        scale: The effort that one unit of input gives, if it is known.
        links: The inertia that the URDF gives this joint, in its usual pose.
    """

    neighbours: Sequence[Motion] = ()
    rigid: Array | None = None
    payload: list[Column] = field(default_factory=list)
    scale: float | None = None
    links: float = 0.0


@dataclass(frozen=True)
class JointFit(Values):
    """What one joint's recording shows."""

    disturbance: Disturbance = field(default_factory=Disturbance)


def fit_joint(motion: Motion, around: Surroundings, known_delay: float | None = None) -> JointFit:
    prior = delay_prior(motion, known_delay)
    if motion.weight_at_rest.sum() < _FEWEST_STEPS:
        return _undetermined(motion, doubts.GAPS)
    effort = motion.effort(0.0)
    if np.ptp(effort) <= 1e-6 * np.max(np.abs(effort)):
        return _undetermined(motion, doubts.STILL if motion.still else doubts.CONSTANT)
    own = OwnMotion(motion, around.neighbours)
    holding = own if motion.swings else OwnMotion(motion, around.neighbours, holds=True)
    if motion.still or motion.weight.sum() < _FEWEST_STEPS:
        return _without_model(motion, prior, doubts.STILL, own)
    if _is_only_feedback(motion):
        return _without_model(motion, prior, doubts.FEEDBACK, holding)
    fit = _fit(motion, around, prior, own)
    if isinstance(fit, JointFit):
        return fit
    if motion.swings:
        mirror = replace(motion, input_integral=-motion.input_integral)
        mirrored = _fit(mirror, around, prior, OwnMotion(mirror, around.neighbours))
        if isinstance(mirrored, JointFit) and mirrored.is_good:
            return replace(_undetermined(motion, doubts.REVERSED), disturbance=mirrored.disturbance)
    return _without_model(
        motion,
        prior,
        doubts.FEEDBACK if motion.steady else fit,
        holding if fit == doubts.FEEDBACK else own,
    )


def delay_prior(motion: Motion, known_delay: float | None) -> Prior:
    if known_delay is None:
        return Prior(motion.step / 2, max(3e-3, 1.5 * motion.step), max(0.1, 8 * motion.step))
    return Prior(known_delay, 1e-7, known_delay + motion.step)


def regress(
    motion: Motion, around: Surroundings, prior: Prior, own: OwnMotion
) -> Regression | None:
    """The model, fitted with all that it leaves out; None if no motion can be explained."""
    model = model_columns(motion, around.rigid)
    if around.scale:
        model[RIGID] = replace(model[RIGID], known=1 / around.scale)
    loads, rest = around.payload[:4], around.payload[4:]
    if around.rigid is None:
        loads = load_columns(motion)
        rest = [*loads[3:], *coupling_columns(motion, around.neighbours), *stray_columns(motion)]
        loads = loads[:3]
    rest = [*rest, *friction_columns(motion), drift_column(motion)]

    # A long delay has to earn its place: with one, feedback too can look like a joint.
    starts = [(loads, [prior.mean], 1.0), ([], [prior.mean], 1.2)]
    if prior.deviation > motion.step:
        starts.append((loads, [share * prior.longest for share in (0.2, 0.6)], 2.0))
    best, tried = None, []
    for guessed, delays, margin in starts if motion.swings else starts[:1]:
        guess = first_guess(motion, model, guessed, delays)
        if guess is None or guess.score in tried:
            continue
        tried.append(guess.score)
        other = _refined(Regression(motion, prior, guess.delay), guess, model + loads + rest, own)
        if best is None or margin * other.unexplained < best.unexplained:
            best = other
        if best.unexplained < _GOOD_FIT:
            break
    return best


def _refined(
    regression: Regression, guess: Guess, columns: list[Column], own: OwnMotion
) -> Regression:
    # The strong tones come first, or the many columns after them would bend to explain them.
    regression.add(columns[: len(guess.values)], guess.values)
    regression.refine(2)
    add_terms(regression, own, 2)
    regression.add(columns[len(guess.values) :])
    regression.refine(4)
    if filters := list(filter_columns(regression.motion, regression.delay)):
        regression.add(filters)
        regression.refine(2)
    drop_needless(regression, own)
    add_terms(regression, own, _ROUNDS)
    regression.drop_unshown()
    regression.refine(6)
    drop_needless(regression, own)
    return regression


def _fit(motion: Motion, around: Surroundings, prior: Prior, own: OwnMotion) -> JointFit | str:
    """The fit, or the reason why the motion gives none."""
    regression = regress(motion, around, prior, own)
    if regression is None:
        return doubts.UNCLEAR
    if _shows_a_controller(regression):
        return doubts.FEEDBACK
    values = judge(regression, around.links)
    if values is None:
        return doubts.UNCLEAR
    return JointFit(**vars(values), disturbance=Disturbance.of(regression, own))


def _without_model(motion: Motion, prior: Prior, doubt: str, own: OwnMotion) -> JointFit:
    """With no joint to speak of, the input itself shows what the disturbance is periodic in."""
    motion = replace(motion, weight=motion.presence)
    regression = Regression(motion, replace(prior, deviation=1e-7), prior.mean)
    regression.add([drift_column(motion), *(load_columns(motion) if motion.travel > 1 else ())])
    regression.refine(2)
    add_terms(regression, own, _ROUNDS + 1)
    regression.lowest_floor = 1.0  # where the joint lurches, the input falls behind an order
    regression.refine(6)
    return replace(_undetermined(motion, doubt), disturbance=Disturbance.of(regression, own))


def _shows_a_controller(regression: Regression) -> bool:
    """Whether what was fitted is the feedback law: no joint has negative friction."""
    clear, values = regression.clear, regression.values
    effort = np.linalg.norm(regression.effort("model", LOAD, PAYLOAD)[clear]) + 1e-200
    frictions = [DAMPING, COULOMB]
    shares = np.linalg.norm(regression.spectra[frictions][:, clear], axis=1) / effort
    at_most = values[frictions] + 3 * np.sqrt(np.diag(regression.covariance)[frictions])
    if regression.motion.swings:
        return bool(at_most @ shares < -0.1)
    # A late PD controller looks like a mass on a spring.
    late = regression.delay > regression.prior.mean + 5 * regression.prior.deviation
    sprung = np.linalg.norm(regression.effort(LOAD)[clear]) > 0.3 * effort
    return bool(min(values[frictions] @ shares, *at_most * shares) < -0.1 or (late and sprung))


def _is_only_feedback(motion: Motion) -> bool:
    """Whether the input is a PID law of the motion, about a still or steadily moving target."""
    time = motion.time / motion.time[-1]
    position = motion.position - motion.position.mean()
    columns = np.column_stack([motion.velocity, position, np.cumsum(position), np.vander(time, 3)])
    both = np.column_stack([columns, motion.effort(-motion.step / 2)])
    width = max(1, min(8, len(time) // 25))  # the controller saw other noise than was logged
    both = ndimage.gaussian_filter1d(both, width, axis=0)[4 * width : -4 * width]
    columns, effort = both[:, :-1] / (np.linalg.norm(both[:, :-1], axis=0) + 1e-300), both[:, -1]
    gains = np.linalg.lstsq(columns, effort, rcond=1e-9)[0]
    # A sine in open loop is exactly a PI law of its own response; only feedback has the D part.
    opposes = gains[0] < -0.05 * np.linalg.norm(effort - effort.mean()) and gains[1] < 0
    return bool(opposes and np.std(effort - columns @ gains) < 0.003 * np.std(effort))


def _undetermined(motion: Motion, doubt: str) -> JointFit:
    """Stand-ins that let a replay run: an inertia too small to matter, and no friction."""
    nothing = Value(0.0, math.inf, doubt)
    return JointFit(
        Value.stand_in_inertia(motion, doubt),
        nothing,
        nothing,
        Value(motion.step, doubt=doubts.NO_MODEL),
    )
