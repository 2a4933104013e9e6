"""The plots of an analysis."""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np
from scipy.signal import welch

from erdo_ros.analysis.comparison import Signal
from erdo_ros.analysis.findings import Analysis
from erdo_ros.analysis.report.curves import smoothed, usable_cutoff
from erdo_ros.analysis.score import Score
from erdo_ros.analysis.tracking import Tracking
from erdo_ros.logs.series import Series
from erdo_ros.report import Group, Plot, Trace, thin

_PAGE_POINTS = 500_000  # in all the curves together, at 11 bytes each; Plotly adds 5 to 9 MB
_CURVE_POINTS = 20_000
_CURVES_A_CHANNEL = 17  # the most, with the tracking plots of a recorded run
_CLOSE_UP_CYCLES = 12
_MAX_MATRIX_ENTRIES = 16
_SIGNALS = (
    (Signal.MEASURED, "Disturbance", "measured"),
    (Signal.CLASSICAL, "Classical observer", "classical"),
    (Signal.LEARNED, "Learned prediction", "learned"),
)
_RESIDUALS = (
    (Signal.LEFT_BY_CLASSICAL, "Classical observer", "classical"),
    (Signal.LEFT_BY_LEARNED, "Learned prediction", "learned"),
)


def plot_groups(analysis: Analysis) -> list[Group]:
    """One group a channel, in their order, and then those that concern them all."""
    count = max(len(analysis.findings), len(analysis.recording.input_names))
    points = min(_CURVE_POINTS, _PAGE_POINTS // (_CURVES_A_CHANNEL * count))
    groups = [Group(finding.name) for finding in analysis.findings]
    scores = {index: each.score for index, each in enumerate(analysis.findings) if each.score}
    for channel, plots in _signal_plots(analysis, scores, points):
        groups[channel].plots.extend([*plots, _spectrum_plot(scores[channel], points)])
    if analysis.config.command.interface == "position":
        for finding, group in zip(analysis.findings, groups, strict=True):
            group.plots.extend(_error_plots(finding.tracking, points) if finding.tracking else ())
        return groups
    if analysis.exosystem not in ("matrix", "constant"):
        for channel, group in enumerate(groups):
            group.plots.extend(_tone_plots(analysis, channel, points))
    if analysis.exosystem != "constant":
        groups.append(Group("Learning", list(_learning_plots(analysis))))
    if analysis.recording.run:
        groups.append(Group("Tracking and command", list(_run_plots(analysis, points))))
    return groups


def _error_plots(tracking: Tracking, points: int) -> Iterator[Plot]:
    shown = tracking.weight > 0.01
    time = tracking.time[shown]
    signals = np.column_stack([tracking.error, tracking.remaining, *tracking.parts.values()])[shown]
    error, remaining, *parts = thin([(time, signals)], len(time), points)
    traces = [Trace("Error", "measured", error), Trace("Would remain", "learned", remaining)]
    yield Plot("The tracking error", "The reference less the position.", traces)
    labelled = zip(tracking.parts, parts, strict=True)
    traces = [Trace(name.capitalize(), "any", curve) for name, curve in labelled]
    yield Plot("What could be corrected", "Each part of the error, as it was fitted.", traces)
    rate = 1 / (tracking.time[1] - tracking.time[0])
    frequency, power = welch(signals[:, :2], rate, nperseg=min(len(time) // 2, points), axis=0)
    spectra = zip(("Error", "Would remain"), ("measured", "learned"), power[1:].T, strict=True)
    traces = [Trace(label, style, (frequency[1:], np.sqrt(each))) for label, style, each in spectra]
    caption = "Tones stand out as peaks; an order is spread by changes of speed."
    yield Plot("Spectra before and after", caption, traces, "Frequency (Hz)", "RMS per √Hz", "xy")


def _signal_plots(
    analysis: Analysis, scores: dict[int, Score], points: int
) -> Iterator[tuple[int, list[Plot]]]:
    if not scores:
        return
    comparison, rows = analysis.comparison, len(analysis.comparison.series)
    bands = (finding.score.band if finding.score else 0.0 for finding in analysis.findings)
    cutoffs = [usable_cutoff(band, comparison.period) for band in bands]
    whole = thin(smoothed(comparison, cutoffs), rows, points)
    ending = thin(smoothed(comparison, cutoffs, max(0, rows - points)), points, points)
    for channel, score in scores.items():
        cutoff = cutoffs[channel]
        cycle = 2 / (score.band * comparison.period)
        last = slice(-min(rows // 3, round(_CLOSE_UP_CYCLES * cycle)), None)
        close_up = [(time[last], values[last]) for time, values in ending]
        yield (
            channel,
            [
                Plot(
                    title,
                    caption,
                    [
                        Trace(label, style, curves[signal * len(cutoffs) + channel])
                        for signal, label, style in signals
                    ],
                )
                for title, caption, signals, curves in (
                    (
                        "The disturbance and its estimate",
                        "Each prediction is drawn at the time it would have acted. The disturbance "
                        f"is what the model leaves unexplained, smoothed above {cutoff:.3g} Hz.",
                        _SIGNALS,
                        whole,
                    ),
                    (
                        "Close-up of the end",
                        "The same curves, with every sample.",
                        _SIGNALS,
                        close_up,
                    ),
                    (
                        "What would have been left",
                        "The disturbance less each prediction, smoothed in the same way.",
                        _RESIDUALS,
                        whole,
                    ),
                )
            ],
        )


def _spectrum_plot(score: Score, points: int) -> Plot:
    power = np.column_stack([score.measured, score.noise, score.classical, score.learned])
    amplitude = np.sqrt(power / score.frequency[1])[1:]
    # Low frequencies take most of a logarithmic axis, so only the high ones are thinned.
    low = min(points // 2, len(amplitude) - 1)
    frequency = score.frequency[1:]
    high = thin([(frequency[low:], amplitude[low:])], len(amplitude) - low, points // 2)
    labels = ("Before", "Sensor noise", "After, classical", "After, learned")
    styles = ("measured", "noise", "classical", "learned")
    traces = [
        Trace(label, style, (np.append(frequency[:low], x), np.append(column[:low], y)))
        for label, style, column, (x, y) in zip(labels, styles, amplitude.T, high, strict=True)
    ]
    caption = (
        "The shares come from these curves. Where the disturbance is lost in the noise, "
        "“after” is what that observer would itself add."
    )
    return Plot("Spectra before and after", caption, traces, "Frequency (Hz)", "RMS per √Hz", "xy")


def _tone_plots(analysis: Analysis, channel: int, points: int) -> Iterator[Plot]:
    yield from _held_plot(analysis, channel, points, by_angle=False)
    yield from _held_plot(analysis, channel, points, by_angle=True)


def _held_plot(analysis: Analysis, channel: int, points: int, by_angle: bool) -> Iterator[Plot]:
    dots = [
        (checkpoint.elapsed, order or frequency)
        for checkpoint in analysis.replay.checkpoints
        for frequency, order in zip_longest(
            checkpoint.frequencies[channel], checkpoint.orders[channel]
        )
        if bool(order) == by_angle
    ]
    if not dots:
        return
    if len(dots) > points:  # a stride could skip one tone altogether
        dots = np.random.default_rng(0).choice(dots, points, replace=False).tolist()
    what, unit = ("orders", "Order (1/turn)") if by_angle else ("frequencies", "Frequency (Hz)")
    times, values = np.transpose(dots)
    span = Trace("", "span", (np.array([0.0, analysis.replay.elapsed]), values[[0, 0]]))
    traces = [span, Trace("Learned", "dots", (times, values))]
    caption = f"The {what} in use at each moment, from the samples before it alone."
    yield Plot(f"Learned {what}", caption, traces, y_label=unit)


def _learning_plots(analysis: Analysis) -> Iterator[Plot]:
    checkpoints = analysis.replay.checkpoints
    times = np.array([checkpoint.elapsed for checkpoint in checkpoints])
    if analysis.exosystem == "matrix":
        matrices = np.array([checkpoint.matrix for checkpoint in checkpoints])
        largest = np.argsort(-np.abs(matrices[-1]), axis=None)[:_MAX_MATRIX_ENTRIES]
        entries = zip(*np.unravel_index(np.sort(largest), matrices.shape[1:]), strict=True)
        traces = [
            Trace(f"S[{i + 1},{j + 1}]", "any", (times, matrices[:, i, j])) for i, j in entries
        ]
        caption = f"Its entries, or the {_MAX_MATRIX_ENTRIES} largest."
        yield Plot("The learned S", caption, traces, y_label="1/s")
    eigenvalues = np.array([checkpoint.min_eigenvalue for checkpoint in checkpoints])
    yield Plot(
        "The history stack's smallest eigenvalue",
        "From 0, where the stored experience cannot determine the learned model, to 1.",
        [Trace("Smallest eigenvalue", "learned", (times, eigenvalues))],
    )


def _run_plots(analysis: Analysis, points: int) -> Iterator[Plot]:
    recording = analysis.recording
    shown: list[tuple[str, str, Series | None]] = [
        ("Reference", "What the controller was asked to follow.", recording.run.get("reference")),
        ("Tracking error", "As the controller reported it.", recording.run.get("error")),
        ("Command", "As it was sent.", recording.input),
    ]
    for title, caption, series in shown:
        if series:
            blocks = ((time - recording.time[0], values) for time, values in series.chunks())
            curves = zip(series.names, thin(blocks, len(series), points), strict=True)
            yield Plot(title, caption, [Trace(name, "any", curve) for name, curve in curves])
