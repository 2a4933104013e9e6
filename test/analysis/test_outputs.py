"""The files that `erdo analyze` writes, and what it refuses."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from erdo_ros import Observer, load_config
from erdo_ros.analysis import findings
from erdo_ros.analysis.estimates import as_text_cell
from erdo_ros.analysis.outputs import FILES
from erdo_ros.cli.main import main

TIME = np.arange(0, 1, 0.004)


@pytest.fixture(scope="module")
def servo_table(record):
    return record("servo", 0.3)[0]


def run(log, out, *flags):
    return main(["analyze", str(log), "--config", "servo", "--out", str(out), *flags])


@pytest.mark.parametrize("scenario", ["two_mass", "servo", "cogging"])
def test_a_replay_gives_the_estimates_of_the_run(record, analyze, scenario):
    table, truth, estimates = record(scenario, 2.5, {"plant.start_time": 1.8e9})
    output = analyze(table, scenario)

    header = (output.folder / "estimate.csv").read_text().partition("\n")[0]
    assert header.split(",") == ["time", *truth.model.channels]
    recorded = [[estimate.time, *estimate.disturbance] for estimate in estimates]
    np.testing.assert_allclose(output.estimate, recorded, rtol=0, atol=1e-9)
    if scenario == "two_mass":
        np.testing.assert_allclose(output.summary["S"], [[0, -1.5], [1.5, 0]], atol=0.01)


def test_an_estimate_does_not_depend_on_later_samples(held_joint):
    time = np.arange(0, 6, 0.004)
    whole, start = (held_joint(part, np.sin(20 * part)).estimate for part in (time, time[:900]))
    np.testing.assert_allclose(whole[:900], start, rtol=0, atol=1e-12)  # rounding, by chunks


@pytest.mark.parametrize("velocity", ["measured", "derived"])
def test_two_processes_give_the_live_estimates_through_every_kind_of_bad_sample(
    write_table, write_config, analyze, monkeypatch, velocity
):
    time = np.arange(0, 6, 0.004)
    state = 1e-5 * np.random.default_rng(0).normal(size=(len(time), 4)) + np.sin(time)[:, None]
    rows = np.column_stack([time, state, np.sin(20 * time), np.cos(33 * time)])
    rows[300, 1], rows[400, 2], rows[500, 0] = 5.0, np.nan, 1.99  # wild, missing and late
    rows[600:700, 1:5] = rows[600:700:4, 1:5].repeat(4, axis=0)
    rows[800:, 0] += 0.5
    rows[1300:, 0] -= 5.0
    kinds = ("position", "velocity", "effort")
    table = write_table(["time", *(f"{name}/{kind}" for kind in kinds for name in "ab")], rows)
    model = {"joints": ["a", "b"], "inertia": [1.0, 2.0]}
    config = write_config(model=model, state={"velocity": velocity})
    observer, live = Observer(load_config(config)), []
    for row in rows:
        live.append(
            observer.update(row[0], row[1 : 5 if velocity == "measured" else 3]).disturbance
        )
        observer.record_command(row[0], row[5:])

    monkeypatch.setattr(findings, "_LONG", 0)
    monkeypatch.setattr(findings, "has_second_core", lambda: True)
    apart, alone = analyze(table, config), analyze(table, config, "--one-process")

    np.testing.assert_allclose(apart.estimate[:, 1:], live, rtol=1e-9, atol=1e-9)
    assert apart.summary == alone.summary
    assert apart.summary["recording"]["restarts"] == 1


def test_the_summary_keeps_every_field_of_the_first_release(held_joint):
    def fields(value, path=""):
        items = value.items() if isinstance(value, dict) else [("", each) for each in value]
        nested = [
            fields(each, f"{path}/{key}") for key, each in items if type(each) in (dict, list)
        ]
        return {f"{path}/{key}" for key, _ in items}.union(*nested)

    released = json.loads((Path(__file__).parent / "released" / "summary.json").read_text())
    time = np.arange(0, 4, 0.004)
    summary = held_joint(time, np.sin(20 * time)).summary
    assert fields(released) <= fields(summary)
    assert summary["format_version"] == released["format_version"]
    assert summary["channels"][0]["frequencies"] == pytest.approx(
        released["channels"][0]["frequencies"], rel=0.01
    )


def test_an_earlier_analysis_is_overwritten_only_when_forced(servo_table, tmp_path, capsys):
    (tmp_path / "summary.json").write_text("earlier")
    (tmp_path / "notes.txt").write_text("mine")

    assert run(servo_table, tmp_path) == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "summary.json").read_text() == "earlier"

    assert run(servo_table, tmp_path, "--force") == 0
    assert {path.name for path in tmp_path.iterdir()} == {*FILES, "notes.txt"}
    assert (tmp_path / "summary.json").read_text() != "earlier"


@pytest.mark.parametrize("below", ["", "folder"])
def test_a_file_in_the_way_of_the_folder_is_refused(servo_table, capsys, below):
    assert run(servo_table, servo_table / below, "--force") == 2
    assert "needs a folder" in capsys.readouterr().err


def test_a_failed_analysis_leaves_nothing(write_table, tmp_path, capsys):
    table = write_table(["time", "position", "velocity", "effort"], [[0.5, 0, 0, 0]])
    assert run(table, tmp_path / "out") == 2
    assert capsys.readouterr().err.count("erdo:") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("left-wheel", "left-wheel"),
        ("=1+1", "'=1+1"),
        ("\t@SUM(A1)", "'\t'@SUM(A1)"),
        (" -2", "' -2"),
        ("a;+1", "a;'+1"),
    ],
)
def test_a_name_never_begins_a_formula(name, cell):
    assert as_text_cell(name) == cell


def test_a_name_cannot_steer_the_terminal(held_joint, capsys):
    held_joint(np.arange(0, 0.1, 0.004), 1.0, name="a\x1b[2Jb")
    printed = "".join(capsys.readouterr())
    assert "a [2Jb" in printed
    assert "\x1b" not in printed


def test_the_header_keeps_an_awkward_name_in_one_cell(held_joint):
    output = held_joint(TIME, 1.0, name='="Gelenk", ü')
    with (output.folder / "estimate.csv").open(encoding="utf-8", newline="") as file:
        assert next(csv.reader(file)) == ["time", '\'="Gelenk", ü']
    assert output.channel["name"] == '="Gelenk", ü'
