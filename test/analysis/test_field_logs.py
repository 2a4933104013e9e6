"""Logs that invite a confident wrong answer, through `erdo fit` and then `erdo analyze`."""

import math

import numpy as np
import pytest
from scipy import signal

from benchmarks.joint_logs import Joint, Pid, sines
from erdo_ros import load_config
from erdo_ros.cli.main import main

RATE = 200
TIME = np.arange(20 * RATE) / RATE
NOISE = np.random.default_rng(3).normal(size=(3, len(TIME)))


def motion(*amplitudes_and_rates):
    """Position, velocity and acceleration of a sum of sines."""
    return [
        sum(
            size * rate**n * np.sin(rate * TIME + n * np.pi / 2)
            for size, rate in amplitudes_and_rates
        )
        for n in range(3)
    ]


@pytest.fixture
def log(write_table):
    def write(time=TIME, **columns):
        return write_table(["time", *columns], np.column_stack([time, *columns.values()]))

    return write


@pytest.fixture
def fit(capsys, tmp_path):
    """The file that `erdo fit` wrote, its parameters, and what was printed."""

    def run(table, *flags):
        out = tmp_path / "robot.yaml"
        assert main(["fit", str(table), "--out", str(out), *map(str, flags)]) == 0
        config = load_config(out)
        assert config.controller.mode == "watch"
        return out, config, " ".join(capsys.readouterr().out.split())

    return run


def test_gravity_under_one_slow_sine_is_not_taken_for_inertia(log, fit):
    q, v, a = motion((0.5, 0.6))
    effort = 0.3 * a + 0.6 * v - 11 * np.sin(q) + 0.05 * NOISE[0]
    _, config, said = fit(log(position=q + 1e-5 * NOISE[1], effort=effort))
    assert config.model.guessed == ("joint",)
    assert "a load that follows the position" in said
    assert "erdo tune" in said


def test_a_filtered_velocity_is_set_aside_with_its_lag(log, fit):
    q, v, a = motion((0.5, 0.7), (0.2, 2.0), (0.05, 3.3))
    late = v[0] + signal.lfilter([1 / 30], [1, -29 / 30], v - v[0])
    effort = 0.07 * a + 2 * v + 0.15 * np.sign(v) + 0.02 * NOISE[0]
    _, config, said = fit(log(position=q + 1e-5 * NOISE[1], velocity=late, effort=effort))
    assert config.model.inertia[0] == pytest.approx(0.07, rel=0.1)
    assert config.state.velocity == "derived"
    assert "lags its position by about 145 ms" in said


def test_the_owners_own_sine_is_no_disturbance(log, fit, analyze):
    q, v, a = motion((0.4, 2.6))
    effort = 0.002 * a + 1.5 * v + 0.01 * NOISE[0]
    table = log(position=q + 1e-4 * NOISE[1], velocity=v + 0.01 * NOISE[2], effort=effort)
    channel = analyze(table, fit(table)[0]).channel
    assert (channel["verdict"], channel["tones"], channel["frequencies"]) == ("no_gain", [], [])


def test_held_positions_are_noted_and_teach_nothing(log, fit, analyze):
    q, v, a = motion((4, 0.7), (2, 1.7), (0.4, 5.3))
    table = log(position=q[::5].repeat(5), effort=0.03 * a + 0.1 * v + 0.01 * NOISE[0])
    file, config, said = fit(table)
    output = analyze(table, file)
    assert config.model.inertia[0] == pytest.approx(0.03, rel=0.03)
    assert "a new one every 5 rows" in said
    assert output.channel["verdict"] == "no_gain"
    assert "held" in [problem["kind"] for problem in output.summary["problems"]]


def test_a_robot_that_never_moves_tells_nothing(log, fit, analyze):
    table = log(
        TIME[:1500], position=0.7 + 1e-6 * NOISE[0, :1500], effort=20 + NOISE[1, :1500] / 50
    )
    channel = analyze(table, fit(table)[0]).channel
    assert (channel["verdict"], channel["share_cancelled"]) == ("unknown", None)
    assert "Record 20 s" in channel["explanation"]


