"""What is left of a joint's effort once its own motion is explained, and how much of it repeats."""

import math
from dataclasses import dataclass, field

import numpy as np

from erdo_ros.analysis.fit.columns import COULOMB, DAMPING, INERTIA, LOAD, MANY_TURNS
from erdo_ros.analysis.fit.motion import Motion
from erdo_ros.analysis.fit.own_motion import OwnMotion
from erdo_ros.analysis.fit.periodic import SIGNIFICANT
from erdo_ros.analysis.fit.regression import Regression, power
from erdo_ros.analysis.fit.terms import Sinusoid, Term, distinct
from erdo_ros.arrays import Array

_FEWEST_CYCLES = 2.8
_MAIN = 0.05  # of the largest term


@dataclass(frozen=True)
class Disturbance:
    """The tones and orders, beside the rest.

    Attributes:
        terms: Largest first.
        own_rates: Those at which this joint and its neighbours are driven, in rad/s.
        rates: Of each bin, in rad/s.
        periodic: For each bin, the power of the terms.
        rest: The power of all else that is unexplained, less the sensor's noise.
    """

    terms: list[Sinusoid] = field(default_factory=list)
    own_rates: list[float] = field(default_factory=list)
    rates: Array = field(default_factory=lambda: np.zeros(0))
    periodic: Array = field(default_factory=lambda: np.zeros(0))
    rest: Array = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, regression: Regression, own: OwnMotion) -> "Disturbance":
        motion = regression.motion
        terms = [term for term in regression.terms if _stands_alone(term, regression)]
        if weight := _turning_weight(regression):
            terms.append(weight)
        terms = [term for term in terms if _is_seen_to_repeat(term, motion)]
        terms = [term for term in terms if not _is_sideband(term, terms, own)]
        terms.sort(key=lambda term: -term.amplitude)
        terms = [term for term in terms if term.amplitude > _MAIN * terms[0].amplitude]
        periodic = np.zeros(len(motion.rates))
        for term in terms:
            if term.kind == "time":  # the weight's fades would spread a slow tone far upwards
                periodic[np.argmax(power(term.spectrum))] += power(term.spectrum).sum()
            else:
                periodic += power(term.spectrum)
        rest = power(regression.residual)
        if regression.indices("model"):
            inertia, damping = regression.values[[INERTIA, DAMPING]]
            rest = rest - ((inertia * motion.rates) ** 2 + damping**2) * motion.noise_power
        found = [term.found(_swing(term, regression)) for term in distinct(terms)]
        return cls(found, own.rates, motion.rates, periodic, rest)

    def gain(self, bandwidth: float) -> float:
        """How many times less a classical observer of this bandwidth would leave without the terms.

        As in a replay's score, the band ends at twice their highest frequency.
        """
        if not self.terms:
            return 1.0
        passed = self.rates**2 / (self.rates**2 + bandwidth**2)
        periodic = np.cumsum(passed * self.periodic)
        highest = self.rates[np.searchsorted(periodic, 0.95 * periodic[-1])]
        rest = np.sum(passed * self.rest, where=self.rates <= 2 * max(highest, bandwidth))
        return math.sqrt(1 + periodic[-1] / max(rest, 1e-6 * periodic[-1]))


def _stands_alone(term: Term, regression: Regression) -> bool:
    """Where a motion is repeated, whatever the model misses is a function of the position too.

    Faint orders then patch it, and so do close ones that mostly cancel each other.
    """
    if term.kind == "time" or regression.motion.steady:
        return True
    is_significant = regression.significance(regression.terms.index(term)) > SIGNIFICANT
    net = term.amplitude_in(regression.periodic) @ term.coefficients
    return is_significant and bool(net > 0.5 * term.amplitude**2)


def _is_seen_to_repeat(term: Term, motion: Motion) -> bool:
    """A drift or a few steps of load also look like some slow cycles."""
    return term.cycles > _FEWEST_CYCLES or (term.kind == "angle" and not motion.steady)


def _is_sideband(term: Term, terms: list[Term], own: OwnMotion) -> bool:
    """A rhythm in the stamps' jitter shows times the motion: as a like pair, to either side."""
    return term.kind == "time" and any(
        other.kind == "time"
        and 0.7 < other.amplitude / term.amplitude < 1 / 0.7
        and own.has(abs(other.rate - term.rate) / 2)
        for other in terms
    )


def _swing(term: Term, regression: Regression) -> float:
    """What a term would move the free joint by or, with no model, what it did move it by."""
    motion, rate = regression.motion, term.usual_rate
    if regression.indices("model")[-1:] == [COULOMB]:
        inertia, damping = regression.values[[INERTIA, DAMPING]]
        if term.kind == "angle" and not motion.steady:
            rate /= 3  # cogging moves the joint most where it is slow
        return term.amplitude / (rate * math.hypot(inertia * rate, damping) + 1e-100)
    return math.hypot(*term.amplitude_in(motion.spectrum(motion.velocity))) / rate


def _turning_weight(regression: Regression) -> Term | None:
    """On a joint that turns on and on, gravity or an unbalance is the order 1."""
    motion, load = regression.motion, regression.indices(LOAD)[:2]
    if motion.travel <= MANY_TURNS or not load:
        return None
    values = regression.values[load]
    chi_square = values @ np.linalg.pinv(regression.covariance[np.ix_(load, load)]) @ values
    if chi_square < 60 or math.hypot(*values) < 0.02 * motion.spread(motion.effort(0.0)):
        return None
    term = Term(motion, "angle", 1.0)
    term.coefficients = term.amplitude_in(-values @ regression.spectra[load])
    return term
