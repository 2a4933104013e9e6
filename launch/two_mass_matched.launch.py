"""The paper's two masses, with the disturbance in the force rows only."""

from erdo_ros.nodes.runtime import launching


def generate_launch_description():
    return launching.scenario("two_mass_matched")
