import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.io import wavfile

from erdo_ros import Config, ErdoError
from erdo_ros.simulation.disturbances import Disturbance


def source(channels=1, **keys):
    plant = Config.from_parameters({f"plant.{key}": keys[key] for key in keys}).plant
    return Disturbance(plant, channels, np.random.default_rng(0))


def test_exosystem_changes_its_matrix_without_a_jump():
    times = np.linspace(0, 4, 41)
    w = source(2, exosystem=[0, -1, 1, 0, 0, -3, 3, 0], exosystem_times=[1.55])(times)
    angle = np.where(times < 1.55, times, 1.55 + 3 * (times - 1.55))
    np.testing.assert_allclose(w, np.transpose([np.cos(angle), np.sin(angle)]), atol=1e-12)


def test_exosystem_may_be_a_ramp():
    w = source(2, exosystem=[0, 1, 0, 0], exosystem_start=[1, 2])(np.array([0.0, 3.0]))
    np.testing.assert_allclose(w, [[1, 2], [7, 2]])


def test_tones_chirp_and_jump_without_a_phase_step():
    times = np.linspace(0, 4, 400_001)
    factor = np.where(times < 3, np.interp(times, [1, 2], [1, 1.5]), 0.7)
    expected = 3 * np.sin(2 * np.pi * 2 * cumulative_trapezoid(factor, times, initial=0) + 0.3)
    tone = {"tone_frequencies": [2], "tone_amplitudes": [3], "tone_phases": [0.3]}
    w = source(**tone, sweep_times=[1, 2, 3, 3], sweep_factors=[1, 1.5, 1.5, 0.7])(times)
    np.testing.assert_allclose(w[:, 0], expected, atol=1e-3)


def test_components_act_on_their_own_channel_or_on_all():
    tones = {"tone_frequencies": [1, 5], "tone_amplitudes": [2, 3], "tone_channels": [2, 0]}
    w = source(3, **tones, step_times=[0.1], step_sizes=[10])(np.array([0.0, 0.25]))
    np.testing.assert_allclose(w, [[0, 0, 0], [13, 10, 12]])


def test_coloured_noise_has_its_size_and_corner_however_it_is_sampled():
    times = np.arange(0, 300, 0.01)
    whole = source(2, coloured_noise=3, coloured_bandwidth=20)(times)
    np.testing.assert_allclose(whole.std(axis=0), 3, rtol=0.05)
    assert np.corrcoef(whole[5:, 0], whole[:-5, 0])[0, 1] == pytest.approx(np.exp(-1), abs=0.04)
    assert abs(np.corrcoef(whole.T)[0, 1]) < 0.05
    noise = source(2, coloured_noise=3, coloured_bandwidth=20)
    np.testing.assert_array_equal(np.vstack([noise(part) for part in np.split(times, 100)]), whole)


@pytest.mark.parametrize("name", ["hum.csv", "hum.WAV"])
def test_recording_is_played_at_its_speed_and_scale_then_held(tmp_path, name):
    times, path = np.arange(400) / 200, tmp_path / name
    values = 0.25 + 0.5 * np.sin(2 * np.pi * 3 * times)
    if name.endswith("csv"):
        np.savetxt(path, np.c_[times + 9, values], delimiter=",", header="time_s,z", comments="")
    else:
        wavfile.write(path, 200, (np.c_[0 * values, values] * 2**15).astype(np.int16))
    played = source(recording=path, recording_column="2", recording_speed=10, recording_scale=4)
    probes = np.linspace(0, 0.19, 77)
    np.testing.assert_allclose(played(probes)[:, 0], 2 * np.sin(60 * np.pi * probes), atol=2e-4)
    np.testing.assert_allclose(played(np.array([5.0])), 4 * (values[-1] - 0.25), atol=2e-4)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent.csv", "no such file"),
        ("a.csv", "recording_column"),
        ("a.wav", "not a readable WAV"),
    ],
)
def test_unusable_recording_gets_a_message(tmp_path, name, cause):
    for present in ("a.csv", "a.wav"):
        (tmp_path / present).write_text("t,z\n0,1\n1,2\n")
    with pytest.raises(ErdoError, match=cause):
        source(recording=tmp_path / name)
