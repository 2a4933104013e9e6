"""The paper's examples in closed loop, at 1 kHz. benchmarks/paper_figures.py runs them longer."""

from functools import cache

import numpy as np
import pytest

from erdo_ros import load_config
from erdo_ros.simulation import simulate, summarize

EXAMPLES = ["oscillator", "two_mass"]
SETTLED = 5.0


@cache
def default_run(scenario):
    return simulate(load_config(scenario), SETTLED + 0.5)


def rotation(scenario, beta):
    return beta * np.sign(load_config(scenario).plant.exosystem)


def ideal_command(scenario, t):
    """Worked out by hand from the plant, its reference and w(0) = (1, 0)."""
    if scenario == "oscillator":
        x1, x2 = 2 * np.sin(2 * t), 4 * np.cos(3 * t)
        damping = 1 - x1**2 - x2**2
        u1 = 4 * np.cos(2 * t) - x2 - damping * x1 - np.cos(2 * t)
        return np.column_stack([u1, -12 * np.sin(3 * t) + x1 - damping * x2 + np.sin(2 * t)])
    # Each velocity is y' + w2, and w2' = 1.5 w1.
    rest = 0.5 * np.cos(1.5 * t)
    return np.column_stack([np.sin(t) - np.cos(t) + rest, -np.sin(t) + rest])


def variation(command):
    return np.abs(np.diff(command, axis=0)).sum()


@pytest.mark.parametrize("scenario", EXAMPLES)
def test_replay_learns_within_a_second_and_ten_times_sooner_than_the_gradient_law(scenario):
    learned_at = summarize(default_run(scenario)).learned_at
    assert learned_at <= 1.0
    gradient = simulate(load_config(scenario, {"observer.learning": "gradient"}), 10 * learned_at)
    errors = gradient.exosystem_error()[1]
    assert 0.01 < errors[-1] < errors[0] / 2


@pytest.mark.parametrize(
    ("scenario", "beta", "size"),
    [("oscillator", 0.7, 5), ("oscillator", 6, 0.1), ("two_mass", 0.7, 0.1), ("two_mass", 6, 5)],
)
def test_any_rate_size_and_start_is_learned_within_two_seconds(scenario, beta, size):
    random = np.random.default_rng(round(10 * (beta + size)))
    angle = random.uniform(0, 2 * np.pi)
    overrides = {
        "plant.exosystem": rotation(scenario, beta),
        "plant.exosystem_start": [size * np.cos(angle), size * np.sin(angle)],
        "plant.initial_state": random.uniform(-2, 2, 4 if scenario == "two_mass" else 2),
    }
    assert summarize(simulate(load_config(scenario, overrides), 2.2)).learned_at <= 2.0


@pytest.mark.parametrize("scenario", EXAMPLES)
def test_a_changed_rate_is_learned_again_within_three_seconds(scenario):
    matrices = np.append(load_config(scenario).plant.exosystem, rotation(scenario, 4.0))
    overrides = {"plant.exosystem": matrices, "plant.exosystem_times": [1.2]}
    assert 1.2 < summarize(simulate(load_config(scenario, overrides), 4.2)).learned_at <= 4.2


@pytest.mark.parametrize("scenario", EXAMPLES)
def test_tracks_to_1e_5_with_the_ideal_command(scenario):
    run = default_run(scenario)
    settled = run.between(SETTLED)
    assert np.abs(run.error[settled]).max() < 1e-5
    ideal = ideal_command(scenario, run.time[settled] + 0.0005)  # the middle of each hold
    np.testing.assert_allclose(run.command[settled], ideal, atol=1e-3)
    assert variation(run.command[settled]) < 1.2 * variation(ideal)


def test_a_mismatched_disturbance_shows_in_the_velocities_alone():
    run = default_run("two_mass")
    settled = run.between(SETTLED)
    velocity_errors = (run.state - run.reference)[settled, 1::2]
    np.testing.assert_allclose(velocity_errors, run.disturbance[settled][:, [1, 1]], atol=1e-5)


def test_all_four_errors_vanish_under_a_matched_disturbance():
    run = default_run("two_mass_matched")
    assert np.abs(run.state - run.reference)[run.between(SETTLED)].max() < 1e-5


def test_the_printed_replay_law_keeps_the_bias_of_its_first_entries():
    run = simulate(load_config("oscillator", {"observer.as_printed": True}), 2.0)
    assert summarize(run).exosystem_error > 0.1


def test_the_printed_control_law_chatters_and_leaves_the_positions_off():
    run = simulate(load_config("two_mass", {"controller.as_printed": True}), 2.0)
    late = run.between(1.0)
    assert variation(run.command[late]) > 100 * variation(ideal_command("two_mass", run.time[late]))
    assert np.abs(run.error[late]).max() > 0.5
