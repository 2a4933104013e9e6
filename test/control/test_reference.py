import contextlib
import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.interpolate import BPoly

from erdo_ros import Config, ErdoError, load_config
from erdo_ros.control.reference import Reference
from erdo_ros.control.trajectory import Trajectory
from erdo_ros.models import build_model

AXES = {"model.joints": ["a", "b"], "model.inertia": [1, 1]}
LIMITS = {"reference.max_velocity": [1, 2], "reference.max_acceleration": [4, 4]}


def activated(position=(0, 0), t=0.0, **parameters):
    config = Config.from_parameters({**AXES, **parameters})
    reference = Reference(config, build_model(config))
    reference.reset(t, [*position, 0, 0])
    return reference


def motion(reference, times):
    """Positions, velocities and accelerations, each by time and joint."""
    x_d, xdot_d = np.moveaxis([reference.sample(t) for t in times], 1, 0)
    np.testing.assert_array_equal(x_d[:, 2:], xdot_d[:, :2])
    return x_d[:, :2], x_d[:, 2:], xdot_d[:, 2:]


def set_point(*position, names=("a", "b"), time=0.0):
    return Trajectory(names, None, [time], [position])


def assert_smooth_and_limited(reference, times):
    q, v, a = motion(reference, times)
    step = times[1] - times[0]
    assert np.all(np.abs(v) <= np.array([1, 2]) * 1.02)
    assert np.all(np.abs(a) <= 4 * 1.02)
    assert np.abs(np.diff(v, axis=0)).max() <= 4.1 * step
    np.testing.assert_allclose(np.diff(q, axis=0) / step, (v[1:] + v[:-1]) / 2, atol=2 * step)
    return q


def test_holds_the_position_at_activation_even_if_moving():
    reference = activated()
    reference.reset(7.0, [0.3, -2.0, 5.0, 5.0])
    for t in (6.9, 7.0, 100.0):
        x_d, xdot_d = reference.sample(t)
        assert x_d.tolist() == [0.3, -2.0, 0, 0]
        assert not xdot_d.any()


def test_gives_velocities_where_only_positions_are_measured():
    config = Config.from_parameters({**AXES, "state.velocity": "derived"})
    reference = Reference(config, build_model(config))
    reference.reset(0.0, [1.0, 2.0])
    assert reference.sample(1.0)[0].tolist() == [1, 2, 0, 0]


def test_refuses_to_hold_a_position_that_is_not_finite():
    with pytest.raises(ErdoError, match="finite"):
        activated((math.nan, 0))


@pytest.mark.parametrize("t", [0.0, 0.7, 4.0])
def test_scenarios_follow_the_papers_references(t):
    sin, cos = math.sin, math.cos
    expected = {
        "two_mass": ([sin(t), cos(t), cos(t), -sin(t)], [cos(t), -sin(t), -sin(t), -cos(t)]),
        "oscillator": ([2 * sin(2 * t), 4 * cos(3 * t)], [4 * cos(2 * t), -12 * sin(3 * t)]),
    }
    for name, values in expected.items():
        config = load_config(name)
        reference = Reference(config, build_model(config))
        reference.reset(50.0, np.ones(len(values[0])))
        np.testing.assert_allclose(reference.sample(50 + t), values, atol=1e-12)


def test_eases_into_a_configured_motion():
    signal = {"offset": [3, 0], "amplitude": [0.1, 0.2], "frequency": [1, 1], "velocity": [0, 1]}
    reference = activated((0.5, 0.5), **{f"reference.{key}": signal[key] for key in signal})
    np.testing.assert_allclose(reference.sample(0.0)[0], [0.5, 0.5, 0, 0], atol=1e-12)
    np.testing.assert_allclose(reference.sample(5.25)[0], [3.1, 5.45, 0, 1], atol=1e-12)


@pytest.mark.parametrize("derivatives", [1, 2, 3])
@pytest.mark.parametrize("now", [0.0, 1.8e9])
def test_joins_points_by_lines_cubics_or_quintics(derivatives, now):
    times = np.array([0.0, 1.0, 2.5, 3.25])
    points = np.random.default_rng(0).uniform(-0.4, 0.4, (4, 3, 2))[:, :derivatives]
    points[0] = 0
    reference = activated(t=now)
    trajectory = Trajectory(["a", "b"], None, times[1:], *np.moveaxis(points[1:], 1, 0))
    assert reference.follow(trajectory, now) == 1
    probes = np.arange(1, 208, 2) / 64
    for joint in range(2):
        expected = BPoly.from_derivatives(times, points[:, :, joint])
        for order, values in enumerate(motion(reference, now + probes)):
            np.testing.assert_allclose(values[:, joint], expected(probes, order), atol=1e-9)
    assert reference.sample(now + 4)[0].tolist() == [*points[-1, 0], 0, 0]


