"""The paper's Example 1."""

from erdo_ros.nodes import launching


def generate_launch_description():
    return launching.scenario("oscillator")
