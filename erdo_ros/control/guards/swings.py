"""Find an oscillation in one joint's feedback, from its swings between turning points."""

import math
from collections import deque
from typing import NamedTuple

_REVERSAL = 0.5  # of a swing: coming back this far ends it, whatever its size
_REGULAR = 6  # swings of one length that make an oscillation
_DOUBLINGS = 3  # at an undiminished rate, that make it an unstable one
_KEEPS_PACE = 0.75  # a tone that swells in a straight line takes twice as long for each doubling
LOUD = 0.05  # of the limit, as an RMS
_MEMORY = 0.5  # s over which that is taken
_PEAK_MEMORY = 1.0  # s
_RATTLE = 4.0  # samples: shorter swings are the sensor's, not the mechanism's


class Finding(NamedTuple):
    """An oscillation's frequency in rad/s; None for a rattle that has no one frequency."""

    rate: float | None
    is_growing: bool = False


class Swings:
    """Reports what no useful feedback does: it grows, bangs to and fro, or is loud and fast.

    Feedback above the loop's crossover cannot lower the error, so effort spent there is wasted.

    Attributes:
        level: the middle of the last swing.
    """

    def __init__(self) -> None:
        self.level = 0.0
        self._peak = 0.0  # the largest swing, slowly forgotten
        self.clear()

    def clear(self) -> None:
        self._way, self._start, self._extreme = 1.0, 0.0, 0.0
        self._start_time = self._extreme_time = -math.inf
        self._energy = self._loud_swings = self._loud_time = 0.0
        self._last_size = 0.0
        self._begin_run()

    def _begin_run(self) -> None:
        self._sizes: deque[float] = deque(maxlen=64)
        self._count, self._duration = 0, 0.0
        self._mark, self._mark_count, self._doublings, self._pace = 0.0, 0, 0, 0.0
        self._peak_before = self._peak

    def watch(
        self, times: list[float], values: list[float], limit: float, reach: float, crossover: float
    ) -> Finding | None:
        """Take a block of the feedback. The loop's crossover is in rad/s.

        `limit` is the command's, and `reach` the most that this feedback may add to it.
        """
        period = (times[-1] - times[0]) / (len(times) - 1)
        if times[0] - self._start_time > 1.5 * math.pi / min(0.4 * crossover, 30.0):
            self._start = self._extreme = values[0]  # too slow a swing to be the loop's own
            self._start_time = self._extreme_time = times[0]
            self._begin_run()
        way, extreme, reached = self._way, self._extreme, self._extreme_time
        start, finding = self._start, None
        for time, value in zip(times, values, strict=True):
            back = way * (extreme - value)
            if back < 0.0:
                extreme, reached = value, time
            elif back > _REVERSAL * way * (extreme - start):
                size, duration = way * (extreme - start), reached - self._start_time
                if size > 2 * LOUD * limit and duration * 1.5 * crossover < math.pi:
                    self._energy += min(size, 2 * limit) ** 2 / 8 * duration
                    self._loud_swings += 1.0
                    self._loud_time += duration
                finding = self._add(size, duration, period, reach) or finding
                self.level, start, self._start_time = 0.5 * (start + extreme), extreme, reached
                way, extreme, reached = -way, value, time
        self._way, self._start, self._extreme, self._extreme_time = way, start, extreme, reached
        return finding or (
            self._waste(period * len(times), period, limit) if self._energy else None
        )

    def _add(self, size: float, duration: float, period: float, reach: float) -> Finding | None:
        size, self._last_size = 0.5 * (size + self._last_size), size  # a drift cancels in a pair
        if self._count:
            mean = self._duration / self._count
            if abs(duration - mean) > 0.4 * mean + 1.01 * period:
                self._count = 0
        if not self._count:
            self._sizes.clear()
            self._duration, self._mark = 0.0, math.inf
        self._count += 1
        self._duration += duration
        self._sizes.append(size)
        if size > 2 * self._mark > 0:
            pace = math.log(size / self._mark) / (self._count - self._mark_count)
            self._doublings = self._doublings + 1 if pace > _KEEPS_PACE * self._pace else 1
            self._mark, self._mark_count, self._pace = size, self._count, pace
            is_clear = size > 4 * self._peak_before and (size > 0.02 * reach or reach == math.inf)
            if self._doublings >= _DOUBLINGS and self._count > _REGULAR + 2 and is_clear:
                return self._oscillation(period)._replace(is_growing=True)
        elif size < 0.8 * self._mark or not self._mark:
            self._mark, self._mark_count, self._doublings, self._pace = size, self._count, 0, 0.0
            self._peak_before = self._peak
        self._peak = max(size, self._peak * (1.0 - duration / (duration + _PEAK_MEMORY)))
        if size > reach and self._count >= _REGULAR and reach < self._sizes[-_REGULAR]:
            return self._oscillation(period) if self._sizes[-4] < 1.05 * size else None
        return None

    def _waste(self, elapsed: float, period: float, limit: float) -> Finding | None:
        kept = math.exp(-elapsed / _MEMORY)
        self._energy *= kept
        self._loud_swings *= kept
        self._loud_time *= kept
        if self._loud_swings < _REGULAR + 2 or self._energy < _MEMORY * (LOUD * limit) ** 2:
            return None
        mean = self._loud_time / self._loud_swings
        if self._count >= 2 * _REGULAR:
            is_dying = self._sizes[-1] < 0.8 * self._sizes[0]
            return None if is_dying else self._oscillation(period)
        if 2 * self._count > self._loud_swings:  # it may yet prove regular, and be dying
            return None
        if mean < _RATTLE * period:
            return Finding(None)
        return Finding(math.pi / mean) if self._energy > _MEMORY * (3 * LOUD * limit) ** 2 else None

    def _oscillation(self, period: float) -> Finding:
        mean = self._duration / self._count
        return Finding(math.pi / mean if mean > 0.5 * _RATTLE * period else None)
