"""Six joints that take position set points at 250 Hz."""

from erdo_ros.nodes.runtime import launching


def generate_launch_description():
    return launching.scenario("position_arm")
