"""What `erdo analyze` foretells from a position robot's log, beside what tuning then achieves.

Run from the repository's root: python -m benchmarks.analyze_tracking [--seed N] [--untuned]
"""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.joints_runs import score, tune
from erdo_ros import Config
from erdo_ros.analysis.fit.wording import describe_terms
from erdo_ros.analysis.tracking import Tracking, split_errors
from erdo_ros.analysis.verdict import judge_tracking
from erdo_ros.logs import read_recording
from erdo_ros.simulation import Simulation, catalogue

CASES = ("flexible", "belt", "gimbal", "geared", "ripple_and_tone", "reversing", "nothing_repeats")


def analysed(config: Config) -> Tracking:
    """An untuned loop passes its reference on, so its log is that of plain set points."""
    rows = []
    Simulation(config).run(on_sample=lambda stamp, x, u, _: rows.append([stamp / 1e9, *x, *u]))
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "log.csv")
        np.savetxt(table, rows, "%.12g", ",", header="time,position,reference", comments="")
        return split_errors(read_recording(table, set_points=True))[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--seed", type=int, help="other joints of the same kinds")
    parser.add_argument("--untuned", action="store_true", help="leave the tuned runs out")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for name in arguments.cases:
            config = catalogue.position_case(name, arguments.seed)
            plant, tracking = config.plant, analysed(config)
            achieved = math.nan if arguments.untuned else score(tune(config).config).error
            shares = ", ".join(f"{part} {share:.0%}" for part, share in tracking.shares().items())
            print(
                f"{name}: {judge_tracking(tracking).word}; {shares}\n"
                f"  error {tracking.rms(tracking.error):.2g}, of which "
                f"{tracking.rms(tracking.remaining):.2g} would remain; tuned {achieved:.2g}\n"
                f"  found {'; '.join(describe_terms(tracking.terms)) or 'nothing'}\n"
                f"  truth {np.round(plant.tone_frequencies, 2)} Hz, orders {np.array(plant.orders)}"
            )


if __name__ == "__main__":
    main()
