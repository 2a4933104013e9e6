"""Tuning as a user does it: the tuner is never shown the plant section."""

from types import SimpleNamespace

import numpy as np
import pytest

from erdo_ros import Config, Tuner, load_config
from erdo_ros.simulation import build_plant, catalogue


def _drive(rough, sense=lambda t, x: (t, x)):
    """Run a tuner to its end. `sense` may tamper with each sample."""
    told = {key: value for key, value in rough.given.items() if not key.startswith("plant.")}
    tuner, plant, rows = Tuner(Config.from_parameters(told)), build_plant(rough), []
    count = len(tuner.model.joints)
    while not tuner.done:
        if sample := plant.measure():
            plant.apply(u := tuner.step(*sense(*sample)))
            rows.append((plant.time, plant.state[:count], u))
        plant.advance()
    time, position, command = map(np.array, zip(*rows, strict=True))
    return SimpleNamespace(
        rough=rough, tuner=tuner, time=time, offset=position - position[0], command=command
    )


@pytest.fixture(scope="session")
def drive():
    return _drive


@pytest.fixture(scope="session")
def tune(tmp_path_factory):
    """The same, and saved. `tuned` is the file on the same plant, which must set its own truth."""

    def run(rough):
        done = _drive(rough)
        done.path = tmp_path_factory.mktemp("tuned") / "tuned.yaml"
        done.tuner.save(done.path, done.path.with_suffix(".html"))
        truth = {key: value for key, value in rough.given.items() if key.startswith("plant.")}
        late = rough.command.delay + rough.plant.extra_delay - done.tuner.result.delay
        done.tuned = load_config(done.path, truth | {"plant.extra_delay": late})
        return done

    return run


@pytest.fixture(scope="session")
def flexible(tune):
    """With a model that is wrong in everything."""
    wrong = {"model.inertia": [4.5], "model.damping": [0.0], "command.delay": 0.0}
    rest = {"plant.extra_delay": 0.002, "controller.mode": "watch", "command.source": "effort"}
    return tune(catalogue.case("flexible").updated(wrong | rest))
