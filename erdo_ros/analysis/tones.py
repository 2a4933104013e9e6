"""The tones or orders that the observer held on to, as against those that came and went."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

from erdo_ros.analysis.fit.terms import Sinusoid
from erdo_ros.analysis.stages import Checkpoint

_SAME_TONE = 0.04  # the most that one tone moves between checkpoints, as a share of itself
_MOST_TRACKS = 200
_LASTING = 0.2  # of the recording


@dataclass(frozen=True)
class Tone:
    """A tone in time or, if it has an `order`, in angle.

    Attributes:
        frequency: Hz; for an order, at the joint's usual speed.
        order: Cycles a turn.
        amplitude: The median while it was held, in the disturbance's unit.
        first: Seconds after the first sample at which the observer found it, if it did.
        last: When it was last held.
        held: The share of the recording for which it was held.
        fitted: Whether a fit of the whole stretch shows it, and gave the first three.
    """

    frequency: float
    order: float | None
    amplitude: float
    first: float | None = None
    last: float | None = None
    held: float = 0.0
    fitted: bool = False

    def matches(self, other: "Tone", within: float = _SAME_TONE) -> bool:
        if self.order and other.order:
            return abs(self.order - other.order) <= within * other.order
        return abs(self.frequency - other.frequency) <= within * other.frequency


def lasting_tones(checkpoints: Sequence[Checkpoint], channel: int) -> list[Tone]:
    """Those held at the end or for a good part of the recording, lowest first."""
    tracks: list[list[Tone]] = []
    for checkpoint in checkpoints:
        free = sorted(tracks, key=len, reverse=True)[:_MOST_TRACKS]
        frequencies, now = checkpoint.frequencies[channel], checkpoint.elapsed
        orders = checkpoint.orders[channel] or [0.0] * len(frequencies)
        for held in zip(frequencies, orders, checkpoint.amplitudes[channel], strict=True):
            tone = Tone(held[0], held[1] or None, held[2], now, now)
            track = next((track for track in free if track[-1].matches(tone)), None)
            if track is None:
                tracks.append(track := [])
            free = [other for other in free if other is not track]
            track.append(tone)
    tones = [
        replace(
            track[-1],
            frequency=median(each.frequency for each in track)
            if track[-1].order
            else track[-1].frequency,
            amplitude=median(each.amplitude for each in track),
            first=track[0].first,
            held=len(track) / len(checkpoints),
        )
        for track in tracks
    ]
    lasting = (t for t in tones if t.held >= _LASTING or t.last == checkpoints[-1].elapsed)
    return sorted(lasting, key=lambda tone: tone.frequency)


def as_tone(term: Sinusoid) -> Tone:
    return Tone(term.usual_frequency, term.order, term.amplitude, fitted=True)


def with_history(terms: Sequence[Sinusoid], learned: Sequence[Tone]) -> list[Tone]:
    """What the whole stretch shows, with when the observer held each, lowest first."""
    tones = []
    for tone in map(as_tone, terms):
        twins = [each for each in learned if each.matches(tone)]
        if twin := max(twins, key=lambda each: each.held, default=None):
            tone = replace(tone, first=twin.first, last=twin.last, held=twin.held)
        tones.append(tone)
    return sorted(tones, key=lambda tone: tone.frequency)
