"""The joint of the field reports: inertia 1, damping 2, 1 kHz, 1 ms late, a limit of 50.

It is integrated here, so it shares no code with the simulator.
"""

import math

import numpy as np
import pytest

from erdo_ros import Assist, Config, Loop, Observer

PERIOD = 1e-3
MOTOR = {
    "model.joints": ["motor"],
    "model.inertia": [1.0],
    "model.damping": [2.0],
    "command.limit": [50.0],
    "command.delay": PERIOD,
}
DERIVED = {"state.velocity": "derived"}
TUNED = DERIVED | {
    "feedback.proportional": [2700.0],
    "feedback.integral": [27000.0],
    "feedback.derivative": [90.0],
    "feedback.cutoff": [600.0],
}
KINDS = {"measured": {}, "derived": DERIVED, "tuned": TUNED, "assist": DERIVED}


class Assisted:
    """A user's PID, with its three poles at 20 rad/s, and `Assist` on top."""

    def __init__(self, config):
        self.observer, self.controller = Observer(config), Assist(config)
        self._error, self._slope, self._sum = None, 0.0, 0.0

    def step(self, t, x, x_d, xdot_d):
        error = x_d[0] - x[0]
        slope = 0.0 if self._error is None else (error - self._error) / PERIOD
        self._error, self._slope = error, self._slope + 0.15 * (slope - self._slope)
        self._sum = min(max(self._sum + 8000 * PERIOD * error, -50), 50)
        own = 1200 * error + 58 * self._slope + self._sum + xdot_d[1] + 2 * x_d[1]
        u = self.controller.step(t, x, [own], self.observer.update(t, x))
        self.observer.record_command(t, u)
        return u


class Rig:
    """Each fault is an attribute, which a test may change between two runs.

    Attributes:
        target, speed, sway: the reference is target + speed t + sway sin 2t.
        push: the disturbance, of the time.
        bits: of the encoder. A measured velocity is then the difference of its counts.
        refresh: the state changes only every so many samples.
        burst: so many samples are stamped together, on arrival.
        spoil: of the time and the state as measured: what is reported in its place.
        friction: the effort below which the joint sticks, and which it takes to slide.
        backlash: between two halves of the inertia, with the encoder on the far one.
    """

    def __init__(self, kind, parameters=(), learns=True, **faults):
        learning = {} if learns else {"observer.exosystem": "constant"}
        self.config = Config.from_parameters(MOTOR | KINDS[kind] | learning | dict(parameters))
        self.loop = (Assisted if kind == "assist" else Loop)(self.config)
        self.controller = self.loop.controller
        self.target = self.speed = self.sway = 0.0
        self.push = lambda t: 0.0
        self.bits, self.noise, self.refresh, self.burst = None, 0.0, 1, 1
        self.spoil = lambda t, x: x
        self.friction, self.backlash, self.sign, self.is_braked = 0.0, 0.0, 1.0, False
        self.position = self.acting = 0.0
        assert faults.keys() <= vars(self).keys()
        vars(self).update(faults)
        self.velocity = self._reference(0.0)[1]
        self._count, self._counted, self._motor = 0, None, (self.position, self.velocity)
        self._random = np.random.default_rng(0)

    @property
    def time(self):
        return self._count * PERIOD

    def run(self, duration):
        rows = []
        for _ in range(round(duration / PERIOD)):
            place = self._count % self.burst
            stamp = (self._count - place + self.burst - 1) * PERIOD + 2e-5 * place
            q, v, a = self._reference(self.time)
            u = self.loop.step(stamp, self._measure(), [q, v], [v, a])[0]
            rows.append((self.time, self.position - q, u))
            self._advance(self.sign * self.acting, self.push(self.time + PERIOD / 2))
            self.acting, self._count = u, self._count + 1
        return np.rec.fromrecords(rows, names="time,error,command")

    def run_until_tripped(self, longest):
        """The seconds that it took."""
        start = self.time
        while not self.controller.trip and self.time < start + longest:
            self.run(0.01)
        return self.time - start

    def _reference(self, t):
        sine, cosine = self.sway * math.sin(2 * t), self.sway * math.cos(2 * t)
        return self.target + self.speed * t + sine, self.speed + 2 * cosine, -4 * sine

    def _measure(self):
        q, v = self.position + self.noise * self._random.standard_normal(), self.velocity
        if self.bits:
            q = round(q / math.tau * 2**self.bits) * math.tau / 2**self.bits
            v, self._counted = v if self._counted is None else (q - self._counted) / PERIOD, q
        if self._count % self.refresh == 0:
            self._state = [q] if self.config.state.velocity == "derived" else [q, v]
        return self.spoil(self.time, self._state)

    def _advance(self, u, push):
        if self.backlash:
            return self._advance_halves(u, push)
        v, effort = self.velocity, u + push - 2.0 * self.velocity
        if self.is_braked or (v == 0 and abs(effort) <= self.friction):
            self.velocity = 0.0
            return None
        after = v + PERIOD * (effort - math.copysign(self.friction, v or effort)) / (1 + PERIOD)
        self.velocity = 0.0 if self.friction and v * after < 0 else after
        self.position += PERIOD * (v + self.velocity) / 2
        return None

    def _advance_halves(self, u, push):
        (q, v), step = self._motor, PERIOD / 10
        for _ in range(10):
            gap = q - self.position
            depth = gap - math.copysign(self.backlash / 2, gap)
            contact = 1e5 * depth + 60 * (v - self.velocity) if depth * gap > 0 else 0.0
            contact *= contact * gap > 0
            v += 2 * step * (u - contact - v)
            self.velocity += 2 * step * (push + contact - self.velocity)
            q, self.position = q + step * v, self.position + step * self.velocity
        self._motor = q, v


@pytest.fixture(scope="session")
def rig():
    return Rig
