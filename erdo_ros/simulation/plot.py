"""One picture of a run."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.errors import ErdoError
from erdo_ros.simulation.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = (".png", ".svg", ".pdf")
_MOST_LINES = 8
_BINS = 2000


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

    figure = Figure(figsize=(10, 9), layout="constrained")
    error, disturbance, learning, command = figure.subplots(4, sharex=True)
    model = run.model
    tracked = [model.state_fields[index][0] for index in model.tracked]
    sizes = np.abs(run.error)
    floor = max(np.median(sizes) / 1000 if sizes.size else 0.0, 1e-12)  # for zero crossings
    _lines(error, run.time, np.maximum(sizes, floor), tracked)
    error.set(yscale="log", ylabel="|tracking error|")
    _lines(disturbance, run.time, run.disturbance, (), linewidth=3, alpha=0.3)
    _lines(disturbance, run.time, run.estimate, model.channels)
    disturbance.set(ylabel="disturbance (pale)\nand its estimate")
    _learning(learning, run)
    _lines(command, run.time, run.command, model.joints)
    command.set(ylabel="command", xlabel="time (s)")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def _learning(axes: Axes, run: Run) -> None:
    if errors := run.exosystem_error():
        axes.plot(errors[0], np.maximum(errors[1], 1e-12), color="black", linewidth=1)
        axes.set(yscale="log", ylabel="error in S")
        return
    by_angle = run.config.observer.kind(run.model) == "angle"
    snapshots = run.snapshots[:: len(run.snapshots) // 500 + 1]
    found = [(t, each.orders if by_angle else each.frequencies) for t, each in snapshots]
    for channel in range(min(len(run.model.channels), _MOST_LINES)):
        points = np.reshape([(t, value) for t, rows in found for value in rows[channel]], (-1, 2))
        axes.plot(points[:, 0], points[:, 1], ".", color=f"C{channel}", markersize=2)
    axes.set(ylabel="orders found (a turn)" if by_angle else "tones found (Hz)")
    axes.set_ylim(bottom=0)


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