@pytest.mark.parametrize("time", [0.0, 0.01, 1.0])
def test_far_set_point_is_approached_on_a_line_within_the_limits(time):
    reference = activated(**LIMITS)
    reference.follow(set_point(5, -3, time=time), 0.0)
    q = assert_smooth_and_limited(reference, np.arange(0, 5.27, 0.01))
    np.testing.assert_allclose(q[:, 1], -0.6 * q[:, 0], atol=1e-9)
    assert q[:, 0].max() == 5
    assert q[-1].tolist() == [5, -3]


def test_small_gaps_are_closed_without_a_kick():
    nudged = activated()
    nudged.follow(set_point(1e-3, 0), 0.0)
    joining = activated(**{"reference.velocity": [0.1, 0]})
    for reference, end, most in ((nudged, 1e-3, 0.0161), (joining, 0.06, 0.5)):
        q, _, a = motion(reference, np.linspace(0, 0.6, 601))
        assert np.abs(a).max() < most
        np.testing.assert_allclose(q[-1], [end, 0], atol=1e-12)


def test_default_approach_leaves_the_actuator_room():
    reference = activated(**{"command.limit": [2, 100]})
    reference.follow(set_point(5, 0), 0.0)
    assert np.abs(motion(reference, np.arange(0, 6, 0.01))[2]).max() == pytest.approx(1)


@given(st.lists(st.tuples(st.floats(-3, 3), st.floats(-3, 3), st.integers(1, 60)), max_size=4))
def test_set_points_that_interrupt_each_other_keep_to_the_limits(targets):
    reference, now, step = activated(**LIMITS), 0.0, 0.02
    for a, b, steps in targets:
        before = reference.sample(now)[0]
        reference.follow(set_point(a, b), now)
        np.testing.assert_allclose(reference.sample(now)[0], before, atol=1e-9)
        assert_smooth_and_limited(reference, now + step * np.arange(steps + 1))
        now += steps * step
    if targets:
        q = assert_smooth_and_limited(reference, now + step * np.arange(400))
        assert q[-1].tolist() == list(targets[-1][:2])


NUMBERS = st.floats(-5, 5) | st.floats(-1e9, 1e9) | st.sampled_from([0, 1e-300, math.nan])
SPANS = st.floats(0, 2) | st.sampled_from([1e-300, 1e-6, 1e8])


@st.composite
def trajectories(draw):
    times = np.cumsum(draw(st.lists(SPANS, max_size=3)))
    fields = draw(arrays(float, (draw(st.integers(1, 3)), len(times), 2), elements=NUMBERS))
    return Trajectory(["b", "a"], draw(st.none() | NUMBERS), times, *fields)


@given(st.lists(trajectories(), max_size=3))
@example([Trajectory(["a"], None, [1e-300], [[1]], [[0]], [[0]])])
def test_no_trajectory_makes_the_reference_jump_or_race(arrivals):
    reference = activated(**LIMITS, **{"model.wrap": ["a"]})
    for now, trajectory in enumerate(arrivals):
        before = reference.sample(now)[0][:2]
        with contextlib.suppress(ErdoError):
            reference.follow(trajectory, now)
        q, v, a = motion(reference, now + np.linspace(0, 1, 21))
        np.testing.assert_allclose(q[0], before, atol=1e-5)
        assert np.isfinite(a).all()
        assert np.abs(v).max() < 2 * 2.1
        assert np.abs(np.diff(q, axis=0)).max() < 2 * 2.1 / 20


def test_late_sample_gets_the_start_of_the_path():
    reference = activated(t=50.0, **{"reference.velocity": [1, 1]})
    np.testing.assert_allclose(reference.sample(0.0)[0], 0, atol=1e-12)


def test_too_fast_a_trajectory_keeps_its_path_and_takes_longer():
    reference = activated(**LIMITS)
    rest = np.zeros((3, 2))
    trajectory = Trajectory(["a", "b"], None, [0, 0.1, 0.2], [[0, 0], [2, 1], [0, 0]], rest)
    assert reference.follow(trajectory, 0.0) == pytest.approx(30)
    q = assert_smooth_and_limited(reference, np.arange(0, 6.1, 0.01))
    np.testing.assert_allclose(q[300], [2, 1])


