import math
import shlex

import numpy as np
import pytest
import yaml

import erdo_ros
from benchmarks.joint_logs import Joint, open_loop, sines, write_table
from erdo_ros.cli.main import main

JOINT = Joint(disturbance=lambda time, position: 2 * math.sin(math.tau * 1.3 * time))


@pytest.fixture(scope="module")
def log():
    return JOINT.log(open_loop(sines((4.0, 0.35), (3.0, 0.9), (3.0, 2.3))), 8)


def fitted(table, *flags):
    out = table.with_name("robot.yaml")
    assert main(["fit", str(table), "--out", str(out), *flags]) == 0
    return erdo_ros.load_config(out)


@pytest.mark.parametrize("velocity", [True, False])
def test_the_written_file_holds_the_joint_still_within_the_recorded_effort(tmp_path, log, velocity):
    config = fitted(write_table(tmp_path / "log.csv", log, velocity))
    assert (config.controller.mode, config.safety.stall_time) == ("watch", 0.2)
    assert "erdo tune" in (tmp_path / "robot.yaml").read_text()
    config = config.updated({"controller.mode": "control"})
    assert config.command.limit[0] == pytest.approx(np.abs(log[:, 3]).max(), rel=1e-3)

    def errors(config):
        loop, rest = erdo_ros.Loop(config), np.zeros(2)
        run = JOINT.log(
            lambda t, q, v: loop.step(t, np.array([q, v][: 1 + velocity]), rest, rest)[0], 6
        )
        return np.abs(run[:, 1])

    # The joint sticks, so any integral action leaves it hunting a little.
    ours, classical = errors(config), errors(config.updated({"observer.exosystem": "constant"}))
    assert ours[-500:].max() < classical[-500:].max() / 2
    assert ours.max() < config.safety.max_error[0]


def test_the_command_that_it_prints_analyses_the_same_columns(tmp_path, log, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = tmp_path / "my log.csv"
    np.savetxt(table, log * [1000, 1, 1, 1], delimiter=";", header="a;b, left;c;d", comments="")
    fitted(
        table, "--time=a", "--time-unit=ms", '--position="b, left"', "--velocity=c", "--effort=4"
    )
    assert main(shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]) == 0
    assert len((tmp_path / "report/estimate.csv").read_text().splitlines()) == len(log) + 1


def test_a_still_joint_gives_a_file_that_only_watches(tmp_path, log, capsys):
    config = fitted(write_table(tmp_path / "log.csv", log * [1, 0, 0, 0]))
    assert config.controller.mode == "watch"
    assert "not determined" in capsys.readouterr().out
    assert "not determined" in (tmp_path / "robot.yaml").read_text()


def test_a_stand_in_is_flagged_until_the_inertia_is_given(tmp_path, log, analyze):
    table, known = write_table(tmp_path / "log.csv", log[:300] * [1, 0, 0, 0]), "model.inertia=[2]"

    def kinds(*flags):
        summary = analyze(table, tmp_path / "robot.yaml", *flags).summary
        return {problem["kind"] for problem in summary["problems"]}

    assert fitted(table).model.guessed == ("joint",)
    assert kinds() - kinds("--set", known) == {"model"}
    assert fitted(table, "--force", "--set", known).model.guessed == ()


@pytest.mark.parametrize(
    ("name", "is_quoted"),
    [("elbow", False), ("on", True), ("infinity", True), ("a: [b] #c", True), ("épaule", True)],
)
def test_names_and_small_numbers_keep_their_type_in_any_yaml_reader(tmp_path, log, name, is_quoted):
    header = ",".join(
        ["time", *(f"/js/{name}/{kind}" for kind in ("position", "velocity", "effort"))]
    )
    table = tmp_path / "two\nlines.csv"
    np.savetxt(
        table, log * [1, 1, 1, 2e-5], delimiter=",", header=header, comments="", encoding="utf-8"
    )
    fitted(table)
    model = yaml.safe_load((tmp_path / "robot.yaml").read_bytes())["/**"]["ros__parameters"][
        "model"
    ]
    assert model["joints"] == [name]
    # ROS reads a bare `infinity` as a number, where PyYAML reads text.
    assert (f'["{name}"]' in (tmp_path / "robot.yaml").read_text("utf-8")) == is_quoted
    assert model["inertia"] == pytest.approx([1e-5], rel=0.05)


def test_set_values_are_checked_and_written(tmp_path, log, capsys):
    table = write_table(tmp_path / "log.csv", log)
    assert main(["fit", str(table), "--out", str(tmp_path / "x"), "--set", "command.dealy=1"]) == 2
    assert "command.delay" in capsys.readouterr().err
    config = fitted(
        table, "--set=command.delay=0.003", "--set=state.velocity=derived", "--set=history.size=9"
    )
    assert (config.command.delay, config.state.velocity, config.history.size) == (
        0.003,
        "derived",
        9,
    )


def test_nothing_is_overwritten_unasked_and_the_recording_never(tmp_path, log):
    table, out = write_table(tmp_path / "log.csv", log), tmp_path / "robot.yaml"
    out.write_text("mine")
    before = table.read_bytes()
    assert main(["fit", str(table), "--out", str(out)]) == 2
    assert main(["fit", str(table), "--out", str(table), "--force"]) == 2
    assert (out.read_text(), table.read_bytes()) == ("mine", before)
    fitted(table, "--force")


def test_a_real_base_gets_its_topics_and_message_types(shared_data, tmp_path):
    out = tmp_path / "base.yaml"
    assert main(["fit", str(shared_data / "bags/turtlebot3"), "--out", str(out)]) == 0
    config = erdo_ros.load_config(out)
    assert (config.state.topic, config.state.type) == ("/odom", "odometry")
    assert (config.command.topic, config.command.type) == ("/cmd_vel", "twist_stamped")
    assert config.model.damping == pytest.approx((1, 1), rel=0.2)  # the input is a velocity
