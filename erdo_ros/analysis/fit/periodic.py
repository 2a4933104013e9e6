"""Find the disturbance's tones and orders, a few at a time, so that they do not bias the joint."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import fft, signal

from erdo_ros.analysis.fit.own_motion import OwnMotion, summits
from erdo_ros.analysis.fit.regression import Regression, band_edges, power
from erdo_ros.analysis.fit.terms import Term
from erdo_ros.arrays import Array

_MOST_TERMS = 12
SIGNIFICANT = 60.0  # chi-square; noise reaches about 25 somewhere in a long spectrum
_SMALLEST = 0.075  # of `finest`: the share of the input's deviation that a term must reach
_MODEL_ERROR = 0.05  # a tone this small beside the joint's own effort there is only model error
_BESIDE_LARGEST = 0.04  # a smaller term is not worth its time
_FEWEST_CYCLES = 1.5
_FEW_CYCLES = (1.6, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0)
_HIGHEST_ORDER = 1000
_FASTEST = 0.4  # of the sample rate
_PEAKS = 4
_PADDING = 4


def add_terms(
    regression: Regression, own: OwnMotion | None, rounds: int, finest: float = _BESIDE_LARGEST
) -> None:
    """Add terms while they explain something, and drop those that later ones make needless.

    `finest` is the least share of the largest term that another may have.
    """
    tried: list[Term] = []
    misled = False  # a false order takes a little of every tone, and hides them all
    for _ in range(rounds):
        room = _MOST_TERMS - len(regression.terms)
        new = list(islice(_new_terms(regression, own, tried, not misled, finest), room))
        if not new and not misled:
            break
        regression.terms += new
        regression.refine(4)
        dropped = drop_needless(regression, own)
        tried += dropped
        misled = any(term.kind == "angle" for term in dropped)


def drop_needless(regression: Regression, own: OwnMotion | None) -> list[Term]:
    dropped = []
    while regression.terms:
        worth = [
            regression.significance(index) * _is_periodic(term, regression, own)
            for index, term in enumerate(regression.terms)
        ]
        if min(worth) > SIGNIFICANT / 4:
            break
        dropped.append(regression.terms.pop(int(np.argmin(worth))))
        regression.refine(2)
    return dropped


def _is_periodic(term: Term, regression: Regression, own: OwnMotion | None) -> bool:
    if term.cycles < 0.9 * _FEWEST_CYCLES:
        return False
    if own is None:
        return True
    is_tone = term.kind == "time" or (own.holds and regression.motion.steady)
    return not (is_tone and own.explains(term.usual_rate, regression))


def _new_terms(
    regression: Regression, own: OwnMotion | None, tried: list[Term], orders: bool, finest: float
) -> Iterator[Term]:
    """The best candidates, each judged on what the ones before it leave."""
    motion = regression.motion
    root = np.sqrt(2 / regression.floor)
    left = -regression.residual * root
    joint = (regression.effort("model") * root).view(float)
    largest = max((term.amplitude for term in regression.terms), default=0.0)
    smallest = finest * max(_SMALLEST * motion.spread(motion.effort(0.0)), largest)

    tones = (
        rate for rate in _tone_rates(regression) if not (own and own.explains(rate, regression))
    )
    candidates = [Term(motion, "time", rate) for rate in islice(tones, _PEAKS)]
    for index, envelope in enumerate(motion.envelopes if orders else ()):
        rates = _order_rates(regression, envelope)
        candidates += [Term(motion, "angle", rate, index) for rate in rates]
    pool = {}
    for term in candidates:
        if not any(_alike(term, other) for other in regression.terms + tried):
            waves = term.waves * root
            pool[term] = waves, np.linalg.pinv(waves.view(float) @ waves.view(float).T)

    best = 0.0
    while pool:
        gains = {}
        for term, (waves, inverse) in pool.items():
            projection = waves.view(float) @ left.view(float)
            term.coefficients = inverse @ projection
            explained, of_joint = term.coefficients @ projection, waves.view(float) @ joint
            gain = max(explained, _floor_gain(left, left - term.coefficients @ waves))
            model_error = _MODEL_ERROR**2 * (of_joint @ inverse @ of_joint) * (term.kind == "time")
            if (
                gain > max(SIGNIFICANT * motion.overlap, 0.03 * best)
                and term.amplitude > smallest
                and explained > model_error
            ):
                # Where the motion repeats, cogging also shows as many tones. An order says more.
                gains[term] = gain * (1.0 if term.kind == "time" else 2.0 if motion.swings else 1.1)
        if not gains:
            return
        chosen = max(gains, key=gains.__getitem__)
        best, left = max(best, gains[chosen]), left - chosen.coefficients @ pool[chosen][0]
        pool = {term: pool[term] for term in gains if not _alike(term, chosen)}
        yield chosen


def _alike(term: Term, other: Term) -> bool:
    return (term.kind, term.envelope) == (other.kind, other.envelope) and abs(
        term.cycles - other.cycles
    ) < 0.5


def _tone_rates(regression: Regression) -> list[float]:
    motion = regression.motion
    residual = fft.irfft(regression.residual, motion.length).astype(np.float32)
    heights = power(fft.rfft(residual, _PADDING * motion.length))
    heights = heights / np.repeat(regression.floor, _PADDING)[: len(heights)]
    heights = heights[: int(_FASTEST * _PADDING * motion.length)]
    return _peaks(heights, motion.rates[1] / _PADDING, 10 * _PEAKS, SIGNIFICANT / 4)


def _order_rates(regression: Regression, envelope: Array | float) -> list[float]:
    motion = regression.motion
    if motion.still or motion.travel < _FEWEST_CYCLES * math.tau / _HIGHEST_ORDER:
        return []
    whitened = fft.irfft(regression.residual / np.sqrt(regression.floor), motion.length)
    cells = int(min(max(motion.travel * _HIGHEST_ORDER / 2, 256), 1 << 17))
    places = np.rint((motion.position - motion.position.min()) / motion.travel * (cells - 1))
    sums = np.bincount(places.astype(int), whitened[: len(motion.time)] * motion.weight * envelope)
    length = fft.next_fast_len(_PADDING * cells, real=True)
    spacing = math.tau * (cells - 1) / (length * motion.travel)
    # At one speed, an order beyond the samples' reach cannot be told from its slow alias.
    reach = _FASTEST * math.tau / (motion.step * motion.speed) if motion.steady else math.inf
    heights = power(fft.rfft(sums, length))[: int(min(_HIGHEST_ORDER, reach) / spacing) + 2]
    # An order with few cycles in the joint's travel makes no clear peak.
    slow = [cycles * math.tau / motion.travel for cycles in _FEW_CYCLES * motion.swings]
    return _peaks(heights, spacing, _PEAKS, 0.0) + [order for order in slow if order > 2]


def _peaks(heights: Array, spacing: float, count: int, least: float) -> list[float]:
    peaks = signal.find_peaks(heights, height=least)[0]
    peaks = peaks[peaks >= _FEWEST_CYCLES * _PADDING]
    highest = peaks[np.argsort(-heights[peaks])[:count]]
    return (summits(np.sqrt(heights), highest) * spacing).tolist()


def _floor_gain(before: np.ndarray, after: np.ndarray) -> float:
    """Twice the log-likelihood gained by a term so broad that it is itself much of the floor."""
    edges = band_edges(len(before))
    old, new = (np.add.reduceat(power(each) + 0.1, edges[:-1]) for each in (before, after))
    return float(2 * np.diff(edges) @ np.log(old / new))
