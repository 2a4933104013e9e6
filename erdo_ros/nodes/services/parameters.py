"""A node's ROS parameters: declared from the schema, and checked by it when they change."""

import difflib
import itertools
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from erdo_ros.config import PARAMETERS, Config
from erdo_ros.config.files import find_file, read_parameters
from erdo_ros.config.parameter import Parameter, is_unset
from erdo_ros.config.schema import DESCRIPTION, ROS_OWN, lookup
from erdo_ros.errors import ConfigError, ErdoError, warn_once
from erdo_ros.nodes.messages import topics

_SIM_TIME = Parameter("use_sim_time", bool, False, False, "Take ROS time from /clock.")


class NodeParameters:
    """Gathers a configuration from three layers, each above the one before.

    The layers are the scenario or file that the node was given, its ROS arguments, and what has
    been set since it started. Files are read again at each configure, so a mistake can be mended
    in the file as well as by setting a parameter.

    Args:
        node: Whose parameters these are.
        source: A scenario's name, a file's path or None.
        overrides: Values that take precedence over the file's.
        apply: Is handed each valid change, with None for a value that is taken away, and raises
            ErdoError to refuse it.
    """

    def __init__(
        self,
        node: Node,
        source: str | None,
        overrides: Mapping[str, Any],
        apply: Callable[[dict[str, Any]], None],
    ) -> None:
        self._node = node
        self._source = source
        self._overrides = overrides
        self._apply = apply
        self._rclpy_own = set(node.get_parameters_by_prefix(""))
        self._from_arguments = _arguments_of(node)
        self._set: dict[str, Any] = {}  # None stands for "deleted"
        self._is_showing = False
        self._has_gathered = False
        try:
            self._show(self._merged())
        except (ErdoError, OSError):
            self._show({})  # configure will say what is wrong
        node.add_on_set_parameters_callback(self._on_set)

    def gather(self) -> Config:
        """The configuration as it stands now. Raises ConfigError."""
        if self._has_gathered and "--params-file" in sys.argv:
            self._from_arguments = self._read_arguments_again()
        self._has_gathered = True
        values = self._merged()
        self._show(values)
        self._honour_ros_own(values)
        self._name_what_ros_left_out()
        return Config.from_parameters(values)

    def adopt(self, changes: Mapping[str, Any]) -> None:
        """Show and keep values that were set on another node."""
        self._set.update(changes)
        self._is_showing = True
        try:
            for name, value in changes.items():
                shown = RosParameter(name, value=_as_ros_value(name, value))
                self._node.set_parameters([shown])
        finally:
            self._is_showing = False

    def _merged(self) -> dict[str, Any]:
        from_file = read_parameters(find_file(self._source)) if self._source else {}
        merged = {**from_file, **self._overrides, **self._from_arguments, **self._set}
        return {
            name: value
            for name, value in merged.items()
            if not (is_unset(value) or self._is_mended(name))
        }

    def _honour_ros_own(self, values: Mapping[str, Any]) -> None:
        """rclpy takes its own parameters from ROS arguments only, and not from our files."""
        for name, value in values.items():
            if name == _SIM_TIME.name:
                self._node.set_parameters([RosParameter(name, value=_SIM_TIME.parse(value))])
            elif _is_ros_own(name):
                in_force = self._node.get_parameter_or(name).value
                if str(in_force).lower() != str(value).lower():
                    fixed = name in self._rclpy_own
                    remedy = "give it after --ros-args" if fixed else "remove it"
                    warn_once(f"{name} has no effect in this place; {remedy}")

    def _name_what_ros_left_out(self) -> None:
        """rcl passes over a block such as `controller:`, which lacks the namespace, in silence."""
        for flag, path in itertools.pairwise(sys.argv):
            if flag != "--params-file":
                continue
            with suppress(ErdoError, OSError):  # it may be for other nodes alone
                names = read_parameters(Path(path)).keys() - self._from_arguments.keys()
                if missed := sorted(name for name in names if name in PARAMETERS):
                    warn_once(
                        f"{path}: ROS does not give {', '.join(missed)} to "
                        f'{self._node.get_fully_qualified_name()}; put every key under "/**:"'
                    )

    def _is_mended(self, name: str) -> bool:
        """Whether this is a misspelt name whose right spelling has been set since."""
        if name in PARAMETERS or name == DESCRIPTION or _is_ros_own(name):
            return False
        meant = difflib.get_close_matches(name, PARAMETERS, n=1)
        return any(self._set.get(right) is not None for right in meant)

    def _read_arguments_again(self) -> dict[str, Any]:
        """rcl reads parameter files only for a new node, so make one for a moment."""
        try:
            twin = Node(
                self._node.get_name(),
                namespace=self._node.get_namespace(),
                context=self._node.context,
                cli_args=sys.argv,
                use_global_arguments=False,
                enable_rosout=False,
                start_parameter_services=False,
            )
        except RuntimeError as error:
            raise ConfigError(f"the parameter file cannot be read again: {error}") from None
        try:
            return _arguments_of(twin)
        finally:
            twin.destroy_node()

    def _show(self, values: Mapping[str, Any]) -> None:
        """Declare every parameter, misspelt ones too, with the value that is in force."""
        shown = {**_defaults(values), **values}
        self._is_showing = True
        try:
            for name in dict.fromkeys((*PARAMETERS, DESCRIPTION, *values)):
                if _is_ros_own(name):
                    continue
                value = _as_ros_value(name, shown.get(name))
                if self._node.has_parameter(name):
                    if _plain(self._node.get_parameter_or(name).value) == value:
                        continue
                    self._node.undeclare_parameter(name)
                self._node.declare_parameter(name, value, _describe(name), ignore_override=True)
        finally:
            self._is_showing = False

    def _on_set(self, parameters: list[RosParameter]) -> SetParametersResult:
        if self._is_showing:
            return SetParametersResult(successful=True)
        given = {p.name: _plain(p.value) for p in parameters}
        try:
            changes = {
                name: None if is_unset(value) else value
                for name, value in given.items()
                if self._is_change(name, value)
            }
            self._apply({name: value for name, value in changes.items() if not _is_ros_own(name)})
        except ErdoError as error:
            self._node.get_logger().warning(f"parameter refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        self._set.update(changes)
        return SetParametersResult(successful=True)

    def _is_change(self, name: str, value: Any) -> bool:
        """Loading a whole file sets many a parameter to what it is. Raises ConfigError."""
        present = _plain(self._node.get_parameter_or(name).value)
        if name == DESCRIPTION or _is_ros_own(name) or (value is None and name not in PARAMETERS):
            return value != present and not (is_unset(value) and is_unset(present))
        entry = lookup(name)
        if value is None:
            raise ConfigError(f"{name} cannot be deleted; it must be {entry.valid}")
        wanted = None if is_unset(value) else _as_ros_value(name, entry.parse(value))
        if wanted == (None if is_unset(present) else _as_ros_value(name, present)):
            return False
        if entry.startup_only:
            raise ConfigError(
                f"{name} names code to run, so it can be set only when the node starts"
            )
        return True


def _defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults that a dump can spell out and still mean the same."""
    defaults = {name: entry.default for name, entry in PARAMETERS.items() if entry.default != ()}
    is_simulated = any(name.startswith("plant.") for name in values)
    defaults |= topics.defaults(
        is_simulated, str(values.get("command.interface", "effort")).lower()
    )
    return {k: v for k, v in defaults.items() if is_simulated or not k.startswith("plant.")}


def _is_ros_own(name: str) -> bool:
    return name.partition(".")[0] in ROS_OWN


def _arguments_of(node: Node) -> dict[str, Any]:
    # rclpy has no public way to list the overrides that were never declared, such as misspelt ones.
    given = {name: _plain(p.value) for name, p in node._parameter_overrides.items()}
    return {name: value for name, value in given.items() if not is_unset(value)}


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _as_ros_value(name: str, value: Any) -> Any:
    """The value in its schema's type, or as text where it has none. ROS has no empty list."""
    if value is None or name not in PARAMETERS:
        return None if value is None else str(value)
    entry = PARAMETERS[name]
    try:
        typed = entry.parse(value)
    except ConfigError:
        return str(value)
    return (list(typed) or "[]") if entry.is_list else typed


def _describe(name: str) -> ParameterDescriptor:
    # Typing is dynamic so that `50` serves where `50.0` is meant.
    descriptor = ParameterDescriptor(name=name, dynamic_typing=True)
    if entry := PARAMETERS.get(name):
        descriptor.description = f"{entry.doc} [{entry.unit}]" if entry.unit else entry.doc
        descriptor.additional_constraints = entry.valid + ("; live" if entry.live else "")
    return descriptor
