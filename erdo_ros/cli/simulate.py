"""Run a scenario's closed loop without ROS, as fast as it goes.

It prints a summary. The exit status is 1 if the plant diverged.
"""

import argparse
from contextlib import ExitStack
from pathlib import Path

from erdo_ros.cli.options import add_overrides, config_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SCENARIO_OR_FILE", help="such as two_mass or servo")
    parser.add_argument(
        "--duration", type=float, metavar="S", help="simulated seconds; plant.duration by default"
    )
    parser.add_argument(
        "--out", type=Path, metavar="PLOT", help="write a plot, as .png, .svg or .pdf"
    )
    parser.add_argument("--record", type=Path, metavar="BAG", help="write a rosbag2 bag")
    parser.add_argument("--force", action="store_true", help="overwrite the plot and the bag")
    add_overrides(parser)


def run(arguments: argparse.Namespace) -> int:
    from erdo_ros.loop import Loop
    from erdo_ros.simulation import Simulation, plot_run, summarize
    from erdo_ros.simulation.plot import check_plot_path

    config = config_from(arguments.source, arguments)
    if arguments.out:
        check_plot_path(arguments.out, arguments.force)
    loop = Loop(config)
    simulation = Simulation(config, arguments.duration, loop)
    if not config.simulated:
        print(f"{arguments.source} has no plant section: simulating its model, undisturbed.")
    with ExitStack() as stack:
        recorder = None
        if arguments.record:
            from erdo_ros.logs.bag_writer import BagWriter
            from erdo_ros.simulation.recorder import Recorder

            bag = stack.enter_context(BagWriter(arguments.record, arguments.force))
            recorder = Recorder(loop.controller, bag)
        result = simulation.run(recorder, progress=True)
    print(summarize(result))
    if arguments.out:
        plot_run(result, arguments.out)
        print(f"Plot: {arguments.out}")
    if arguments.record:
        print(f"Bag: {arguments.record}")
    return int(result.diverged)
