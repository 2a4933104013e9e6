"""Samples that are taken evenly, but stamped on arrival, several at a time."""

from collections import deque

CROWDED = 0.2  # of the period: a shorter step is one within a burst
_ARRIVALS = 128  # that the period is measured over
_FEWEST_BURSTS = 3
_SLEW_SAMPLES = 100  # over which the even clock makes up a lead or a lag
_MARGIN = 0.25  # periods by which it stays behind the stamps, for their jitter
_LOST = 20.0  # periods by which it may be off before it is set


class Bursts:
    """Replaces the stamps by an even clock, once bursts are the rule.

    The last sample of a burst has waited least, so the clock is locked to those.

    Attributes:
        is_active: whether the stamps are being replaced.
    """

    def __init__(self) -> None:
        self.restart(0.0)

    def restart(self, t: float) -> None:
        self.is_active = False
        self._arrivals: deque[tuple[int, float, bool]] = deque()
        self._count = self._bursts = 0
        self._in_burst = False
        self._stamp = self._time = t
        self._step = 0.0

    def time_of(self, t: float, period: float) -> float:
        """When the next sample, which is stamped t, was taken."""
        if t - self._stamp < CROWDED * period:
            self._in_burst = True
        elif self._in_burst or self._bursts:
            self._end_arrival()
        self._count += 1
        self._stamp = t
        self._time = min(self._time + self._step, t) if self.is_active else t
        return self._time

    def _end_arrival(self) -> None:
        arrivals = self._arrivals
        arrivals.append((self._count, self._stamp, self._in_burst))
        self._bursts += self._in_burst
        self._in_burst = False
        if len(arrivals) > _ARRIVALS:
            self._bursts -= arrivals.popleft()[2]
        if not self._bursts:
            arrivals.clear()
        least_share = 1 / 6 if self.is_active else 1 / 3
        self.is_active = self._bursts >= max(_FEWEST_BURSTS, least_share * len(arrivals))
        if self.is_active:
            count, stamp, _ = arrivals[0]
            period = (self._stamp - stamp) / (self._count - count)
            lag = self._stamp - self._time - _MARGIN * period
            if lag > _LOST * period:
                self._time, lag = self._time + lag, 0.0
            self._step = period + lag / _SLEW_SAMPLES
