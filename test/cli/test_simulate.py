import io
import re
import sys

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from erdo_ros import load_config
from erdo_ros.cli.main import main
from erdo_ros.config.files import scenario_folder
from erdo_ros.simulation import simulate

# `arm` needs an extra, and has tests of its own.
SCENARIOS = sorted({file.stem for file in scenario_folder().glob("*.yaml")} - {"arm"})


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_each_scenario_prints_a_summary_and_writes_nothing(scenario, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", scenario, "--duration", "0.1"]) == 0
    assert "tracking error" in capsys.readouterr().out
    assert not list(tmp_path.iterdir())


def test_plot_is_overwritten_only_when_forced(tmp_path, capsys):
    plot = tmp_path / "run.svg"
    plot.write_text("mine")
    command = ["simulate", "two_mass", "--duration", "0.1", "--out", str(plot)]
    assert main(command) == 2
    assert "--force" in capsys.readouterr().err
    assert plot.read_text() == "mine"
    assert main([*command, "--force"]) == 0
    assert "error in S" in plot.read_text()


def test_tones_and_orders_are_told_apart_in_the_summary_and_the_plot(tmp_path, capsys):
    ripple = ["plant.orders=[12]", "plant.order_amplitudes=[1]", "plant.order_phases=[0]"]
    tone = ["plant.tone_frequencies=[17]", "plant.tone_amplitudes=[1]"]
    changes = [f"--set={change}" for change in (*ripple, *tone, "observer.exosystem=auto")]
    assert main(["simulate", "cogging", "--duration=5", f"--out={tmp_path}/run.svg", *changes]) == 0
    found = re.search(r"found on \w+ +(.+) Hz; (.+) a turn", capsys.readouterr().out)
    assert tuple(map(float, found.groups())) == pytest.approx((17, 12), rel=0.01)
    plot = (tmp_path / "run.svg").read_text()
    assert "tones found" in plot
    assert "orders found" in plot


def test_bag_holds_the_run(tmp_path):
    assert main(["simulate", "two_mass", "--duration", "0.05", "--record", f"{tmp_path}/bag"]) == 0
    run, topics = simulate(load_config("two_mass"), 0.05), {}
    with AnyReader([tmp_path / "bag"]) as reader:
        for connection, _, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            topics.setdefault(connection.topic, []).append(message)
    states = topics["/erdo/joint_states"]
    assert states[7].name == ["mass1", "mass2"]
    assert states[7].header.stamp.nanosec == 7_000_000
    np.testing.assert_array_equal([each.position for each in states], run.state[:, ::2])
    np.testing.assert_array_equal([each.velocity for each in states], run.state[:, 1::2])
    np.testing.assert_array_equal([each.data for each in topics["/erdo/command"]], run.command)
    estimates = topics["/erdo/observer/disturbance"]
    np.testing.assert_array_equal([each.effort for each in estimates], run.estimate)
    statuses = topics["/erdo/controller/state"]
    assert statuses[0].name[1:3] == ["mass2/reference", "mass1/error"]
    np.testing.assert_array_equal([each.position[2:4] for each in statuses], run.error)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--duration", "0"], "above 0"),
        (["--duration", "nan"], "above 0"),
        (["--out", "run.txt"], ".png"),
        (["--set", "plant.recording=absent.csv"], "no such file"),
    ],
)
def test_mistake_gives_one_message_and_leaves_no_bag(arguments, cause, tmp_path, capsys):
    assert main(["simulate", "servo", "--record", f"{tmp_path}/bag", *arguments]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "bag").exists()


def test_any_joint_name_can_be_printed_in_an_ascii_locale(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    assert main(["simulate", "servo", "--duration=0.01", "--set=model.joints=[épaule]"]) == 0
    assert rb"found on \xe9paule" in sys.stdout.buffer.getvalue()


def test_divergence_sets_the_exit_status(capsys):
    assert main(["simulate", "two_mass", "--set", "plant.input_gain=-50"]) == 1
    assert "diverged" in capsys.readouterr().out
