"""Redraw the paper's comparison for both of its examples: the gradient law beside replay.

It prints the tables of docs/paper.md, and exits with 1 if a figure is out of its bound.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from rejection_cases import table

from erdo_ros import load_config
from erdo_ros.simulation import Run, simulate, summarize

EXAMPLES = {"oscillator": "Example 1", "two_mass": "Example 2"}
LAWS = {"gradient": "Gradient law, as printed", "replay": "Experience replay"}
DURATION = 15.0
SETTLED = 5.0


def draw(title: str, runs: dict[str, Run], path: Path) -> None:
    figure = Figure(figsize=(11, 8.5), layout="constrained")
    figure.suptitle(f"{title} (dashed: the truth)")
    grid = figure.subplots(4, len(runs), sharex=True, sharey="row")
    for (disturbance, entries, error, tracking), (law, run) in zip(
        grid.T, runs.items(), strict=True
    ):
        disturbance.set_title(LAWS[law])
        disturbance.plot(run.time, run.estimate, label=[r"$\hat w_1$", r"$\hat w_2$"])
        disturbance.plot(run.time, run.disturbance, "k--", linewidth=0.7)
        times, errors = run.exosystem_error()
        learned = [estimate.S.ravel() for _, estimate in run.snapshots]
        entries.plot(times, learned, label=[rf"$\hat S_{{{ij}}}$" for ij in (11, 12, 21, 22)])
        entries.hlines(run.config.plant.exosystem, 0, DURATION, "k", "--", linewidth=0.7)
        error.semilogy(times, errors, "k")
        error.axhline(0.01, color="grey", linestyle=":")
        tracking.semilogy(run.time, np.maximum(np.abs(run.error), 1e-12), linewidth=0.8)
        tracking.set_xlabel("time (s)")
    labels = ("disturbance", "entries of S", "error in S (Frobenius)", "|tracking error|")
    for axes, label in zip(grid[:, 0], labels, strict=True):
        axes.set_ylabel(label)
    for axes in grid[:2, -1]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(path, dpi=90)


def learned_at(run: Run) -> float:
    time = summarize(run).learned_at
    return math.inf if time is None else time


def ideal_command(run: Run) -> np.ndarray:
    """The u that keeps the tracked states exactly on the reference, given the true disturbance."""
    model, states = run.model, run.reference.copy()
    pushes = run.disturbance @ model.disturbance_matrix(states[0]).T
    if model.order == 2:  # the velocities make up for what enters the position rows
        states[:, model.tracked + 1] -= pushes[:, model.tracked]
    needed = np.gradient(states, run.time, axis=0, edge_order=2) - pushes
    needed -= [model.drift(x) for x in states]
    return needed @ np.linalg.pinv(model.input_matrix(states[0])).T


def variation_ratio(run: Run) -> float:
    ours, ideal = (
        np.abs(np.diff(command[run.between(SETTLED)], axis=0)).sum()
        for command in (run.command, ideal_command(run))
    )
    return ours / ideal


def rotation(scenario: str, beta: float) -> np.ndarray:
    return beta * np.sign(load_config(scenario).plant.exosystem)


def slowest_of_any_start(scenario: str) -> float:
    """Over the extremes of β and of the disturbance's size and between, from random states."""
    random, times = np.random.default_rng(0), []
    corners = [(beta, size) for beta in (0.7, 6.0) for size in (0.1, 5.0)]
    for beta, size in [*corners, *random.uniform((0.7, 0.1), (6.0, 5.0), (4, 2))]:
        angle = random.uniform(0, 2 * np.pi)
        overrides = {
            "plant.exosystem": rotation(scenario, beta),
            "plant.exosystem_start": size * np.array([np.cos(angle), np.sin(angle)]),
            "plant.initial_state": random.uniform(-2, 2, 4 if scenario == "two_mass" else 2),
        }
        times.append(learned_at(simulate(load_config(scenario, overrides), 4.0)))
    return max(times)


def relearning_time(scenario: str) -> float:
    matrices = np.append(load_config(scenario).plant.exosystem, rotation(scenario, 4.0))
    overrides = {"plant.exosystem": matrices, "plant.exosystem_times": [SETTLED]}
    return learned_at(simulate(load_config(scenario, overrides), 10.0)) - SETTLED


def peak_error(run: Run) -> float:
    return np.abs(run.error[run.between(SETTLED)]).max()


def as_printed(scenario: str, gradient: Run) -> dict[str, float]:
    """What each of the paper's laws gives with nothing mended."""
    replay, control = (
        simulate(load_config(scenario, {f"{part}.as_printed": True}), 10.0)
        for part in ("observer", "controller")
    )
    return {
        "Gradient law: error in S below 0.01 for good, s": learned_at(gradient),
        "Replay law: error in S after 10 s": summarize(replay).exosystem_error,
        "Control law: largest tracking error from 5 s on": peak_error(control),
        "Control law: total variation of u / the ideal command's": variation_ratio(control),
    }


def measure(scenario: str, runs: dict[str, Run]) -> list[tuple[str, float, str, float]]:
    replay, gradient = runs["replay"], runs["gradient"]
    return [
        ("Error in S below 0.01 for good, s", learned_at(replay), "≤", 1),
        ("The gradient law's time / that", learned_at(gradient) / learned_at(replay), "≥", 10),
        ("Any β, size and start: the slowest, s", slowest_of_any_start(scenario), "≤", 2),
        ("β changes to 4: learned again after, s", relearning_time(scenario), "≤", 3),
        ("Largest tracking error from 5 s on", peak_error(replay), "≤", 1e-5),
        ("Total variation of u / the ideal command's", variation_ratio(replay), "≤", 1.2),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("paper_figures"), help="a folder")
    parser.add_argument("--force", action="store_true", help="overwrite the pictures")
    arguments = parser.parse_args()
    paths = {scenario: arguments.out / f"paper_{scenario}.png" for scenario in EXAMPLES}
    if not arguments.force and any(path.exists() for path in paths.values()):
        parser.error(f"{arguments.out} holds these pictures already; overwrite them with --force")
    arguments.out.mkdir(parents=True, exist_ok=True)
    columns, printed = [], []
    for scenario, title in EXAMPLES.items():
        runs = {
            law: simulate(load_config(scenario, {"observer.learning": law}), DURATION)
            for law in LAWS
        }
        draw(title, runs, paths[scenario])
        columns.append(measure(scenario, runs))
        printed.append(as_printed(scenario, runs["gradient"]))
    rows, all_hold = [], True
    for results in zip(*columns, strict=True):
        name, _, sign, bound = results[0]
        values = [value for _, value, _, _ in results]
        rows.append([name, *(f"{value:.3g}" for value in values)])
        if not all(value <= bound if sign == "≤" else value >= bound for value in values):
            print(f"{name}: should be {sign} {bound:g}", file=sys.stderr)
            all_hold = False
    print(table(["Figure", *EXAMPLES.values()], rows))
    rows = [[name, *(f"{column[name]:.3g}" for column in printed)] for name in printed[0]]
    print("\n" + table(["As printed", *EXAMPLES.values()], rows))
    print(f"\nPictures: {', '.join(map(str, paths.values()))}")
    return int(not all_hold)


if __name__ == "__main__":
    sys.exit(main())
