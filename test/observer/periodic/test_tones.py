"""`tones` in the closed loop, at 250 Hz so that the tests stay quick."""

import numpy as np
import pytest

from erdo_ros import load_config
from erdo_ros.simulation import simulate

FREQUENCIES = [1.9, 4.1, 9.3]
CLASSICAL = {"observer.exosystem": "constant"}
POSITION_ONLY = {"state.velocity": "derived", "plant.position_noise": 1e-6}


def servo(duration, overrides=(), frequencies=FREQUENCIES, amplitudes=(2.0, 1.0, 0.5)):
    keys = {
        "plant.rate": 250,
        "plant.duration": duration,
        "plant.velocity_noise": 3e-4,
        "plant.tone_frequencies": frequencies,
        "plant.tone_amplitudes": list(amplitudes)[: len(frequencies)],
        "command.delay": 0.004,
    }
    return load_config("servo", keys | dict(overrides))


def last_tones(run):
    return run.snapshots[-1][1].frequencies[0]


def error_ratio(config, other, start):
    """Our run, and its error over that of the same run with the `other` parameters."""
    run = simulate(config)
    return run, run.rms_error(start) / simulate(config.updated(other)).rms_error(start)


def test_steady_tones_are_found_and_cancelled_as_the_oracle_does():
    run, ratio = error_ratio(servo(5.0), {"observer.frequencies": FREQUENCIES}, 2.5)

    assert last_tones(run) == pytest.approx(FREQUENCIES, abs=0.01)
    assert run.snapshots[-1][1].amplitudes[0] == pytest.approx([2.0, 1.0, 0.5], rel=0.05)
    assert ratio < 1.5


@pytest.mark.parametrize("inertia", [0.7, 1.15, 2.0])
def test_a_wrong_inertia_bends_no_frequency(inertia):
    config = servo(7.0, POSITION_ONLY | {"plant.inertia": [inertia]})
    run, ratio = error_ratio(config, {"observer.frequencies": FREQUENCIES}, 5.0)

    assert last_tones(run) == pytest.approx(FREQUENCIES, abs=1e-3)
    assert ratio < 1.5


def test_a_jump_is_learned_again_and_the_old_tones_leave():
    jump = {"plant.sweep_times": [4.0, 4.0], "plant.sweep_factors": [1.0, 1.3]}
    after = (1.3 * np.array(FREQUENCIES)).tolist()
    run, ratio = error_ratio(servo(8.0, jump), {"observer.frequencies": after}, 6.5)

    assert last_tones(run) == pytest.approx(after, abs=0.01)
    assert ratio < 1.5


def test_drift_is_followed():
    drift = {"plant.sweep_times": [0.0, 8.0], "plant.sweep_factors": [1.0, 1.08]}
    run, ratio = error_ratio(servo(8.0, drift), {"plant.sweep_factors": [1.0, 1.0]}, 5.0)

    assert last_tones(run) == pytest.approx(1.08 * np.array(FREQUENCIES), rel=2e-3)
    assert ratio < 3


def test_a_tone_that_stops_is_dropped(mass):
    plant = mass(push=lambda t: np.sin(20 * t) + (t < 4) * np.sin(45 * t), noise=1e-4)
    plant.run(4.0)
    assert plant.loop.estimate.frequencies[0] == pytest.approx([3.183, 7.162], abs=0.01)
    plant.run(4.0)
    assert plant.loop.estimate.frequencies[0] == pytest.approx([3.183], abs=0.01)


def test_a_tone_too_slow_for_the_main_span_is_found(mass):
    plant = mass(push=lambda t: np.sin(1.2 * t), rate=100, noise=1e-4)
    plant.run(20.0)
    assert plant.loop.estimate.frequencies[0] == pytest.approx([1.2 / (2 * np.pi)], rel=0.01)


def test_a_tone_that_only_a_wrong_inertia_causes_is_cancelled_too():
    moving = {"plant.inertia": [1.4], "reference.amplitude": [0.1], "reference.frequency": [1.1]}
    run, ratio = error_ratio(servo(8.0, moving, [4.1]), CLASSICAL, 6.0)

    assert last_tones(run)[:2] == pytest.approx([1.1, 4.1], abs=0.01)
    assert sum(run.snapshots[-1][1].amplitudes[0][2:]) < 0.02
    assert ratio < 0.05


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_with_nothing_to_learn_it_is_the_classical_observer(noise):
    config = servo(10.0, {"plant.coloured_noise": noise}, frequencies=[])
    run, ratio = error_ratio(config, CLASSICAL, 1.0)

    assert last_tones(run) == []
    assert ratio == pytest.approx(1.0, abs=0.01)


