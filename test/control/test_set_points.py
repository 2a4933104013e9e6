"""`command.interface: position`: what a set point may be, and what it does for a drive."""

import math

import numpy as np
import pytest
from scipy import signal

from erdo_ros import Assist, Config, ConfigError, Controller, Loop, Observer, SampleError
from erdo_ros.models.response import Response, response_parameters
from erdo_ros.simulation import Simulation, catalogue, simulate
from erdo_ros.simulation.peers import PlainSetPoints

PERIOD = 0.004
FILE = {
    "model.joints": ["motor"],
    "state.velocity": "derived",
    "command.interface": "position",
    "controller.max_correction": [0.02],
}
TUNED = {"response.direct": [1.0], "command.delay": 0.012}


def lag(rate):
    """A drive that follows as a first-order lag."""
    return response_parameters([Response(0.0, np.array([-rate + 0j]), np.array([rate + 0j]))])


MOUNT = response_parameters([Response(1.0, np.array([-50 + 0j]), np.array([-50 + 0j]))])


def config(*changes):
    return Config.from_parameters({key: part[key] for part in (FILE, *changes) for key in part})


class Learned:
    """An estimate that predicts the given function of time."""

    rank_condition, bias = True, None

    def __init__(self, time, function):
        self.time, self._function = time, function

    def learned_mean(self, start, end, position=None, velocity=None):
        return np.array([self._function((start + end) / 2)])


def run(controller, seconds, path=lambda t: (0.7, 0.0), learned=None, position=None, begin=0.0):
    """The set points less the reference, on a robot that stands on the reference unless told."""
    offsets = []
    for t in begin + PERIOD * np.arange(round(seconds / PERIOD)):
        (q, v), estimate = path(t), learned and Learned(t, learned)
        wanted = ([q],) if isinstance(controller, Assist) else ([q, v], [v, 0.0])
        offsets.append(controller.step(t, [position or q], *wanted, estimate)[0] - q)
    return np.array(offsets)


both = pytest.mark.parametrize("kind", [Controller, Assist])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"controller.max_correction": []}, "needs controller.max_correction"),
        ({"command.safe": [0.0]}, "last set point"),
        ({"model.type": "oscillator"}, "model.joints alone"),
    ],
)
def test_a_file_that_cannot_work_is_refused(change, named):
    with pytest.raises(ConfigError, match=named):
        Loop(config(change))


@both
def test_untuned_it_passes_the_reference_on_and_says_so(kind):
    controller = kind(config())
    assert not run(controller, 1.0, lambda t: (math.sin(t), math.cos(t)), math.sin).any()
    assert isinstance(controller, kind)
    assert "erdo tune" in controller.warnings[0]
    assert not kind(config(TUNED)).warnings


@both
def test_it_starts_where_the_robot_is_and_joins_within_the_limits(kind):
    controller = kind(config(TUNED, {"reference.max_velocity": [0.5]}))
    controller.reset([0.0])
    offsets = run(controller, 1.5, position=0.2)
    assert offsets[0] == pytest.approx(-0.5)
    assert np.abs(np.diff(offsets)).max() <= 0.5 * PERIOD * (1 + 1e-9)
    assert np.diff(offsets, 2).max() <= 20 * PERIOD**2 * (1 + 1e-9)
    assert offsets[-1] == 0


@both
def test_the_correction_is_bounded_in_size_and_speed(kind):
    controller = kind(config(TUNED, {"reference.max_velocity": [0.5]}))
    offsets = run(controller, 2.0, lambda t: (0.3 * t, 0.3), lambda t: math.sin(20 * t))
    assert np.abs(offsets).max() == pytest.approx(0.02)
    assert np.abs(np.diff(offsets) / PERIOD + 0.3).max() == pytest.approx(0.5)


def test_the_default_speed_limit_does_not_bind_a_mount():
    controller = Controller(config(MOUNT, {"controller.max_correction": [2.0]}))
    offsets = run(controller, 1.0, lambda t: (0.0, 1.0), lambda t: math.sin(150 * t), position=5.0)
    assert offsets[0] == 0
    assert offsets[-100:] == pytest.approx(-np.sin(150 * (np.arange(150, 250) + 0.5) * PERIOD))


