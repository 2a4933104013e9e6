"""One picture of a run."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.errors import ErdoError
from erdo_ros.simulation.run import Run, tones_and_orders

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = (".png", ".svg", ".pdf")
_MOST_LINES = 8
_BINS = 2000
_TONES, _ORDERS = "tones found (Hz)", "orders found (a turn)"


def check_plot_path(path: str | Path, force: bool = False) -> None:
    """Refuse, before a long run, a path that the plot could not take after it."""
    path = Path(path)
    if path.suffix.lower() not in FORMATS or path.is_dir():
        raise ErdoError(f"cannot plot to {path}: give a file name ending in {', '.join(FORMATS)}")
    if path.exists() and not force:
        raise ErdoError(f"{path} exists already: choose another path, or overwrite it with --force")


def plot_run(run: Run, path: str | Path) -> None:
    """Write tracking error, disturbance, learning and command against time. It overwrites."""
    from matplotlib.figure import Figure  # slow to import, and needs no display

    model, errors = run.model, run.exosystem_error()
    found = {} if errors else _found(run)
    panels = 3 + (len(found) or 1)
    figure = Figure(figsize=(10, 2.25 * panels), layout="constrained")
    error, disturbance, *learning, command = figure.subplots(panels, sharex=True)
    tracked = [model.state_fields[index][0] for index in model.tracked]
    sizes = np.abs(run.error)
    floor = max(np.median(sizes) / 1000 if sizes.size else 0.0, 1e-12)  # for zero crossings
    _lines(error, run.time, np.maximum(sizes, floor), tracked)
    error.set(yscale="log", ylabel="|tracking error|")
    if model.takes_positions:  # the estimate is then a set point, and no effort
        _lines(disturbance, run.time, run.disturbance, model.channels)
        _lines(command, run.time, run.correction, model.joints)
        labels = "disturbance", "set point less reference"
    else:
        _lines(disturbance, run.time, run.disturbance, (), linewidth=3, alpha=0.3)
        _lines(disturbance, run.time, run.estimate, model.channels)
        _lines(command, run.time, run.command, model.joints)
        labels = "disturbance (pale)\nand its estimate", "command"
    disturbance.set(ylabel=labels[0])
    command.set(ylabel=labels[1], xlabel="time (s)")
    if errors:
        learning[0].plot(errors[0], np.maximum(errors[1], 1e-12), color="black", linewidth=1)
        learning[0].set(yscale="log", ylabel="error in S")
    for axes, (label, points) in zip(learning, found.items(), strict=False):
        times, values, channels = np.reshape(points, (-1, 3)).T
        axes.scatter(times, values, s=1, c=[f"C{channel:.0f}" for channel in channels])
        axes.set(ylabel=label, ylim=(0, 1.1 * values.max(initial=0.0) or 1.0))
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def _found(run: Run) -> dict[str, list[tuple[float, float, int]]]:
    """A panel for each kind that was found: its label, and each point's time, value and channel."""
    kinds: dict[str, list[tuple[float, float, int]]] = {_TONES: [], _ORDERS: []}
    snapshots = run.snapshots[:: len(run.snapshots) // 500 + 1]
    for (t, estimate), channel in product(snapshots, range(len(run.model.channels))[:_MOST_LINES]):
        for points, values in zip(kinds.values(), tones_and_orders(estimate, channel), strict=True):
            points += [(t, value, channel) for value in values]
    nothing = _ORDERS if run.config.observer.kind(run.model) == "angle" else _TONES
    return {label: points for label, points in kinds.items() if points} or {nothing: []}


def _lines(
    axes: Axes,
    time: Array,
    values: Array,
    names: Sequence[str],
    linewidth: float = 0.8,
    alpha: float = 1.0,
) -> None:
    """Long runs are drawn by each bin's extremes, so that no peak is lost."""
    values = values[:, :_MOST_LINES]
    if len(time) > 10 * _BINS:
        starts = np.linspace(0, len(time), _BINS, endpoint=False).astype(int)
        extremes = [extreme.reduceat(values, starts) for extreme in (np.minimum, np.maximum)]
        time, values = time[starts].repeat(2), np.hstack(extremes).reshape(2 * _BINS, -1)
    axes.set_prop_cycle(None)
    lines = axes.plot(time, values, linewidth=linewidth, alpha=alpha)
    if names:
        labels = [name.replace("$", r"\$") for name in names[:_MOST_LINES]]
        axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
