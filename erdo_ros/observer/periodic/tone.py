"""One periodic part of a disturbance."""

from typing import NamedTuple


class Tone(NamedTuple):
    """amplitude * cos(phase + rate * (place - origin)), where a place is a time or an angle.

    Attributes:
        rate: in rad/s or, for an order, in cycles a turn.
        is_order: whether the phase advances with the joint's angle, and not with time.
        chirp: how fast the rate of a tone in time changes, rad/s².
    """

    rate: float
    is_order: bool
    amplitude: float = 0.0
    phase: float = 0.0
    origin: float = 0.0
    chirp: float = 0.0

    def phase_at(self, place: float) -> float:
        since = place - self.origin
        return self.phase + since * (self.rate + 0.5 * self.chirp * since)

    def frequency(self, speed: float) -> float:
        """In rad/s, while the joint has this speed."""
        return self.rate * speed if self.is_order else self.rate
