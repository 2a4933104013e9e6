"""The paper's Example 1."""

from erdo_ros.nodes.runtime import launching


def generate_launch_description():
    return launching.scenario("oscillator")
