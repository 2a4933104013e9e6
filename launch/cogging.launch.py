"""A motor with cogging, through speed changes and a reversal."""

from erdo_ros.nodes.runtime import launching


def generate_launch_description():
    return launching.scenario("cogging")
