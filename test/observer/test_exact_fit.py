"""The guess and the untapered fit, on stretches with differenced noise."""

import math

import numpy as np
import pytest

from erdo_ros.observer.exact_fit import ExactFit
from erdo_ros.observer.grid import Grid
from erdo_ros.observer.tone_fit import Fit, ToneModel
from erdo_ros.observer.tone_guess import guess_rates

HERTZ = np.array([0.8, 1.15, 2.6])
TIMES = np.arange(1600) * 1e-3
TONES = 1 + np.sin(math.tau * HERTZ * TIMES[:, None] + [0.3, 2.0, 4.0]) @ [2.0, 1.0, 0.5]


def noise(seed, differences):
    return np.diff(np.random.default_rng(seed).normal(size=len(TIMES) + differences), differences)


def stretch_of(signal):
    grid = Grid(1, 2 / 512, 512)
    grid.deposit(TIMES, 1e-3 * np.array([signal, np.ones_like(signal)]))
    return grid.stretch({0: 1.0}, grid.complete)


def fitted(kind, stretch, *arguments, hertz=HERTZ):
    model = ToneModel.empty().moved_to(stretch.centre)
    for label, rate in enumerate(math.tau * hertz):
        model = model.adding(label, rate, 0j)
    for _ in range(5):
        fit = kind(model, stretch, *arguments)
        model, _ = fit.step(np.zeros(len(hertz), dtype=bool))
    return fit, model.rates / math.tau


@pytest.mark.parametrize("differences", [1, 2])
def test_tones_within_one_peak_are_guessed_with_no_starting_point(differences):
    stretch = stretch_of(TONES + noise(0, differences))
    rates = guess_rates(stretch.values, differences) / stretch.spacing
    assert rates / math.tau == pytest.approx(HERTZ, abs=0.05)


@pytest.mark.parametrize("signal", [noise(1, 1), noise(1, 0), 0 * TIMES, 1 + 0 * TIMES])
def test_nothing_is_guessed_in_noise_or_silence(signal):
    assert guess_rates(stretch_of(signal).values, 1).size == 0


def test_without_the_taper_the_rates_are_more_precise():
    stretches = [stretch_of(TONES + noise(seed, 1)) for seed in range(8)]
    tapered = [fitted(Fit, stretch)[1] - HERTZ for stretch in stretches]
    exact = [fitted(ExactFit, stretch, 1)[1] - HERTZ for stretch in stretches]
    assert np.linalg.norm(exact) < 0.6 * np.linalg.norm(tapered)


def test_a_missing_tone_shows_in_what_is_left():
    stretch = stretch_of(TONES + noise(0, 1))
    assert fitted(ExactFit, stretch, 1)[0].leaves_only_noise
    assert not fitted(ExactFit, stretch, 1, hertz=HERTZ[:2])[0].leaves_only_noise


def test_the_command_gets_its_factor_only_where_it_shows():
    command = 3 * np.exp(-15 * TIMES) * np.cos(40 * TIMES)
    values = stretch_of(command).values
    echoing, _ = fitted(ExactFit, stretch_of(TONES + noise(0, 1) - 0.4 * command), 1)
    silent, _ = fitted(ExactFit, stretch_of(TONES + noise(0, 1)), 1)

    factor = echoing.factor_of(values)
    assert factor.value == pytest.approx(-0.4, abs=3 * factor.deviation)
    assert factor.deviation < 0.03
    assert silent.factor_of(values) is None
