"""Publish a bag or a table to running nodes.

The states go out with their recorded stamps. The recorded inputs go to the observer, and never to
a command topic. The topic and the joints' names come from --config, or else from the running
observer, or else from the recording. It follows your ROS environment.
"""

import argparse
import math

from erdo_ros.cli.log_options import add_log_options, log_options_from
from erdo_ros.cli.options import add_overrides, config_from
from erdo_ros.errors import ConfigError, require
from erdo_ros.nodes.messages.topics import NAMESPACE, namespace, state_topic


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", help="the running nodes' parameter file")
    parser.add_argument("--to", metavar="TOPIC", help="where to publish the states")
    parser.add_argument("--speed", type=float, default=1.0, help="times real time (1)")
    parser.add_argument("--loop", action="store_true", help="start again at the end, until Ctrl-C")
    parser.add_argument("--namespace", default=NAMESPACE, help="of the nodes (%(default)s)")
    add_overrides(parser)
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from erdo_ros.logs import read_recording

    if not 0 < arguments.speed < math.inf:
        raise ConfigError(f"--speed is {arguments.speed:g}, but must be a number above 0")
    if arguments.overrides and not arguments.config:
        raise ConfigError("--set changes the file that --config names; give that too")
    config = config_from(arguments.config, arguments) if arguments.config else None
    recording = read_recording(arguments.log, config, log_options_from(arguments), need_input=False)
    for problem in recording.problems:
        print(f"Note: {problem}")

    require("rclpy", "ros")
    from erdo_ros.nodes.player import Player
    from erdo_ros.nodes.runtime.process import Process

    origin, names = recording.origin, recording.names
    with Process() as process:
        player = Player(process, namespace(arguments.namespace))
        if config:
            topic, kind = state_topic(config), config.state.type
        else:
            topic, joints = player.ask_observer("state.topic", "model.joints")
            kind = "odometry" if (origin.state_type or "").endswith("Odometry") else "joint_state"
            # A table's one joint often has no name, and then can only be the observer's one.
            if not origin.state_topic and len(names) == len(joints or ()) == 1:
                names = tuple(joints)
        topic = player.connect(arguments.to or topic or origin.state_topic or "/joint_states", kind)
        count = played = player.play(recording, names, arguments.speed)
        while arguments.loop and played and not process.interrupted:
            count += player.play(recording, names, arguments.speed)
    print(f"Published {count} states of {', '.join(names)} on {topic}.")
    return 0