def test_ramps_and_steps_with_their_pauses_left_out_give_all_three(log, fit):
    joint = Joint(0.03, 0.14, 0.6, rate=RATE, delay=0.0, velocity_noise=0.05)
    inputs = (lambda t: t / 3, lambda t: -t / 3, lambda t: 6.0 * (t > 0), lambda t: -6.0 * (t > 0))
    runs, position = [], 0.0
    for start, seconds, volts in zip((0, 20, 45, 60), (12, 12, 4, 4), inputs, strict=True):
        runs.append(joint.log(lambda t, q, v, volts=volts: volts(t), seconds))
        runs[-1][:, :2] += start, position
        position = runs[-1][-1, 1]
    time, q, v, u = np.vstack(runs).T
    model = fit(log(time, position=q, velocity=v, effort=u))[1].model
    assert model.inertia + model.damping + model.coulomb == pytest.approx(
        (0.03, 0.14, 0.6), rel=0.1
    )


def test_a_drives_set_point_is_not_its_position(log, fit, analyze):
    q, v, a = motion((0.7, 2.2), (0.2, 6.5))
    table = log(
        input_pos=np.interp(TIME + 0.08, TIME, q),
        pos_estimate=q + 1e-5 * NOISE[0],
        vel_estimate=v + 1e-3 * NOISE[1],
        Iq_measured=0.05 * a + 0.3 * v - 0.2 * np.sin(math.tau * 2.4 * TIME) + 0.005 * NOISE[2],
    )
    file, _, said = fit(table)
    channel = analyze(table, file).channel
    assert "State: columns pos_estimate, vel_estimate." in said
    assert (channel["verdict"], channel["orders"]) == ("helps", [])
    assert channel["frequencies"] == pytest.approx([2.4], rel=0.01)


def test_fit_and_analyze_agree_on_a_gear_order_beside_a_tone(log, fit, analyze):
    def pushes(time, position):
        return 0.8 * math.sin(101 * position) + 0.6 * math.sin(math.tau * 7.3 * time)

    joint = Joint(disturbance=pushes, rate=250.0, delay=0.004)
    time, q, v, u = joint.log(Pid(joint, sines((0.5, 0.1), (0.08, 0.43))), 20).T
    file, _, said = fit(table := log(time, position=q, velocity=v, effort=u))
    channel = analyze(table, file).channel
    assert "tones at 7.3 Hz; orders 101 a turn" in said
    assert channel["verdict"] == "helps"
    assert sorted(channel["orders"]) == pytest.approx([0, 101], rel=0.005)
    assert channel["frequencies"][channel["orders"].index(0)] == pytest.approx(7.3, rel=0.005)

    problems = analyze(table, file, "--set=observer.exosystem=tones").summary["problems"]
    assert any("cannot learn the orders 101" in problem["message"] for problem in problems)


def test_a_tone_that_moves_the_joint_by_less_than_a_count_is_pointed_out(log, fit, analyze):
    q, v, a = motion((0.5, 0.9), (0.2, 3.1), (0.05, 7.7))
    rate, step = math.tau * 40, math.tau / 2**12
    table = log(
        position=np.round(q / step) * step,
        velocity=v + 1e-4 * NOISE[0],
        effort=a + 2 * v - 3 * np.sin(rate * TIME),
    )
    output = analyze(table, fit(table)[0])
    (problem,) = (each for each in output.summary["problems"] if each["kind"] == "encoder")
    assert "too coarse for the tones at 40 Hz" in problem["message"]
    assert output.channel["verdict"] == "no_gain"


def test_a_creeping_motors_cogging_is_found_by_fit_and_analyze_alike(shared_data, fit, analyze):
    table = shared_data / "cogging_creep" / "run.csv"
    file, _, said = fit(table)
    channel = analyze(table, file).channel
    sizes = {round(tone["order"]): tone["amplitude"] for tone in channel["tones"]}
    assert channel["verdict"] == "helps"
    assert [sizes[order] for order in (7, 12, 14, 28, 36)] == pytest.approx(
        [0.90, 0.26, 0.31, 0.48, 0.24], abs=0.03
    )
    assert all(f"{order:.3g}" in said for order in channel["orders"])


def test_a_real_pendulums_urdf_leaves_no_load_and_no_disturbance(shared_data, fit, analyze):
    folder = shared_data / "pendulum"
    file, config, said = fit(
        folder / "swing_up.csv", "--urdf", folder / "dfki_simple_pendulum.urdf"
    )
    assert (config.model.type, config.model.guessed) == ("urdf", ())
    # Plain least squares on the log finds 3.7 N m of gravity where the URDF has 2.98.
    assert config.model.effort_scale[0] == pytest.approx(2.98 / 3.7, rel=0.1)
    assert "nothing periodic found" in said
    assert analyze(folder / "swing_up.csv", file).channel["verdict"] == "no_gain"
