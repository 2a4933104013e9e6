"""Tell Coulomb friction from viscous, and take its mark off a fitted joint.

Whenever a joint reverses, Coulomb friction passes for viscous, and for damping of its resonances.
Both are gone once it moves steadily, and a design that counted on them would then ring.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.models.response import Response
from erdo_ros.tuning.joint import Joint, damping_ratio
from erdo_ros.tuning.lines import amplitudes
from erdo_ros.tuning.slices import Sliced
from erdo_ros.tuning.stage import COMMAND, POSITION, RAMP, Stage

CAUTION = 2.0
"""For `freed`, to give a joint that has surely no more damping than the true one."""

_SPEED_SPAN = 0.003  # s to either side
_RIGID_BELOW = 100.0  # rad/s, or less where something rings
_SIGNIFICANT = 4.0  # standard deviations
_LEAST_SHARE = 0.15  # of the viscous friction at the sweep's speed; less is not worth telling apart
_HEAVIEST_LINK = 8.0  # times the motor, where no antiresonance tells it
_BARE_DAMPING = 0.025  # a spring's own, which is all that can be counted on
_SWINGS = 0.8  # a pair of poles with less damping may be a resonance that friction has damped


def coulomb_of_sweep(stage: Stage, joint: int, damping: float) -> Sliced[float | None]:
    """Given the viscous friction; None where the joint has not followed the sweep.

    Inertia, weight and ripple store energy. Only friction is in phase with the speed.
    """
    yield
    speed, found = _speeds(stage, joint, 0.0), []
    for signal in (speed, np.sign(speed), stage.signal(COMMAND, joint)):
        yield
        found.append(stage.spectrum(signal)[0, 0])
    swing, sign, effort = found
    if abs(swing) < 0.3 * stage.speed(stage.reach)[joint] or (sign / swing).real <= 0:
        return None
    return max(((effort / swing).real - damping) / (sign / swing).real, 0.0)


def stray_speed(stage: Stage, joint: int) -> Sliced[float]:
    """The RMS of the speed that is neither the sweep's nor the excitation's."""
    yield
    strokes = _speeds(stage, joint, 0.0).reshape(stage.plan.repeats, -1)
    # The sweep is steady within a stroke, and the excitation is alike in all of them.
    strokes = strokes - strokes.mean(axis=1, keepdims=True)
    middle = slice(round(RAMP / stage.period), -round(RAMP / stage.period))
    return math.sqrt(strokes[:, middle].var(axis=0, ddof=1).mean())


def viscous_part(stages: Sequence[Stage], joint: int, fit: Joint) -> float | None:
    """Of the fit's damping, by a regression of the slow efforts on the speed and on its sign.

    Returns:
        None where the sign explains nothing: there is no Coulomb friction to be seen.
    """
    roots = np.abs(np.concatenate([fit.resonances(), fit.antiresonances()]))
    rigid, rows = min(0.6 * roots.min(initial=math.inf), _RIGID_BELOW), []
    for stage in stages:
        top = max(rigid * stage.duration / math.tau, 3 * stage.plan.repeats)
        bins = np.arange(stage.plan.repeats // 2 - 1, round(top))
        rates, speed = bins * math.tau / stage.duration, _speeds(stage, joint, fit.delay)
        position, effort = stage.signal(POSITION, joint), stage.signal(COMMAND, joint)
        signals = stage.accelerations(POSITION, joint), position, speed, np.sign(speed), effort
        columns = [amplitudes(signal, bins) for signal in signals]
        columns[0] *= np.exp(1j * rates * (fit.delay + stage.period / 2)) / fit.response(rates)
        rows.append(np.column_stack(columns))
    table, weights = np.concatenate(rows), np.ones(1)
    for _ in range(15):  # tones are outliers
        weighted = np.concatenate([(weights * table).real, (weights * table).imag])
        solution = np.linalg.lstsq(weighted[:, :-1], weighted[:, -1], rcond=None)[0]
        misses = np.abs(table[:, -1:] - table[:, :-1] @ solution[:, None])
        weights = 1 / np.hypot(misses, max(float(np.median(misses)), 1e-100))
    doubt = 1 / max(abs(float(np.linalg.qr(weighted[:, :-1])[1][-1, -1])), 1e-100)
    damping, coulomb = solution[-2:]
    viscous = damping * stages[-1].speed(stages[-1].reach)[joint]
    if coulomb < max(_SIGNIFICANT * doubt, _LEAST_SHARE * viscous):
        return None
    return min(max(float(damping), 0.0), fit.damping)


def freed(joint: Joint, damping: float, caution: float = 1.0) -> Joint:
    """The same mechanism with only this much friction on its motor.

    That friction stands only in the odd powers of the denominator. The even ones keep the inertia
    and the resonance, and the zeros do not change. `caution` is a factor on the damping that the
    resonances lose: Coulomb friction need not pass for the same viscous friction at every rate.
    """
    assert joint.inertia is not None
    inertia, response, share = joint.inertia, joint.response, joint.link_share()
    if damping >= joint.damping:
        return joint
    link = _HEAVIEST_LINK if share is None else share / (1 - share)
    swinging = [pole for pole in response.poles.tolist() if damping_ratio(pole) < _SWINGS]
    for rank, pole in enumerate(sorted(swinging, key=abs)):
        rate, taken = abs(pole), joint.damping - damping
        if rank == 0:
            inertia += 2 * damping_ratio(pole) * taken / rate
            rate *= math.sqrt(inertia / joint.inertia)
        least = min(damping_ratio(pole), _BARE_DAMPING)
        ratio = max(damping_ratio(pole) - caution * link * taken / (2 * inertia * rate), least)
        response = _with_pole(response, pole, rate * complex(-ratio, math.sqrt(1 - ratio**2)))
    return replace(joint, inertia=inertia, damping=damping, response=response)


def undamped(joint: Joint) -> Joint:
    """With no more damping in its first resonance than a spring has of its own.

    A motor that sticks behind a soft spring damps it, though the fit shows no viscous friction.
    """
    for pole in joint.resonances()[:1].tolist():
        ratio = min(damping_ratio(pole), _BARE_DAMPING)
        bare = abs(pole) * complex(-ratio, math.sqrt(1 - ratio**2))
        joint = replace(joint, response=_with_pole(joint.response, pole, bare))
    return joint


def _with_pole(response: Response, old: complex, new: complex) -> Response:
    """With one pair of poles moved, and the zeros and the gain at 0 Hz as they were."""
    if abs(new - old) < 1e-9 * abs(old):
        return response
    gain, (poles, residues) = abs(new / old) ** 2, response.all_modes()
    moved, others = response.poles == old, np.where(response.poles == old, 0.0, response.poles)
    factors = (others - old) * (others - old.conjugate())
    factors *= gain / ((others - new) * (others - new.conjugate()))
    value = response.direct + (residues / (new - poles)).sum()
    residue = value * gain * (new - old) * (new - old.conjugate()) / (2j * new.imag)
    return Response(
        gain * response.direct,
        np.where(moved, new, response.poles),
        np.where(moved, residue, factors * response.residues),
    )


def _speeds(stage: Stage, joint: int, delay: float) -> Array:
    """At the time when each sample's command acts."""
    position, reach = stage.signal(POSITION, joint), max(round(_SPEED_SPAN / stage.period), 1)
    padded = np.pad(position, reach, mode="edge")
    speed = (padded[2 * reach :] - padded[: -2 * reach]) / (2 * reach * stage.period)
    return np.roll(speed, -round(delay / stage.period + 0.5))
