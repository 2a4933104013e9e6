"""Tones that take much effort have to lower the error, whatever the learner believes.

Backlash and a ringing link make tones of their own. Those lie above the loop's crossover, where
the feedback hardly answers, so the back-off cannot see them. The feedback stands for the error.
"""

import math

from erdo_ros.control.guards.swings import LOUD

LOOK_TIME = 0.3  # s
_FAST = 1.5  # crossovers
_CLEARLY = 1.5  # a factor between two RMS values
_SUSPECT_LOOKS, _QUIET_LOOKS = 2, 10  # in a row, that mute the tones and bring them back


class Payoff:
    """One joint's. It mutes suspect tones, and brings them back if the feedback then grows.

    Attributes:
        rate: of the largest tone that did not pay, in rad/s; 0 while none is muted.
    """

    def __init__(self) -> None:
        self.rate = self._feedback = self._proven = 0.0
        self._looks = 0

    def look(
        self, tones: list[tuple[float, float]], feedback: float, crossover: float, limit: float
    ) -> None:
        """Take each tone's rate and amplitude, and the feedback's RMS since the last look."""
        fast = [(size, rate) for rate, size in tones if rate > _FAST * crossover]
        effort = math.hypot(*(size for size, _ in fast)) / math.sqrt(2)
        if self.rate:
            self._looks = self._looks + 1 if effort < 0.5 * LOUD * limit else 0
            if feedback > _CLEARLY * self._feedback:
                self.rate, self._proven, self._looks = 0.0, effort, 0
            elif self._looks >= _QUIET_LOOKS:
                self.rate, self._looks = 0.0, 0
            return
        # This much feedback is what the tones spare, if they are real.
        spared = math.hypot(*(size * crossover / rate for size, rate in fast)) / math.sqrt(2)
        is_costly = effort > max(LOUD * limit, _CLEARLY * self._proven, feedback)
        self._looks = self._looks + 1 if is_costly and _CLEARLY * feedback > spared else 0
        if self._looks >= _SUSPECT_LOOKS:
            self.rate, self._feedback, self._looks = max(fast)[1], feedback, 0

    def warning(self, joint: str) -> str:
        return (
            f"{joint} has a tone at {self.rate / math.tau:.3g} Hz whose cancelling does not lower "
            "the error, so its tones are left alone; run erdo tune to measure the joint"
        )
