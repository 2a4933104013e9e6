"""The paper's observer on x' = u + w, where x is simply the integral of the disturbance."""

import json

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from erdo_ros import Config, Observer

INTEGRATORS = {"model.type": "linear", "model.A": [0] * 4, "model.B": [1, 0, 0, 1]}
QUARTER_TURN = np.array([[0, -1], [1, 0]])


def circle(phase):
    return np.column_stack([np.cos(phase), np.sin(phase)])


def watch(disturbance, duration, parameters=(), noise=0.0, spoil=None, times=None):
    """The observer, the times, and the size of the estimate's error at each."""
    keys = {**INTEGRATORS, "observer.bandwidth": 3, **dict(parameters)}
    observer = Observer(Config.from_parameters(keys))
    t = np.arange(0, duration, 0.004) if times is None else times
    w = disturbance(t)
    x = cumulative_trapezoid(w, x=t, axis=0, initial=0)
    x += noise * np.random.default_rng(0).standard_normal(x.shape)
    if spoil:
        spoil(t, x)
    estimates = [observer.update(*sample).disturbance for sample in zip(t, x, strict=True)]
    return observer, t, np.linalg.norm(estimates - w, axis=1)


def error_in_s(observer, beta):
    return np.linalg.norm(observer.estimate.S - beta * QUARTER_TURN)


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e6])
def test_learning_does_not_depend_on_the_disturbances_units(size):
    observer, _, errors = watch(lambda t: size * circle(2 * t), 0.8)
    assert observer.estimate.rank_condition
    assert error_in_s(observer, 2) < 1e-3
    assert errors[-1] < 1e-4 * size
    np.testing.assert_allclose(observer.estimate.frequencies, [[1 / np.pi]] * 2, rtol=1e-3)
    np.testing.assert_allclose(observer.estimate.amplitudes, [[size]] * 2, rtol=1e-3)


def test_forecast_is_the_mean_over_the_interval_asked_for():
    estimate = watch(lambda t: circle(2 * t), 1.0)[0].estimate
    exact = (circle(2 * 1.5) - circle(2 * 1.2)) @ QUARTER_TURN / (2 * 0.3)
    np.testing.assert_allclose(estimate.mean(1.2, 1.5), exact[0], atol=1e-4)


def test_uneven_sample_times_learn_the_same_matrix():
    times = np.cumsum(np.random.default_rng(1).uniform(0.001, 0.007, 400))
    assert error_in_s(watch(lambda t: circle(2 * t), None, times=times)[0], 2) < 1e-3


def test_full_stack_keeps_the_entries_that_raise_the_smallest_eigenvalue():
    early, late = (watch(lambda t: circle(t), t, {"history.size": 6})[0] for t in (0.42, 4.0))
    assert len(early.history()["entries"]) == len(late.history()["entries"]) == 6
    assert early.min_eigenvalue < 0.05
    assert late.min_eigenvalue > 0.3


def test_history_is_json_whose_entries_satisfy_the_exosystem():
    history = json.loads(json.dumps(watch(lambda t: circle(2 * t), 1.5)[0].history()))
    assert len(history["entries"]) == 20
    for entry in history["entries"]:
        explained = 2 * QUARTER_TURN @ entry["integral"] + np.array([entry["startup"], 0])
        np.testing.assert_allclose(entry["change"], explained, atol=1e-5)


def test_a_constant_never_meets_the_rank_condition_but_is_estimated():
    observer, _, errors = watch(lambda t: circle(1 + 0 * t), 2.0)
    assert not observer.estimate.rank_condition
    assert errors[-1] < 1e-4


def test_noise_on_a_constant_teaches_nothing_that_a_later_step_would_excite():
    def stepping(t):
        return circle(1 + 0 * t) + (t[:, None] > 7) * circle(1 + np.pi / 2)

    _, t, errors = watch(stepping, 9.0, noise=1e-3)
    assert errors[t > 6].max() < 1.1  # the step itself
    assert errors[t > 8].max() < 0.05


@pytest.mark.parametrize("when", [0.15, 0.2, 2.0])
def test_an_outlier_leaves_no_trace(when):
    def spoil(t, x):
        x[np.searchsorted(t, when), 0] += 1.0

    observer, _, errors = watch(lambda t: circle(2 * t), 3.0, spoil=spoil)
    assert errors.max() > 1.5
    assert error_in_s(observer, 2) < 1e-3
    assert errors[-1] < 1e-4


def test_a_jump_in_the_disturbance_keeps_the_stack():
    observer, _, errors = watch(lambda t: circle(2 * t + (t > 2)), 2.6)
    assert min(entry["time"] for entry in observer.history()["entries"]) < 2
    assert error_in_s(observer, 2) < 0.01
    assert errors[-1] < 0.01


def test_follows_a_rate_that_drifts():
    observer = watch(lambda t: circle(2 * t + 0.01 * t * t), 6.0)[0]
    assert error_in_s(observer, 2.12) < 0.04


def test_is_the_classical_observer_where_no_matrix_fits():
    def unrelated(t):
        return np.column_stack([np.sin(2 * t), np.sin(7 * t)])

    observer, t, ours = watch(unrelated, 5.0)
    classical = watch(unrelated, 5.0, {"observer.exosystem": "constant"})[2]
    assert not observer.estimate.rank_condition
    np.testing.assert_allclose(ours[t > 4], classical[t > 4], atol=0.02)


def test_carries_the_estimate_across_a_gap():
    def lose(t, x):
        x[(t > 1.5) & (t < 2.0)] = np.nan

    observer, t, errors = watch(lambda t: circle(2 * t), 2.5, spoil=lose)
    assert errors[t > 2.005].max() < 1e-3
    assert observer.estimate.rank_condition


def test_clearing_forgets_the_matrix_with_no_step_in_the_estimate():
    observer = watch(lambda t: circle(2 * t), 1.0)[0]
    before = observer.estimate.disturbance
    observer.clear_history()
    assert observer.history()["entries"] == []
    assert not observer.estimate.S.any()
    np.testing.assert_allclose(observer.estimate.disturbance, before)


def test_a_new_bandwidth_keeps_the_matrix_and_the_estimate():
    observer = watch(lambda t: circle(2 * t), 1.0)[0]
    observer.retune(observer.config.updated({"observer.bandwidth": 10}))
    for t in np.arange(1.0, 1.5, 0.004):
        estimate = observer.update(t, [np.sin(2 * t) / 2, (1 - np.cos(2 * t)) / 2])
        np.testing.assert_allclose(estimate.disturbance, circle(2 * t)[0], atol=1e-3)
    assert error_in_s(observer, 2) < 1e-3
