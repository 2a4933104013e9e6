"""The per-sample filter, against the error dynamics that it is designed to have."""

import numpy as np
import pytest

from erdo_ros.observer.calm import Calm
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


def noisy_means(count, noise=1e-6):
    """What a position sensor's white noise adds to each step's measured mean."""
    return np.diff(noise * np.random.default_rng(0).standard_normal(count + 2), 2) / STEP**2


def calmed(least_share, rates=(40.0,)):
    tones = build(rates, from_positions=True)
    tones.calm = Calm(least_share)
    means = noisy_means(3000)
    return tones, estimates(tones, means[:2500]), means[2500:]


def test_with_only_noise_left_it_relaxes_and_passes_less_of_it():
    (tones, relaxed, _), (fixed, plain, _) = calmed(0.25), calmed(1.0)
    assert (tones.calm.share, fixed.calm.share) == (0.25, 1.0)
    assert relaxed[-500:].std() < 0.2 * plain[-500:].std()


def test_without_a_tone_it_stays_the_classical_observer():
    assert np.array_equal(calmed(0.25, rates=())[1], calmed(1.0, rates=())[1])


@pytest.mark.parametrize("load", [0.1, 1.0, 100.0])
def test_a_load_step_finds_a_relaxed_filter_as_quick_as_a_fixed_one(load):
    missed = []
    for least_share in (0.25, 1.0):
        tones, _, noise = calmed(least_share)
        missed.append(np.abs(np.cumsum(load - estimates(tones, load + noise))).max())
    assert missed[0] < 1.05 * missed[1]


def test_it_does_not_relax_beside_a_tone_that_it_has_not_learned():
    tones = build([40.0], from_positions=True)
    tones.calm = Calm(0.25)
    estimates(tones, noisy_means(2500) + 0.05 * np.sin(17.0 * STEP * np.arange(2500)))
    assert tones.calm.share == 1.0
