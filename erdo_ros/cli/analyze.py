"""Replay a recording through the observer, and report what it would have cancelled.

Writes report.html, summary.json and estimate.csv. It needs no ROS and commands nothing.
For a log of references and positions, it tells how much of the error could be corrected.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from erdo_ros.cli.log_options import add_log_options, log_options_from
from erdo_ros.cli.options import add_overrides, config_from, overrides_from
from erdo_ros.config import Config
from erdo_ros.errors import LogError
from erdo_ros.models import build_model

_FOR_EFFORTS = (
    "For a robot that takes efforts, give --config, such as the file that erdo fit writes"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        help="a parameter file, such as `erdo fit` writes, or a scenario's name; "
        "a robot that takes positions needs none",
    )
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder to fill")
    parser.add_argument("--force", action="store_true", help="overwrite an earlier analysis")
    parser.add_argument(
        "--measured-input",
        action="store_true",
        help="the logged input was measured as it acted, so command.delay does not apply to it",
    )
    parser.add_argument(
        "--one-process", action="store_true", help="use no second core for a long recording"
    )
    add_overrides(parser)
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from erdo_ros.analysis.findings import analyze
    from erdo_ros.analysis.outputs import REPORT, check_folder, write_outputs
    from erdo_ros.analysis.report.wording import answer_as_text
    from erdo_ros.logs import read_recording
    from erdo_ros.logs.request import printable

    check_folder(arguments.out, arguments.force)
    options, overrides = log_options_from(arguments), overrides_from(arguments)
    if arguments.config is None:
        try:
            recording = read_recording(arguments.log, None, options, set_points=True)
        except LogError as error:
            raise LogError(f"{error}. {_FOR_EFFORTS}") from None
        config = Config.from_parameters(_takes_positions(recording.names) | overrides)
        recording = replace(recording, fields=build_model(config).measured_fields)
    else:
        config = config_from(arguments.config, arguments)
        if {"model.inertia", "model.guessed"} & set(overrides) == {"model.inertia"}:
            config = config.updated({"model.guessed": ()})
        if config.command.interface == "position":  # its learner uses positions only
            config = config.updated({"state.velocity": "derived"})
        recording = read_recording(arguments.log, config, options)
    input_name = "Reference" if config.command.interface == "position" else "Input"
    print(printable(recording.origin.describe(input_name)), flush=True)
    analysis = analyze(recording, config, arguments.measured_input, True, not arguments.one_process)
    summary = write_outputs(analysis, arguments.out, arguments.force, progress=True)
    for problem in analysis.problems:
        print(f"erdo: {printable(problem.message)}", file=sys.stderr)
    print(answer_as_text(summary))
    print(f"Open {arguments.out / REPORT}")
    return 0


def _takes_positions(joints: Sequence[str]) -> dict[str, Any]:
    return {
        "model.joints": joints,
        "state.velocity": "derived",
        "command.interface": "position",
        "controller.max_correction": [1.0] * len(joints),  # required, but a replay sends nothing
    }