def test_trajectory_that_starts_elsewhere_is_caught_up_with_on_time():
    times = np.arange(0.01, 5, 0.01)
    reference = activated()
    reference.follow(Trajectory(["a"], None, times, 1 + np.sin([times]).T, np.cos([times]).T), 0.0)
    assert not reference.sample(0.0)[0].round(12).any()
    np.testing.assert_allclose(reference.sample(2.0)[0], [1 + np.sin(2), 0, np.cos(2), 0])


def test_stamp_sets_when_the_points_are_reached():
    late, early = activated(), activated()
    late.follow(Trajectory(["a"], 12.0, [2.0], [[1.0]]), 10.0)
    early.follow(Trajectory(["a"], 9.0, [0.0, 4.0], [[0.0], [1.0]]), 10.0)
    assert late.sample(12.0)[0][0] == pytest.approx(0.5)
    assert early.sample(10.0)[0][0] == 0
    assert early.sample(12.0)[0][0] == pytest.approx(0.75)


def test_joints_are_matched_by_name_and_unnamed_ones_hold():
    reference = activated((1, 2))
    reference.follow(set_point(5, 6, names=["b", "a"]), 0.0)
    assert reference.sample(9.0)[0][:2].tolist() == [6, 5]
    reference.follow(set_point(0, names=["b"], time=2.0), 9.0)
    assert reference.sample(20.0)[0][:2].tolist() == [6, 0]


def test_empty_trajectory_brakes_and_holds():
    reference = activated(**LIMITS)
    reference.follow(set_point(50, 0), 0.0)
    reference.follow(Trajectory([], None, [], []), 2.0)
    q = assert_smooth_and_limited(reference, np.arange(2, 3, 0.01))
    np.testing.assert_allclose(q[-1], [2, 0])


def test_wrapping_joint_takes_the_short_way_and_another_takes_every_turn():
    reference = activated((3.13, 3.13), **{"model.wrap": ["a"]})
    reference.follow(set_point(-3.13, -3.13), 0.0)
    np.testing.assert_allclose(reference.sample(9.0)[0][:2], [math.tau - 3.13, -3.13])
    reference.follow(set_point(20 * math.pi, names=["b"]), 9.0)
    assert reference.sample(40.0)[0][1] == 20 * math.pi


@pytest.mark.parametrize(("points", "end"), [([3, -3, -2], math.tau - 2), ([3, 7, 11], 11)])
def test_wrapping_joint_crosses_the_seam_between_points(points, end):
    reference = activated((3, 0), **{"model.wrap": ["a"]})
    reference.follow(Trajectory(["a"], None, [2, 4, 6], np.transpose([points])), 0.0)
    assert reference.sample(6.0)[0][0] == pytest.approx(end)


@pytest.mark.parametrize(
    ("trajectory", "cause"),
    [
        (Trajectory(["a", "c"], None, [1], [[0, 0]]), "some of a, b"),
        (Trajectory(["a", "a"], None, [1], [[0, 0]]), "each once"),
        (Trajectory([], None, [1], [[]]), "must name"),
        (Trajectory(["a"], None, [1, 1], [[0], [1]]), "rise"),
        (Trajectory(["a"], None, [-1], [[0]]), "0 or more"),
        (Trajectory(["a"], None, [math.nan], [[0]]), "0 or more"),
        (Trajectory(["a"], None, [1], [[math.inf]]), "finite"),
        (Trajectory(["a"], None, [1], [[0]], [[math.nan]]), "velocities must be finite"),
        (Trajectory(["a"], None, [1], [[0, 1]]), "needs 1 positions"),
        (Trajectory(["a"], None, [1, 2], [[0], [1]], [[0], []]), "needs 1 velocities"),
        (Trajectory(["a"], None, [1], [[]], [[1]]), "no positions"),
        (Trajectory(["a"], None, [1], [[0]], None, [[1]]), "velocities too"),
        (Trajectory(["a"], 1.0, [1], [[0]]), "ended 98 s ago"),
        (Trajectory(["a"], 1.8e9, [1], [[0]]), "starts in"),
    ],
)
def test_invalid_trajectory_is_refused_and_changes_nothing(trajectory, cause):
    reference = activated()
    reference.follow(set_point(1, 1, time=2.0), 99.0)
    with pytest.raises(ErdoError, match=cause):
        reference.follow(trajectory, 100.0)
    np.testing.assert_allclose(reference.sample(100.5)[0], [0.75, 0.75, 0.5, 0.5])