@pytest.mark.parametrize(
    ("overrides", "frequencies"),
    [
        ({}, [3.0, 3.05]),
        ({}, [5.0, 5.15, 5.4]),
        ({"plant.outlier_probability": 0.005, "plant.outlier_size": 0.3}, FREQUENCIES),
        ({"plant.jitter": 0.001, "plant.drop_probability": 0.05}, FREQUENCIES),
        ({"command.limit": [3.0]}, FREQUENCIES),
        ({"plant.input_gain": 0.4}, FREQUENCIES),
    ],
    ids=["twins", "triplets", "outliers", "uneven", "saturated", "weak"],
)
def test_hard_cases_are_no_worse_than_the_classical_observer(overrides, frequencies):
    assert error_ratio(servo(8.0, overrides, frequencies), CLASSICAL, 0.0)[1] < 1.0


def test_a_joint_that_was_held_fast_recovers_as_the_classical_observer_does(mass):
    def errors_after_release(exosystem):
        keys = {"observer.exosystem": exosystem, "command.limit": [5.0]}
        plant = mass(keys, push=lambda t: np.sin(20 * t), noise=1e-4)
        plant.run(3.0)
        plant.target = plant.position + 0.01
        for _ in range(1000):
            plant.velocity = 0.0
            assert abs(plant.command(plant.time)) <= 5.0
            plant.time += plant.period
        return np.abs(plant.run(4.0).error)

    ours, classical = map(errors_after_release, ("tones", "constant"))
    assert ours.max() < 1.1 * classical.max()
    assert ours[-250:].max() < classical[-250:].max()


def test_a_copy_of_the_history_is_not_changed_by_later_samples(mass):
    plant = mass(push=lambda t: np.sin(20 * t))
    plant.run(1.5)
    observer = plant.loop.observer
    history, copy = observer.history(), observer.copy_history()
    plant.run(1.0)

    assert copy() == history != observer.history()
    assert history["rank_condition"]
    assert 0.9 < history["min_eigenvalue"] <= 1.0
    times, means = zip(*((each["time"], *each["mean"]) for each in history["entries"]), strict=True)
    assert means == pytest.approx(np.sin(20 * np.array(times)), abs=0.01)


SLOW_PAIR = [0.8, 1.15, 2.6]


def test_two_slow_tones_close_together_are_cancelled_within_two_seconds():
    run = simulate(servo(3.0, frequencies=SLOW_PAIR))
    found = next(estimate.frequencies[0] for t, estimate in run.snapshots if t >= 2.0)

    assert found == pytest.approx(SLOW_PAIR, abs=0.03)
    assert run.rms_error(2.5) < 0.05 * run.rms_error(0.5, 1.0)


def test_a_jump_of_slow_tones_is_noticed():
    jump = {"plant.sweep_times": [5.0, 5.0], "plant.sweep_factors": [1.0, 1.3]}
    run = simulate(servo(7.5, jump, SLOW_PAIR))
    assert last_tones(run) == pytest.approx(1.3 * np.array(SLOW_PAIR), abs=0.01)


def test_a_drifting_pair_is_not_run_as_the_one_tone_that_a_longer_span_sees():
    drift = {"plant.sweep_times": [0.0, 8.0], "plant.sweep_factors": [1.0, 1.08]}
    run = simulate(servo(8.0, drift, [0.9, 1.12, 3.2]))
    assert {len(estimate.frequencies[0]) for t, estimate in run.snapshots if t > 3.0} == {3}


def test_a_heavy_joint_with_a_fast_tone_keeps_its_frequencies():
    frequencies = [0.95, 1.3, 14.9]
    run = simulate(servo(6.0, {"plant.inertia": [2.0]}, frequencies))
    for t, estimate in run.snapshots:
        assert t < 3.5 or estimate.frequencies[0] == pytest.approx(frequencies, abs=0.02)
