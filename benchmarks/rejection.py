"""How well the loop rejects disturbances: its figures, its peers, and a Landau-style protocol.

It prints the tables of docs/benchmarks.md, and exits with 1 if a figure is out of its bound.
"""

import argparse
import os
import re
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
from rejection_cases import table
from rejection_comparison import MOTIONS, PROTOCOL_HEADER, compare, protocol_row
from rejection_targets import DRAWN, RECORDED, arm
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from erdo_ros import ErdoError

DOCS = Path(__file__).resolve().parents[1] / "docs"
PARTS = (*DRAWN, *RECORDED, "arm", "peers", "protocol")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="run these parts")
    parser.add_argument("--draws", type=int, default=6, help="random draws of each case")
    parser.add_argument("--seed", type=int, default=0, help="number of the first draw")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes to use")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("ERDO_DATA"),
        help="folder with waves/heave.csv, breathing/chest.csv and mains/mains.wav",
    )
    parser.add_argument("--plot", type=Path, help="write error against roughness here")
    parser.add_argument("--docs", action="store_true", help="rewrite the docs' tables and plot")
    arguments = parser.parse_args()
    if arguments.docs:
        some = set(arguments.only) - {"peers", "protocol"}
        if some and (len(some) < len(PARTS) - 2 or not arguments.data):
            parser.error("--docs needs every part of a table; the first one needs --data too")
        arguments.plot = DOCS / "images" / "error_against_roughness.png"
    return arguments


def measure_targets(pool, arguments) -> tuple[str, bool]:
    """The table of each figure's worst draw and median, and whether all keep to their bounds."""
    draws = range(arguments.seed, arguments.seed + arguments.draws)
    wanted = set(arguments.only)
    # A draw's cases go together, since they share runs.
    jobs = [
        (draw, pool.submit(DRAWN[name], draw)) for draw in draws for name in DRAWN if name in wanted
    ]
    recorded = [case for name, case in RECORDED.items() if name in wanted]
    if arguments.data:
        jobs += [(None, pool.submit(case, arguments.data)) for case in recorded]
    elif recorded:
        print("Left out: the recorded disturbances, which need --data.", file=sys.stderr)
    if "arm" in wanted:
        jobs.append((None, pool.submit(arm)))
    results = defaultdict(list)
    for draw, job in tqdm(jobs, "targets", leave=False, disable=None):
        for result in job.result():
            results[result.case, result.figure].append((result, draw))
    rows, all_met = [], True
    for (case, figure), group in results.items():
        first, values = group[0][0], [result.value for result, _ in group]
        missed = [draw for result, draw in group if not result.met]
        for draw in missed:
            which = "" if draw is None else f", draw {draw}"
            print(f"{case}{which}: {figure} is beyond {first.target:g}", file=sys.stderr)
        worst = min(values) if first.at_least else max(values)
        median = f"{np.median(values):.3g}" if len(values) > 1 else ""
        rows.append([case, figure, f"{worst:.3g}", median])
        all_met &= not missed
    return table(["Case", "Figure", "Worst", "Median"], rows) if rows else "", all_met


def rewrite_docs(tables: dict[str, str]) -> None:
    page = DOCS / "benchmarks.md"
    text = page.read_text(encoding="utf-8")
    for name, content in tables.items():
        pattern = rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
        text = re.sub(pattern, f"\n{content}\n\n", text, count=1, flags=re.DOTALL)
    page.write_text(text, encoding="utf-8")


def main() -> int:
    arguments, tables = parse_arguments(), {}
    with ProcessPoolExecutor(arguments.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        with_peers = {"peers", "protocol"} & set(arguments.only)
        comparison = pool.submit(compare, arguments.plot) if with_peers else None
        tables["targets"], all_met = measure_targets(pool, arguments)
        print(tables["targets"], end="\n\n", flush=True)
        if comparison:
            tables["peers"], classical = comparison.result()
            print(tables["peers"], end="\n\n", flush=True)
        if "protocol" in arguments.only:
            cells = product((1, 2, 3), MOTIONS)
            jobs = [pool.submit(protocol_row, *cell, arguments.seed, classical) for cell in cells]
            rows = [job.result() for job in tqdm(jobs, "protocol", leave=False, disable=None)]
            tables["protocol"] = table(PROTOCOL_HEADER, rows)
            print(tables["protocol"])
    if arguments.docs:
        rewrite_docs({name: text for name, text in tables.items() if text})
    return int(not all_met)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except ErdoError as error:
        sys.exit(f"rejection.py: {error}")
