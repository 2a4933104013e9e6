"""Know each order well enough to find its phase again many turns away."""

import math

import numpy as np

from erdo_ros.arrays import Array, resized
from erdo_ros.observer.periodic.tone import Tone
from erdo_ros.observer.periodic.tracker import Tracker

_BETTER = 0.25  # of an anchor's doubt, for a new one to be worth the baseline that it costs
_SLIPPED = 0.5  # rad of doubt, at which a cycle may have been lost
_SHORTEST = 3 * math.tau  # rad of phase; over less, the tracker's own rate is as good
_WHOLE = 3.0  # doubts, within which an order is taken for a whole number


class Anchors:
    """The tracker's rate rests on its last second. From an anchor it is known over the whole way.

    An anchor is an angle at which a tone's phase was known, with the doubt about it in rad.
    """

    def __init__(self, channels: int) -> None:
        self._anchors = np.zeros((channels, 0, 4))  # angle, phase, doubt; and the doubt now

    def drop(self, channel: int, place: int) -> None:
        self._anchors[channel, place:][:1] = 0.0

    def follow(self, tracker: Tracker, misses: Array) -> None:
        self._anchors = resized(self._anchors, 1, tracker.rate.shape[1])
        doubt, earlier = misses / (tracker.amplitude + 1e-300), self._anchors[:, :, 2]
        moves = (earlier == 0) | (doubt < _BETTER * earlier) | (doubt > _SLIPPED)
        here = np.stack(np.broadcast_arrays(tracker.angle[:, None], tracker.phase, doubt), axis=2)
        self._anchors[:, :, :3][moves] = here[moves]
        self._anchors[:, :, 3] = doubt

    def sharpened(self, channel: int, place: int, tone: Tone) -> Tone:
        if not tone.is_order or place >= self._anchors.shape[1]:
            return tone
        angle, phase, doubt, doubt_now = self._anchors[channel, place].tolist()
        if not doubt or abs(tone.phase - phase) < _SHORTEST:
            return tone
        travel = tone.origin - angle
        order, error = (tone.phase - phase) / travel, (doubt + doubt_now) / abs(travel)
        if round(order) and abs(order - round(order)) < _WHOLE * error:
            order = float(round(order))
        return tone._replace(rate=order) if order > 0 else tone
