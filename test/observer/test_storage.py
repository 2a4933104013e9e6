import json
import math
import os
import zlib
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from erdo_ros import Config, HistoryError, Observer, load_history, save_history

MOTOR = {"model.joints": ["motor"], "model.inertia": [1.0]}
KINDS = {
    "matrix": {"model.type": "linear", "model.A": [0] * 4, "model.B": [1, 0, 0, 1]},
    "tones": MOTOR,
    "angle": {**MOTOR, "observer.exosystem": "angle"},
}
RATE = 12.0  # rad/s, and cycles a turn at the joint's 1 rad/s


def cold(kind, **parameters):
    return Observer(Config.from_parameters(KINDS[kind] | parameters))


def watch(observer, duration, start=0.0):
    """The last tenth of a second's error, under a disturbance that turns at RATE."""
    errors = []
    for t in start + np.arange(0, duration, 0.004):
        sine, cosine = math.sin(RATE * t), math.cos(RATE * t)
        if observer.kind == "matrix":
            x, u = [sine / RATE, -cosine / RATE], [0, 0]
        else:  # the command cancels the disturbance, so the speed is constant
            x, u = [t, 1.0], [(sine - math.sin(RATE * (t + 0.004))) / (RATE * 0.004)]
        errors.append(observer.update(t, x).disturbance[0] - cosine)
        observer.record_command(t, u)
    return np.abs(errors[-25:]).max()


@cache
def snapshot(kind):
    observer = cold(kind)
    assert watch(observer, 4.0) < 0.01
    return observer.snapshot()


def assert_knows_the_rate(observer):
    estimate = observer.estimate
    found = estimate.orders[0] if observer.kind == "angle" else estimate.frequencies[0]
    assert found == pytest.approx([RATE if observer.kind == "angle" else RATE / math.tau], 0.01)


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "history.json"
    save_history(snapshot("matrix"), path)
    return path


@pytest.mark.parametrize("kind", KINDS)
def test_a_restart_is_warm_at_any_phase_and_stamp(kind, tmp_path):
    save_history(snapshot(kind), tmp_path / "new" / "folder" / "history.json")
    observer = cold(kind)
    load_history(observer, tmp_path / "new" / "folder" / "history.json")
    assert_knows_the_rate(observer)
    assert observer.history()["entries"]
    assert observer.estimate.rank_condition
    assert watch(observer, 0.25, start=1000.3) < watch(cold(kind), 0.25, start=1000.3)
    assert watch(observer, 3.0, start=1000.552) < 0.01
    assert_knows_the_rate(observer)


@pytest.mark.parametrize("kind", KINDS)
def test_files_of_format_1_keep_opening(kind):
    """These files stand for those that users have saved. Never write them again."""
    observer = cold(kind)
    load_history(observer, Path(__file__).parent / "format_1" / f"{kind}.json")
    assert_knows_the_rate(observer)
    assert observer.history()["entries"]
    assert watch(observer, 2.0) < 0.01


@pytest.mark.parametrize("kind", KINDS)
def test_an_empty_history_loads_too(kind, tmp_path):
    save_history(cold(kind).snapshot(), tmp_path / "history.json")
    observer = cold(kind)
    load_history(observer, tmp_path / "history.json")
    assert not observer.estimate.rank_condition


def test_other_gains_and_a_smaller_stack_take_the_same_file(saved):
    observer = cold("matrix", **{"observer.bandwidth": 5, "history.size": 8})
    load_history(observer, saved)
    assert watch(observer, 0.5) < 0.01


def test_a_failed_save_leaves_the_earlier_file_and_nothing_else(saved, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(HistoryError, match="No space left"):
        save_history(cold("matrix").snapshot(), saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_reader_of_the_earlier_file_never_sees_the_new_one(saved):
    before = saved.read_bytes()
    with saved.open("rb") as reader:
        save_history(cold("matrix").snapshot(), saved)
        assert reader.read() == before
    assert json.loads(saved.read_text())["entries"] == []


@pytest.mark.parametrize("text", ["robot: config", "# where the erdo_ros history goes\nkey: 1"])
def test_saving_never_replaces_another_kind_of_file(tmp_path, text):
    path = tmp_path / "robot.yaml"
    path.write_text(text)
    for target in (path, tmp_path):
        with pytest.raises(HistoryError, match="not a saved history"):
            save_history(snapshot("matrix"), target)
    assert path.read_text() == text


def test_a_file_that_an_editor_laid_out_again_still_serves(saved):
    saved.write_text(json.dumps(json.loads(saved.read_text()), indent=2, sort_keys=True))
    observer = cold("matrix")
    load_history(observer, saved)
    assert_knows_the_rate(observer)
    save_history(observer.snapshot(), saved)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[: len(data) // 2], "corrupt: not JSON"),
        (lambda data: b"", "corrupt: not JSON"),
        (lambda data: b"\x80\x04\x95" + data, "corrupt: not JSON"),
        (lambda data: b"[" * 100_000, "corrupt: not JSON"),
        (lambda data: data.replace(b'"time": ', b'"time": -', 1), "checksum"),
        (lambda data: data.replace(b'"version": 1', b'"version": 2'), "format version 2"),
        (lambda data: b"[1, 2]", "not a saved history"),
    ],
)
def test_a_corrupt_file_is_refused_with_the_cause(saved, spoil, cause):
    saved.write_bytes(spoil(saved.read_bytes()))
    observer = cold("matrix")
    with pytest.raises(HistoryError, match=cause):
        load_history(observer, saved)
    assert observer.snapshot() == cold("matrix").snapshot()


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("matrix", {"learned": {"S": [[1.0]]}}),
        ("matrix", {"learned": {"S": [[math.nan, 0], [0, 0]]}}),
        ("matrix", {"learned": {"S": [[10**400, 0], [0, 0]]}}),
        ("matrix", {"entries": [{"time": 0}]}),
        ("matrix", {"model": None}),
        ("tones", {"learned": {"rates": [[-1.0]]}}),
        ("tones", {"learned": {"rates": [[1.0], [2.0]]}}),
        ("tones", {"learned": None}),
    ],
)
def test_nonsense_with_a_right_checksum_changes_nothing(tmp_path, kind, content):
    body = snapshot(kind) | content
    checksum = zlib.crc32(json.dumps(body, sort_keys=True).encode())
    path = tmp_path / "history.json"
    path.write_text(
        json.dumps({"format": "erdo_ros history", "version": 1, "crc32": checksum, **body})
    )
    observer = cold(kind)
    observer.restore(snapshot(kind))
    with pytest.raises(HistoryError, match="corrupt") as caught:
        load_history(observer, path)
    assert "checksum" not in str(caught.value)
    assert_knows_the_rate(observer)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(HistoryError, match=r"absent\.json: No such file"):
        load_history(cold("tones"), tmp_path / "absent.json")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model.joints": ["elbow"]}, r"model.joints is \['motor'\], not \['elbow'\]"),
        ({"model.inertia": [1.1]}, "inertia, friction or dynamics differ"),
        ({"model.coulomb": [0.1]}, "inertia, friction or dynamics differ"),
        ({"observer.exosystem": "angle"}, "observer.exosystem is tones, not angle"),
    ],
)
def test_a_file_from_another_model_is_refused_with_the_cause(tmp_path, change, cause):
    save_history(snapshot("tones"), tmp_path / "history.json")
    with pytest.raises(HistoryError, match=f"another model: .*{cause}"):
        load_history(cold("tones", **change), tmp_path / "history.json")
