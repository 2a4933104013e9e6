"""Replay a recording through the observer, and report what it would have cancelled.

Writes report.html, summary.json and estimate.csv. It needs no ROS and commands nothing.
"""

import argparse
import sys
from pathlib import Path

from erdo_ros.cli.log_options import add_log_options, log_options_from
from erdo_ros.cli.options import add_overrides, config_from, overrides_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        required=True,
        metavar="FILE",
        help="a parameter file, such as `erdo fit` writes, or a scenario's name",
    )
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder to fill")
    parser.add_argument("--force", action="store_true", help="overwrite an earlier analysis")
    parser.add_argument(
        "--measured-input",
        action="store_true",
        help="the logged input was measured as it acted, so command.delay does not apply to it",
    )
    add_overrides(parser)
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from erdo_ros.analysis.findings import analyze
    from erdo_ros.analysis.outputs import REPORT, check_folder, write_outputs
    from erdo_ros.analysis.report.wording import answer_as_text
    from erdo_ros.logs import read_recording
    from erdo_ros.logs.request import printable

    config = config_from(arguments.config, arguments)
    if {"model.inertia", "model.guessed"} & set(overrides_from(arguments)) == {"model.inertia"}:
        config = config.updated({"model.guessed": ()})
    check_folder(arguments.out, arguments.force)
    recording = read_recording(arguments.log, config, log_options_from(arguments))
    analysis = analyze(recording, config, arguments.measured_input, progress=True)
    summary = write_outputs(analysis, arguments.out, arguments.force, progress=True)
    for problem in analysis.problems:
        print(f"erdo: {printable(problem.message)}", file=sys.stderr)
    print(answer_as_text(summary))
    print(f"Open {arguments.out / REPORT}")
    return 0
