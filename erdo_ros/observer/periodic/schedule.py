"""Which windows of the stack are searched, and when."""

from typing import NamedTuple

from erdo_ros.observer.periodic.stack import FEWEST_ENTRIES, HistoryStack, Level

_SEARCHES_A_WINDOW = 16
_PATIENCE = 4.0  # times as long between two searches of a settled channel


class Span(NamedTuple):
    """The newest `size` entries of a level.

    Attributes:
        fewest: the entries that the level must hold; with fewer, another span sees as much.
        is_whitened: see `Fitter`.
        is_urgent: whether it only serves to follow a change sooner.
    """

    level: Level
    size: int
    fewest: float = FEWEST_ENTRIES
    is_whitened: bool = False
    is_urgent: bool = False


class Schedule:
    """Long spans tell close tones apart and find slow ones. Short ones follow a change sooner."""

    def __init__(self, stack: HistoryStack, channels: int, shortest_wait: float) -> None:
        main, coarse = stack.main, stack.levels[-2]
        self._spans = [Span(coarse, coarse.size // 4, is_whitened=True), Span(main, main.size)]
        self._spans += [Span(it, it.size, it.size / 3) for it in stack.levels if it is not main]
        self._spans += [
            Span(it, it.size // 2, it.size / 2, is_urgent=True) for it in stack.levels[:-1]
        ]
        self._searched = [[-float("inf")] * len(self._spans) for _ in range(channels)]
        self._shortest_wait = shortest_wait

    def due(self, channel: int, now: float, is_settled: bool) -> list[Span]:
        due, searched = [], self._searched[channel]
        for index, span in enumerate(self._spans):
            held = min(span.level.count, span.size)
            if held < max(span.fewest, FEWEST_ENTRIES) or (span.is_urgent and is_settled):
                continue
            wait = max(held * span.level.spacing / _SEARCHES_A_WINDOW, self._shortest_wait)
            if now - searched[index] >= wait * (_PATIENCE if is_settled else 1.0):
                searched[index] = now
                due.append(span)
        return due
