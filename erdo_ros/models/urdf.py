"""A robot's rigid-body dynamics from its URDF, through Pinocchio."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config, per_joint
from erdo_ros.errors import ConfigError, require
from erdo_ros.models.mechanism import Mechanism
from erdo_ros.text import read_text

MAX_URDF_BYTES = 20_000_000
_PAYLOAD_GYRATION = 0.03  # m, about that of a steel ball of 4 kg
_ONE_AXIS = ("revolute", "continuous", "prismatic")


class UrdfModel(Mechanism):
    """The joints of `model.joints`, in that order, on a fixed base with gravity along -z.

    Other joints are taken as locked at 0. Continuous joints wrap, unless `model.wrap` is given.
    """

    def __init__(self, config: Config) -> None:
        is_in_mujoco = config.plant.engine == "mujoco"  # that extra brings Pinocchio too
        self._pin = pin = require("pinocchio", "mujoco" if is_in_mujoco else "urdf")
        robot, kinds = read_robot(config)
        super().__init__(with_wraps(config, kinds), list(kinds))
        self.position_limits = position_limits(robot, kinds)
        try:
            self._tree = pin.buildModelFromXML(ElementTree.tostring(robot, encoding="unicode"))
        except (ValueError, RuntimeError) as error:
            raise ConfigError(f"{_origin(config)} is not a valid URDF: {error}") from error
        # Pinocchio orders joints along the tree: ours[i] is its entry _in_tree[i].
        self._in_tree = np.array([self._tree.idx_vs[self._tree.getJointId(j)] for j in kinds])
        self._in_ours = np.argsort(self._in_tree)
        # Added here, not in the tree: Pinocchio 2 would take it and silently ignore it.
        self._armature = per_joint("model.armature", config.model.armature, self.joints, 0.0)
        self._scale = per_joint("model.effort_scale", config.model.effort_scale, self.joints, 1.0)
        self._tool = self._tree.getJointId(outermost(robot, kinds))
        self._data = self._tree.createData()
        self._neutral = pin.neutral(self._tree)
        limits = self._tree.effortLimit[self._in_tree] / self._scale
        self.effort_limit = np.where(limits > 0, limits, np.inf)  # exporters write 0 for "unknown"
        self._refuse_massless_joints(config)

    def momentum(self, q: Array, v: Array) -> Array:
        mass = self._pin.crba(self._tree, self._data, self._pose(q))
        return mass.dot(v[self._in_ours])[self._in_tree] / self._scale + self._armature * v

    def momentum_drift(self, q: Array, v: Array) -> Array:
        pin, pose, velocity = self._pin, self._pose(q), v[self._in_ours]
        drift = velocity.dot(pin.computeCoriolisMatrix(self._tree, self._data, pose, velocity))
        drift -= pin.computeGeneralizedGravity(self._tree, self._data, pose)
        return drift[self._in_tree] / self._scale - self.friction(v)

    def effort(self, q: Array, v: Array, a: Array) -> Array:
        order = self._in_ours
        effort = self._pin.rnea(self._tree, self._data, self._pose(q), v[order], a[order])
        return effort[self._in_tree] / self._scale + self._armature * a + self.friction(v)

    def acceleration(self, q: Array, v: Array, effort: Array) -> Array:
        order, pose = self._in_ours, self._pose(q)
        if not self._armature.any():
            net = (self._scale * (effort - self.friction(v)))[order]
            return self._pin.aba(self._tree, self._data, pose, v[order], net)[self._in_tree]
        net = (self._scale * (effort - self.effort(q, v, np.zeros_like(v))))[order]
        rotors = np.diag((self._scale * self._armature)[order])
        mass = self._pin.crba(self._tree, self._data, pose) + rotors
        return np.linalg.solve(mass, net).astype(float)[self._in_tree]

    def gravity(self, q: Array) -> Array:
        gravity = self._pin.computeGeneralizedGravity(self._tree, self._data, self._pose(q))
        return gravity[self._in_tree] / self._scale

    @property
    def moving_mass(self) -> float:
        return float(sum(body.mass for body in list(self._tree.inertias)[1:]))

    def body_efforts(self, q: Array, v: Array, a: Array) -> Array:
        """In SI, one row a joint: the links' effort, then a payload's for each of its parameters.

        These are its mass, its three first moments and its six second ones, in the tool's frame.
        """
        state = (self._tree, self._data, self._pose(q), v[self._in_ours], a[self._in_ours])
        efforts = np.empty((len(q), 11))
        efforts[:, 0] = self._pin.rnea(*state)
        regressor = self._pin.computeJointTorqueRegressor(*state).reshape(len(q), -1)
        efforts[:, 1:] = regressor[:, 10 * (self._tool - 1) : 10 * self._tool]
        return efforts[self._in_tree]

    def _pose(self, q: Array) -> Array:
        """Pinocchio's configuration, in which a continuous joint is a cosine and a sine."""
        if len(self._neutral) == len(q):
            return q[self._in_ours]
        return self._pin.integrate(self._tree, self._neutral, q[self._in_ours])

    def _refuse_massless_joints(self, config: Config) -> None:
        pose = np.linspace(0.3, 0.9, len(self.joints))  # at 0, axes often line up
        mass = np.array([self.momentum(pose, unit) for unit in np.eye(len(pose))])
        sizes, modes = np.linalg.eigh(np.nan_to_num(mass * self._scale))
        if not sizes[0] > 1e-12 * abs(sizes[-1]):
            raise ConfigError(
                f"in {_origin(config)}, {self.joints[np.abs(modes[:, 0]).argmax()]} moves no "
                "inertia: give its links an <inertial>, or set model.armature"
            )


