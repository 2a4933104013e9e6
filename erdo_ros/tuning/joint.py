"""A joint as the loop sees it: from one command to the positions that are sampled."""

import math
from dataclasses import dataclass, field

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.models.response import Response

_ALIASES = np.array([[0.0], [-1.0], [1.0]])  # the further ones fall with the cube of their rate
RINGING = 0.3
"""A pair of poles or zeros with less damping than this is a resonance or an antiresonance."""


@dataclass(frozen=True)
class Joint:
    """command -> hold -> delay -> G -> 1 / (inertia s² + damping s) -> position.

    With set points the inertia is None, and G gives the position itself.
    """

    inertia: float | None
    damping: float
    delay: float
    period: float
    response: Response = field(default_factory=Response)

    def __call__(self, rates: Array) -> ComplexArray:
        """At frequencies in rad/s, above 0 and below Nyquist's."""
        s, weights = self.aliases(rates)
        return (weights * self.response(s.imag)).sum(axis=0)

    def aliases(self, rates: Array) -> tuple[ComplexArray, ComplexArray]:
        """The values of s that sampling folds onto each rate, and the factor on G at each."""
        # A drive smooths its set points in its own way, so its G is simply what was seen.
        folds = _ALIASES[:1] if self.inertia is None else _ALIASES
        s = 1j * (rates + folds * (math.tau / self.period))
        weights = -np.expm1(-1j * self.period * rates) * np.exp(-self.delay * s) / (self.period * s)
        if self.inertia is None:
            return s, weights
        return s, weights / (s * (self.inertia * s + self.damping))

    def resonances(self) -> ComplexArray:
        """The lightly damped poles, lowest first."""
        return _ringing(self.response.poles)

    def antiresonances(self) -> ComplexArray:
        """The lightly damped zeros, lowest first."""
        return _ringing(self.response.zeros())

    def link_share(self) -> float | None:
        """The share of the inertia that lies behind the first spring, where the encoder tells it.

        One on the motor does: below the resonance it sees the link swing against a still motor.
        """
        poles, zeros = self.resonances(), self.antiresonances()
        is_paired = len(poles) and len(zeros) and abs(zeros[0]) < abs(poles[0])
        return 1 - abs(zeros[0] / poles[0]) ** 2 if is_paired else None


def damping_ratio(root: complex) -> float:
    return -root.real / abs(root)


def _ringing(roots: ComplexArray) -> ComplexArray:
    rings = roots[(roots.imag > 0) & (np.abs(roots.real) < RINGING * np.abs(roots))]
    return rings[np.argsort(rings.imag)]
