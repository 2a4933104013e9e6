"""Ripple in angle is the same tomorrow: a warm start, and the table that `erdo export` writes."""

import math
from pathlib import Path

import numpy as np
import pytest

from erdo_ros import Config, Observer, load_history, save_history
from erdo_ros.cli.main import main

RIPPLE = {14.0: (1.0, 0.4), 28.0: (0.5, -2.0), 45.3: (0.3, 1.0)}
SAVED = Path(__file__).parents[1] / "format_1"


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.fixture(scope="module")
def history(geared, tmp_path_factory):
    joint, path = geared(RIPPLE), tmp_path_factory.mktemp("saved") / "history.json"
    joint.run([0, 8], [1.5, 2.5])
    save_history(joint.loop.observer.snapshot(), path)
    return path


def warm(geared, history, **keys):
    joint = geared(RIPPLE, **keys)
    load_history(joint.loop.observer, history)
    return joint


@pytest.mark.parametrize(("start", "speed"), [(16.0, 2.0), (12.0, -1.5)])
def test_a_restarted_joint_cancels_from_its_first_movement(geared, history, start, speed):
    errors = warm(geared, history).run([0, 4], [speed, speed], start)
    cold = geared(RIPPLE).run([0, 1], [speed, speed], start)

    assert rms(errors[:500]) < 2 * rms(errors[-1000:])
    assert rms(errors[:500]) < rms(cold) / 20


@pytest.mark.parametrize("zero", [math.pi / 14, 0.07, 2.0])
def test_a_zero_that_has_moved_costs_no_more_than_a_cold_start(geared, history, zero):
    errors = warm(geared, history, zero=zero).run([0, 4], [2, 2], 16.0)
    cold = geared(RIPPLE, zero=zero).run([0, 4], [2, 2], 16.0)

    assert rms(errors) < rms(cold)
    assert rms(errors[-500:]) < rms(cold[:500]) / 20


def export(history, out, *flags):
    return main(["export", str(history), "--out", str(out), *flags])


def test_the_table_cancels_what_repeats_each_turn(geared, history, tmp_path, capsys):
    assert export(history, tmp_path / "table.csv", "--entries", "360") == 0

    table = np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True)
    assert table.dtype.names == ("angle", "motor")
    assert table["angle"] == pytest.approx(np.radians(np.arange(360)))
    whole = geared({order: RIPPLE[order] for order in (14.0, 28.0)})
    assert table["motor"] == pytest.approx(-whole.ripple(table["angle"]), abs=0.01)
    assert "order 45.30 of motor does not repeat each turn" in capsys.readouterr().out


def test_an_order_that_the_table_would_alias_is_left_out(geared, history, tmp_path, capsys):
    assert export(history, tmp_path / "table.csv", "--entries", "48") == 0

    angles, efforts = np.loadtxt(tmp_path / "table.csv", delimiter=",", skiprows=1).T
    assert efforts == pytest.approx(-geared({14.0: RIPPLE[14.0]}).ripple(angles), abs=0.01)
    assert "order 28 of motor needs more than 56 entries" in capsys.readouterr().out


def test_a_stored_file_with_orders_keeps_its_meaning(geared, tmp_path):
    """It stands for those that users have saved. Never write it again."""
    errors = warm(geared, SAVED / "orders.json").run([0, 1], [2, 2], 16.0)
    assert rms(errors) < rms(geared(RIPPLE).run([0, 1], [2, 2], 16.0)) / 20
    assert export(SAVED / "orders.json", tmp_path / "table.csv") == 0
    assert len((tmp_path / "table.csv").read_text().splitlines()) == 1 + 1024


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("angle.json", [], "keeps no amplitudes"),
        ("tones.json", [], "holds no orders"),
        ("matrix.json", [], "holds no orders"),
        ("absent.json", [], "No such file"),
        ("orders.json", ["--entries", "8"], "needs more than 28 entries"),
        ("orders.json", ["--entries", "0"], "must be 3 to"),
    ],
)
def test_where_there_is_no_table_it_says_why(tmp_path, capsys, name, flags, cause):
    assert export(SAVED / name, tmp_path / "table.csv", *flags) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_set_points_give_no_table_of_efforts(tmp_path, capsys):
    keys = {"command.interface": "position", "controller.max_correction": [0.02]}
    observer = Observer(Config.from_parameters({"model.joints": ["motor"], **keys}))
    save_history(observer.snapshot(), tmp_path / "history.json")
    assert export(tmp_path / "history.json", tmp_path / "table.csv") == 2
    assert "knows no efforts" in capsys.readouterr().err


def test_no_file_is_overwritten_unasked_and_the_history_never(history, tmp_path):
    before, out = history.read_bytes(), tmp_path / "table.csv"
    out.write_text("mine")
    assert export(history, out) == export(history, history, "--force") == 2
    assert (out.read_text(), history.read_bytes()) == ("mine", before)
    assert export(history, out, "--force") == 0
    assert out.read_text().startswith("angle,motor\n")
