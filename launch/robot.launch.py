"""Your own robot: ros2 launch erdo_ros robot.launch.py config:=robot.yaml"""

from erdo_ros.nodes.runtime import launching


def generate_launch_description():
    return launching.robot()
