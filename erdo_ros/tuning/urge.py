"""How stiff a hold has to be to keep its joint in the travel."""

import math

_URGENT = 34.0  # 1/s; a faster loop rings at once on a soft joint whose encoder is on the link
_RELAXING, _SMOOTHING = 3.0, 0.03  # s


class Urge:
    """Rises at once as a joint drifts towards the end of its travel, and relaxes slowly."""

    def __init__(self, travel: float) -> None:
        self._travel = travel
        self._offset = self._drift = self._speed = 0.0

    def take(self, offset: float, error: float, step: float) -> float:
        """The hold's speed, in 1/s, for a joint this far from its start and from its reference."""
        share = -math.expm1(-step / _SMOOTHING)
        self._drift += share * ((offset - self._offset) / step - self._drift)
        self._offset, way = offset, math.copysign(1.0, self._drift)
        self._speed *= math.exp(-step / _RELAXING)
        if (astray := way * error) > 0:
            left = max(self._travel - way * offset, 0.05 * self._travel)
            # One term stops the drift in the room that is left, and the other a slow push.
            wanted = 0.7 * abs(self._drift) / left + _URGENT * (astray / (astray + left) - 0.05)
            self._speed = max(self._speed, min(wanted, _URGENT))
        return self._speed
