"""Dispatch to a subcommand, and turn a user's mistake into one message and exit status 2."""

import argparse
import importlib
import io
import sys
from collections.abc import Sequence

from erdo_ros.errors import ErdoError, missing_package
from erdo_ros.threads import one_blas_thread

COMMANDS = ("run", "simulate", "tune", "analyze", "fit", "export", "play")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="erdo", description="Learn a disturbance, predict it, and cancel it."
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"erdo_ros.cli.{name}")
        text = module.__doc__ or ""
        subparser = subparsers.add_parser(name, help=text.partition("\n")[0], description=text)
        module.add_arguments(subparser)
        subparser.set_defaults(handler=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a joint's name in an ASCII locale
    try:
        arguments = build_parser().parse_args(argv)
        with one_blas_thread():
            return arguments.handler(arguments)
    except (ErdoError, OSError) as error:
        print(f"erdo: {error}", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        print(f"erdo: {missing_package(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("erdo: interrupted", file=sys.stderr)
        return 130
