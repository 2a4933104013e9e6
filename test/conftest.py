"""Fixtures for the whole suite."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from erdo_ros import Config, Loop

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which other people measured and the project does not hold."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ERDO_DATA", default))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent: set ERDO_DATA to their folder")
    return folder


class Mass:
    """A unit mass and its loop. It is integrated here, so it shares no code with the simulator."""

    def __init__(self, parameters=(), push=lambda t: 0.0, rate=250, noise=0.0, start=0.0):
        keys = {"model.joints": ["motor"], "model.inertia": [1.0], **dict(parameters)}
        self.config = Config.from_parameters(keys)
        self.loop = Loop(self.config)
        self.push, self.period, self.noise = push, 1 / rate, noise
        self.time, self.position, self.velocity, self.target = 0.0, start, 0.0, start
        self._random = np.random.default_rng(0)

    def measure(self):
        noise = self.noise * self._random.standard_normal()
        if self.config.state.velocity == "derived":
            return [self.position + noise]
        return [self.position, self.velocity + noise]

    def command(self, stamp):
        return self.loop.step(stamp, self.measure(), [self.target, 0.0], [0.0, 0.0])[0]

    def advance(self, u):
        acceleration = u + self.push(self.time + self.period / 2)
        self.position += self.period * (self.velocity + self.period * acceleration / 2)
        self.velocity += self.period * acceleration
        self.time += self.period

    def run(self, duration, shift=0.0, command=None):
        """A record a sample. The stamps are the time plus `shift`."""
        rows = []
        for _ in range(round(duration / self.period)):
            u = (command or self.command)(self.time + shift)
            miss = self.loop.estimate.disturbance[0] - self.push(self.time)
            rows.append((self.time, self.position - self.target, u, miss))
            self.advance(u)
        return np.rec.fromrecords(rows, names="time,error,command,estimate_error")


@pytest.fixture(scope="session")
def mass():
    return Mass
