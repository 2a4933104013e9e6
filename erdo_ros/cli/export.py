"""Write the cogging table of a saved history, to load into a drive.

The table covers one turn of the reported position, from 0, in even steps. It has a column for each
joint: the effort to ADD at that angle, in the command's unit, to cancel the ripple.
"""

import argparse
from pathlib import Path

from erdo_ros.errors import ErdoError

_MOST_ENTRIES = 1 << 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("history", type=Path, metavar="HISTORY", help="a file of history.path")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the CSV to write")
    parser.add_argument(
        "--entries",
        type=int,
        metavar="N",
        help="rows a turn (1024, or the power of two that gives the highest order 8 a cycle)",
    )
    parser.add_argument("--force", action="store_true", help="overwrite FILE")


def run(arguments: argparse.Namespace) -> int:
    from erdo_ros.analysis.cogging_table import cogging_table

    history, out = arguments.history.expanduser(), arguments.out.expanduser()
    if arguments.entries is not None and not 3 <= arguments.entries <= _MOST_ENTRIES:
        raise ErdoError(f"--entries is {arguments.entries}, but must be 3 to {_MOST_ENTRIES}")
    table = cogging_table(history, arguments.entries)
    if out.is_dir() or (out.exists() and out.samefile(history)):
        raise ErdoError(f"--out is {out}, but must name a file of its own, such as cogging.csv")
    if out.exists() and not arguments.force:
        raise ErdoError(f"{out} exists already: choose another --out, or overwrite it with --force")
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(table.as_csv(), encoding="utf-8", errors="replace")

    for joint, orders in table.orders.items():
        print(f"{joint}: " + ", ".join(f"{it.amplitude:.3g} at order {it.rate:g}" for it in orders))
    for note in table.notes:
        print(f"Left out: {note}")
    print(f"Wrote {out}: {table.entries} entries over one turn. Add them to the command to cancel.")
    return 0
