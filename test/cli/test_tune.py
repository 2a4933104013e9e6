import io
import sys

import pytest

from erdo_ros import Tuner, load_config
from erdo_ros.cli.main import main

SLOW = ["--set", "plant.rate=200"]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def still(monkeypatch):
    monkeypatch.setattr(Tuner, "step", lambda *_: pytest.fail("it moved"))


def test_it_asks_and_then_writes_a_file_that_simulates(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", Terminal("y\n"))
    assert main(["tune", "flexible", "--out", "new/tuned.yaml", *SLOW]) == 0
    out = capsys.readouterr().out
    assert out.index("motor: up to 0.3 rad") < out.index("[y/N]") < out.index("19 Hz")
    assert {path.name for path in (tmp_path / "new").iterdir()} == {"tuned.yaml", "tuned.html"}

    tuned = load_config("new/tuned.yaml")
    assert tuned.plant.inertia == (2.5,)
    assert tuned.command.delay + tuned.plant.extra_delay == pytest.approx(0.002)
    assert main(["simulate", "new/tuned.yaml", "--duration", "1"]) == 0


def test_set_points_are_tuned_too(tmp_path, capsys):
    (tmp_path / "rough.yaml").write_text(
        "/**:\n  ros__parameters:\n    model: {joints: [motor]}\n    state: {velocity: derived}\n"
        "    command: {interface: position}\n    controller: {max_correction: [0.02]}\n"
        "    plant: {rate: 125.0, inertia: [1.0], drive_rate: 250.0, saturation: [50.0],\n"
        "            encoder_step: 1.0e-5}\n"
    )
    assert main(["tune", "rough.yaml", "--out", "tuned.yaml", "--yes"]) == 0
    assert "the last set point is held" in capsys.readouterr().out
    assert load_config("tuned.yaml").response.is_measured
    assert "From set point to position" in (tmp_path / "tuned.html").read_text()


def test_with_no_terminal_it_names_yes(still, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
    assert main(["tune", "flexible", "--out", "tuned.yaml"]) == 2
    assert "--yes" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("answer", ["n\n", "\n", ""])
def test_only_yes_is_yes(answer, still, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Terminal(answer))
    assert main(["tune", "flexible", "--out", "tuned.yaml"]) == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("old.yaml", "--force"),
        ("page.yaml", "page.html exists"),
        ("new.html", "must name a parameter file"),
        (".", "must name a parameter file"),
        ("old.yaml/tuned.yaml", "cannot write"),
    ],
)
def test_a_bad_target_shows_before_anything_moves(out, cause, still, tmp_path, capsys):
    for name in ("old.yaml", "page.html"):
        (tmp_path / name).write_text("mine")
    assert main(["tune", "flexible", "--out", out, "--yes"]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fault", "cause"), [("plant.input_gain=-1", "sign"), ("plant.drop_probability=1", "no state")]
)
def test_a_failure_is_one_message_and_leaves_the_old_file(fault, cause, tmp_path, capsys):
    (tmp_path / "old.yaml").write_text("mine")
    assert main(["tune", "flexible", "--out=old.yaml", "--yes", "--force", "--set", fault]) == 1
    (message,) = [line for line in capsys.readouterr().err.splitlines() if line[0] != "["]
    assert cause in message
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
