"""One joint as real ones are: a current loop, a motor with friction, a spring with play, a link.

Between the motor's sticking and the play's closing it is linear, and is solved exactly. What is
not linear in the state acts as a force on the motor that changes evenly over each step. It is all
plain floats: with five states, numpy's overhead would be most of the cost.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

from erdo_ros.simulation.mechanics import Mechanics

_TURN = 0.25  # rad; the most that ripple, presliding or the spring in its play turns in a step
_MOST_STEPS_A_SECOND = 1e5
_HALVINGS = 5  # a step in which the motor sticks or the play closes is cut this often


class Joint:
    """Advances the state (motor angle, motor speed, link angle, link speed, motor effort).

    Args:
        mechanics: The truth about the joint.
        load: From a time in s to the part of the disturbance that depends on time alone.
        max_step: The longest step, in s.
    """

    def __init__(
        self,
        mechanics: Mechanics,
        load: Callable[[float], float],
        max_step: float,
        position: float = 0.0,
        velocity: float = 0.0,
    ) -> None:
        self.mechanics, self._load = mechanics, load
        self._state = position, velocity, position, velocity, 0.0
        self._sensed = 2 if mechanics.encoder_on_link and mechanics.link else 0
        self._sticks = mechanics.friction == "stiction" and mechanics.coulomb > 0
        self._rubs = mechanics.friction != "stiction" and mechanics.coulomb > 0
        self._play = mechanics.backlash / 2
        self._sliding = math.copysign(1.0, velocity) if velocity else 0.0
        self._bristle = self._sliding, position  # Dahl's share of the friction, and where it was so
        self._force = self._force_at(0.0, position, velocity)
        self._highest_order = max((order for order, _, _ in mechanics.ripple), default=0.0)
        self._steps_a_second = max(1 / max_step, mechanics.fastest_nonlinear_rate() / _TURN)
        self._flow = functools.lru_cache(maxsize=256)(self._solve)

    @property
    def sensed(self) -> tuple[float, ...]:
        """The true position and velocity on the encoder's side."""
        return self._state[self._sensed : self._sensed + 2]

    def disturbance(self, t: float) -> float:
        """The load and the ripple, at the present angle."""
        angle, w = self._state[0], self._load(t)
        for order, size, phase in self.mechanics.ripple:
            w += size * math.sin(order * angle + phase)
        return w

    def advance(self, u: float, start: float, length: float) -> None:
        """Go on for `length` seconds from the time `start`, under a constant command."""
        turning = self._highest_order * abs(self._state[1]) / _TURN
        rate = min(max(self._steps_a_second, turning), _MOST_STEPS_A_SECOND)
        steps = math.ceil(length * rate - 1e-9) or 1
        length /= steps
        for step in range(steps):
            self._step(u, start + step * length, length, _HALVINGS)

    def _step(self, u: float, start: float, length: float, halvings: int) -> None:
        q, v, link_q, link_v, effort = before = self._state
        force, bristle = self._force, self._bristle
        side = self._contact(q - link_q) if self._play else 0.0
        stuck = self._sticks and not self._sliding
        rows, ramp = self._flow(length, stuck, bool(side or not self._play))
        # Angles count from the motor's, so that a far-travelled joint loses no digits.
        shift = q - side * self._play
        twist = link_q - shift
        moved, v, twist, link_v, effort = [
            a * v + b * twist + c * link_v + d * effort + e * u + f * force
            for a, b, c, d, e, f in rows
        ]
        self._force = self._force_at(start + length, q + moved, v)
        rise = self._force - force
        q, v = q + moved + ramp[0] * rise, v + ramp[1] * rise
        link_q, link_v = shift + twist + ramp[2] * rise, link_v + ramp[3] * rise
        self._state = q, v, link_q, link_v, effort
        if not (self._sticks or self._play):
            return
        sliding = self._direction(u) if self._sticks else self._sliding
        if sliding == self._sliding and side == (self._contact(q - link_q) if self._play else 0.0):
            return
        if halvings:
            self._state, self._force, self._bristle = before, force, bristle
            self._step(u, start, length / 2, halvings - 1)
            self._step(u, start + length / 2, length / 2, halvings - 1)
        elif sliding != self._sliding:
            self._state, self._sliding = (q, 0.0, link_q, link_v, effort), sliding
            self._force = self._force_at(start + length, q, 0.0)

    def _force_at(self, t: float, q: float, v: float) -> float:
        """The disturbance less the Coulomb friction. It moves Dahl's state on to the angle q."""
        joint, force = self.mechanics, self._load(t)
        for order, size, phase in joint.ripple:
            force += size * math.sin(order * q + phase)
        if self._sticks:
            share = self._sliding
        elif not self._rubs:
            return force
        elif joint.friction == "dahl":
            share, anchor = self._bristle
            way = 1.0 if q > anchor else -1.0
            share = way + (share - way) * math.exp(way * (anchor - q) / joint.presliding)
            self._bristle = share, q
        else:
            share = max(-1.0, min(1.0, v / joint.coulomb_velocity))
        slowness = v / joint.stribeck_velocity
        return force - share * joint.coulomb * (1 + joint.stribeck * math.exp(-slowness * slowness))

    def _contact(self, twist: float) -> float:
        """Which flank of the play is touched: 1, -1, or 0 for neither."""
        return math.copysign(1.0, twist) if abs(twist) > self._play else 0.0

    def _direction(self, u: float) -> float:
        """The way that a motor with stiction slides from here on; 0 where it sticks."""
        joint, (q, v, link_q, link_v, effort) = self.mechanics, self._state
        if self._sliding:
            return self._sliding if v * self._sliding > 0 else 0.0
        push = self._force + (effort if joint.current_rate else u)
        if side := self._contact(q - link_q):
            push += joint.stiffness * (link_q - q + side * self._play)
            push += joint.spring_damping * link_v
        return math.copysign(1.0, push) if abs(push) > joint.coulomb * (1 + joint.stribeck) else 0.0

    def _solve(
        self, length: float, stuck: bool, touching: bool
    ) -> tuple[list[list[float]], list[float]]:
        """One step, exactly: rows over the state's last four, u and the force; and its rise's."""
        system = np.zeros((8, 8))
        system[:5, :7] = self.mechanics.equations(touching)
        system[6, 7] = 1 / length
        if stuck:
            system[:2] = 0.0
        flow = expm(system * length)
        return flow[:5, 1:7].tolist(), flow[:4, 7].tolist()
