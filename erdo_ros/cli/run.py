"""Run the lifecycle nodes in one process, configured and activated.

A scenario, or any file with a plant section, runs against the simulator with DDS kept on
loopback, and ends with a summary and a plot. Any other file runs against your robot, in your ROS
environment, until Ctrl-C. The exit status is 1 if the controller tripped or the recording failed.
"""

import argparse
import itertools
import math
import sys
from pathlib import Path

from erdo_ros.cli.options import add_overrides, config_from, overrides_from
from erdo_ros.errors import ConfigError, require
from erdo_ros.nodes.messages.topics import NAMESPACE, namespace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SCENARIO_OR_FILE")
    parser.add_argument(
        "--duration",
        type=float,
        metavar="S",
        help="seconds to run, or inf; by default plant.duration, or until Ctrl-C on a robot",
    )
    parser.add_argument("--record", metavar="BAG", help="write every topic of the loop to a bag")
    parser.add_argument(
        "--plot", metavar="FILE", help="where a simulation's plot goes; by default a new PNG here"
    )
    parser.add_argument("--force", action="store_true", help="overwrite the bag and the plot")
    parser.add_argument("--namespace", default=NAMESPACE, help="of the nodes (%(default)s)")
    add_overrides(parser)


def run(arguments: argparse.Namespace) -> int:
    from erdo_ros.simulation import plot_run, summarize
    from erdo_ros.simulation.plot import check_plot_path

    config = config_from(arguments.source, arguments)
    duration = arguments.duration
    if duration is None:
        duration = config.plant.duration if config.simulated else math.inf
    if not duration > 0:
        raise ConfigError(f"--duration is {duration:g}, but must be a number of seconds above 0")
    if arguments.record:
        from erdo_ros.logs.bag_writer import check_bag_path

        check_bag_path(arguments.record, arguments.force)
    if arguments.plot and not config.simulated:
        raise ConfigError("--plot needs a simulated plant; on a robot, --record and erdo analyze")
    if arguments.plot:
        check_plot_path(arguments.plot, arguments.force)

    require("rclpy", "ros")
    from erdo_ros.nodes.runtime.runner import Runner

    runner = Runner(
        config, arguments.source, overrides_from(arguments), namespace(arguments.namespace)
    )
    outcome = runner.run(duration, arguments.record, arguments.force)
    if outcome.run is None:
        print(outcome.status.strip())
    else:
        print(summarize(outcome.run))
        if len(outcome.run.time) > 1:
            plot = arguments.plot or _unused_name(Path(arguments.source).stem)
            plot_run(outcome.run, plot)
            print(f"Plot: {plot}")
    if outcome.problem:
        print(f"erdo: {outcome.problem}", file=sys.stderr)
    return int(bool(outcome.problem))


def _unused_name(stem: str) -> Path:
    names = (Path(f"{stem}-{n}.png" if n > 1 else f"{stem}.png") for n in itertools.count(1))
    return next(name for name in names if not name.exists())
