"""The means that tones predict, for one estimate and for many at once."""

import numpy as np
import pytest

from erdo_ros.observer.estimate import ToneEstimate


@pytest.mark.parametrize("order", "CF")
def test_mean_is_the_integral_of_the_tones_over_the_hold(order):
    real, imaginary, rates = np.random.default_rng(1).uniform(1, 200, (3, 2, 3))
    phasors, bias = np.array(real + 1j * imaginary, order=order), np.array([1.0, -2.0])
    estimate = ToneEstimate(5.0, True, bias, phasors, np.array(rates, order=order), 5.0)
    rise = phasors / (1j * rates) * (np.exp(0.013j * rates) - np.exp(0.003j * rates))
    assert estimate.mean(5.003, 5.013) == pytest.approx(bias + rise.real.sum(axis=1) / 0.01)


@pytest.mark.parametrize("length", [0.0, 0.01])
def test_means_equal_each_estimates_own_mean_as_tones_come_and_go(length):
    random, estimates = np.random.default_rng(0), []
    for time, tones in enumerate([0, 0, 2, 2, 3, 0, 1]):
        real, imaginary, rates = random.uniform(1, 60, (3, 2, tones))
        bias, phasors = random.normal(size=2), real + 1j * imaginary
        estimates.append(ToneEstimate(time, True, bias, phasors, rates, time - 0.002))
    starts = np.arange(len(estimates)) + 0.003
    alone = [each.mean(at, at + length) for each, at in zip(estimates, starts, strict=True)]
    assert ToneEstimate.means(estimates, starts, length) == pytest.approx(np.array(alone))
