"""`erdo fit --urdf` on an arm that MuJoCo simulates."""

import pytest

from erdo_ros import load_config
from erdo_ros.cli.main import main


def test_an_arm_in_amperes_with_a_payload_gets_its_scales_friction_and_armature(tmp_path):
    pytest.importorskip("mujoco", reason="needs the mujoco extra")
    pytest.importorskip("pinocchio", reason="needs the urdf extra")
    from benchmarks.fit_arm import arm_log

    config, truth = arm_log(table := tmp_path / "log.csv", seed=0, duration=14.0)
    out = tmp_path / "arm.yaml"
    assert main(["fit", str(table), "--urdf", config.model.urdf, "--out", str(out)]) == 0
    model = load_config(out).model

    assert model.payload == pytest.approx(config.plant.payload, rel=0.1)
    assert model.effort_scale[1:3] == pytest.approx(truth["effort_scale"][1:3], rel=0.05)
    assert model.armature[1:3] == pytest.approx(truth["armature"][1:3], rel=0.15)
    for name in ("damping", "coulomb"):
        assert getattr(model, name) == pytest.approx(truth[name], rel=0.15), name