def read_robot(config: Config) -> tuple[ElementTree.Element, dict[str, str]]:
    """The URDF cut down to its dynamics, and the type of each joint of `model.joints`.

    Every other joint is made fixed. With no `model.joints`, all movable joints are taken.
    """
    robot = _parse(config)
    movable = {
        joint.get("name", ""): joint.get("type", "")
        for joint in robot.findall("joint")
        if joint.get("type") in _ONE_AXIS
    }
    names = config.model.joints or tuple(movable)
    if not names or len(set(names)) < len(names) or not set(names) <= set(movable):
        raise ConfigError(
            f"model.joints is {list(names)}, but must name movable joints of {_origin(config)}, "
            f"each once: {', '.join(movable) or 'it has none'}"
        )
    _keep(robot, "link", "joint")
    for link in robot.findall("link"):
        _keep(link, "inertial")
    for joint in robot.findall("joint"):
        _keep(joint, "parent", "child", "origin", "axis", "limit")
        if joint.get("name") not in names:
            joint.set("type", "fixed")
    if config.model.payload:
        mass, offset = config.model.payload, config.model.payload_offset
        if len(offset) != 3:
            raise ConfigError(
                f"model.payload_offset has {len(offset)} values, but needs x, y and z"
            )
        add_payload(robot, outermost(robot, names), "erdo_known_payload", mass, offset)
    return robot, {name: movable[name] for name in names}


def add_payload(
    robot: ElementTree.Element, joint: str, name: str, mass: float, offset: tuple[float, ...]
) -> None:
    """Fix a compact mass to the link that `joint` moves, at `offset` in its frame."""
    carrier = next(each for each in robot.findall("joint") if each.get("name") == joint)
    inertia = mass * _PAYLOAD_GYRATION**2
    link = ElementTree.fromstring(
        f'<link name="{name}"><inertial><mass value="{mass}"/><inertia ixx="{inertia}" '
        f'iyy="{inertia}" izz="{inertia}" ixy="0" ixz="0" iyz="0"/></inertial></link>'
    )
    mount = ElementTree.Element("joint", name=f"{name}_mount", type="fixed")
    ElementTree.SubElement(mount, "parent", link=carrier.findall("child")[0].attrib["link"])
    ElementTree.SubElement(mount, "child", link=name)
    ElementTree.SubElement(mount, "origin", xyz=" ".join(map(str, offset)))
    robot.extend([link, mount])


def outermost(robot: ElementTree.Element, names: Iterable[str]) -> str:
    """Of these joints, the one that is furthest from the base."""
    links = {
        joint.get("name"): [
            end.get("link") for end in (*joint.findall("parent"), *joint.findall("child"))
        ]
        for joint in robot.findall("joint")
    }
    parents = {ends[-1]: ends[0] for ends in links.values() if ends}

    def depth(name: str) -> int:
        link, steps = next(iter(links[name]), None), 0
        while link in parents and steps < len(parents):
            link, steps = parents[link], steps + 1
        return steps

    return max(names, key=depth)


