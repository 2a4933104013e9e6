"""Split a position-commanded joint's tracking error into lag, tones, orders and the rest."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from erdo_ros.analysis.blocks import Blocks
from erdo_ros.analysis.fit.motion import Motion, middles
from erdo_ros.analysis.fit.own_motion import OwnMotion
from erdo_ros.analysis.fit.periodic import add_terms
from erdo_ros.analysis.fit.regression import Column, Prior, Regression
from erdo_ros.analysis.fit.samples import Samples
from erdo_ros.analysis.fit.stretches import joint_samples, survey
from erdo_ros.analysis.fit.terms import Sinusoid, Term, distinct
from erdo_ros.arrays import Array
from erdo_ros.logs import Recording

PARTS = ("lag", "tones", "orders")
_TIME_CONSTANTS = (0.004, 0.012, 0.035, 0.1, 0.25)  # s: they span a drive's response
_SETTLING = 1.0  # s at the start in which what came before the recording still shows
_ECHOES, _LONGEST_SPACING = 8, 0.04  # s
_MISLED = 7.0  # cycles in the joint's travel, by which the search may miss an order
_CREEPING = 0.2  # of the usual speed; below it a drive has the time to take a ripple up
_SCANNED_ROWS = 3000
_ROUNDS = 6
_MOST_ORDERS = 4
_FINEST = 0.002  # of the largest term
_MAIN = 0.005  # of it: a smaller one is not listed
_WORTH = 0.1  # of what remains, that an order must explain
_STRANGERS_WORTH = 0.4  # if it is neither the largest nor a harmonic


@dataclass(frozen=True)
class Tracking:
    """One joint's error, reference less position, over the stretch that was fitted.

    Attributes:
        time: Seconds after the recording's first sample.
        weight: How much each sample counts: 0 in gaps and at the very start.
        parts: What each of `PARTS` accounts for. The lag is all that is linear in the reference.
        lag: Seconds by which the joint trails on the whole; None if the reference is still.
        terms: The tones and orders, with amplitudes in the position's unit.
        still: Whether neither the reference nor the joint ever moves.
        span: The range of the reference.
    """

    time: Array
    weight: Array
    error: Array
    parts: dict[str, Array]
    lag: float | None
    terms: list[Sinusoid]
    still: bool
    encoder_step: float
    span: float

    @property
    def remaining(self) -> Array:
        return self.error - sum(self.parts.values())

    def rms(self, values: Array) -> float:
        return math.sqrt(np.average(values**2, weights=self.weight))

    def shares(self) -> dict[str, float]:
        """Of the mean square error, for `PARTS` and "remaining". They sum to 1."""
        powers = {name: self.rms(part) ** 2 for name, part in self.parts.items()}
        whole = self.rms(self.error) ** 2
        remaining = min(self.rms(self.remaining) ** 2 / whole, 1.0) if whole else 1.0
        scale = (1 - remaining) / (sum(powers.values()) or 1.0)
        return {name: scale * power for name, power in powers.items()} | {"remaining": remaining}


def split_errors(recording: Recording) -> list[Tracking]:
    """For each joint of a recording whose input is its set points."""
    found = []
    for joint, rows in enumerate(survey(recording)[0]):
        samples = joint_samples(recording, joint, rows)
        start = float(recording.time[rows[0]])
        reference = _reference(recording, joint, samples, start)
        tracking = _split(samples, reference)
        found.append(replace(tracking, time=tracking.time + max(start - recording.time[0], 0.0)))
    return found


def _reference(recording: Recording, joint: int, samples: Samples, start: float) -> Array:
    """At the samples' times, on the same turn as the position."""
    time, values = samples.input_time, samples.input
    # In a bag of our own the set points hold the correction, and the reference is beside them.
    own = recording.run.get("reference")
    if own is not None and recording.names[joint] in own.names:
        column, end = own.names.index(recording.names[joint]), start + samples.time[-1]
        rows = np.vstack(
            [
                np.column_stack([stamps - start, part[:, column]])[
                    (stamps >= start) & (stamps <= end)
                ]
                for stamps, part in own.chunks()
            ]
        )
        time, values = rows.T if len(rows) else (time, values)
    latest = np.searchsorted(time, samples.time + 1e-3 * samples.period, "right") - 1
    error = values[latest.clip(min=0)] - samples.position
    if samples.wraps or np.mean(np.abs(error - math.tau * np.round(error / math.tau)) < 0.3) > 0.99:
        error -= math.tau * np.round(error / math.tau)
    return samples.position + error


