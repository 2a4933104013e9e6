import numpy as np
import pytest

from erdo_ros import Config, ConfigError, load_config
from erdo_ros.models import build_model

pytest.importorskip("pinocchio", reason="needs the urdf extra")


def link(name, mass):
    return (
        f'<link name="{name}"><visual><geometry><mesh filename="package://absent/a.dae"/>'
        f'</geometry></visual><inertial><origin xyz="0 0 -0.5"/><mass value="{mass}"/>'
        '<inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/></inertial></link>'
    )


def joint(name, kind, parent, child, z, effort):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="0 0 {z}"/><axis xyz="0 1 0"/>'
        f'<limit effort="{effort}" velocity="9" lower="-3" upper="3"/></joint>'
    )


# Point masses of 2 kg and 1 kg, each half a metre below its joint. The joints are 1 m apart.
PENDULUM = (
    '<?xml version="1.0" encoding="utf-8"?>\n<robot name="pendulum"><link name="base"/>'
    + link("upper", 2)
    + link("lower", 1)
    + joint("hip", "continuous", "base", "upper", 0, 30)
    + joint("knee", "revolute", "upper", "lower", -1, 0)
    + "</robot>"
)


def pendulum(text=PENDULUM, **keys):
    keys = {"type": "urdf", "robot_description": text, **keys}
    return build_model(Config.from_parameters({f"model.{key}": keys[key] for key in keys}))


def test_double_pendulum_matches_its_closed_form_in_any_joint_order():
    hip, knee = 7.0, -0.4
    coupling = 0.25 + 0.5 * np.cos(knee)
    mass = np.array([[0.25 + 0.1, coupling], [coupling, 1.75 + np.cos(knee)]])
    lower = 9.81 * 0.5 * np.sin(hip + knee)
    model = pendulum(joints=["knee", "hip"], armature=[0.1, 0])
    q, v = np.array([knee, hip]), np.array([0.3, -2.0])
    np.testing.assert_allclose(model.momentum(q, v), mass @ v)
    np.testing.assert_allclose(model.gravity(q), [lower, lower + 9.81 * 2 * np.sin(hip)])
    np.testing.assert_allclose(model.effort(q, 0 * v, v), mass @ v + model.gravity(q))


def test_forward_inverse_and_momentum_forms_agree():
    model = pendulum(joints=["knee", "hip"], armature=[0.1, 0.3], damping=[1, 2], coulomb=[3, 4])
    q, v, effort = np.random.default_rng(0).normal(size=(3, 2))
    a, step = model.acceleration(q, v, effort), 1e-6
    np.testing.assert_allclose(model.effort(q, v, a), effort)
    after, before = (model.momentum(q + h * v, v + h * a) for h in (step, -step))
    np.testing.assert_allclose((after - before) / (2 * step), effort + model.momentum_drift(q, v))


def test_joints_left_out_are_locked_and_keep_their_mass():
    model = pendulum(joints=["hip"])
    assert model.momentum(np.zeros(1), np.ones(1)) == pytest.approx(2 * 0.5**2 + 1.5**2)


def test_takes_every_joint_with_its_limit_and_wrapping():
    model = pendulum()
    assert model.joints == ("hip", "knee")
    assert model.effort_limit.tolist() == [30, np.inf]
    assert model.wraps.tolist() == [True, False]
    assert pendulum(wrap=["knee"]).wraps.tolist() == [False, True]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_reads_a_file_or_a_package_url(tmp_path, monkeypatch, encoding):
    path = tmp_path / "share" / "my_robot" / "robot.urdf"
    path.parent.mkdir(parents=True)
    path.write_text(PENDULUM, encoding=encoding)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    for location in (str(path), "package://my_robot/robot.urdf"):
        assert pendulum("", urdf=location).joints == ("hip", "knee")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"joints": ["hip", "ankle"]}, "ankle.*hip, knee"),
        ({"joints": ["hip", "hip"]}, "each once"),
        ({"armature": [1]}, "model.armature has 1 value"),
        ({"text": ""}, "needs model.urdf"),
        ({"urdf": "absent.urdf"}, "no such file"),
        ({"text": PENDULUM[:200]}, "not valid XML"),
        ({"text": "<sdf/>"}, "holds <sdf>"),
        ({"text": '<robot xmlns:xacro="ros.org/xacro"><xacro:arm/></robot>'}, "xacro"),
        ({"text": PENDULUM.replace('mass value="1"', 'mass value="0"')}, "knee moves no inertia"),
        ({"text": PENDULUM.replace('mass value="2"', 'mass value="2,5"')}, "<inertial> of upper"),
        ({"text": PENDULUM.replace('child link="lower"', 'child link="foot"')}, "not a valid URDF"),
    ],
)
def test_bad_urdf_gets_a_message_naming_the_cause(keys, cause):
    with pytest.raises(ConfigError, match=cause):
        pendulum(**keys)


def test_real_pendulums_urdf_gives_its_measured_gravity(shared_data):
    model = pendulum("", urdf=next((shared_data / "pendulum").glob("*.urdf")))
    assert model.gravity(np.array([np.pi / 2])) == pytest.approx(2.98, rel=0.15)


def test_a_scale_and_a_payload_give_what_mujoco_gives():
    pytest.importorskip("mujoco")
    from erdo_ros.simulation.mujoco_arm import MujocoArm

    plain = load_config("arm", {"model.armature": [0.1] * 6})
    scale = np.array([12.0, 11.0, 10.0, 4.0, 3.0, 2.0])
    in_amperes = {
        "model.effort_scale": scale.tolist(),
        "model.armature": (0.1 / scale).tolist(),
        "model.damping": (plain.model.damping / scale).tolist(),
        "model.payload": plain.plant.payload,
        "model.payload_offset": plain.plant.payload_offset,
        "plant.payload": 0.0,
    }
    config = plain.updated(in_amperes)
    q, v, torque = np.random.default_rng(0).normal(size=(3, 6))
    x, model = np.r_[q, v], build_model(config)
    true = MujocoArm(plain).rate(x, torque, 0 * q)

    assert model.rate(x, torque / scale, 0 * q) == pytest.approx(true, rel=1e-4)
    assert MujocoArm(config).rate(x, torque / scale, 0 * q) == pytest.approx(true, rel=1e-4)
    assert model.effort(q, v, true[6:]) == pytest.approx(torque / scale, rel=1e-3)
    assert model.gravity(q) == pytest.approx(-model.momentum_drift(q, 0 * v))
