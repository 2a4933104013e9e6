"""A bag through the observer: ros2 launch erdo_ros replay.launch.py config:=FILE bag:=BAG"""

from erdo_ros.nodes.runtime import launching


def generate_launch_description():
    return launching.replay()
