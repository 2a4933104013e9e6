"""The paper's Example 2: two masses, with a disturbance that no input matches."""

from erdo_ros.nodes.runtime import launching


def generate_launch_description():
    return launching.scenario("two_mass")
