"""Find the disturbance's tones and orders one at a time, so that they do not bias the joint."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from erdo_ros.analysis.fit.motion import Motion
from erdo_ros.analysis.fit.regression import Regression, Term, band_edges

_MOST_TERMS = 12
_SIGNIFICANT = 60.0  # chi-square; noise reaches about 25 somewhere in a long spectrum
_SMALLEST = 0.003  # of the input's deviation
_MODEL_ERROR = 0.05  # a tone this small beside the joint's own effort there is only model error
_FEWEST_CYCLES = 1.5
_FEW_CYCLES = np.arange(1.0, 6.5, 0.5).tolist()
_HIGHEST_ORDER = 1000
_FEWEST_TURNS = 3
_PEAKS = 3


@dataclass(frozen=True)
class _Candidate:
    term: Term
    gain: float


def with_terms(start: Regression) -> Regression:
    """The regression with the disturbance's terms added.

    Where the motion repeats, cogging also shows as many tones, each a better first pick than any
    order. So a second search takes orders first, and the more likely result is kept.
    """
    start.refine(3)
    results = [_search(start.copy(), orders_first=False)]
    if any(term.kind == "time" for term in results[0].terms) and _best_order(start):
        results.append(_search(start.copy(), orders_first=True))
    floor = np.minimum.reduce([result.floor for result in results])

    def cost(result: Regression) -> float:
        # Compared as motion: a smaller inertia shrinks the noise in effort, but explains no more.
        after = result.residual * start.impedance() / result.impedance()
        gain = _floor_gain(start.residual / np.sqrt(floor), after / np.sqrt(floor))
        return _SIGNIFICANT * start.overlap * len(result.terms) - gain

    return min(results, key=cost)


def as_order(term: Term, motion: Motion) -> Term:
    """A tone that comes a whole number of times a turn of a steadily turning joint is an order."""
    speed = abs(np.polyfit(motion.time, motion.position, 1, w=motion.weight)[0])
    turns = speed * np.ptp(motion.time) / math.tau
    if term.kind == "time" and turns > _FEWEST_TURNS and _is_whole(term.rate / speed, turns):
        return Term("angle", term.rate / speed, term.coefficients)
    return term


def _is_whole(order: float, turns: float) -> bool:
    return abs(order - round(order)) < 0.1 / turns


def _search(regression: Regression, orders_first: bool) -> Regression:
    """Add terms while they explain something, then drop those that later ones made needless."""
    for _ in range(_MOST_TERMS):
        order = _best_order(regression)
        candidate = order if order and orders_first else _tone_or(order, regression)
        if candidate is None:
            break
        regression.terms.append(candidate.term)
        regression.refine(3)
    regression.refine(10)
    while regression.terms:
        weakest = min(range(len(regression.terms)), key=regression.significance)
        if regression.significance(weakest) > _SIGNIFICANT / 3:
            break
        del regression.terms[weakest]
        regression.refine(5)
    return regression


def _best_order(regression: Regression) -> _Candidate | None:
    motion = regression.motion
    if np.ptp(motion.position) < math.tau / _HIGHEST_ORDER:
        return None
    whitened = fft.irfft(regression.residual / np.sqrt(regression.floor), motion.length)
    whitened = whitened[: len(motion.time)] * motion.weight
    order = _best_of(regression, "angle", _order_rates(regression, whitened))
    if all(term.kind != "load" for term in regression.terms):
        load = _best_of(regression, "load", [1.0])
        order = load if load and (order is None or load.gain > 0.9 * order.gain) else order
    return order


def _tone_or(order: _Candidate | None, regression: Regression) -> _Candidate | None:
    tone = _best_of(regression, "time", _tone_rates(regression))
    if tone is None or order is None:
        return tone or order
    # At a steady speed both explain the same. A whole number a turn is then no coincidence.
    turns = np.ptp(regression.motion.position) / math.tau
    whole = order.term.kind == "angle" and turns > 0.9 and _is_whole(order.term.rate, turns)
    return order if order.gain > tone.gain * (0.8 if whole else 1.1) else tone


def _tone_rates(regression: Regression) -> list[float]:
    motion, padding = regression.motion, 4
    residual = fft.irfft(regression.residual, motion.length)[: len(motion.time)]
    power = np.abs(fft.rfft(residual, padding * motion.length)) ** 2
    power /= np.interp(
        np.arange(len(power)) / padding, np.arange(len(regression.floor)), regression.floor
    )
    spacing = math.tau / (padding * motion.length * motion.step)
    return _peaks(power, padding, spacing)


def _order_rates(regression: Regression, whitened: np.ndarray) -> list[float]:
    angle, padding = regression.axis("angle"), 4
    span = float(np.ptp(angle))
    cells = int(min(max(span * _HIGHEST_ORDER / 2, 256), 1 << 17))
    sums = np.bincount(np.rint((angle - angle.min()) / span * (cells - 1)).astype(int), whitened)
    length = fft.next_fast_len(padding * cells, real=True)
    power = np.abs(fft.rfft(sums, length)) ** 2
    spacing = math.tau * (cells - 1) / (length * span)
    # An order with few cycles in the joint's travel makes no clear peak.
    slow = [cycles * math.tau / span for cycles in _FEW_CYCLES if cycles * math.tau / span > 2]
    return _peaks(power[: int(_HIGHEST_ORDER / spacing) + 2], 2 * padding, spacing) + slow


def _peaks(power: np.ndarray, bins_a_cycle: int, spacing: float) -> list[float]:
    peaks = signal.find_peaks(power)[0]
    peaks = peaks[peaks >= _FEWEST_CYCLES * bins_a_cycle]
    highest = peaks[np.argsort(-power[peaks])[:_PEAKS]]
    before, at, after = (np.sqrt(power[highest + shift]) for shift in (-1, 0, 1))
    offset = (before - after) / (2 * np.minimum(before - 2 * at + after, -1e-300))
    return ((highest + offset) * spacing).tolist()


def _best_of(regression: Regression, kind: str, rates: list[float]) -> _Candidate | None:
    """The best of these sinusoids that is neither noise, nor tiny, nor an error of the model."""
    root = np.sqrt(2 / regression.floor)
    targets = np.array([-regression.residual, regression.joint]) * root
    smallest = _SMALLEST * np.std(regression.motion.effort(0.0))
    best = None
    for rate in rates:
        waves = regression.waves(Term(kind, rate, np.zeros(2)))[:2] * root
        gram = waves.view(float) @ waves.view(float).T
        fitted, joint = (np.linalg.pinv(gram) @ waves.view(float) @ targets.view(float).T).T
        explained, term = float(fitted @ gram @ fitted), Term(kind, rate, fitted)
        gain = max(explained, _floor_gain(targets[0], targets[0] - fitted @ waves))
        if (
            gain > (best.gain if best else _SIGNIFICANT * regression.overlap)
            and term.amplitude > smallest
            and (kind == "angle" or explained > _MODEL_ERROR**2 * (joint @ gram @ joint))
        ):
            best = _Candidate(term, gain)
    return best


def _floor_gain(before: np.ndarray, after: np.ndarray) -> float:
    """Twice the log-likelihood gained by a term so broad that it is itself much of the floor."""
    edges = band_edges(len(before))
    old, new = (np.add.reduceat(np.abs(each) ** 2 + 0.1, edges[:-1]) for each in (before, after))
    return float(2 * np.diff(edges) @ np.log(old / new))
