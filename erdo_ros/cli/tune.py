"""Measure each joint while moving it, design its feedback, and write a tuned parameter file.

A scenario, or any file with a plant section, is tuned against the simulator. Any other file MOVES
YOUR ROBOT, over its topics and in your ROS environment, by up to tune.travel. It asks first. A page
that explains the result goes beside the file. The exit status is 1 if tuning was declined, was
stopped or measured too poorly; nothing is written then.
"""

from __future__ import annotations

import argparse
import os
import sys
import time
from functools import partial
from pathlib import Path

from erdo_ros.cli.options import add_overrides, config_from
from erdo_ros.errors import ErdoError, TuningError, require
from erdo_ros.nodes.messages import topics
from erdo_ros.nodes.runtime.status_line import StatusLine
from erdo_ros.tuning import wording
from erdo_ros.tuning.simulated import drive_simulation
from erdo_ros.tuning.tuner import Tuner

_BAR = 20  # characters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SCENARIO_OR_FILE", help="such as flexible")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the file to write")
    parser.add_argument("--yes", action="store_true", help="move without asking")
    parser.add_argument("--force", action="store_true", help="overwrite FILE and its page")
    parser.add_argument(
        "--namespace", default=topics.NAMESPACE, help="of relative topics (%(default)s)"
    )
    add_overrides(parser)


def run(arguments: argparse.Namespace) -> int:
    config = config_from(arguments.source, arguments)
    namespace, out = topics.namespace(arguments.namespace), arguments.out.expanduser()
    page = _check_targets(out, arguments.force)
    import plotly  # noqa: F401  # for the page: its absence must show before anything moves

    if not config.simulated:
        require("rclpy", "ros")
        from erdo_ros.nodes.tuner import drive_robot, with_description

        config = with_description(config, namespace)
    tuner = Tuner(config)
    where = "the simulator" if config.simulated else topics.command_topic(config)
    print(wording.announcement(tuner, where), flush=True)
    if not (arguments.yes or _is_agreed()):
        print("erdo: nothing was moved", file=sys.stderr)
        return 1

    line = StatusLine(partial(_progress, tuner))
    try:
        if config.simulated:
            drive_simulation(tuner, config, lambda: line.update(time.monotonic()))
        else:
            drive_robot(tuner, namespace, lambda: line.update(time.monotonic()))
    finally:
        line.clear()
    try:
        if tuner.failure is None:
            print("The motion is over. Fitting and designing.", flush=True)
        tuner.save(out, page)
    except TuningError as error:
        print(f"erdo: {error}. Nothing was written", file=sys.stderr)
        return 1
    print(f"\n{wording.summary(tuner.result, str(out))}\n\nWrote {out} and {page}")
    return 0


def _check_targets(out: Path, force: bool) -> Path:
    """The page's path. A fault in either would otherwise show only after the motion."""
    if out.is_dir() or out.suffix.lower() == ".html":
        raise ErdoError(f"--out is {out}, but must name a parameter file, such as tuned.yaml")
    page = out.with_suffix(".html")
    if page.is_dir():
        raise ErdoError(f"{page} is a folder, and the page would go there: choose another --out")
    for path in (out, page):
        if path.exists() and not force:
            raise ErdoError(
                f"{path} exists already: choose another --out, or overwrite it with --force"
            )
    folder = next(parent for parent in out.resolve().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise ErdoError(f"cannot write {out}: {folder} is not a folder that can be written to")
    return page


def _is_agreed() -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        raise ErdoError("there is no terminal to ask on, so nothing was moved. To go on, add --yes")
    try:
        return input("Move now? [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        return False


def _progress(tuner: Tuner) -> str:
    bar = "#" * round(_BAR * tuner.progress)
    return (
        f"[{bar:<{_BAR}}] {tuner.progress:4.0%} of {tuner.duration:.0f} s | "
        f"at {tuner.excursion:3.0%} of the travel"
    )
