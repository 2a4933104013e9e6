"""Whatever samples, stamps and references arrive, commands are finite and within limits."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from erdo_ros import Observer
from erdo_ros.config import Config
from erdo_ros.control.trajectory import Trajectory, TrajectoryError
from erdo_ros.errors import SampleError
from erdo_ros.models import build_model
from erdo_ros.nodes.messages.states import StateReader
from erdo_ros.nodes.messages.wire import JointEncoder
from erdo_ros.nodes.runtime.supervisor import Supervisor

LIMIT = [5.0, 2.0]
ROBOT = {
    "model.joints": ["a", "b"],
    "model.inertia": [1.0, 0.5],
    "model.wrap": ["b"],
    "command.limit": LIMIT,
}


def supervisor_for(changes):
    config = Config.from_parameters({**ROBOT, **changes})
    return config, Supervisor(config, build_model(config))


values = st.one_of(st.floats(-10, 10), st.floats(-1e11, 1e11), st.floats())
pairs = st.one_of(st.tuples(st.floats(-1, 1), st.floats(-1, 1)), st.lists(values, max_size=3))
steps = st.one_of(st.just(10**6), st.integers(-(10**7), 10**7), st.integers(-(10**17), 10**17))
states = st.tuples(steps, pairs, pairs)
trajectories = st.builds(
    lambda start, points: Trajectory("ab", start, [t for t, _ in points], [p for _, p in points]),
    st.one_of(st.none(), values),
    st.lists(st.tuples(values, pairs), max_size=2),
)


@pytest.mark.parametrize(
    "changes", [{}, {"state.velocity": "derived"}, {"controller.mode": "assist"}], ids=str
)
@given(events=st.lists(st.one_of(states, states, trajectories), min_size=10, max_size=40))
def test_commands_are_finite_and_within_limits(changes, events):
    config, supervisor = supervisor_for(changes)
    observer, encode, stamp = Observer(config), JointEncoder("ab"), 10**18
    reader = StateReader("joint_state", build_model(config).measured_fields, "ab", lambda: stamp)
    supervisor.hear_user(np.array([1e9, -1.0]), 0.0)
    commands = []
    for event in events:
        with contextlib.suppress(SampleError, TrajectoryError):
            if isinstance(event, Trajectory):
                supervisor.follow(event, 0.0)
                continue
            stamp = min(stamp + event[0], 2 * 10**18)
            _, t, x = reader.read(encode(stamp, *(np.array(row, float) for row in event[1:])))
            commands.append(supervisor.answer(t, x, observer.update(t, x), now=0.0))
            observer.record_command(t, commands[-1])
    assert np.all(np.abs([*commands, supervisor.parting_command()]) <= LIMIT)


def test_stamps_that_stand_still_do_not_satisfy_the_watchdog():
    _, supervisor = supervisor_for({})
    for now in np.arange(0, 0.2, 0.01):
        supervisor.answer(1.0, np.zeros(4), None, now)
    assert "state.timeout" in supervisor.overdue(0.2)


@pytest.mark.parametrize("stamps", [(100.0, 0.0), (0.0, 1.7e9)], ids=["back", "forward"])
def test_a_change_of_clock_does_not_throw_a_moving_reference(stamps):
    _, supervisor = supervisor_for({"reference.velocity": [0.1, 0.0], "command.limit": [50, 50]})
    largest = 0.0
    for start in stamps:
        for k in range(50):
            u = supervisor.answer(start + k / 1000, np.zeros(4), None, 0.0)
            largest = max(largest, abs(u[0]))
    assert largest < 40
    assert abs(supervisor.x_d[0]) < 0.01


def test_a_trajectory_waits_for_the_first_state_but_not_for_long():
    _, supervisor = supervisor_for({})
    trajectory = Trajectory("ab", None, [1.0], [(1.0, 1.0)])
    supervisor.follow(trajectory, now=0.0)
    assert supervisor.take_early_trajectory(now=1.0) is trajectory
    supervisor.follow(trajectory, now=0.0)
    with pytest.raises(TrajectoryError, match="60 s before the first state"):
        supervisor.take_early_trajectory(now=60.0)


def test_the_watchdog_runs_on_after_a_recovery():
    _, supervisor = supervisor_for({})
    supervisor.answer(1.0, np.zeros(4), None, now=0.0)
    supervisor.trip("a test")
    supervisor.recover()
    assert "state.timeout" in supervisor.overdue(0.2)


def test_gravity_sends_nothing_while_the_position_is_unknown():
    _, supervisor = supervisor_for({"command.safe_mode": "gravity"})
    supervisor.answer(1.0, np.zeros(4), None, now=0.0)
    supervisor.start()
    assert supervisor.parting_command() is None


def test_the_parting_command_has_no_damping():
    changes = {"command.safe_mode": "gravity", "command.safe_damping": [1.0, 1.0]}
    _, supervisor = supervisor_for(changes)
    supervisor.trip("a test")
    assert supervisor.answer(0.0, np.array([0, 0, 1.0, -1.0]), None, 0.0).tolist() == [-1, 1]
    assert supervisor.parting_command().tolist() == [0, 0]
