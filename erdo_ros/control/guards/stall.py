"""Notice a command that stays at its limit and achieves nothing."""

import numpy as np

from erdo_ros.arrays import Array, Mask
from erdo_ros.config import Config
from erdo_ros.models import Model

_LOOKS = 8  # in one `safety.stall_time`
_NEARLY = 0.8  # of the limit: noise makes a command dip off it, again and again
_CLEAR_OF_NOISE = 4.0  # times the samples' scatter


class StallWatch:
    """Keeps the samples since a command reached its limit. With none there, it costs nothing.

    Attributes:
        is_watching: whether the last sample had a command at its limit, or nearly.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.clear()

    def clear(self) -> None:
        self.is_watching = False
        self._samples: list[tuple[float, Array, Array, Array]] = []
        self._looked_at = -np.inf

    def watch(
        self, config: Config, t: float, usage: Array, error: Array, position: Array
    ) -> str | None:
        """The cause of a trip, if there is one. `usage` is the command over its limit."""
        stall_time, samples = config.safety.stall_time, self._samples
        if not (stall_time and np.abs(usage).max() >= _NEARLY):
            self.clear()
            return None
        self.is_watching = True
        samples.append((t, usage, error, position))
        if t - samples[0][0] < stall_time or t - self._looked_at < stall_time / _LOOKS:
            return None
        self._looked_at = t
        while t - samples[1][0] >= stall_time:
            del samples[0]
        times, usages, errors, positions = map(np.array, zip(*samples, strict=True))
        side = np.sign(usage)
        for joint in np.flatnonzero((side * usages).min(axis=0) >= _NEARLY).tolist():
            if not self._is_pinned(np.abs(usages[:, joint]) >= 1.0, errors, joint):
                continue
            if self._model.is_mechanism:
                moves = self._model.short_way(np.diff(positions, axis=0))[:, joint]
                cause = _joint_cause(np.diff(times), errors[:, joint], side[joint] * moves)
            else:
                cause = None if _shrinks(np.linalg.norm(errors, axis=1)) else _ANY_CAUSE
            if cause:
                return (
                    f"the command of {self._model.joints[joint]} was at its limit for "
                    f"{stall_time:g} s (safety.stall_time) and the error did not shrink: {cause}"
                )
        return None

    def _is_pinned(self, at_limit: Mask, errors: Array, joint: int) -> bool:
        """Where it dips, it has to keep coming back, and for an error that is no mere noise."""
        if at_limit.all():
            return True
        sizes = errors[:, joint] if self._model.is_mechanism else np.linalg.norm(errors, axis=1)
        is_clear = np.abs(sizes).min() > _CLEAR_OF_NOISE * _scatter(np.diff(sizes))
        return bool(is_clear) and all(part.any() for part in np.array_split(at_limit, 4))


_ANY_CAUSE = "look for a frozen sensor, a wrong sign, a brake, an obstacle or too large a load"


def _joint_cause(steps: Array, errors: Array, moves: Array) -> str | None:
    """`moves` are each step's travel in the direction of the command."""
    if _shrinks(np.abs(errors)):
        return None
    noise = _CLEAR_OF_NOISE * _scatter(moves)
    half = len(moves) // 2
    early, late = moves[:half].sum(), moves[half:].sum()
    if abs(early) + abs(late) <= 2.0 * noise:
        return (
            "the position does not change. The encoder may be frozen, the brake on, the drive "
            "disabled, or the joint against an obstacle"
        )
    if early + late > 0.0:
        return (
            "the joint cannot keep up. The reference may be too fast, the load too large, or "
            "command.limit too low"
        )
    if half and late > 0.95 * early * steps[half:].sum() / steps[:half].sum() + noise:
        return None  # it is braking after an overshoot
    return (
        "the joint moves against its command. The sign of the motor or of the encoder may be "
        "wrong, or the load more than command.limit can hold"
    )


def _shrinks(sizes: Array) -> bool:
    """Whether the error has fallen from its largest by more than noise can explain."""
    return bool(sizes.max() - sizes[-1] > 2.0 * _CLEAR_OF_NOISE * _scatter(np.diff(sizes)))


def _scatter(changes: Array) -> float:
    """The noise of the samples that these changes lie between."""
    return float(np.diff(changes).std() / 6**0.5) + 1e-12 if len(changes) > 2 else 1e-12
