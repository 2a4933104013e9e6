"""A joint that stands still off its target, while integral action winds up against what holds it.

What was wound is no load. Once the joint is free, it would carry the joint past its target.
"""

import math
from dataclasses import dataclass

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.control.guards.record import Block
from erdo_ros.control.law import Law
from erdo_ros.models import Mechanism

_STILL = np.array([[0.1], [0.02]])  # of the error: how far a blocked and a stuck joint may stray
_BLOCKED = 0.25  # of the limit: more than friction takes
_STUCK_TIME = 0.2  # s
_SLIP_TIME = 0.5  # s after breaking away, within which it reaches the target or is forgotten
_NEAR_ENOUGH = 0.005  # of the error at which the stiffness alone would overcome friction
_SUDDEN = 0.125  # of the wound effort: a joint that speeds away with this much was let go


@dataclass
class _Spell:
    """One joint that is being watched sample by sample, for the moment when it gets free."""

    is_blocked: bool
    position: float
    error: float
    load_before: float
    wound: float
    until: float
    first_move: tuple[float, float] | None = None


class Sticking:
    """Takes wound effort back: all of it when a brake lets go, and half as friction gives way.

    Half leaves the command inside the band in which the joint sticks, so it stops on its target.
    Once it is nearer than a slip could bring it, integral action rests.

    Attributes:
        blocked: for each joint, whether something stronger than friction holds it.
        is_watching: whether `watch_sample` is needed.
    """

    def __init__(self, model: Mechanism) -> None:
        self._model = model
        self._friction = model.coulomb.copy()  # or more, where the joint has shown more
        self.clear()

    def clear(self) -> None:
        self._anchors: Array | None = None  # rows: where each joint stopped, by either measure
        self._spells: dict[int, _Spell] = {}
        self.blocked = [False] * len(self._model.joints)
        self.is_watching = False

    def watch_block(self, block: Block, law: Law, limits: Array, counts: Array) -> None:
        """`counts` are the encoders' steps, as far as they are known."""
        t, error, load = block.time[-1], law.error, law.load
        position = block.position[-1]
        if self._anchors is None:
            self._anchors = np.array([position, position])
            self._loads, self._since = np.array([load, load]), np.full_like(self._anchors, t)
        noise = np.abs(block.position[2:] - 2 * block.position[1:-1] + block.position[:-2])
        size, noise = np.abs(error), 2 * noise.mean(axis=0)
        has_moved = np.abs(position - self._anchors) > _STILL * size + noise
        np.copyto(self._anchors, position, where=has_moved)
        np.copyto(self._loads, load, where=has_moved)
        self._since[has_moved] = t
        wound = (self._loads - load) * np.sign(error)
        blocked = wound[0] > _BLOCKED * limits
        stuck = (t - self._since[1] > _STUCK_TIME) & law.is_holding
        self.blocked = (blocked & (size > noise)).tolist()
        if stuck.any():
            stiffness = self._model.inertias(position) * np.square(law.crossovers) / 16
            near_enough = np.maximum(_NEAR_ENOUGH * self._friction / stiffness, counts)
            at_rest = stuck & (size <= near_enough) & (self._friction > 0)
            for joint in np.flatnonzero(at_rest).tolist():
                law.set_load(joint, self._loads[1, joint])
            stuck &= ~at_rest & (wound[1] > 0) & (size > np.maximum(noise, 2 * counts))
        for joint in np.flatnonzero(stuck | self.blocked).tolist():
            at = int(not self.blocked[joint]), joint
            state = self._anchors[at], error[joint], self._loads[at], wound[at], t + _SLIP_TIME
            self._spells[joint] = _Spell(self.blocked[joint], *state)
        self.is_watching = bool(self._spells)

    def watch_sample(self, t: float, x: Array, law: Law) -> None:
        for joint, spell in list(self._spells.items()):
            way = -math.copysign(1.0, spell.error)
            travel = way * (x[joint] - spell.position)
            if t > spell.until:
                del self._spells[joint]
            elif not spell.is_blocked:
                if travel > 0 and way * law.error[joint] >= 0:
                    law.set_load(joint, law.load[joint] - 0.5 * way * spell.wound)
                    self._friction[joint] = max(self._friction[joint], 0.5 * spell.wound)
                    del self._spells[joint]
            elif spell.first_move is None:
                if travel > _STILL[0, 0] * abs(spell.error):
                    spell.first_move = t, travel
            elif travel > 4 * spell.first_move[1]:
                # From rest, the root of the travel grows by the root of half the acceleration.
                time, first = spell.first_move
                acceleration = 2 * ((travel**0.5 - first**0.5) / (t - time)) ** 2
                if acceleration * self._model.inertias(x)[joint] > _SUDDEN * spell.wound:
                    law.set_load(joint, spell.load_before)
                del self._spells[joint]
