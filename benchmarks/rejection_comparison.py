"""Beside the peers: error against roughness, and a protocol in the style of Landau's benchmark."""

from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from rejection_cases import CLASSICAL, POSITION_ONLY, oracle, servo, swept, table
from rejection_peers import Adrc, Pid, Score, Tuner, pareto_front, roughness_cap
from scipy.optimize import minimize

from erdo_ros import Config, load_config
from erdo_ros.simulation import simulate

START = 5.0
PROTOCOL_DURATION = 17.0
MOTIONS = {
    "constant": ([0], [1]),
    "stepping": ([5, 5, 9, 9, 13, 13], [1, 1.1, 1.1, 0.9, 0.9, 1]),
    "chirping": ([5, 9, 11, 15], [0.9, 1.1, 1.1, 0.9]),
}


def score(config: Config, start: float = START, duration: float | None = None) -> Score:
    run = simulate(config, duration)
    observer, controller = config.observer.bandwidth, config.controller.bandwidth
    tuning = f"observer {observer:.3g}, controller {controller:.3g} rad/s"
    return Score(run.rms_error(start), run.roughness(start), tuning)


def tune_classical(config: Config, cap: float) -> tuple[list[Score], dict, dict]:
    """Every tuning tried, and the best within the cap and at any roughness.

    This observer is the product's own code, so each try is a short simulation: a grid over both
    bandwidths, then a simplex search from its best point.
    """
    tried: dict[tuple[float, ...], Score] = {}

    def parameters(logs) -> dict:
        observer, controller = np.exp(np.minimum(logs, 12))
        return {**CLASSICAL, "observer.bandwidth": observer, "controller.bandwidth": controller}

    def cost(logs, cap: float) -> float:
        if tuple(logs) not in tried:
            tried[tuple(logs)] = score(config.updated(parameters(logs)), 0.7, 2.2)
        result = tried[tuple(logs)]
        return min(np.log(result.error) + 10 * max(np.log(result.roughness / cap), 0), 1e3)

    winners = []
    grid = np.log(list(product([30, 100, 300, 1000], [20, 60, 180])))
    for limit in (cap, 1e9):
        first = min(grid, key=lambda logs: cost(logs, limit))
        simplex = first + np.array([[0, 0], [0.5, 0], [0, 0.5]])
        options = {"initial_simplex": simplex, "maxfev": 25}
        winners.append(minimize(cost, first, (limit,), "Nelder-Mead", options=options).x)
    return list(tried.values()), *map(parameters, winners)


def compare(plot: Path | None) -> tuple[str, dict]:
    """The table for `servo`'s own tones, and the classical observer's best smooth tuning."""
    config = load_config("servo", POSITION_ONLY)
    ours, told = score(config), score(oracle(config))
    cap = roughness_cap(ours.roughness)
    rows = {"**erdo_ros**, defaults": ours, "Oracle, defaults": told}
    curves = {}
    for peer in (Adrc, Pid):
        tuner = Tuner(peer, config, START, cap)
        rows[f"{peer.name}, smooth"], rows[f"{peer.name}, any"] = map(tuner.best, (True, False))
        curves[peer.name] = tuner.roughness, tuner.errors
    tried, smooth, rough = tune_classical(config, cap)
    rows["Classical, defaults"] = score(config.updated(CLASSICAL))
    rows["Classical, smooth"] = score(config.updated(smooth))
    rows["Classical, any"] = score(config.updated(rough))
    errors, roughness = np.transpose([(each.error, each.roughness) for each in tried])
    front = pareto_front(errors, roughness)
    curves["classical observer"] = roughness[front], errors[front]
    if plot:
        _plot(plot, curves, ours, told, cap)
    lines = [
        [name, f"{s.error:.1e}", f"{s.error / ours.error:.1f}", f"{s.roughness:.3f}", s.tuning]
        for name, s in rows.items()
    ]
    return table(["Controller", "RMS error", "Times ours", "Roughness", "Tuning"], lines), smooth


def _plot(path: Path, curves: dict, ours: Score, told: Score, cap: float) -> None:
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    axes = figure.subplots()
    for name, (roughness, errors) in curves.items():
        axes.loglog(roughness, errors, "-" if len(errors) > 50 else ".-", label=name)
    axes.loglog(told.roughness, told.error, "ko", fillstyle="none", markersize=15, label="oracle")
    axes.loglog(ours.roughness, ours.error, "C3*", markersize=11, label="erdo_ros, defaults")
    axes.axvline(cap, color="grey", linestyle=":", label="limit of the smooth tunings")
    axes.set(xlabel="roughness: RMS change of the command a step (N m)", ylabel="RMS error (rad)")
    axes.set(xlim=(0.02, 10), ylim=(min(ours.error, told.error) / 3, 3e-3))
    axes.set_title("Position only, three tones: each peer's best error at each roughness")
    axes.grid(alpha=0.3)
    axes.legend(labelspacing=0.8)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def protocol_row(tones: int, motion: str, draw: int, classical: dict) -> list[str]:
    """One cell of the protocol. pyadrc and the PID are tuned afresh on it."""
    config = swept(servo(draw, PROTOCOL_DURATION, tones).updated(POSITION_ONLY), *MOTIONS[motion])
    ours = score(config)
    cap = roughness_cap(ours.roughness)
    errors = [ours.error]
    errors += [Tuner(peer, config, START, cap).best(True).error for peer in (Adrc, Pid)]
    errors.append(score(config.updated(classical)).error)
    cells = [f"**{error:.1e}**" if error == min(errors) else f"{error:.1e}" for error in errors]
    told = f"{score(oracle(config)).error:.1e}" if motion == "constant" else ""
    frequencies = ", ".join(f"{value:.3g}" for value in config.plant.tone_frequencies)
    return [frequencies, motion, *cells, told]


PROTOCOL_HEADER = ["Tones (Hz)", "Motion", "erdo_ros", "pyadrc", "PID", "Classical", "Oracle"]
