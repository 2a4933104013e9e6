"""A geared joint that is integrated here, so that it shares no code with the simulator."""

import math

import numpy as np
import pytest

from erdo_ros import Config, Loop

STEP = 0.002


class Geared:
    """A unit mass under ripple, by order, and tones, by Hz. Each is an amplitude and a phase."""

    def __init__(self, ripple, tones=(), parameters=(), zero=0.0):
        keys = {"model.joints": ["motor"], "model.inertia": [1.0], **dict(parameters)}
        self.loop = Loop(Config.from_parameters(keys))
        self._ripple, self._tones, self._zero = ripple, dict(tones), zero

    def ripple(self, angle):
        return sum(size * np.cos(n * angle + phase) for n, (size, phase) in self._ripple.items())

    def pump(self, t):
        return sum(size * math.cos(math.tau * f * t + at) for f, (size, at) in self._tones.items())

    def run(self, times, speeds, start=0.0):
        """The errors along these speeds, joined by lines. The encoder reads `zero` too much."""
        stamps, random = np.arange(0.0, times[-1], STEP), np.random.default_rng(0)
        speed = np.interp(stamps, times, speeds)
        push = np.append(np.diff(speed) / STEP, 0.0)
        travels = STEP * (speed + STEP / 2 * push)
        wanted = start + np.cumsum(travels) - travels
        q, v, errors = start, speed[0], []
        for t, q_d, v_d, a_d in zip(stamps, wanted, speed, push, strict=True):
            x = [q + self._zero, v + 1e-4 * random.standard_normal()]
            u = self.loop.step(t, x, [q_d + self._zero, v_d], [v_d, a_d])[0]
            errors.append(q - q_d)
            a = u + self.ripple(q + v * STEP / 2) + self.pump(t + STEP / 2)
            q, v = q + STEP * (v + STEP * a / 2), v + STEP * a
        return np.array(errors)


@pytest.fixture(scope="session")
def geared():
    return Geared
