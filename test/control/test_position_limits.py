"""References keep to the position limits, and strict ones to the speed limits too."""

import math

import pytest

from erdo_ros import Config, ConfigError
from erdo_ros.control.reference import Reference
from erdo_ros.control.trajectory import Trajectory, TrajectoryError
from erdo_ros.models import build_model

LIMITS = {"reference.min_position": [-1.0, -1.0], "reference.max_position": [1.0, 1.0]}
AXES = {"model.joints": ["a", "b"], "model.inertia": [1.0, 1.0], **LIMITS}
URDF = """<robot name="r"><link name="0"/><link name="1"/><link name="2"/><link name="3"/>
<joint name="a" type="revolute"><limit lower="-0.5" upper="2" effort="9" velocity="1"/></joint>
<joint name="b" type="continuous"><limit lower="-1" upper="1" effort="9" velocity="1"/></joint>
<joint name="c" type="prismatic"><limit lower="0" upper="0" effort="9" velocity="1"/></joint>
</robot>"""
SLIDE = """<robot name="r"><link name="0"/><link name="1"><inertial><mass value="1"/>
<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="motor" type="prismatic"><parent link="0"/><child link="1"/><axis xyz="1 0 0"/>
<limit lower="-1" upper="0.5" effort="900" velocity="9"/></joint></robot>"""


def reference(start=(0.0, 0.0)):
    config = Config.from_parameters(AXES)
    made = Reference(config, build_model(config))
    made.reset(0.0, [*start, 0.0, 0.0])
    return made


def to(position, seconds, velocity=0.0):
    return Trajectory(["b"], None, [seconds], [[position]], [[velocity]])


def test_a_urdf_gives_the_limits_that_parameters_do_not():
    parameters = {"model.type": "urdf", "model.robot_description": URDF}
    parameters |= {"command.interface": "position", "controller.max_correction": [0.1] * 3}
    config = Config.from_parameters(parameters)
    model = build_model(config)
    lowest = [-0.5, -math.inf, -math.inf]
    assert config.reference.position_limits(model).tolist() == [lowest, [2, math.inf, math.inf]]
    given = config.updated({"reference.max_position": [3.0] * 3})
    assert given.reference.position_limits(model).tolist() == [lowest, [3, 3, 3]]
    assert model.wraps.tolist() == [False, True, False]
    build_model(config.updated({"reference.offset": [5.0, 0, 0]}))  # as released files may have it


@pytest.mark.parametrize(
    "change",
    [
        {"reference.min_position": [-1.0, 1.0]},
        {"reference.offset": [0.0, 0.5], "reference.amplitude": [0.0, 0.6]},
    ],
)
def test_a_file_that_breaks_its_own_limits_is_refused(change):
    with pytest.raises(ConfigError, match=r"\bb\b.*max_position"):
        build_model(Config.from_parameters(AXES | change))


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("trajectory", [to(1.01, 2.0), to(0.9, 2.0, velocity=-2.0)])
def test_a_path_that_leaves_the_limits_is_refused_even_between_points(trajectory, strict):
    held = reference()
    with pytest.raises(TrajectoryError, match=r"takes b to 1\.\d+, outside its limits of -1 to 1"):
        held.follow(trajectory, 0.0, strict)
    assert not held.sample(3.0)[0].any()
    held.follow(to(1.0, 2.0), 0.0, strict)
    assert (held.sample(3.0)[0][1], held.end_time) == (1.0, 2.0)


@pytest.mark.parametrize("source", ["parameters", "urdf"])
def test_with_efforts_a_sample_s_reference_outside_the_limits_is_refused(source, mass):
    keys = {"reference.max_position": [0.5]}
    if source == "urdf":
        pytest.importorskip("pinocchio", reason="needs the urdf extra")
        keys = {"model.type": "urdf", "model.robot_description": SLIDE, "model.inertia": []}
    plant = mass(keys)
    plant.target = 0.4
    plant.run(1.5)
    plant.target = 0.6
    plant.run(1.5)
    assert plant.position == pytest.approx(0.4, abs=1e-3)
    assert "takes motor to 0.6" in plant.loop.controller.status.warnings[0]
    plant.target = 0.3
    plant.run(1.5)
    assert plant.position == pytest.approx(0.3, abs=1e-3)
    assert not plant.loop.controller.status.warnings


def test_a_joint_that_is_outside_may_come_in_but_not_go_on():
    held = reference(start=(5.0, 1.2))
    with pytest.raises(TrajectoryError):
        held.follow(to(1.3, 1.0), 0.0)
    held.follow(to(1.1, 1.0), 0.0)


@pytest.mark.parametrize(
    ("trajectory", "reason"),
    [
        (to(0.9, 0.2), "first point takes the velocity of b to 6.75"),
        (to(0.3, 0.2), "acceleration of b to 45, but reference.max_acceleration is 20"),
        (to(0.9, 0.0), "starts 0.9 from the present reference of b"),
        (Trajectory(["b"], None, [0, 0.1], [[0], [0.9]]), "trajectory takes the velocity of b"),
    ],
)
def test_strictly_what_would_be_late_is_refused(trajectory, reason):
    with pytest.raises(TrajectoryError, match=reason):
        reference().follow(trajectory, 0.0, strict=True)
    reference().follow(trajectory, 0.0)


def test_a_plan_changes_nothing_until_it_is_taken():
    held = reference()
    plan = held.plan(Trajectory(["b"], None, [0, 1], [[0.005], [0.5]], [[0], [0]]), 0.0, True)
    assert not held.sample(0.5)[0].any()
    held.take(plan, 0.01)
    assert held.sample(0.01)[0] == pytest.approx(0)
    assert held.sample(1.0)[0][1] == 0.5