def with_wraps(config: Config, kinds: dict[str, str]) -> Config:
    """Continuous joints wrap, unless `model.wrap` is given."""
    if "model.wrap" in config.given:
        return config
    continuous = [joint for joint, kind in kinds.items() if kind == "continuous"]
    return config.updated({"model.wrap": continuous})


def position_limits(robot: ElementTree.Element, kinds: dict[str, str]) -> Array:
    """Rows of each joint's lowest and highest position; infinite where the URDF gives none."""
    limits = {joint.get("name"): joint.find("limit") for joint in robot.findall("joint")}
    columns = []
    for name, kind in kinds.items():
        lower = upper = 0.0  # the format's defaults, which exporters also write for "unknown"
        if kind != "continuous" and (limit := limits[name]) is not None:
            try:
                lower, upper = float(limit.get("lower", 0)), float(limit.get("upper", 0))
            except ValueError:
                raise ConfigError(f"the URDF's <limit> of {name} needs plain numbers") from None
        columns.append((lower, upper) if lower < upper else (-np.inf, np.inf))
    return np.array(columns).T


def _keep(element: ElementTree.Element, *tags: str) -> None:
    element[:] = [child for child in element if child.tag in tags]


def _origin(config: Config) -> str:
    return f"model.urdf ({config.model.urdf})" if config.model.urdf else "model.robot_description"


def _parse(config: Config) -> ElementTree.Element:
    section, origin = config.model, _origin(config)
    if not section.urdf and not section.robot_description:
        raise ConfigError("model.type: urdf needs model.urdf (a path) or model.robot_description")
    text = read_text(_find(section.urdf)) if section.urdf else section.robot_description
    try:
        robot = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise ConfigError(f"{origin} is not valid XML: {error}") from None
    if robot.tag != "robot":
        raise ConfigError(f"{origin} holds <{robot.tag}>, but a URDF holds <robot>")
    if any("xacro" in element.tag for element in robot.iter()):
        raise ConfigError(
            f"{origin} holds xacro macros: expand them with `xacro FILE > robot.urdf`"
        )
    _check_inertials(robot, origin)
    return robot


def _check_inertials(robot: ElementTree.Element, origin: str) -> None:
    """Pinocchio's parser only warns of an <inertial> that it cannot read, and goes on without."""
    for link in robot.findall("link[inertial]"):
        wanted = [("mass", "value")]
        wanted += [("inertia", f"i{axes}") for axes in ("xx", "xy", "xz", "yy", "yz", "zz")]
        try:
            numbers = [float(link.findall(f"inertial/{tag}")[0].attrib[key]) for tag, key in wanted]
            for place in link.findall("inertial/origin"):
                for key in ("xyz", "rpy"):
                    x, y, z = map(float, place.get(key, "0 0 0").split())
                    numbers += [x, y, z]
        except (IndexError, KeyError, ValueError):
            numbers = [np.nan]
        if not np.isfinite(numbers).all() or numbers[0] < 0:
            raise ConfigError(
                f"in {origin}, the <inertial> of {link.get('name')} needs a mass of 0 or more, "
                "six inertia values and a valid origin, all as plain numbers"
            )


def _find(location: str) -> Path:
    """A path, or package://name/path in a ROS workspace or in a wheel of robot descriptions."""
    inside = location.removeprefix("package://")
    candidates = [Path(location.removeprefix("file://")).expanduser()]
    if inside != location:
        prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
        prefixes += [os.path.join(folder, "cmeel.prefix") for folder in sys.path]
        candidates = [Path(prefix, "share", inside) for prefix in prefixes if prefix]
    for path in candidates:
        if path.is_file():
            if path.stat().st_size > MAX_URDF_BYTES:
                raise ConfigError(f"model.urdf is {path}, which is over {MAX_URDF_BYTES} bytes")
            return path
    remedy = "source the workspace that holds it" if inside != location else "give its full path"
    if inside.startswith("example-robot-data/"):
        remedy = "run: pip install example-robot-data"
    raise ConfigError(f"model.urdf is {location}, but there is no such file; {remedy}")
