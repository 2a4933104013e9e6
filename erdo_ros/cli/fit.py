"""Fit a model to a recording and write a parameter file, which only watches.

Finds each joint's inertia, damping and Coulomb friction, the delay and the disturbance's tones
and orders, and says what the motion does not determine. With --urdf it takes gravity and coupling
from there, and finds each joint's friction, armature and effort scale, and a payload.
`--set command.delay=S` gives a delay that you know.
"""

import argparse
import shlex
from dataclasses import replace
from pathlib import Path

from erdo_ros.cli.log_options import add_log_options, log_flags, log_options_from
from erdo_ros.cli.options import add_overrides, overrides_from
from erdo_ros.config import Config
from erdo_ros.errors import ErdoError
from erdo_ros.logs.options import NO_INPUT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_log_options(parser)
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the file to write")
    parser.add_argument("--force", action="store_true", help="overwrite FILE")
    parser.add_argument("--urdf", metavar="FILE", help="the arm's URDF; needs the urdf extra")
    add_overrides(parser)


def run(arguments: argparse.Namespace) -> int:
    from erdo_ros.analysis.fit import fit_recording, parameter_file, summary
    from erdo_ros.analysis.fit.arm_joints import arm_for
    from erdo_ros.logs import read_recording

    out, overrides = arguments.out, overrides_from(arguments)
    _check_target(out, Path(arguments.log), arguments.force)
    given = Config.from_parameters(overrides)
    options = log_options_from(arguments)
    if "state.velocity" in overrides and given.state.velocity == "derived":
        options = replace(options, velocity=(NO_INPUT,))

    recording = read_recording(arguments.log, None, options)
    delay = given.command.delay if "command.delay" in overrides else None
    arm = None
    if arguments.urdf:
        if Path(arguments.urdf).exists() and out.exists() and out.samefile(arguments.urdf):
            raise ErdoError(f"{out} is the URDF: give --out another file")
        recording, arm = arm_for(recording, arguments.urdf, given.model.effort_scale)
    robot = fit_recording(recording, delay, progress=True, arm=arm)
    text = parameter_file(robot, Path(arguments.log).name, overrides)
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("w" if arguments.force else "x", encoding="utf-8") as file:
        file.write(text)

    analyze = ["erdo", "analyze", arguments.log, *log_flags(arguments), "--config", str(out)]
    given_names = f", with your {', '.join(overrides)}" if overrides else ""
    mode = given.controller.mode if "controller.mode" in overrides else "watch"
    print(f"{summary(robot, mode)}\n\nWrote {out}{given_names}. To see what it would cancel:")
    print(f"  {shlex.join(analyze)} --out report")
    return 0


def _check_target(out: Path, log: Path, force: bool) -> None:
    if out.is_dir():
        raise ErdoError(f"{out} is a folder: give --out a file's name, such as robot.yaml")
    if (
        out.exists()
        and log.exists()
        and (out.samefile(log) or (log.is_dir() and out.name == "metadata.yaml"))
    ):
        raise ErdoError(f"{out} is part of the recording: give --out another file")
    if out.exists() and not force:
        raise ErdoError(f"{out} exists already: choose another --out, or overwrite it with --force")