@both
def test_the_correction_fades_in_and_out(kind):
    controller = kind(config(TUNED))
    rising = run(controller, 1.0, learned=lambda t: 0.01)
    falling = run(controller, 2.0, begin=1.0)
    assert (rising[0], rising[-1], falling[-1]) == pytest.approx((0, -0.01, 0))
    assert np.abs(np.diff([*rising, *falling])).max() < 1.1 * 0.01 * PERIOD / 0.5


@both
def test_the_measured_lag_is_fed_forward(kind):
    offsets = run(kind(config(TUNED, lag(100.0))), 1.0, lambda t: (0.25 * t, 0.25))
    assert offsets[-1] == pytest.approx(0.25 * (0.012 + PERIOD / 2 + 0.01))


def drive_with_a_lag(controller, seconds, path, lag=0.02):
    """The errors of a drive that follows as a first-order lag."""
    position, errors = path(0.0)[0], []
    for t in PERIOD * np.arange(round(seconds / PERIOD)):
        q, v = path(t)
        errors.append(position - q)
        wanted = ([q],) if isinstance(controller, Assist) else ([q, v], [v, 0.0])
        position += PERIOD / lag * (controller.step(t, [position], *wanted, None)[0] - position)
    return np.array(errors)


@both
def test_a_lag_that_was_measured_wrongly_is_trimmed_while_the_joint_moves(kind):
    errors = drive_with_a_lag(kind(config(TUNED)), 12.0, lambda t: (0.5 * t, 0.5))
    assert errors[150] == pytest.approx(-0.5 * (0.02 - 0.014), rel=0.15)
    assert abs(errors[-1]) < 1e-6


@pytest.mark.parametrize(("speed", "most"), [(0.0, 0.0), (0.1, 0.1 * (0.014 + 0.009))])
def test_the_trim_is_bounded_and_never_pushes_on_a_joint_that_should_rest(speed, most):
    controller = Controller(config(TUNED))
    for t in PERIOD * np.arange(500):
        q = 0.7 + speed * t
        (set_point,) = controller.step(t, [q - 0.01 * (t > 0)], [q, speed], [speed, 0.0], None)
    assert set_point - q == pytest.approx(most, abs=1e-12)


def test_the_lag_is_most_of_the_error_of_a_simulated_drive():
    swing = {"reference.amplitude": [0.3], "reference.frequency": [0.5], **catalogue.tones({})}
    # Joining set points by lines is later than holding them by half a period.
    measured = {**lag(2 / PERIOD), "observer.exosystem": "constant"}
    drive = catalogue.position_case("flexible").updated(swing | measured)
    plain = simulate(drive, 4.0, PlainSetPoints()).rms_error(2.0)
    assert simulate(drive, 8.0).rms_error(6.0) < plain / 100


@both
def test_the_safe_command_holds_and_is_never_made_up(kind):
    controller = kind(config(TUNED))
    with pytest.raises(SampleError, match="no set point"):
        controller.safe_command()
    assert controller.safe_command([0.4]) == [0.4]
    last = 0.7 + run(controller, 1.0, learned=lambda t: 0.01)[-1]
    assert 0.9 + run(
        controller, 1.0, lambda t: (0.9, 0), position=math.nan, begin=1
    ) == pytest.approx(last)
    assert controller.safe_command([0.0]) == pytest.approx([last])
    back = 0.9 + run(controller, 1.0, lambda t: (0.9, 0.0), position=last, begin=2.0)
    assert (back[0], back[-1]) == pytest.approx((last, 0.9))
    assert np.diff(back).max() <= 4 * PERIOD


def test_a_first_sample_without_a_position_never_gives_zero():
    loop = Loop(config())
    with pytest.raises(SampleError):
        loop.step(0.0, [math.nan], [math.nan, 0], [0, 0])
    assert loop.step(0.0, [math.nan], [0.7, 0], [0, 0]) == [0.7]


def test_a_joint_that_wraps_gets_no_whole_turn():
    controller = Controller(config({"model.wrap": ["motor"]}))

    def wrapped(t):
        return math.remainder(3.1 + t, math.tau), 1.0

    times = PERIOD * np.arange(50)
    set_points = run(controller, 0.2, wrapped) + [wrapped(t)[0] for t in times]
    assert set_points == pytest.approx(3.1 + times)


@both
def test_a_correction_never_crosses_a_position_limit(kind):
    controller = kind(config(TUNED, {"reference.max_position": [0.705]}))
    offsets = run(controller, 2.0, learned=lambda t: 0.01 * math.sin(9 * t))
    assert (offsets.min(), offsets.max()) == pytest.approx((-0.01, 0.005), rel=1e-3)


