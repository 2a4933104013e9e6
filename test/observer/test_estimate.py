"""Predictions taken for many estimates at once."""

import numpy as np
import pytest

from erdo_ros.observer.estimate import ToneEstimate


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
