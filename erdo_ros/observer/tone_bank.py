"""Which tones one channel's filter runs: the trusted ones of every span, each once."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from erdo_ros.observer.tone_filter import ToneFilter
from erdo_ros.observer.tone_track import ToneTrack

_DIED_OUT = 0.1  # of a tone's last trusted amplitude
_RESEED = 9.0  # times the fit's doubt, before the fit is taken to know better than the filter
_SLIGHT = 0.03  # of a phasor; the filter mends this much unaided
_CLOSE = 3.0  # resolutions
_LOST = 0.2  # with more doubt than this, a fit says nothing about the rate
_AGEING = 2.0  # of the doubt about a rate, at each pass
_SHORTEST_STAY, _LONGEST_STAY = 0.5, 5.0  # spans, for which a tone lingers after losing trust
_EARNING = 2.0  # of that stay, for each second or rad since it came
_WIDENING, _WIDEST = 10.0, 2.0  # an unsteady tone needs a wider resonator


class Tone(NamedTuple):
    """A trusted tone, carried forward to the filter's present.

    Attributes:
        resolution: how near another rate must be to count as the same tone.
        doubt: the power of its phasor's likely error, as a share of its own.
        wander: the part of that doubt which noise does not explain.
        span: the full length of the span that found it.
        source: the track that found it.
        slack: how far the phasor that the filter sees may rightly be from this one.
    """

    rate: float
    chirp: float
    phasor: complex
    resolution: float
    doubt: float
    wander: float
    span: float
    source: ToneTrack
    slack: float = 0.0


@dataclass
class _Resident:
    amplitude: float
    deadline: float
    arrival: float = math.inf
    doubt: float = math.inf


class ToneBank:
    """A tone that loses trust lingers until it dies out or its stay ends.

    A resonator without a tone does little harm, while dropping a real tone over one knock or one
    step in the load would cost seconds of rejection.

    Attributes:
        arrivals: how many tones have come. Each changes the command at a stroke.
    """

    def __init__(self, tone_filter: ToneFilter, channel: int, most_tones: int) -> None:
        self._filter, self._channel, self._most_tones = tone_filter, channel, most_tones
        # With positions only, wide resonators cost too much of the margin for model error.
        self._widest = 1.0 if tone_filter.from_positions else _WIDEST
        self._residents: dict[int, _Resident] = {}
        self.arrivals = 0

    def presume(self, rate: float, deadline: float) -> None:
        """Run a tone that no fit has found, such as a saved one. Its amplitude starts at zero."""
        if len(self._residents) < self._most_tones:
            self._residents[self._filter.add(self._channel, rate)] = _Resident(0.0, deadline)

    def install(self, offered: list[Tone], progress: float, witness: ToneTrack) -> None:
        """Take the trusted tones, best source first. `progress` is the time or the total travel.

        Tones that are no longer trusted leave at once if the `witness` rules them out.
        """
        distinct: list[Tone] = []
        for tone in offered:
            is_new = not any(_coincide(tone, other) for other in distinct)
            if is_new and not _is_blend(tone, offered):
                distinct.append(tone)
        distinct.sort(key=lambda tone: -abs(tone.phasor))
        idle = set(self._residents)
        housed: dict[int, Tone] = {}
        homeless = []
        for tone in distinct[: self._most_tones]:
            place = min(idle, key=lambda at: abs(self._rate(at) - tone.rate), default=None)
            if place is None or abs(self._rate(place) - tone.rate) > tone.resolution:
                homeless.append(tone)
                continue
            idle.remove(place)
            housed[place] = tone
            self._refresh(place, tone, progress)
        self._reseed(housed)
        for place in sorted(idle, key=lambda at: abs(self._phasor(at))):
            crowded = len(self._residents) + len(homeless) > self._most_tones
            absent = witness.rules_out(self._rate(place), self._residents[place].amplitude)
            self._linger(place, progress, evicted=crowded or absent)
        for tone in homeless:
            place = self._filter.add(self._channel, tone.rate)
            self._residents[place] = _Resident(0.0, progress)
            self._filter.seed(self._channel, place, tone.phasor)
            self.arrivals += 1
            self._refresh(place, tone, progress)

    def doubt_rates(self) -> None:
        """The disturbance has changed, so any new fit knows better than the old ones."""
        for resident in self._residents.values():
            resident.doubt = math.inf

    def clear(self) -> None:
        while self._residents:
            self._filter.remove(self._channel, self._residents.popitem()[0])

    def _refresh(self, place: int, tone: Tone, progress: float) -> None:
        arrival = min(self._residents[place].arrival, progress)
        earned = _SHORTEST_STAY * tone.span + _EARNING * (progress - arrival)
        deadline = progress + min(earned, _LONGEST_STAY * tone.span)
        # The loop's own transients blur a fit. A sharper fit's rate gives way only gradually.
        doubt = min(tone.doubt, _AGEING * self._residents[place].doubt)
        pull = doubt / tone.doubt if tone.doubt < _LOST else 0.0
        rate = self._rate(place) + pull * (tone.rate - self._rate(place))
        self._residents[place] = _Resident(abs(tone.phasor), deadline, arrival, doubt)
        width = min(1.0 + _WIDENING * math.sqrt(tone.wander), self._widest)
        self._filter.tune(self._channel, place, rate, tone.chirp, width)

    def _reseed(self, housed: dict[int, Tone]) -> None:
        """Close tones go together: the filter can have their sum right, yet each of them wrong."""
        stale = [tone for place, tone in housed.items() if self._is_stale(place, tone)]
        for place, tone in housed.items():
            if any(abs(tone.rate - other.rate) < _CLOSE * other.resolution for other in stale):
                self._filter.seed(self._channel, place, tone.phasor)

    def _is_stale(self, place: int, tone: Tone) -> bool:
        slight = 0.0 if tone.source.is_exact else _SLIGHT
        allowed = tone.slack + math.sqrt(_RESEED * tone.doubt + slight**2) * abs(tone.phasor)
        excess = abs(tone.phasor - self._phasor(place)) - allowed
        return excess > 0 and excess > self._filter.flutter()[self._channel, place]

    def _linger(self, place: int, progress: float, evicted: bool) -> None:
        resident = self._residents[place]
        died_out = abs(self._phasor(place)) < _DIED_OUT * resident.amplitude
        if evicted or died_out or progress > resident.deadline:
            del self._residents[place]
            self._filter.remove(self._channel, place)
        else:
            self._filter.tune(self._channel, place, self._rate(place), 0.0, self._widest)

    def _rate(self, place: int) -> float:
        return float(self._filter.rates[self._channel, place])

    def _phasor(self, place: int) -> complex:
        return complex(self._filter.phasors[self._channel, place])


def _is_blend(tone: Tone, offered: list[Tone]) -> bool:
    """Whether another span tells apart two tones where this one's span has only it."""
    near = [other for other in offered if _coincide(tone, other)]
    if len({other.source for other in near}) == len(near):
        return False
    reach = max(other.resolution for other in near)
    siblings = (other for other in offered if other.source is tone.source and other is not tone)
    return all(abs(other.rate - tone.rate) > 2 * reach for other in siblings)


def _coincide(tone: Tone, other: Tone) -> bool:
    """Two tones of one fit are distinct however near; those of two spans are not."""
    if tone.source is other.source:
        return False
    return abs(tone.rate - other.rate) < max(tone.resolution, other.resolution)