def _split(samples: Samples, reference: Array) -> Tracking:
    error = reference - samples.position
    input_time = samples.time - samples.period / 2  # so that each is centred on its sample
    samples = replace(samples, velocity=None, input_time=input_time, input=error)
    measured, wanted = samples.motion(True), replace(samples, position=reference).motion(True)
    error, velocity = measured.effort(0.0), middles(wanted.smooth_velocity)
    settled = np.clip(wanted.time / min(_SETTLING, wanted.time[-1] / 10) - 1, 0, 1)
    weight = measured.weight_at_rest * np.sin(np.pi / 2 * settled) ** 2
    direction = np.tanh(velocity / (0.5 * wanted.speed))
    # A ripple's error turns round with the motion, in part, and dies away when the joint rests.
    envelopes = (np.abs(direction), direction) if wanted.swings else (1.0,)
    motion = replace(wanted, position=measured.position, weight=weight, envelopes=envelopes)

    lagging = [] if wanted.still else [wanted.velocity, *_followers(wanted.velocity, motion.step)]
    if motion.steady:
        lagging = lagging[:1]
    # What friction leaves at a reversal is not fed forward, but must not pass for lag or a tone.
    sign = np.tanh(velocity / (0.01 * wanted.speed))
    others = [sign, *_followers(sign, motion.step)] if _reverses(velocity) else []
    size = 30 * motion.spread(error) + 1e-12
    regression = Regression(motion, Prior(0.0, 1e-9, motion.step), 0.0)
    regression.add(
        Column("lag", each, size / (motion.spread(each) + 1e-9), exact=True)
        for each in ([] if motion.steady else lagging + others)
    )
    regression.refine(4)
    if np.ptp(error) > 0:
        add_terms(regression, OwnMotion(motion) if not wanted.still else None, _ROUNDS, _FINEST)

    offset = [] if motion.steady else [np.ones(len(error))]  # at a steady speed, it is the lag
    blocks = Blocks(error, weight)
    blocks.put("lag", lagging)
    blocks.put("others", others + offset)
    terms = _put_terms(blocks, regression.terms, motion)
    parts, found = {"lag": blocks.part("lag"), "tones": 0 * error, "orders": 0 * error}, []
    for term in terms:
        part = blocks.part(term)
        amplitude = math.sqrt(2 * np.average(part**2, weights=weight**2))
        found.append(replace(term.found(amplitude), amplitude=amplitude))
        parts["tones" if _is_tone(term, found[-1]) else "orders"] += part
    counted = wanted.velocity * weight**2
    found.sort(key=lambda term: -term.amplitude)
    return Tracking(
        motion.time,
        weight**2,
        error,
        parts,
        float(parts["lag"] @ counted / (wanted.velocity @ counted + 1e-300)) if lagging else None,
        [term for term in found if term.amplitude > _MAIN * found[0].amplitude],
        wanted.still and measured.still,
        samples.encoder_step,
        wanted.travel,
    )


def _put_terms(blocks: Blocks, found: list[Term], motion: Motion) -> list[Term]:
    """Give each distinct term a block, and return those that keep it."""
    terms = distinct(found)
    orders = [term for term in terms if term.kind == "angle" and motion.swings]
    for term in terms:
        if term not in orders:
            shaping = (
                each
                for each in found
                if each is term or (each.kind == "time" and min(terms, key=each.distance) is term)
            )
            blocks.put(term, np.vstack([_waves(each, motion) for each in shaping]))
    for term in orders[:_MOST_ORDERS]:
        term.rate = _best_order(abs(term.rate), motion, blocks.left)
        harmonics = [Term(motion, "angle", multiple * term.rate) for multiple in (2, 3)]
        terms += harmonics
        for each in (term, *harmonics):
            # Where the motion repeats, any order can mimic some of what friction leaves.
            worth = _STRANGERS_WORTH if each in orders[1:] else _WORTH
            before = blocks.unexplained
            blocks.put(each, _echoes(each.rate, motion))
            if blocks.unexplained > (1 - worth) * before:
                blocks.remove(each)
                break
    for term in reversed(terms if orders else []):  # a later order may explain an earlier term
        if (
            term in blocks
            and blocks.unexplained_without(term) < (1 + _WORTH / 4) * blocks.unexplained
        ):
            blocks.remove(term)
    return [term for term in terms if term in blocks]


def _best_order(order: float, motion: Motion, error: Array) -> float:
    """The drive shifts an order's phase with the speed, which misled the search about its rate."""
    stride = 1 + len(error) // _SCANNED_ROWS

    def unexplained(order: float) -> float:
        blocks = Blocks(error[::stride], motion.weight[::stride])
        blocks.put("order", _echoes(order, motion, stride))
        return blocks.unexplained

    width = min(_MISLED * math.tau / motion.travel, 0.6 * order)
    for count in (61, 9, 9):
        orders, step = np.linspace(order - width, order + width, count, retstep=True)
        order, width = min(orders.tolist(), key=unexplained), float(step)
    return order


def _echoes(order: float, motion: Motion, stride: int = 1) -> Array:
    """What any drive may make of a ripple: its two waves, and their changes at several delays."""
    fastest = order * min(np.abs(motion.smooth_velocity).max(), 3 * motion.speed) + 1e-9
    spacing = max(1, round(min(2 / fastest, _LONGEST_SPACING) / motion.step))
    phase = np.pad(order * motion.position, (_ECHOES * spacing, 0), mode="edge")
    waves = np.array([np.cos(phase), np.sin(phase)])
    changes = waves[:, spacing:] - waves[:, :-spacing]
    echoes = [changes[:, k * spacing :][:, : len(motion.time)] for k in range(_ECHOES)]
    moving = np.tanh(np.abs(middles(motion.smooth_velocity)) / (_CREEPING * motion.speed))
    return np.vstack([each[:, ::stride] for each in (*echoes, waves[:, -len(moving) :] * moving)])


def _is_tone(term: Term, found: Sinusoid) -> bool:
    """At a steady speed it is an order if it comes a whole number of times a turn."""
    if found.order is None or found.frequency is None:
        return found.order is None
    return abs(found.order - round(found.order)) > min(0.05 * found.order / term.cycles, 0.1)


def _reverses(velocity: Array) -> bool:
    return bool(min(velocity.max(), -velocity.min()) > 0.05 * np.abs(velocity).max() > 0)


def _followers(values: Array, step: float) -> Iterator[Array]:
    """The signal through a first-order lag of each of `_TIME_CONSTANTS`."""
    for constant in _TIME_CONSTANTS:
        pole = math.exp(-step / constant)
        yield values[0] + signal.lfilter([1 - pole], [1, -pole], values - values[0])


def _waves(term: Term, motion: Motion) -> Array:
    phase = term.rate * (motion.time if term.kind == "time" else motion.position)
    return np.array([np.cos(phase), np.sin(phase)])
