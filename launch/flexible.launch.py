"""One joint with a spring, a plain encoder and three tones."""

from erdo_ros.nodes.runtime import launching


def generate_launch_description():
    return launching.scenario("flexible")