@both
def test_a_reference_outside_the_limits_is_refused_until_it_returns(kind):
    controller = kind(config({"reference.max_position": [1.0]}))
    run(controller, 0.1)
    assert 1.2 + run(controller, 0.1, lambda t: (1.2, 0), position=0.7, begin=0.1) == pytest.approx(
        0.7
    )
    assert "motor to 1.2" in controller.warnings[0]
    back = 0.9 + run(controller, 1.0, lambda t: (0.9, 0.0), position=0.7, begin=0.2)
    assert (back[0], back[-1]) == pytest.approx((0.7, 0.9))


def test_a_urdf_s_limits_bind_the_correction_too():
    urdf = """<robot name="r"><link name="0"/><link name="1"/><joint name="motor" type="revolute">
    <limit lower="0.698" upper="2" effort="9" velocity="1"/></joint></robot>"""
    controller = Controller(config(TUNED, {"model.type": "urdf", "model.robot_description": urdf}))
    offsets = run(controller, 2.0, learned=lambda t: 0.01 * math.sin(9 * t))
    assert (offsets.min(), offsets.max()) == pytest.approx((-0.002, 0.01), rel=1e-3)


def test_a_joint_outside_its_limits_may_stay_or_come_in():
    controller = Controller(config(TUNED, {"reference.max_position": [0.5]}))
    assert not run(controller, 1.0, learned=lambda t: -0.01).any()
    assert 0.8 + run(controller, 0.1, lambda t: (0.8, 0.0), begin=1.0) == pytest.approx(0.7)
    assert run(controller, 1.0, lambda t: (0.4, 0.0), begin=1.1)[-1] == 0


@both
def test_a_drive_that_stands_still_trips_and_one_that_trails_does_not(kind):
    watched = config(TUNED, {"safety.stall_time": 0.2})
    blocked = kind(watched)
    set_points = run(blocked, 1.0, lambda t: (0.7 + 0.1 * t, 0.1), position=0.7)
    set_points += 0.7 + 0.1 * PERIOD * np.arange(250)
    assert "motor has stood still" in blocked.trip
    assert set_points[-1] == pytest.approx(0.7 + 0.02 + 0.1 * 0.21, abs=0.003)
    blocked.reset()
    assert blocked.trip is None

    drive = catalogue.position_case("geared").updated(
        {"safety.stall_time": 0.2, "controller.max_correction": [1e-3]}
    )
    loop = Loop(drive)
    assert simulate(drive, 2.0, loop).rms_error(1.0) > 3e-3
    assert loop.controller.trip is None


def test_tones_pass_the_drive_s_compliance():
    residues, poles, _ = signal.residue([100, 1600, 4e4], [2e-3, 1, 100, 1600, 4e4])
    response = Response(0.0, poles[poles.imag >= 0], residues[poles.imag >= 0])
    controller = Controller(config(response_parameters([response])))
    offsets = run(controller, 4.0, learned=lambda t: 0.01 * math.sin(50 * t))
    turned = 0.01 * np.exp(50j * PERIOD * (np.arange(1000) + 0.5)) * 800j / (400 - 2500 + 800j)
    assert offsets[-100:] == pytest.approx(-turned.imag[-100:], abs=3e-5)


def test_a_replay_of_the_set_points_learns_what_the_loop_did():
    drive = catalogue.position_case("resonant").updated(TUNED | {"plant.tone_amplitudes": [2.5, 0]})
    loop, watcher = Loop(drive), Observer(drive)

    def watch(stamp, x, u, estimate):
        watcher.update(stamp / 1e9, x)
        watcher.record_command(stamp / 1e9, u)

    Simulation(drive, 1.5, loop).run(watch)
    assert watcher.estimate.frequencies[0]
    assert watcher.estimate.to_array() == pytest.approx(loop.estimate.to_array())


def test_stamps_in_bursts_and_held_samples_leave_the_lag_fed_forward():
    faults = {"plant.burst_size": 4, "plant.refresh_every": 2, "plant.order_amplitudes": [0, 0]}
    measured = {**lag(2 / PERIOD), "observer.exosystem": "constant"}
    drive = catalogue.position_case("geared").updated(faults | measured)
    assert simulate(drive, 3.0).rms_error(2.0) < 0.25 * 0.016 / 100
