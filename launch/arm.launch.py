"""A six-joint arm in MuJoCo."""

from erdo_ros.nodes.runtime import launching


def generate_launch_description():
    return launching.scenario("arm")
