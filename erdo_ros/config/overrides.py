"""`--set KEY=VALUE`, which the commands and the nodes' executables share."""

import argparse
from typing import Any

from erdo_ros.config.files import parse_override


def add_overrides(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="KEY=VALUE",
        help="change a parameter, such as observer.bandwidth=50; may be repeated",
    )


def overrides_from(arguments: argparse.Namespace) -> dict[str, Any]:
    return dict(map(parse_override, arguments.overrides))
