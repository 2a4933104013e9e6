import math

import numpy as np
import pytest

from erdo_ros import Config, SampleError
from erdo_ros.models import build_model
from erdo_ros.sensing import Sensing

TIMES = np.arange(600) / 1000
COUNT = math.tau / 2**14


def front_end(**keys):
    motor = {"model.joints": ["motor"], "model.inertia": [1.0], "state.velocity": "derived"}
    config = Config.from_parameters(motor | keys)
    return Sensing(config, build_model(config))


def read(stamps, positions, sensing=None):
    sensing = sensing or front_end()
    return [sensing.read(t, np.array([q])) for t, q in zip(stamps, positions, strict=True)]


def skipped(samples):
    return [index for index, sample in enumerate(samples) if not sample.is_fresh]


def counted(positions):
    return COUNT * np.round(positions / COUNT)


@pytest.mark.parametrize("size", [2, 4, 10])
def test_bursts_get_an_even_clock_that_is_never_ahead_of_the_stamps(size):
    index = np.arange(len(TIMES))
    stamps = (index - index % size + size - 1) / 1000 + index % size * 2e-5
    samples = read(stamps, np.sin(TIMES))
    times = np.array([sample.time for sample in samples])
    assert (times <= stamps).all()
    np.testing.assert_allclose(np.diff(times[100:]), 1e-3, rtol=3e-3)
    assert max(skipped(samples), default=0) < 100


def test_bursts_of_any_size_get_an_even_clock():
    sizes = np.random.default_rng(0).integers(1, 7, 300)
    ends = np.cumsum(sizes) / 1000
    stamps = np.concatenate([end + 2e-5 * np.arange(n) for end, n in zip(ends, sizes, strict=True)])
    times = [sample.time for sample in read(stamps, np.zeros_like(stamps))]
    np.testing.assert_allclose(np.diff(times[100:]), 1e-3, rtol=0.02)


def test_stamps_that_are_truly_uneven_are_believed():
    stamps = np.cumsum(np.random.default_rng(0).uniform(3e-4, 1.7e-3, 600))
    samples = read(stamps, np.sin(stamps))
    assert [sample.time for sample in samples] == stamps.tolist()
    assert not skipped(samples)


@pytest.mark.parametrize("cycles", [2, 3.4, 4, 10])
@pytest.mark.parametrize("sensor", [lambda q: q, counted])
def test_only_refreshed_samples_are_fresh(cycles, sensor):
    refresh = np.floor(np.arange(len(TIMES)) / cycles)
    samples = read(TIMES, sensor(np.sin(refresh * cycles / 1000)))
    stale = np.flatnonzero(np.diff(refresh) == 0) + 1
    assert [k for k in skipped(samples) if k > 200] == stale[stale > 200].tolist()


def test_a_held_state_that_stops_changing_still_comes_through():
    positions = np.sin(np.minimum(np.arange(len(TIMES)) // 4, 50) / 250)
    assert sum(sample.is_fresh for sample in read(TIMES, positions)[400:]) == 50


@pytest.mark.parametrize("speed", [0.0, 0.02, 0.1, 0.25, 1.0])
def test_an_encoder_that_creeps_is_not_held(speed):
    sensing = front_end()
    assert not skipped(read(TIMES, counted(speed * TIMES), sensing))
    assert sensing.shifts == 0
    if 0 < speed < 0.3:
        assert sensing.resolution == pytest.approx([COUNT])


@pytest.mark.parametrize("size", [1e-4, 1.0, 1e6])
def test_a_lone_outlier_is_skipped_and_a_step_is_one_sample_late(size):
    positions = 1e-6 * np.random.default_rng(0).standard_normal(len(TIMES))
    positions[[200, 202]] += size
    positions[400:] += size
    samples = read(TIMES, positions)
    assert skipped(samples) == [200, 202, 400]


def test_a_step_is_a_new_zero_and_a_knock_is_not():
    late = np.maximum(TIMES - 0.2995, 0)
    stepped, knocked = (read(TIMES, np.sin(TIMES) + extra) for extra in (late > 0, 200 * late))
    assert [sample.shift[0] for sample in stepped if sample.shift is not None] == pytest.approx([1])
    assert skipped(knocked) == [300]
    assert all(sample.shift is None for sample in knocked)


def test_a_new_zero_that_was_announced_is_taken_at_once_however_small_or_late():
    sensing = front_end()
    sensing.rezero([2e-3])
    assert not skipped(read(TIMES, np.sin(TIMES) + 2e-3 * (TIMES > 0.3), sensing))
    assert (sensing.shifts, sensing.offset.tolist()) == (1, [2e-3])
    with pytest.raises(SampleError, match="finite offset"):
        sensing.rezero([math.nan])


def test_a_joint_that_wraps_passes_the_seam():
    positions = (3 + TIMES + math.pi) % math.tau - math.pi
    samples = read(TIMES, positions, front_end(**{"model.wrap": ["motor"]}))
    assert not skipped(samples)
    assert all(sample.shift is None for sample in samples)


@pytest.mark.parametrize("counts", [3, 8, 40])
def test_an_encoder_that_pauses_as_it_turns_round_is_not_held(counts):
    ringing = counts * COUNT * (np.sin(190 * TIMES) + 0.5 * np.sin(310 * TIMES))
    assert not skipped(read(TIMES, counted(ringing)))
