"""Recordings made by the simulator or by hand, and `erdo analyze` run on them."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import yaml

from erdo_ros import load_config
from erdo_ros.cli.main import main
from erdo_ros.simulation import Simulation


@dataclass
class Output:
    folder: Path

    @property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text())

    @property
    def channel(self):
        return self.summary["channels"][0]

    @property
    def estimate(self):
        return np.loadtxt(self.folder / "estimate.csv", delimiter=",", skiprows=1)


@pytest.fixture(scope="session")
def write_table(tmp_path_factory):
    def write(header, rows):
        path = tmp_path_factory.mktemp("table") / "log.csv"
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([header, *np.asarray(rows).tolist()])
        return path

    return write


@pytest.fixture(scope="session")
def write_config(tmp_path_factory):
    def write(**sections):
        path = tmp_path_factory.mktemp("config") / "robot.yaml"
        path.write_text(yaml.safe_dump({"/**": {"ros__parameters": sections}}))
        return path

    return write


@pytest.fixture(scope="session")
def record(write_table):
    """Simulate a scenario: the table of what the loop saw and sent, the run, and its estimates."""

    def run(scenario, duration, overrides=None):
        rows, estimates = [], []

        def keep(nanoseconds, x, u, estimate):
            rows.append([nanoseconds / 1e9, *x, *u])
            estimates.append(estimate)

        truth = Simulation(load_config(scenario, overrides), duration).run(on_sample=keep)
        fields = [*truth.model.measured_fields, *((name, "effort") for name in truth.model.joints)]
        table = write_table(["time", *(f"{name}/{kind}" for name, kind in fields)], rows)
        return table, truth, estimates

    return run


@pytest.fixture(scope="session")
def analyze(tmp_path_factory):
    def run(log, config, *flags):
        folder = tmp_path_factory.mktemp("analysis")
        arguments = ["analyze", log, *["--config", config] * bool(config), "--out", folder, *flags]
        assert main(list(map(str, arguments))) == 0
        return Output(folder)

    return run


@pytest.fixture(scope="session")
def held_joint(write_table, write_config, analyze):
    """Analyse a joint that is held still, so that the disturbance is minus its input."""

    def run(time, disturbance, *flags, velocity=0.0, position=0.0, name="motor"):
        columns = np.broadcast_arrays(time, position, velocity, -np.asarray(disturbance))
        table = write_table(["time", "position", "velocity", "effort"], np.column_stack(columns))
        config = write_config(model={"type": "axes", "joints": [name], "inertia": [1.0]})
        return analyze(table, config, *flags)

    return run
