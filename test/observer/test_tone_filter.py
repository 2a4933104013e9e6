"""The per-sample filter, against the error dynamics that it is designed to have."""

import numpy as np
import pytest

from erdo_ros.observer.tone_filter import ToneFilter

STEP, BANDWIDTH, TONE_BANDWIDTH, VELOCITY_RATIO = 0.004, 30.0, 4.0, 6.0


def build(rates, from_positions):
    tones = ToneFilter(1, from_positions)
    tones.bandwidth, tones.tone_bandwidth = BANDWIDTH, TONE_BANDWIDTH
    tones.velocity_ratio = VELOCITY_RATIO
    for rate in rates:
        tones.add(0, rate)
    return tones


def estimates(tones, means):
    found = []
    for mean in means:
        tones.turn(STEP)
        tones.correct(np.array([mean]), STEP, STEP)
        found.append(tones.bias[0] + tones.phasors.real.sum())
    return np.array(found)


def test_with_no_tones_it_is_the_classical_observer():
    times = STEP * np.arange(1, 50)
    found = estimates(build([], from_positions=False), np.ones_like(times))
    assert found == pytest.approx(1 - np.exp(-BANDWIDTH * times), abs=1e-12)


@pytest.mark.parametrize("from_positions", [False, True])
def test_the_error_in_each_tone_dies_at_the_tone_bandwidth(from_positions):
    rates, times = [40.0, 70.0], STEP * np.arange(1000)
    w = 1 + np.sin(np.outer(times, rates)).sum(axis=1)
    # What a sensor gives: the mean over a step, or under a triangle two steps wide.
    windows = np.sinc(np.array(rates) * STEP / (2 * np.pi)) ** (1 + from_positions)
    means = 1 + np.sin(np.outer(times, rates)) @ windows

    error = estimates(build(rates, from_positions), means) - w

    early, late = (np.linalg.norm(error[first : first + 157]) for first in (300, 614))
    assert np.log(early / late) / (314 * STEP) == pytest.approx(TONE_BANDWIDTH, rel=0.03)


@pytest.mark.parametrize("from_positions", [False, True])
@pytest.mark.parametrize("rates", [[20, 20], [20, 20.001, 20.3], [1e-3, 0.5], [700, 785.4, 2000]])
def test_rates_that_coincide_or_near_zero_or_nyquist_stay_stable(rates, from_positions):
    noise = np.random.default_rng(0).standard_normal(2000)
    assert np.abs(estimates(build(rates, from_positions), noise)).max() < 3
