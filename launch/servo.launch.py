"""One joint with a bias and three tones."""

from erdo_ros.nodes.runtime import launching


def generate_launch_description():
    return launching.scenario("servo")
