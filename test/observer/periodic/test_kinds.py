"""`auto` learns tones in time and orders in angle together, and tells which is which."""

import numpy as np
import pytest

RIPPLE, PUMP = {31.0: (1.0, 0.4)}, {7.9: (0.8, 1.0)}


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.fixture(scope="module")
def classical(geared):
    joint = geared(RIPPLE, PUMP, {"observer.exosystem": "constant"})
    return rms(joint.run([0, 2], [1, 1])[500:])


def test_at_a_steady_speed_both_are_cancelled_whatever_they_are_taken_for(geared, classical):
    joint = geared(RIPPLE, PUMP)
    errors = joint.run([0, 4], [1, 1])

    assert joint.loop.estimate.frequencies[0] == pytest.approx([31 / (2 * np.pi), 7.9], rel=1e-3)
    assert rms(errors[-500:]) < classical / 50


def test_a_change_of_speed_tells_them_apart(geared, classical):
    joint = geared(RIPPLE, PUMP)
    errors = joint.run([0, 3, 8, 10], [1, 1, 0.5, 0.8])

    assert joint.loop.estimate.orders[0] == pytest.approx([31.0, 0.0], abs=0.05)
    assert joint.loop.estimate.frequencies[0][1] == pytest.approx(7.9, rel=1e-3)
    assert rms(errors[-500:]) < classical / 20


def test_a_high_order_that_is_not_whole_is_found(geared):
    joint = geared({873.4: (1.0, 0.0)})
    joint.run([0, 4], [0.1, 0.16])
    assert joint.loop.estimate.orders[0] == pytest.approx([873.4], rel=1e-3)


def test_tones_restricts_it_to_time(geared):
    joint = geared(RIPPLE, PUMP, {"observer.exosystem": "tones"})
    joint.run([0, 3], [1, 1])
    assert len(joint.loop.estimate.frequencies[0]) == 2
    assert joint.loop.estimate.orders == [[]]
