import math

import numpy as np
import pytest
from scipy import signal as filters

from benchmarks.fit_accuracy import stage_log
from benchmarks.fit_error_bars import NAMES, agree, fitted, is_honest
from benchmarks.flawed_logs import flawed_case
from benchmarks.joint_logs import Joint, Pid, chirp, open_loop, rumble, sines, steps, write_table
from erdo_ros.analysis.fit import fit_recording
from erdo_ros.analysis.fit.tuning import tune
from erdo_ros.errors import LogError
from erdo_ros.logs import LogOptions, read_recording

TONES = sines((2.0, 1.3), (1.0, 4.7), (0.5, 11.0))
COGGING = sines((0.8, 24 / math.tau), (0.5, 60 / math.tau))
EFFORT = sines((4.0, 0.35), (3.0, 0.9), (3.0, 2.3))
PATH = sines((0.6, 0.35), (0.3, 0.9), (0.08, 2.3))


def toned(**changes):
    return Joint(disturbance=lambda time, position: 1 + TONES(time), **changes)


@pytest.fixture
def fit(tmp_path):
    def fit(log, velocity=True, delay=None):
        return fit_recording(
            read_recording(write_table(tmp_path / "log.csv", log, velocity)), delay
        )

    return fit


def terms(robot):
    return robot.joints[0].fit.disturbance.terms


def assert_found(robot, joint):
    for name in ("inertia", "damping", "coulomb"):
        value = getattr(robot.joints[0].fit, name)
        assert value.determined, name
        assert value.value == pytest.approx(getattr(joint, name), rel=0.05), name


@pytest.mark.parametrize("velocity", [True, False])
@pytest.mark.parametrize("loop", ["open", "closed"])
def test_values_delay_and_tones_are_found_despite_the_tones(fit, loop, velocity):
    joint = toned(delay=0.006)
    robot = fit(
        joint.log(Pid(joint, PATH) if loop == "closed" else open_loop(EFFORT), 12), velocity
    )
    assert_found(robot, joint)
    tuning = tune(robot)
    assert tuning.delay.value == pytest.approx(0.006, abs=3e-4)
    assert (tuning.cautions, robot.derived) == ((), not velocity)
    found = [term.frequency for term in terms(robot)]
    assert found == pytest.approx([1.3, 4.7, 11.0], rel=1e-3)


@pytest.mark.parametrize(
    "signal",
    [sines((5.0, 0.5)), chirp(6.0, 0.2, 5.0, 12), steps(8.0, 0.2)],
    ids=["sine", "chirp", "steps"],
)
def test_a_tone_three_times_the_input_does_not_capture_the_fit(fit, signal):
    joint = Joint(disturbance=lambda time, position: 15 * math.sin(math.tau * 1.5 * time))
    assert_found(fit(joint.log(open_loop(signal), 12)), joint)


def test_a_lone_sine_in_open_loop_is_not_mistaken_for_feedback(fit):
    joint = Joint(coulomb=0.0)
    found = fit(joint.log(open_loop(sines((5.0, 0.5))), 12)).joints[0].fit
    assert found.inertia.value == pytest.approx(joint.inertia, rel=0.05)
    assert (found.coulomb.value, found.coulomb.determined) == (0.0, True)


@pytest.mark.parametrize("velocity", [True, False])
def test_noise_that_ruins_plain_least_squares_does_not_bias_it(fit, velocity):
    joint = toned(position_noise=1e-3, velocity_noise=0.05)
    log = joint.log(open_loop(EFFORT), 12)
    columns = np.column_stack([np.gradient(log[:, 2], log[:, 0]), log[:, 2], np.sign(log[:, 2])])
    assert np.linalg.lstsq(columns, log[:, 3], rcond=None)[0][0] < 0.5 * joint.inertia
    assert_found(fit(log, velocity), joint)


def test_cogging_is_recognised_by_its_orders(fit):
    joint = Joint(disturbance=lambda time, position: COGGING(position))
    robot = fit(joint.log(Pid(joint, sines((3.0, 0.15), (0.3, 0.9))), 12))
    assert_found(robot, joint)
    assert [term.order for term in terms(robot)] == pytest.approx([24, 60], rel=1e-3)


def test_gravity_does_not_bias_it_and_is_warned_of(fit):
    joint = Joint(disturbance=lambda time, position: -3 * math.sin(position))
    robot = fit(joint.log(Pid(joint, PATH), 12))
    assert_found(robot, joint)
    assert "load" in tune(robot).cautions[0]


def test_gaps_spikes_wraps_and_unix_stamps_do_not_bias_it(fit):
    joint, random = toned(), np.random.default_rng(1)
    log = joint.log(open_loop(EFFORT), 12)
    log[:, 0] += 1.7e9
    log[:, 1] = (log[:, 1] + math.pi) % math.tau - math.pi
    log[random.integers(len(log), size=5), 2] += 40
    log[1000, 2] = math.nan
    log = np.delete(log, slice(3000, 3200), axis=0)
    robot = fit(log[random.random(len(log)) > 0.05])
    assert_found(robot, joint)
    assert robot.joints[0].wraps


def test_a_velocity_in_another_unit_is_set_aside(fit):
    joint = toned()
    robot = fit(joint.log(open_loop(EFFORT), 12) * [1, 1, 0.033, 1])
    assert_found(robot, joint)
    assert robot.derived
    assert "0.033 times" in robot.notes[0]


def test_a_long_recording_is_fitted_where_the_joint_moves(fit):
    joint = Joint(rate=250.0, delay=0.004)
    log = joint.log(open_loop(lambda time: EFFORT(time) * (time > 160)), 175)
    robot = fit(log)
    assert_found(robot, joint)
    assert "liveliest" in robot.notes[0]


