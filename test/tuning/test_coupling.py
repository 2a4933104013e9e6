"""A URDF's joints, which move one another."""

import numpy as np
import pytest

from erdo_ros import Config, load_config
from erdo_ros.simulation import simulate
from erdo_ros.tuning import wording

pytest.importorskip("pinocchio", reason="needs the urdf extra")
pytest.importorskip("mujoco", reason="needs the mujoco extra")

LIMB = """
<link name="{0}_link"><inertial><origin xyz="0 0 -0.2"/><mass value="{3}"/>
  <inertia ixx="0.02" iyy="0.02" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="{0}" type="revolute"><parent link="{1}"/><child link="{0}_link"/>
  <origin xyz="0 0 {2}"/><axis xyz="0 1 0"/>
  <limit effort="60" velocity="9" lower="-2" upper="1.1"/></joint>"""
URDF = (
    f'<robot name="leg"><link name="base"/>{LIMB.format("hip", "base", 0, 3)}'
    f"{LIMB.format('knee', 'hip_link', -0.4, 2)}</robot>"
)


def test_an_arm_with_a_tool_that_its_urdf_lacks(tune, tmp_path):
    (tmp_path / "leg.urdf").write_text(URDF)
    sections = {
        "model": {"type": "urdf", "urdf": f"{tmp_path}/leg.urdf", "joints": ["hip", "knee"]},
        "command": {"safe_mode": "gravity", "delay": 0.004},
        "tune": {"travel": [0.3, 0.3]},
        "plant": {"engine": "mujoco", "rate": 250.0, "initial_state": [0.4, 0.9, 0.0, 0.0]}
        | {"payload": 0.5, "payload_offset": [0.0, 0.0, -0.35], "encoder_step": 1e-6}
        | {"tone_frequencies": [2.9], "tone_amplitudes": [0.5]},
    }
    rough = Config.from_parameters(
        {f"{name}.{key}": value for name in sections for key, value in sections[name].items()}
    )
    run = tune(rough)

    assert run.time[-1] <= 2 * 30
    assert (np.abs(run.offset).max(axis=0) < [0.3, 1.1 - 0.9]).all()
    assert any("times the URDF's inertia" in note for note in wording.cautions(run.tuner.result))
    hold = simulate(run.tuned, 8.0)
    assert hold.rms_error(6.0) < 1e-5
    (tmp_path / "leg.urdf").unlink()
    assert load_config(run.path).safety.stall_time > 0
