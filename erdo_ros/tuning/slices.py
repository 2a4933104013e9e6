"""Computation in slices of a fraction of a millisecond, so that commands stay on time."""

from collections.abc import Generator
from typing import TypeVar

T = TypeVar("T")

Sliced = Generator[None, None, T]
"""A computation that pauses at each `yield`, and returns a T."""


def finish(work: Sliced[T]) -> T:
    """Its result, computed with no pause."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value


def is_over(work: Sliced[None]) -> bool:
    """Compute one more slice, if there is one."""
    for _ in work:
        return False
    return True
