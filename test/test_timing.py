import math

import numpy as np
import pytest

from erdo_ros.timing import HeldSignal, SampleClock, Tick

DROP, STEP, RESUME, RESTART = Tick.DROP, Tick.STEP, Tick.RESUME, Tick.RESTART


def running_clock():
    """At 100 Hz, up to 5.00 s."""
    clock = SampleClock(0.1)
    for k in range(400, 501):
        clock.advance(k / 100)
    return clock


@pytest.mark.parametrize(
    ("stamps", "ticks"),
    [
        ([5.00, 5.01], [DROP, STEP]),
        ([4.99, 5.01], [DROP, STEP]),
        ([0.0, 5.01], [DROP, STEP]),
        ([0.0, 0.0, 0.0, 5.01], [DROP, DROP, DROP, STEP]),
        ([math.nan, math.inf, -math.inf, 5.01], [DROP, DROP, DROP, STEP]),
        ([4.90, 4.91, 4.92, 5.01], [DROP, DROP, DROP, STEP]),
        ([5.05, 5.06], [STEP, STEP]),
        ([7.00, 7.01], [RESUME, STEP]),
        ([0.00, 0.01, 0.02], [DROP, RESTART, STEP]),
        ([1e9, 5.01, 5.02, 5.03], [RESUME, DROP, RESTART, STEP]),
    ],
)
def test_judges_each_stamp(stamps, ticks):
    clock = running_clock()
    assert [clock.advance(t) for t in stamps] == ticks
    assert (clock.dropped, clock.restarts) == (ticks.count(DROP), ticks.count(RESTART))
    assert clock.time == stamps[-1]
    assert clock.period == pytest.approx(0.01, rel=0.2)


def test_an_unusable_sample_is_dropped_whatever_its_stamp():
    clock = running_clock()
    assert clock.advance(5.01, usable=False) is DROP
    assert clock.advance(5.02) is STEP
    assert clock.step == pytest.approx(0.02)


def test_a_small_jump_back_is_a_restart_once_stamps_keep_following_it():
    clock = running_clock()
    ticks = [clock.advance(4.55 + k / 100) for k in range(30)]
    assert ticks.count(RESTART) == 1
    assert ticks[-1] is STEP


@pytest.mark.parametrize(("start", "period"), [(0, 1e-4), (1.8e9, 1e-3), (0, 0.4)])
def test_learns_any_period_through_jitter(start, period):
    clock = SampleClock(0.1)
    stamps = start + period * (np.arange(300) + np.random.default_rng(0).uniform(0, 0.5, 300))
    assert [clock.advance(t) for t in stamps.tolist()] == [RESUME] + [STEP] * 299
    assert clock.period == pytest.approx(period, rel=0.02)


def test_a_long_pause_after_the_first_sample_does_not_pass_for_the_period():
    clock = SampleClock(0.1)
    for t in [0.0, *(4 + np.arange(10) / 1000)]:
        clock.advance(t)
    assert clock.period == pytest.approx(0.001, rel=0.2)


def test_held_signal_integrates_its_steps_once_and_twice():
    signal = HeldSignal(np.array([1.0]))
    signal.hold(1.0, np.array([3.0]))
    signal.hold(2.0, np.array([-2.0]))
    once, twice = signal.integrals(0.5, 3.0)
    assert once == pytest.approx(0.5 + 3 - 2)
    assert twice == pytest.approx(0.125 + (0.5 + 1.5) + (3.5 - 1))


def test_an_earlier_value_replaces_what_was_said_about_later_times():
    signal = HeldSignal(np.zeros(1))
    signal.hold(2.0, np.array([5.0]))
    signal.hold(1.0, np.array([1.0]))
    assert signal.integrals(0.0, 4.0)[0] == pytest.approx(3)


def test_values_still_on_their_way_outlast_a_long_run():
    signal = HeldSignal(np.zeros(1))
    for k in range(2000):
        signal.hold(k + 100.0, np.array([float(k)]))
        assert signal.integrals(k, k + 1.0)[0][0] == max(k - 100, 0)
