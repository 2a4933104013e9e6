"""The name by which users' copies of the launch files import `runtime.launching`."""

from erdo_ros.nodes.runtime.launching import replay, robot, scenario

__all__ = ["replay", "robot", "scenario"]