@pytest.mark.parametrize("velocity", [True, False])
@pytest.mark.parametrize(
    "target", [lambda time: 0.0, lambda time: 2.0 * time], ids=["still", "steady"]
)
def test_feedback_alone_determines_nothing_and_says_what_to_record(fit, target, velocity):
    joint = toned()
    robot = fit(joint.log(Pid(joint, target), 8), velocity)
    assert "chirp" in robot.joints[0].fit.inertia.doubt
    assert robot.joints[0].guessed


@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_a_joint_held_quite_still_shows_its_tones_in_the_input(fit, noise):
    time = np.arange(0, 8, 0.002)
    state = noise * np.random.default_rng(0).normal(size=(len(time), 2)) * [1e-3, 1]
    joint = fit(np.column_stack([time, state, [-TONES(t) for t in time]])).joints[0]
    assert not joint.fit.inertia.determined
    tones = [term.frequency for term in joint.fit.disturbance.terms]
    assert tones == pytest.approx([1.3, 4.7, 11.0], rel=0.01)


def test_a_joint_that_never_reverses_leaves_only_coulomb_friction_open(fit):
    joint = Joint()
    found = fit(joint.log(open_loop(lambda time: 6 + 0.4 * EFFORT(time)), 12)).joints[0].fit
    assert [found.inertia.value, found.damping.value] == pytest.approx([0.5, 1.2], rel=0.05)
    assert "both directions" in found.coulomb.doubt


def test_an_input_with_the_wrong_sign_is_pointed_out(fit):
    robot = fit(toned().log(open_loop(EFFORT), 8) * [1, 1, 1, -1])
    assert "signs" in robot.joints[0].fit.inertia.doubt


def test_a_stage_under_feedback_is_within_three_percent_from_its_positions(fit):
    joint, log, _ = stage_log(1)
    found = fit(log, velocity=False).joints[0].fit
    for name in NAMES:
        assert getattr(found, name).value == pytest.approx(getattr(joint, name), rel=0.03), name


def test_error_bars_hold_despite_flaws_and_rounding_changes_nothing(tmp_path):
    honest = []
    for seed in range(4):
        case = flawed_case(seed, periodic=seed % 2 == 1)
        (values, terms), (rounded, same) = fitted(case, tmp_path), fitted(case, tmp_path, 12)
        assert all(map(agree, values, rounded))
        assert terms == same
        honest += map(is_honest, values, (getattr(case.joint, name) for name in NAMES))
    assert np.mean(honest) >= 0.9


@pytest.mark.parametrize("kind", ["tones", "rumble"])
def test_a_controllers_answer_does_not_pass_for_an_inertia_with_a_delay(fit, kind):
    push = sines((1.6, 14.5), (0.9, 12.3)) if kind == "tones" else rumble(0.3, 15.0, 12)
    joint = Joint(0.025, 0.7, 0.0, lambda time, position: push(time), rate=200.0, delay=0.0)
    found = fit(joint.log(Pid(joint, sines((2.9, 0.35)), 28.0), 12), False).joints[0].fit
    assert is_honest(found.inertia, joint.inertia)
    assert is_honest(found.damping, joint.damping)


def test_an_input_that_was_logged_through_a_filter_does_not_bias_it(fit):
    joint = Joint(rate=250.0, delay=0.0)
    log = joint.log(Pid(joint, sines((0.3, 0.35), (0.1, 1.1), (0.03, 4.3))), 12)
    log[:, 3] = filters.lfilter([0.2], [1, -0.8], log[:, 3])
    assert_found(fit(log), joint)


def test_steps_of_load_are_no_slow_tones(fit):
    load = steps(2.0, 4.3, seed=2)
    joint = Joint(disturbance=lambda time, position: load(time), rate=250.0, delay=0.004)
    assert fit(joint.log(Pid(joint, PATH), 20)).joints[0].fit.disturbance.gain(30.0) < 1.1


def test_too_few_samples_are_refused(fit):
    with pytest.raises(LogError, match="20 usable samples"):
        fit(Joint().log(open_loop(EFFORT), 0.04))


def test_the_real_motors_inertia_is_within_a_tenth(shared_data):
    robot = fit_recording(read_recording(shared_data / "cogging_fast/acc_current.txt"))
    assert robot.joints[0].fit.inertia.value == pytest.approx(1.91e-4, rel=0.1)


def test_a_slow_motor_under_feedback_gets_its_tones_and_no_model(shared_data):
    robot = fit_recording(read_recording(shared_data / "cogging_slow/run.csv"))
    found = robot.joints[0].fit
    assert (found.inertia.determined, found.damping.determined) == (False, False)
    for known in (0.70, 1.40, 2.80):
        assert any(term.frequency == pytest.approx(known, rel=0.03) for term in terms(robot)[:4])


def test_the_real_motors_cogging_is_found_at_steady_speed(shared_data):
    path = shared_data / "cogging_fast/speed_test.txt"
    robot = fit_recording(read_recording(path, None, LogOptions(end=8.0)))
    assert terms(robot)[0].order == pytest.approx(72, abs=0.1)
    assert not robot.joints[0].fit.inertia.determined


@pytest.mark.parametrize(
    "seed", [9032, 9132, 9148], ids=["orders that cancel", "faint orders", "a neighbour's swing"]
)
def test_what_only_patches_the_model_is_no_reason_to_learn(tmp_path, seed):
    case = flawed_case(seed, periodic=False)
    table = write_table(tmp_path / "log.csv", case.log, case.has_velocity)
    assert fit_recording(read_recording(table)).joints[0].fit.disturbance.gain(30.0) < 1.25
