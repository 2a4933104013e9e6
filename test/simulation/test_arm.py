from importlib import metadata

import numpy as np
import pytest

from erdo_ros import load_config
from erdo_ros.models import build_model
from erdo_ros.simulation import simulate
from erdo_ros.simulation.mujoco_arm import MujocoArm

pytest.importorskip("pinocchio", reason="needs the urdf extra")
pytest.importorskip("mujoco", reason="needs the mujoco extra")
if not list(metadata.distributions(name="example-robot-data")):
    pytest.skip("needs example-robot-data", allow_module_level=True)


def test_mujoco_and_pinocchio_agree_in_any_joint_order():
    config = load_config("arm", {"plant.payload": 0, "model.armature": np.linspace(0.1, 0.6, 6)})
    config = config.updated({"model.joints": np.roll(config.model.joints, 2).tolist()})
    x, (u, w) = np.linspace(-2, 3, 12), np.random.default_rng(0).normal(size=(2, 6))
    expected = MujocoArm(config).rate(x, u, w)
    np.testing.assert_allclose(build_model(config).rate(x, u, w), expected, rtol=1e-6)


def test_payload_weighs_on_the_plant_alone():
    config = load_config("arm")
    model, q, rest = build_model(config), np.zeros(6), np.zeros(6)
    sag = MujocoArm(config).rate(np.zeros(12), model.gravity(q), rest)[6:]
    assert np.abs(sag).max() > 1
    # Stretched out flat, the tool is 0.817 m from the shoulder, 0.392 m from the elbow.
    extra = -1.7 * 9.81 * np.array([0, 0.81725, 0.39225, 0, 0, 0])
    held = MujocoArm(config).rate(np.zeros(12), model.gravity(q) + extra, rest)
    np.testing.assert_allclose(held, 0, atol=1e-6)


def test_learning_tracks_five_times_better_than_the_classical_observer():
    learned, classical = (
        simulate(load_config("arm", {"observer.exosystem": kind}), 6.0).rms_error(4.5)
        for kind in ("tones", "constant")
    )
    assert 5 * learned < classical < 0.1
