"""Whether the error bars of `erdo fit` hold on logs with flaws that its model leaves out.

Run from the repository's root: python -m benchmarks.fit_error_bars [--logs N] [--seed N]
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import trange

from benchmarks.flawed_logs import RICH, Case, flawed_case
from benchmarks.joint_logs import write_table
from erdo_ros.analysis.fit import fit_recording
from erdo_ros.analysis.fit.values import Value
from erdo_ros.logs import read_recording

NAMES = ("inertia", "damping", "coulomb")


def fitted(case: Case, folder: str | Path, digits: int = 17) -> tuple[list[Value], list[bool]]:
    """The first joint's values, and for each of its terms whether it is an order."""
    table = write_table(Path(folder, "log.csv"), case.log, case.has_velocity, digits)
    fit = fit_recording(read_recording(table)).joints[0].fit
    kinds = [term.order is not None for term in fit.disturbance.terms]
    return [getattr(fit, name) for name in NAMES], kinds


def is_honest(value: Value, truth: float) -> bool:
    return not value.determined or abs(value.value - truth) <= 2 * value.deviation


def agree(one: Value, other: Value) -> bool:
    return one.doubt == other.doubt and abs(one.value - other.value) <= one.deviation / 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    honest, determined, changed = defaultdict(list), defaultdict(list), 0
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for seed in trange(arguments.seed, arguments.seed + arguments.logs, disable=None):
            case = flawed_case(seed, periodic=seed % 2 == 1)
            (values, terms), (rounded, same_terms) = fitted(case, folder), fitted(case, folder, 12)
            changed += not (all(map(agree, values, rounded)) and terms == same_terms)
            truths = [getattr(case.joint, name) for name in NAMES]
            for kind in ("all", *case.kinds):
                honest[kind].append(list(map(is_honest, values, truths)))
                if case.motion in RICH:
                    determined[kind].append([value.determined for value in values])
            for name, value, truth in zip(NAMES, values, truths, strict=True):
                if value.determined and abs(value.value - truth) > 4 * value.deviation:
                    print(
                        f"seed {seed} ({', '.join(case.kinds)}): {name} is {truth:.4g}, "
                        f"not {value.value:.4g} +/- {value.deviation:.2g}"
                    )
    print(f"Shares of the logs, for {', '.join(NAMES)} and all three")
    print(f"{'':19}  within two deviations or open  determined, if well excited")
    for kind, rows in sorted(honest.items()):
        print(f"{kind:15} {len(rows):3} ", _shares(rows), " " * 5, _shares(determined[kind]))
    print(f"Rounding to 12 digits changes a conclusion in {changed} of {arguments.logs}")


def _shares(rows: list[list[bool]]) -> str:
    shares = [*np.mean(rows, axis=0), np.all(rows, axis=1).mean()] if rows else []
    return " ".join(f"{share:5.0%}" for share in shares)


if __name__ == "__main__":
    main()
