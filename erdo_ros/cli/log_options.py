"""The arguments of every command that reads a recording."""

import argparse
import csv
from dataclasses import fields
from typing import Any

from erdo_ros.logs.options import TIME_UNITS, LogOptions


def add_log_options(parser: argparse.ArgumentParser) -> None:
    """Add the positional LOG and the flags that settle how it is read."""
    parser.add_argument("log", metavar="LOG", help="a bag (folder or file) or a table")

    group = parser.add_argument_group("any recording")
    _add_list(group, "--joints", "NAMES", "the recording's joints to use, in the command's order")
    for name, edge in (("--start", "from"), ("--end", "up to")):
        text = f"use the samples {edge} this many seconds after the first"
        group.add_argument(name, type=float, metavar="S", help=text)
    group.add_argument("--position-unit", metavar="UNIT", help="rad, deg, rev, m, mm, ...")
    group.add_argument("--velocity-unit", metavar="UNIT", help="rad/s, deg/s, rpm, mm/s, ...")

    group = parser.add_argument_group(
        "tables", "Give a column by its header or its number; for several joints, as a,b,c."
    )
    group.add_argument("--time", metavar="COLUMN", help="the time; or a,b for seconds, nanoseconds")
    _add_list(group, "--position", "COLUMNS", "the positions")
    _add_list(group, "--velocity", "COLUMNS", "the velocities; 'none' ignores them, in a bag too")
    _add_list(group, "--effort", "COLUMNS", "the inputs; 'none' if none acted, in a bag too")
    _add_list(group, "--reference", "COLUMNS", "the set points, for a robot that takes positions")
    group.add_argument("--time-unit", choices=TIME_UNITS, help="the time column's unit")
    group.add_argument("--rate", type=float, metavar="HZ", help="rows a second, in place of time")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    group.add_argument("--encoding", metavar="NAME", help="the code page, such as cp1251")

    group = parser.add_argument_group("bags")
    group.add_argument("--state-topic", metavar="TOPIC", help="the JointState or Odometry topic")
    group.add_argument("--command-topic", metavar="TOPIC", help="the topic that holds the input")
    group.add_argument(
        "--receive-time", action="store_true", help="use receive times in place of header stamps"
    )


def log_options_from(arguments: argparse.Namespace) -> LogOptions:
    """The options that `add_log_options` parsed, with a progress bar for long reads."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(LogOptions)}
    chosen: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in given.items()
        if value is not None
    }
    return LogOptions(**{**chosen, "progress": True})


def log_flags(arguments: argparse.Namespace) -> list[str]:
    """The flags that were given, so that another command can read the recording in the same way."""
    flags = []
    for field in fields(LogOptions):
        value, flag = getattr(arguments, field.name, None), "--" + field.name.replace("_", "-")
        if isinstance(value, list):
            flags += [flag, ",".join(f'"{item}"' if "," in item else item for item in value)]
        elif value is not None and value is not False:
            flags += [flag] if value is True else [flag, str(value)]
    return flags


def _add_list(group: argparse._ArgumentGroup, flag: str, metavar: str, text: str) -> None:
    group.add_argument(flag, type=_split, action="extend", metavar=metavar, help=text)


def _split(text: str) -> list[str]:
    return [item.strip() for item in next(csv.reader([text]), [])]
