"""The tones or orders that the observer held on to, as against those that came and went."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from erdo_ros.analysis.replay import Checkpoint

_SAME_TONE = 0.04  # the most that one tone moves between checkpoints, as a share of itself
_LASTING = 0.2  # of the recording


@dataclass(frozen=True)
class Tone:
    """A frequency in Hz or, for the `angle` exosystem, an order a turn.

    Attributes:
        value: As last learned.
        amplitude: The median while it was held, in the disturbance's unit.
        first: Seconds after the first sample at which it was found.
        last: When it was last held.
        held: The share of the recording for which it was held.
    """

    value: float
    amplitude: float
    first: float
    last: float
    held: float


@dataclass
class _Track:
    value: float
    times: list[float] = field(default_factory=list)
    amplitudes: list[float] = field(default_factory=list)


def lasting_tones(checkpoints: Sequence[Checkpoint], channel: int, by_angle: bool) -> list[Tone]:
    """Those held at the end or for a good part of the recording, lowest first."""
    tracks: list[_Track] = []
    for checkpoint in checkpoints:
        values = (checkpoint.orders if by_angle else checkpoint.frequencies)[channel]
        free = list(tracks)
        for value, amplitude in zip(values, checkpoint.amplitudes[channel], strict=True):
            near = [track for track in free if abs(track.value - value) <= _SAME_TONE * value]
            track = max(near, key=lambda track: len(track.times), default=None)
            if track is None:
                tracks.append(track := _Track(value))
            free = [other for other in free if other is not track]
            track.value = value
            track.times.append(checkpoint.elapsed)
            track.amplitudes.append(amplitude)
    tones = [
        Tone(
            track.value,
            float(np.median(track.amplitudes)),
            track.times[0],
            track.times[-1],
            len(track.times) / len(checkpoints),
        )
        for track in sorted(tracks, key=lambda track: track.value)
    ]
    return [tone for tone in tones if tone.held >= _LASTING or tone.last == checkpoints[-1].elapsed]
