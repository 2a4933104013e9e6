"""`angle`: orders a turn, through speed changes, stops and reversals."""

import numpy as np
import pytest

from erdo_ros import Config, Observer, load_config
from erdo_ros.simulation import simulate

STEP = 0.004


def replay(speed, duration, order):
    """The estimates and their errors, on a unit mass whose motion is given exactly."""
    keys = {"model.joints": ["motor"], "model.inertia": [1.0], "observer.exosystem": "angle"}
    observer = Observer(Config.from_parameters(keys))
    times = np.arange(0.0, duration, STEP)
    speeds = speed(times)
    angles = np.append(0.0, np.cumsum(STEP * (speeds[1:] + speeds[:-1]) / 2))
    travel = np.diff(angles)
    means = np.cos(order * (angles[:-1] + travel / 2)) * np.sinc(order * travel / (2 * np.pi))
    estimates = []
    for sample, u in enumerate(np.diff(speeds) / STEP - means):
        estimates.append(observer.update(times[sample], [angles[sample], speeds[sample]]))
        observer.record_command(times[sample], [u])
    errors = [estimate.disturbance[0] for estimate in estimates] - np.cos(order * angles[:-1])
    return estimates, np.abs(errors)


def test_an_order_is_run_once_though_several_spans_know_it():
    estimates, errors = replay(np.ones_like, 12.0, order=12.0)

    assert {len(estimate.orders[0]) for estimate in estimates[500:]} == {1}
    assert errors[500:].max() < 1e-4


def test_an_order_that_is_not_whole_survives_a_stop_and_a_reversal():
    def speed(times):
        return np.interp(times, [0, 4, 5, 8, 9], [2, 2, 0, 0, -3])

    estimates, errors = replay(speed, 11.0, order=7.3)

    for estimate in estimates[750::50]:
        assert estimate.orders[0] == pytest.approx([7.3], abs=0.01)
    assert errors[750:].max() < 0.01
    assert estimates[-1].frequencies[0] == pytest.approx([3 * 7.3 / (2 * np.pi)], rel=0.01)


def test_cogging_is_cancelled_ten_times_better_than_by_the_classical_observer():
    config = load_config("cogging", {"plant.rate": 250, "plant.duration": 14.0})
    ours, classical = simulate(config), simulate(config.updated({"observer.exosystem": "constant"}))

    assert ours.snapshots[-1][1].orders[0] == pytest.approx([7.3, 12.0, 24.0], abs=0.05)
    assert ours.rms_error(6.0) < 0.1 * classical.rms_error(6.0)
