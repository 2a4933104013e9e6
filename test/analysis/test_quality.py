"""Problems in the data are named, and clean data has none."""

import numpy as np
import pytest

TIME = np.arange(0, 4, 0.004)
POSITION, VELOCITY, EFFORT = np.sin(3 * TIME), 3 * np.cos(3 * TIME), np.sin(7 * TIME)
ROW = np.arange(len(TIME))
NOISE = np.random.default_rng(0).normal(size=(2, len(TIME)))


@pytest.fixture
def problems(held_joint):
    def find(*flags, time=TIME, position=POSITION, velocity=VELOCITY, effort=EFFORT):
        output = held_joint(time, effort, *flags, position=position, velocity=velocity)
        assert np.isfinite(output.estimate).all()
        found = output.summary["problems"]
        return {each["kind"]: each["message"] for each in found if each["kind"] != "reading"}

    return find


@pytest.mark.parametrize(
    "signals",
    [
        {},
        {"position": 1e-5 * NOISE[0], "velocity": 1e-2 * NOISE[1]},
        {"position": np.round(POSITION, 2), "velocity": VELOCITY + 0.1 * NOISE[1]},
        {"position": (6 * TIME + POSITION) % (2 * np.pi), "velocity": 6 + VELOCITY},
    ],
    ids=["clean", "at_rest", "coarse", "wrapping"],
)
def test_ordinary_data_has_no_problems(problems, signals):
    assert problems(**signals) == {}


@pytest.mark.parametrize(
    ("signals", "kind", "words"),
    [
        ({"time": TIME + 0.5 * (TIME > 2)}, "gap", "lasts 0.504 s, from 2.000 s"),
        ({"time": np.where(ROW == 500, 1.99, TIME)}, "stamps", "go back 1 time"),
        ({"time": TIME % 2}, "stamps", "go back 1 time"),
        ({"velocity": np.where(ROW == 250, -143, VELOCITY)}, "spike", "-143 at 1.000 s"),
        ({"velocity": np.where(ROW % 100 == 0, np.nan, VELOCITY)}, "missing", "10 samples"),
        ({"velocity": np.where(ROW == 50, -1e308, VELOCITY)}, "missing", "1 sample"),
        ({"velocity": VELOCITY * 0.033}, "velocity", "30.3 times as fast"),
        ({"velocity": -VELOCITY}, "velocity", "-1 times as fast"),
        ({"velocity": EFFORT}, "velocity", "check the columns"),
        ({"velocity": 3 * np.cos(3 * (TIME - 0.03))}, "velocity", "30 ms"),
        ({"effort": 0.5}, "constant", "input of motor is -0.5 throughout"),
    ],
)
def test_each_fault_is_named_and_no_other(problems, signals, kind, words):
    found = problems(**signals)
    assert list(found) == [kind]
    assert words in found[kind]


def test_an_input_said_to_be_absent_is_no_problem(problems):
    assert problems("--effort=none") == {}


def test_a_disturbance_beyond_the_limit_is_named(problems):
    assert "limit of 2" in problems("--set=command.limit=[2]")["limit"]
