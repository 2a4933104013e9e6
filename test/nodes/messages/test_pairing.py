import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from erdo_ros.nodes.messages.pairing import InputPairing
from erdo_ros.nodes.messages.states import Sample


def sample(t):
    return Sample(round(t * 1e9), t, np.zeros(1))


def released(pairing):
    events = []
    while pairing.is_ready():
        inputs, state = pairing.release()
        events += [*((t, u[0]) for t, u in inputs), state.time]
    return events


@pytest.mark.parametrize("lock_step", [False, True])
@given(order=st.permutations("s" * 8 + "a" * 8))
def test_the_order_of_arrival_changes_nothing(lock_step, order):
    pairing, events = InputPairing("auto", lock_step), []
    arrivals = {"s": iter(range(9)), "a": iter(range(9))}
    for topic in ["s", "a", *order]:
        k = next(arrivals[topic])
        if topic == "s":
            pairing.add_sample(sample(k / 1000), effort=np.array([-1.0]))
        else:
            pairing.add_applied(k / 1000, np.array([k]))
        events += released(pairing)
    assert events == [event for k in range(9) for event in (k / 1000, (k / 1000, k))][:-1]


def test_a_command_whose_sample_was_lost_is_still_recorded():
    pairing = InputPairing("auto", lock_step=False)
    for t in (1.0, 2.0, 3.0):
        pairing.add_applied(t, np.array([t]))
    pairing.add_sample(sample(3.0), None)
    assert released(pairing) == [(1.0, 1.0), (2.0, 2.0), 3.0]


def test_when_our_controller_falls_silent_the_effort_takes_over():
    pairing, events = InputPairing("auto", lock_step=False), []
    pairing.add_applied(0.0, np.array([1.0]))
    for k in range(30):
        pairing.add_sample(sample(k / 100), np.array([7.0]))
        events += released(pairing)
    assert [event for event in events if isinstance(event, float)] == [k / 100 for k in range(30)]
    assert (events[-2], pairing.source) == ((0.28, 7.0), "effort")


def test_commands_that_keep_coming_are_waited_for_however_late():
    pairing, events = InputPairing("auto", lock_step=False), []
    pairing.add_applied(-1.0, np.array([-1.0]))
    for k in range(100):
        pairing.add_sample(sample(k / 100), np.array([7.0]))
        pairing.add_applied((k - 50) / 100, np.array([k - 50]))
        events += released(pairing)
    assert events[-3:] == [0.48, (0.48, 48), 0.49]


def test_a_backlog_is_cut_short_and_loses_no_command():
    pairing = InputPairing("auto", lock_step=False)
    for k in range(1000):
        pairing.add_sample(sample(k / 1000), None)
        pairing.add_applied(k / 1000, np.array([k]))
    events = released(pairing)
    assert [event[1] for event in events if isinstance(event, tuple)] == list(range(999))
    assert len(events) - 999 == 1000 - pairing.skipped < 300


@pytest.mark.parametrize("rate", [50, 250, 1000])
def test_a_slow_observer_stays_recent_enough_for_the_controller(rate):
    pairing = InputPairing("auto", lock_step=False, longest_wait=0.2)
    for k in range(2 * rate + 1):
        pairing.add_sample(sample(k / rate), None)
        pairing.add_applied(k / rate, np.array([k]))
    assert pairing.release()[1].time == pytest.approx(1.8, abs=1.1 / rate)


def test_no_sample_of_a_recording_is_skipped():
    pairing = InputPairing("auto", lock_step=False)
    for k in range(1000):
        pairing.add_sample(sample(k / 1000), None, is_live=False)
    assert len(released(pairing)) == 1000


def test_stamps_that_start_again_hold_nothing_up():
    pairing = InputPairing("auto", lock_step=False)
    for t in (9.0, 10.0, 0.0, 1.0):
        pairing.add_sample(sample(t), None)
        events = released(pairing)
        pairing.add_applied(t, np.array([t]))
        events += released(pairing)
    assert events == [(0.0, 0.0), 1.0]


@pytest.mark.parametrize(
    ("preference", "effort", "early", "late"),
    [("auto", 7, 1, 7), ("auto", 0, 1, 1), ("topic", 7, 1, 1), ("effort", 7, 7, 7)],
)
def test_a_command_topic_counts_until_it_falls_silent(preference, effort, early, late):
    pairing, inputs = InputPairing(preference, lock_step=False), []
    for k in range(10):
        pairing.add_sample(sample(k / 10), np.array([effort]))
        if k == 0:
            pairing.add_command(np.array([1.0]))
        inputs += [event[1] for event in released(pairing)[:-1]]
    assert (inputs[0], inputs[-1]) == (early, late)
