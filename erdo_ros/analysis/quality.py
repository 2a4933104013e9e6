"""Problems in a recording that would mislead the observer, each told in one sentence."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from erdo_ros.analysis.sensors import GAP_PERIODS, fresh_rows
from erdo_ros.arrays import LARGEST
from erdo_ros.logs.recording import Recording
from erdo_ros.logs.series import Series

_SPIKE_STEPS = 10.0  # a spike is this many times the signal's large steps
_WINDOW = 25  # steps over which the velocity's integral meets the position's change
_DISAGREEMENT = 0.1


@dataclass(frozen=True)
class Problem:
    """`kind` is a fixed word for programs, and `message` a sentence for people."""

    kind: str
    message: str


def find_problems(
    recording: Recording, period: float, compare_velocity: bool, set_points: bool = False
) -> list[Problem]:
    """Everything that is wrong with the data. Times count from the first sample.

    `compare_velocity` says whether the model takes the velocity as the position's rate.
    `set_points` says that the input is a reference, which may well be constant or step.
    """
    origin = float(recording.time[0])
    problems = [Problem("reading", sentence) for sentence in recording.problems]
    problems += _stamp_problems(recording.time, period)
    for field, series in (("position", recording.position), ("velocity", recording.velocity)):
        if series is not None:
            used = [name for name, kind in recording.fields if kind == field]
            problems += _signal_problems(series, field, used, origin)
    problems += _held_problems(recording)
    if len(recording.input) > 1 and not set_points:  # --effort none gives one row of zeros
        problems += _signal_problems(recording.input, "input", recording.input_names, origin)
    if compare_velocity and recording.velocity is not None:
        problems += _velocity_problems(recording, period)
    return problems


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _stamp_problems(time: np.ndarray, period: float) -> Iterator[Problem]:
    steps = np.diff(time)
    if gaps := int(np.sum(steps > GAP_PERIODS * period)):
        longest = np.nanargmax(steps)
        yield Problem(
            "gap",
            f"{_count(gaps, 'gap')} in the samples; the longest lasts {steps[longest]:.3g} s, "
            f"from {time[longest] - time[0]:.3f} s. Gaps are not scored.",
        )
    if stalls := int(np.sum(steps <= 0)):
        first = np.argmax(steps <= 0)
        yield Problem(
            "stamps",
            f"The stamps repeat or go back {_count(stalls, 'time')}, first at "
            f"{time[first] - time[0]:.3f} s. The observer skips such samples, or starts again.",
        )


def _held_problems(recording: Recording) -> Iterator[Problem]:
    holds = np.ones(len(recording.names))
    for _, positions in recording.position.chunks():
        for joint, position in enumerate(positions.T):
            fresh = fresh_rows(position[np.abs(position) < LARGEST])
            holds[joint] = max(holds[joint], len(fresh) / max(fresh.sum(), 1))
    for name, hold in zip(recording.names, holds, strict=True):
        if hold > 1:
            yield Problem(
                "held",
                f"The position of {name} repeats under new stamps: there is a new one only every "
                f"{hold:.2g} samples. Record at the sensor's own rate.",
            )


def _signal_problems(
    series: Series, field: str, used: Iterable[str], origin: float
) -> Iterator[Problem]:
    watches = {name: _SignalWatch() for name in used}
    for time, values in series.chunks():
        for name, watch in watches.items():
            watch.add(time - origin, values[:, series.names.index(name)])
    for name, watch in watches.items():
        yield from watch.problems(f"The {field} of {name}")


class _SignalWatch:
    """Missing values, spikes and the range of one signal."""

    def __init__(self) -> None:
        self._missing = 0
        self._spikes = 0
        self._worst = (0.0, 0.0, 0.0)  # height, time, value
        self._low, self._high = np.inf, -np.inf

    def add(self, time: np.ndarray, values: np.ndarray) -> None:
        finite = np.abs(values) < LARGEST
        self._missing += int(np.sum(~finite))
        time, values = time[finite], values[finite]
        self._low = values.min(initial=self._low)
        self._high = values.max(initial=self._high)
        steps = np.abs(np.diff(values))
        if not steps.any():
            return
        # An encoder at rest flickers by its smallest step, which is no spike.
        large_step = max(np.quantile(steps, 0.99), steps[steps > 0].min())
        height = np.abs(values - ndimage.median_filter(values, 5, mode="nearest"))
        self._spikes += int(np.sum(height > _SPIKE_STEPS * large_step))
        row = np.argmax(height)
        if height[row] > _SPIKE_STEPS * large_step:
            self._worst = max(self._worst, (height[row], time[row], values[row]))

    def problems(self, subject: str) -> Iterator[Problem]:
        if self._missing:
            samples = _count(self._missing, "sample")
            yield Problem("missing", f"{subject} is missing or absurd in {samples}.")
        if self._spikes:
            _, time, value = self._worst
            yield Problem(
                "spike",
                f"{subject} has {_count(self._spikes, 'spike')}; the worst reads {value:.4g} at "
                f"{time:.3f} s. A spike counts as disturbance or as noise.",
            )
        if self._low == self._high:
            yield Problem("constant", f"{subject} is {self._low:.4g} throughout. Was it recorded?")


def _velocity_problems(recording: Recording, period: float) -> Iterator[Problem]:
    """Fit travel = scale * (integral of velocity) + lag * (change of velocity), over windows."""
    parts = [
        _windows(chunk.time, chunk.position, chunk.velocity, period)
        for chunk in recording.chunks()
        if chunk.velocity is not None
    ]
    moments = np.sum(parts, axis=0)
    for name, moment in zip(recording.names, moments, strict=True):
        integral_square, travel_square, noise_square = moment[0, 0], moment[2, 2], moment[3, 3]
        mismatch = integral_square - 2 * moment[0, 2] + travel_square
        if not mismatch > 9 * noise_square:
            continue
        fitted = np.linalg.lstsq(moment[:2, :2], moment[:2, 2], rcond=None)[0]
        unexplained = travel_square - fitted @ moment[:2, 2]
        scale, lag = fitted[0], fitted[1] / (fitted[0] or 1.0)
        subject = f"The velocity of {name}"
        if unexplained > 0.25 * travel_square or not travel_square:
            yield Problem("velocity", f"{subject} disagrees with its position: check the columns.")
        elif abs(scale - 1) > _DISAGREEMENT:
            yield Problem(
                "velocity",
                f"{subject} disagrees with its position, which moves {scale:.3g} times as fast. "
                "Check the units of both and of time, or set state.velocity: derived.",
            )
        elif lag > 2 * period:
            yield Problem(
                "velocity",
                f"{subject} lags its position by about {1e3 * lag:.2g} ms, as a filter's would. "
                "state.velocity: derived avoids the lag.",
            )


def _windows(
    time: np.ndarray, position: np.ndarray, velocity: np.ndarray, period: float
) -> np.ndarray:
    """For each joint, the sums of products of the windows' integral, change, travel and noise."""
    rows = (len(time) - 1) // _WINDOW * _WINDOW

    def by_window(values: np.ndarray) -> np.ndarray:
        return values[:rows].reshape(rows // _WINDOW, _WINDOW, values.shape[1])

    def noise(steps: np.ndarray) -> np.ndarray:
        return np.std(np.diff(steps, axis=1), axis=1) / np.sqrt(6)

    step = np.diff(time)[:, None]
    step[(step <= 0) | (step > GAP_PERIODS * period)] = np.nan
    with np.errstate(invalid="ignore", over="ignore"):
        moves = np.diff(position, axis=0)
        wrapped = np.abs(np.abs(moves) - 2 * np.pi) < 1.0
        moves = by_window(moves - wrapped * np.sign(moves) * 2 * np.pi)
        changes = by_window(np.diff(velocity, axis=0))
        integral = by_window(step * (velocity[1:] + velocity[:-1]) / 2).sum(axis=1)
        spread = np.hypot(noise(changes) * period * np.sqrt(_WINDOW), noise(moves) * np.sqrt(2))
        terms = np.stack([integral, changes.sum(axis=1), moves.sum(axis=1), spread], axis=-1)
    terms[~(np.abs(terms) < LARGEST).all(axis=-1)] = 0.0
    return np.einsum("wja,wjb->jab", terms, terms)
