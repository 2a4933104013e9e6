"""The loop on joints as real ones are, untuned and tuned, beside a well-tuned PID.

It prints the first tables of docs/benchmarks.md. Each figure that is out of its bound is named
with the command that repeats it, and the exit status is then 1.
"""

import argparse
import math
import os
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor, as_completed

import numpy as np
from joints_parts import COARSE, PARTS, Figure, Row
from rejection import rewrite_docs
from rejection_cases import table
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from erdo_ros import ErdoError
from erdo_ros.simulation.catalogue import CHANGES

Trial = tuple[str, str, int | None]
"""A part, a case, and the seed of a draw; None for the listed joint."""

_LEAST_MEDIAN_GAIN = 20.0


def parse_arguments() -> argparse.Namespace:
    cases = sorted({name for _, names in PARTS.values() for name in names})
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, help="run these parts")
    parser.add_argument("--cases", nargs="+", choices=cases, metavar="CASE", help=", ".join(cases))
    parser.add_argument("--draws", type=int, default=2, help="random joints of each listed kind")
    parser.add_argument("--drawn-only", action="store_true", help="leave the listed joints out")
    parser.add_argument("--count", type=int, default=200, help="joints of the part `random`")
    parser.add_argument("--seed", type=int, default=0, help="number of the first draw")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes to use")
    parser.add_argument(
        "--docs", action="store_true", help="rewrite those parts' tables in the docs"
    )
    arguments = parser.parse_args()
    if arguments.docs and (arguments.cases or arguments.drawn_only):
        parser.error("--docs needs every case of a part")
    if min(arguments.draws, arguments.seed, arguments.count - 1, arguments.jobs - 1) < 0:
        parser.error("--draws and --seed must be 0 or more, and --count and --jobs 1 or more")
    return arguments


def list_trials(arguments: argparse.Namespace) -> list[Trial]:
    trials: list[Trial] = []
    for part in arguments.only or PARTS:
        count = arguments.count if part == "random" else arguments.draws
        listed = [] if part == "random" or arguments.drawn_only else [None]
        # The rigid benchmark's first draw is the listed one.
        first = arguments.seed + (part == "rigid" and not arguments.drawn_only)
        for name in PARTS[part][1]:
            if name in (arguments.cases or [name]):
                drawn = [] if name == "position_arm" else range(first, first + count)
                trials += [(part, name, seed) for seed in (*listed, *drawn)]
    return trials


def measure(trials: list[Trial]) -> dict[Trial, Row | str]:
    """Each trial's figures, or the message with which the tuner gave up."""
    results: dict[Trial, Row | str] = {}
    for part, name, seed in trials:
        try:
            results[part, name, seed] = PARTS[part][0](name, seed)
        except ErdoError as error:
            results[part, name, seed] = str(error)
    return results


def complaints(trial: Trial, row: Row | str) -> list[str]:
    part, name, seed = trial
    which = "--draws 0" if seed is None else f"--drawn-only --draws 1 --seed {seed}"
    which = f"--count 1 --seed {seed}" if part == "random" else f"--cases {name} {which}"
    if isinstance(row, str):
        return [f"--only {part} {which}: {row}"]
    return [
        f"--only {part} {which}: {column} is {figure.value:.3g}, outside "
        f"{figure.least:.3g} to {figure.most:.3g}"
        for column, figure in row.items()
        if not figure.holds
    ]


def number(value: float) -> str:
    if 0 < value < 0.1:
        return f"{value:.1e}" if value < 0.01 else f"{value:.2f}"
    return f"{value:.0f}" if 100 <= value < math.inf else f"{value:.3g}"


def worst(figures: list[Figure]) -> float:
    values = [figure.value for figure in figures]
    return min(values) if figures[0].least > -math.inf else max(values)


def case_table(results: dict[Trial, Row | str]) -> str:
    """A row a case: the listed joint's figures and, in brackets, the worst of the drawn ones."""
    columns = next((list(row) for row in results.values() if not isinstance(row, str)), [])
    lines = []
    for name in dict.fromkeys(name for _, name, _ in results):
        rows = {seed: row for (_, case, seed), row in results.items() if case == name}
        listed = rows.pop(None, "")
        drawn = [row for row in rows.values() if not isinstance(row, str)]
        refused = len(rows) - len(drawn) + (isinstance(listed, str) and bool(listed))
        cells = [f"`{name}`" + (f", {refused} not tuned" if refused else "")]
        for column in columns:
            cells.append("" if isinstance(listed, str) else number(listed[column].value))
            figures = [row[column] for row in drawn]
            if figures and (figures[0].least > -math.inf or figures[0].most < math.inf):
                cells[-1] += f" ({number(worst(figures))})"
        lines.append(cells)
    return table(["Case", *columns], lines)


def random_table(results: dict[Trial, Row | str]) -> tuple[str, bool]:
    """The table, and whether the median gain is within its bound."""
    rows = [row for row in results.values() if not isinstance(row, str)]
    counts = f"Of {len(results)} joints, the tuner gave up on {len(results) - len(rows)}."
    if not rows:
        return counts, False
    values = {column: np.array([row[column].value for row in rows]) for column in rows[0]}
    gains = values["PID / ours"]
    fine = gains[values["PID, in encoder steps"] > COARSE]
    spreads = {
        "Untuned error / PID's": values["Untuned / PID"],
        "PID's error / ours, tuned": gains,
        f"The same, on the {len(fine)} where the PID's is over {COARSE} encoder steps": fine,
        "True sensitivity peak": values["Sensitivity peak"],
    }
    lines = [
        [label, *(number(pick(each)) for pick in (np.min, np.median, np.max))]
        for label, each in spreads.items()
        if len(each)
    ]
    counts += (
        f" Unstable: {values['Unstable untuned'].sum()} untuned and "
        f"{values['Unstable tuned'].sum()} tuned."
    )
    holds = not len(fine) or np.median(fine) >= _LEAST_MEDIAN_GAIN
    return f"{counts}\n\n{table(['Figure', 'Least', 'Median', 'Most'], lines)}", holds


def main() -> int:
    arguments = parse_arguments()
    trials, batches = list_trials(arguments), defaultdict(list)
    for part, name, seed in trials:  # those that share a tuning go to one process
        batches[part == "position", CHANGES.get(name, name), seed].append((part, name, seed))
    results: dict[Trial, Row | str] = {}
    misses = []
    with ProcessPoolExecutor(arguments.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        jobs = [pool.submit(measure, batch) for batch in batches.values()]
        for job in tqdm(as_completed(jobs), total=len(jobs), leave=False, disable=None):
            results |= job.result()
            for line in (line for each in job.result().items() for line in complaints(*each)):
                misses.append(line)
                tqdm.write(line, sys.stderr)
    tables = {}
    for part in dict.fromkeys(part for part, _, _ in trials):
        rows = {trial: results[trial] for trial in trials if trial[0] == part}
        tables[part], holds = random_table(rows) if part == "random" else (case_table(rows), True)
        if not holds:
            misses.append(f"--only random: the median gain is below {_LEAST_MEDIAN_GAIN:g}")
            print(misses[-1], file=sys.stderr)
        print(f"\n{part}\n\n{tables[part]}")
    if arguments.docs:
        rewrite_docs({f"joints {part}": text for part, text in tables.items()})
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
