"""Give the observer each sample with the inputs before it, in whatever order the topics arrive."""

import math
from collections import deque
from typing import NamedTuple

from erdo_ros.arrays import Array
from erdo_ros.nodes.messages.states import Sample

Input = tuple[float, Array]
"""The stamp of the sample that a command answered, in s, and the command."""

_PATIENCE = 0.1  # s of samples with no word from our controller, before it counts as gone
_LEAST_UNANSWERED = 3  # samples, for robots slower than that
_MOST_WAITING = 250  # samples; an observer that cannot keep up skips some and stays recent
_COMMAND_LIFETIME = 0.25  # s for which an unstamped command is preferred to a reported effort
_MAX_APPLIED = 20_000


class _Waiting(NamedTuple):
    sample: Sample
    other_input: Input | None  # what acted before it, should our controller not say
    other_source: str


class InputPairing:
    """Takes the input from our controller's stamped commands or, failing those, from elsewhere.

    Running free, a sample is held until the controller has answered it or a later one. By then
    every earlier command is here, and the observer does not compete with the controller for the
    processor. In lock step the controller waits for the observer, so a sample is held only until
    the one before it is answered.

    Args:
        preference: `command.source`.
        lock_step: Whether the loop runs in lock step.
        longest_wait: In s of stamps, for a sample that our controller has answered.

    Attributes:
        source: Where the last input came from: "controller", "topic", "effort" or "none".
        skipped: Samples that were pushed out because too many were waiting.
    """

    def __init__(self, preference: str, lock_step: bool, longest_wait: float = math.inf) -> None:
        self.source = "none"
        self.skipped = 0
        self._preference = preference
        self._lock_step = lock_step
        self._longest_wait = longest_wait
        self._waiting: deque[_Waiting] = deque()
        self._applied: deque[Input] = deque(maxlen=_MAX_APPLIED)
        self._has_controller = lock_step
        self._answered = -math.inf
        self._released = -math.inf
        self._newest: float | None = None
        self._effort: Array | None = None
        self._command: Array | None = None
        self._command_age = self._silence = 0.0
        self._unanswered = 0

    def add_applied(self, time: float, u: Array) -> None:
        """Our controller's command. It replaces any for the same or a later stamp."""
        while self._applied and self._applied[-1][0] >= time:
            self._applied.pop()
        self._applied.append((time, u))
        self._answered, self._command = time, None
        self._has_controller, self._silence, self._unanswered = True, 0.0, 0

    def add_command(self, u: Array) -> None:
        """An unstamped command, which is taken to answer the newest sample."""
        self._command = u
        self._command_age = math.inf if self._newest is None else 0.0

    def add_sample(self, sample: Sample, effort: Array | None, is_live: bool = True) -> None:
        """The estimate of a recording, which is not live, had better be complete than recent."""
        source, u = self._other_input()
        before = None if u is None or self._newest is None else (self._newest, u)
        while len(self._waiting) >= (_MOST_WAITING if is_live else _MAX_APPLIED) or (
            is_live and self._is_too_old(sample.time)
        ):
            self._waiting.popleft()
            self.skipped += 1
        self._waiting.append(_Waiting(sample, before, source))
        step = 0.0 if self._newest is None else abs(sample.time - self._newest)
        self._command_age += step
        self._silence += step
        self._unanswered += 1
        if self._silence > _PATIENCE and self._unanswered > _LEAST_UNANSWERED:
            self._has_controller = self._lock_step
        self._newest, self._effort = sample.time, effort

    def is_ready(self) -> bool:
        """Whether there is a sample to release."""
        if not self._waiting:
            return False
        oldest, newest = self._waiting[0].sample.time, self._waiting[-1].sample.time
        if self._lock_step:
            return self._answered >= self._released or oldest <= self._released
        if not self._has_controller or self._answered >= oldest or newest < oldest:
            return True
        # Stamps that stand still are never answered.
        return newest == oldest and len(self._waiting) > 1

    def release(self) -> tuple[list[Input], Sample]:
        """The oldest sample, after the inputs to record before it."""
        sample, other_input, other_source = self._waiting.popleft()
        inputs = []
        while self._applied and self._applied[0][0] < sample.time:
            inputs.append(self._applied.popleft())
        if inputs or self._has_controller:
            self.source = "controller"
        else:
            self.source = other_source
            inputs = [other_input] if other_input else []
        self._released = sample.time
        return inputs, sample

    def _is_too_old(self, now: float) -> bool:
        """Whether the controller would have no use for the oldest sample's estimate."""
        oldest = self._waiting[0].sample.time if self._waiting else now
        return oldest <= self._answered and now - oldest > self._longest_wait

    def _other_input(self) -> tuple[str, Array | None]:
        command, effort = self._command, None if self._preference == "topic" else self._effort
        # A robot holds its last command, and many report an effort of zero whatever acts.
        is_current = self._command_age < _COMMAND_LIFETIME or effort is None or not effort.any()
        if command is not None and self._preference != "effort" and is_current:
            return "topic", command
        is_reported = effort is not None and (self._preference == "effort" or effort.any())
        return "effort" if is_reported else "none", effort
