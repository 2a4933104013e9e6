"""Whatever samples, stamps and references arrive, commands are finite and within the limits."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from erdo_ros import Assist, Loop, load_config

SETUPS = {
    "tones": ("servo", {}),
    "derived": ("servo", {"state.velocity": "derived", "model.wrap": ["motor"]}),
    "angle": ("cogging", {"model.coulomb": [0.1]}),
    "told": ("servo", {"observer.frequencies": [2, 30]}),
    "matrix": ("two_mass", {"command.delay": 0.002}),
    "nonlinear": ("oscillator", {}),
    "printed": ("oscillator", {"observer.as_printed": True, "controller.as_printed": True}),
}
LIMIT, RATE_LIMIT = 5.0, 400.0
ABSURD = [math.nan, math.inf, -math.inf, 1e308, -1e15, 9e11, -1e9, 1e4, 5e-324]
VALUES = st.floats(-10, 10) | st.sampled_from(ABSURD) | st.floats()
# A stamp is the one before it plus a step, or a value of its own.
STAMPS = st.one_of(
    st.tuples(st.just(True), st.sampled_from([1e-3, 1e-3, 0.05, 0.0, 2e-8, -1e-3, -3.0, 0.3, 1e4])),
    st.tuples(st.just(True), st.floats(0, 0.1)),
    st.tuples(st.just(False), VALUES),
)
SAMPLES = st.tuples(STAMPS, st.lists(VALUES, min_size=1, max_size=4), st.integers(0, 3))


@cache
def config_of(setup, limited):
    config = load_config(*SETUPS[setup])
    joints = len(config.model.joints) * limited
    limits = {"command.limit": [LIMIT] * joints, "command.rate_limit": [RATE_LIMIT] * joints}
    return config.updated(limits)


class Checked:
    """A loop and an assist on its estimate, which assert the limits on every command."""

    def __init__(self, setup, limited=True):
        config = config_of(setup, limited)
        self.loop, self.assist, self.limited = Loop(config), Assist(config), limited
        model = self.loop.model
        self.sizes = [len(model.measured_fields), *[len(model.state_fields)] * 2, len(model.joints)]
        self._last = np.zeros((2, len(model.joints)))

    def step(self, t, x, x_d, xdot_d, user_command):
        u = self.loop.step(t, x, x_d, xdot_d)
        commands = np.array([u, self.assist.step(t, x, user_command, self.loop.estimate)])
        assert commands.shape == self._last.shape
        assert np.isfinite(commands).all()
        if self.limited:
            assert np.abs(commands).max() <= LIMIT
            for commander, now, last in zip(
                (self.loop.controller, self.assist), commands, self._last, strict=True
            ):
                is_safe = not now.any()  # the safe command goes out at once
                assert (
                    is_safe or np.abs(now - last).max() <= RATE_LIMIT * commander.clock.step + 1e-9
                )
        self._last = commands
        return u


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("setup", SETUPS)
@settings(max_examples=60, phases=[Phase.generate])  # shrinking a failure takes many minutes
@given(limited=st.booleans(), samples=st.lists(SAMPLES, min_size=5, max_size=20))
def test_any_sequence_gives_finite_commands_within_the_limits(setup, limited, samples):
    checked, t = Checked(setup, limited), 0.0
    for (relative, stamp), values, place in samples:
        arrays = [np.full(size, 0.1) for size in checked.sizes]
        arrays[place] = np.resize(values, checked.sizes[place])
        stamp += t * relative
        t = stamp if math.isfinite(stamp) else t
        checked.step(stamp, *arrays)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("setup", SETUPS)
def test_faults_in_a_loop_that_has_learned_keep_to_the_limits_and_pass(setup):
    """Short sequences never reach the learners, so this spoils a long and smooth one."""
    checked, random, shift = Checked(setup), np.random.default_rng(0), 0.0
    for k in range(1500):
        t = k / 100
        motion = np.array([t + 0.02 * math.sin(7 * t), 1 + 0.14 * math.cos(7 * t)])
        arrays = [np.resize(motion, size) for size in checked.sizes]
        stamp = t + shift
        if 400 < k < 1200 and random.random() < 0.03:
            fault = random.integers(6)
            if fault < 4:
                arrays[fault][random.integers(len(arrays[fault]))] = random.choice(ABSURD)
            elif fault == 4:
                stamp = random.choice(ABSURD)
            else:
                shift += random.choice([-5.0, -0.05, 0.3, 1e6])
        checked.step(stamp, *arrays)
    assert np.isfinite(checked.loop.estimate.to_array()).all()
    assert checked.loop.controller.clock.time == checked.loop.estimate.time == stamp
