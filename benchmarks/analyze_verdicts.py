"""How often `erdo fit` and then `erdo analyze` give the right verdict, on logs with flaws.

Half of the logs have tones or cogging, and half have nothing to learn.

Run from the repository's root: python -m benchmarks.analyze_verdicts [--logs N] [--seed N]
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

from threadpoolctl import threadpool_limits
from tqdm import trange

from benchmarks.flawed_logs import Case, flawed_case
from benchmarks.joint_logs import write_table
from erdo_ros import load_config
from erdo_ros.analysis.findings import Finding, analyze
from erdo_ros.analysis.fit import fit_recording, parameter_file
from erdo_ros.analysis.fit.terms import Sinusoid
from erdo_ros.analysis.tones import as_tone
from erdo_ros.logs import read_recording

SAME = 0.02  # of a frequency or an order


def analysed(case: Case, folder: str | Path) -> tuple[list[Sinusoid], Finding]:
    """The first joint's terms as the fit has them, and its finding with the fitted file."""
    table = write_table(Path(folder, "log.csv"), case.log, case.has_velocity)
    robot, file = fit_recording(read_recording(table)), Path(folder, "robot.yaml")
    file.write_text(parameter_file(robot, table.name), encoding="utf-8")
    config = load_config(file)
    finding = analyze(read_recording(table, config), config).findings[0]
    return robot.joints[0].fit.disturbance.terms, finding


def names_a_true_term(case: Case, finding: Finding) -> bool:
    pairs = [(tone.frequency, true) for tone in finding.tones for true in case.tones]
    pairs += [(tone.order or 0.0, true) for tone in finding.tones for true in case.orders]
    return any(abs(found / true - 1) < SAME for found, true in pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    words: dict[bool, Counter[str]] = {False: Counter(), True: Counter()}
    named = alike = 0
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for seed in trange(arguments.seed, arguments.seed + arguments.logs, disable=None):
            periodic = seed % 2 == 1
            case = flawed_case(seed, periodic)
            terms, finding = analysed(case, folder)
            helps = finding.verdict.word == "helps"
            words[periodic][finding.verdict.word] += 1
            named += helps and names_a_true_term(case, finding)
            alike += len(terms) == len(finding.tones) and all(
                any(as_tone(term).matches(tone, SAME) for tone in finding.tones) for term in terms
            )
            if helps != periodic:
                print(f"seed {seed} ({', '.join(case.kinds)}): {finding.verdict.sentence}")
    for periodic, label in ((False, "Nothing to learn"), (True, "Tones or cogging")):
        print(f"{label}:", ", ".join(f"{word} {n}" for word, n in words[periodic].most_common()))
    print(f"Of those that it would help, {named} name a true tone or order")
    print(f"Fit and analyze list the same tones and orders in {alike} of {arguments.logs}")


if __name__ == "__main__":
    main()
