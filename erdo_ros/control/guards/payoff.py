"""Tones that take much effort have to lower the error, whatever the learner believes.

Backlash makes tones of its own, and where the model's phase is wrong a tone feeds itself. The
feedback may hardly answer either, so the back-off cannot see them. It stands for the error here.
"""

import math

from erdo_ros.control.guards.swings import LOUD

LOOK_TIME = 0.3  # s
_SLOWEST = 30.0  # rad/s: a look cannot judge slower tones, and any joint is rigid there
_DOUBTFUL = {False: 0.2, True: 0.7}  # untuned and tuned: feedback left, over feedback spared
_CLEARLY = 1.5  # a factor between two RMS values
_SUSPECT_LOOKS, _QUIET_LOOKS = 3, 10  # in a row, that mute the tones and bring them back


class Payoff:
    """One joint's. It mutes suspect tones, and brings them back if the feedback then grows.

    Attributes:
        rate: of the largest tone that did not pay, in rad/s; 0 while none is muted.
    """

    def __init__(self, is_tuned: bool) -> None:
        self._doubtful = _DOUBTFUL[is_tuned]
        self.rate = self._feedback = self._proven = 0.0
        self._looks = 0

    def look(
        self, tones: list[tuple[float, float]], feedback: float, crossover: float, limit: float
    ) -> None:
        """Take each tone's rate and amplitude, and the feedback's RMS since the last look."""
        fast = [(size, rate) for rate, size in tones if rate > _SLOWEST]
        effort = math.hypot(*(size for size, _ in fast)) / math.sqrt(2)
        if self.rate:
            near = [size for size, rate in fast if 1 / _CLEARLY < rate / self.rate < _CLEARLY]
            self._looks = self._looks + 1 if max(near, default=0.0) < 0.5 * LOUD * limit else 0
            if feedback > _CLEARLY * self._feedback:
                self.rate, self._proven, self._looks = 0.0, effort, 0
            elif self._looks >= _QUIET_LOOKS:
                self.rate, self._looks = 0.0, 0
            return
        # This much feedback is what the tones spare, if they are real.
        spared = math.hypot(*(size * min(crossover / rate, 1.0) for size, rate in fast))
        is_costly = effort > max(LOUD * limit, _CLEARLY * self._proven, _CLEARLY * feedback)
        is_doubtful = feedback > self._doubtful * spared / math.sqrt(2)
        self._looks = self._looks + 1 if is_costly and is_doubtful else 0
        if self._looks >= _SUSPECT_LOOKS:
            self.mute(max(fast)[1], feedback)

    def mute(self, rate: float, feedback: float = math.inf) -> None:
        """Because of the tone at this rate, until it has gone or the feedback grows from this."""
        self.rate, self._feedback, self._looks = rate, feedback, 0

    def warning(self, joint: str) -> str:
        return (
            f"{joint} has a tone at {self.rate / math.tau:.3g} Hz whose cancelling does not lower "
            "the error, so its tones are left alone; run erdo tune to measure the joint"
        )
