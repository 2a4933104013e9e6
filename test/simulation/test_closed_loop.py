import math

import numpy as np
import pytest

from erdo_ros import Config, load_config
from erdo_ros.simulation import RunLog, plot_run, simulate, summarize
from erdo_ros.simulation.summary import settling_time

MASS = {"model.joints": ["a"], "model.inertia": [1.0]}


class Spring:
    def __init__(self, stiffness, damping):
        self.gains, self.calls = np.array([[stiffness, damping]]), 0

    def step(self, t, x, x_d, xdot_d):
        self.calls += 1
        return self.gains @ (x_d - x)


def test_scores_match_the_closed_form_of_a_driven_spring():
    tone = {"plant.tone_frequencies": [2], "plant.tone_amplitudes": [3], "command.delay": 0.004}
    run = simulate(Config.from_parameters(MASS | tone), 4.0, Spring(100, 20))
    s = 4j * np.pi
    feedback = (100 + 20 * s) * np.exp(-s * 0.0045)  # the hold adds half a period
    error = 3 / abs(s**2 + feedback) / math.sqrt(2)
    summary = summarize(run)
    assert summary.rms_error == pytest.approx(error, rel=2e-3)
    assert summary.peak_error == pytest.approx(error * math.sqrt(2), rel=2e-3)
    assert summary.roughness == pytest.approx(error * abs(feedback * s) / 1000, rel=2e-3)


def test_lost_samples_are_scored_but_never_reach_the_controller():
    keys = {"plant.drop_probability": 0.9, "plant.initial_state": [2, 0]}
    spring = Spring(1, 1)
    run = simulate(Config.from_parameters(MASS | keys), 1.0, spring)
    assert len(run.time) == 1000
    assert spring.calls == pytest.approx(100, abs=30)
    assert not run.error.any()


def test_diverging_run_ends_early_and_says_so(tmp_path):
    run = simulate(Config.from_parameters(MASS | {"plant.bias": [1]}), 10.0, Spring(-1e4, 0))
    assert run.time[-1] < 1
    assert run.rms_error() == run.roughness() == math.inf
    assert "diverged" in str(summarize(run))
    plot_run(run, tmp_path / "run.png")
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_error_in_s_is_against_the_matrix_in_force():
    change = {"plant.exosystem": [0, -1.5, 1.5, 0, 0, -4, 4, 0], "plant.exosystem_times": [1.0]}
    times, errors = simulate(load_config("two_mass", change), 1.01).exosystem_error()
    assert times[-2:].tolist() == [0.99, 1.0]
    np.testing.assert_allclose(errors[-2:], [0, 2.5 * math.sqrt(2)], atol=0.01)


def test_log_keeps_the_newest_samples_in_order():
    log = RunLog(Config.from_parameters(MASS | {"model.wrap": ["a"]}), capacity=4)
    assert "before it had two samples" in str(summarize(log.finish()))
    for k in range(10):
        log.append(100.0 + k, np.array([math.tau + 0.1, k]), np.ones(1), np.zeros(2), [-k], None)
    run = log.finish()
    assert run.time.tolist() == run.state[:, 1].tolist() == [6, 7, 8, 9]
    assert run.command.ravel().tolist() == [-6, -7, -8, -9]
    assert run.rms_error() == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("values", "expected"),
    [([0, 0, 0], 0), ([0, 2, 0], 2), ([0, 0, 2], None), ([0, math.nan, 0], 2)],
)
def test_settling_means_below_for_good(values, expected):
    assert settling_time(np.arange(3.0), np.array(values), 1.0) == expected
