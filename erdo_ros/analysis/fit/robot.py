"""Fit every joint of a recording."""

from dataclasses import dataclass

import numpy as np

from erdo_ros.analysis.fit.joint import JointFit, fit_joint
from erdo_ros.analysis.fit.samples import MIN_SAMPLES, Samples
from erdo_ros.errors import LogError
from erdo_ros.logs import Chunk, Recording
from erdo_ros.logs.progress import progress_bar
from erdo_ros.logs.recording import Origin

_STRETCH = 60.0  # s of a long recording that a joint is fitted on
_FEWEST_ROWS, _MOST_ROWS = 30_000, 150_000
_BLOCKS = 20  # in a stretch
_VELOCITY_TOLERANCE = 0.2


@dataclass(frozen=True)
class FittedJoint:
    """A joint's fit, and what the recording shows of how it is driven and sensed.

    Attributes:
        largest_input: Over the whole recording.
        travel: The range of its position.
        noise: The standard deviation of one velocity sample.
    """

    name: str
    fit: JointFit
    largest_input: float
    travel: float
    noise: float
    wraps: bool


@dataclass(frozen=True)
class RobotFit:
    """All joints. `period` and `longest_step` are times between samples, in seconds."""

    joints: tuple[FittedJoint, ...]
    derived: bool
    period: float
    longest_step: float
    origin: Origin
    notes: tuple[str, ...]


def fit_recording(
    recording: Recording, delay: float | None = None, progress: bool = False
) -> RobotFit:
    """Fit a recording that was read without a configuration. A known `delay` is not fitted."""
    notes = list(recording.problems)
    stretches, largest = _survey(recording)
    if (rows := stretches[0].stop - stretches[0].start) < len(recording):
        notes.append(f"Each joint is fitted on its liveliest {rows} of {len(recording)} samples.")
    joints = range(len(recording.names))
    samples = [_samples(recording, joint, stretches[joint]) for joint in joints]

    derived = recording.velocity is None
    for name, each in zip(recording.names, () if derived else samples, strict=False):
        if abs((scale := each.velocity_scale()) - 1) > _VELOCITY_TOLERANCE:
            derived = True
            notes.append(
                f"The velocity of {name} is {scale:.3g} times the rate of its position, so only "
                "positions are used. If a unit is wrong, give --position-unit or --velocity-unit."
            )
    fitted = []
    with progress_bar("Fitting", len(samples), " joints", progress) as bar:
        for name, each, largest_input in zip(recording.names, samples, largest, strict=True):
            motion = each.motion(derived)
            fit, travel = fit_joint(motion, delay), float(np.ptp(motion.position))
            fitted.append(
                FittedJoint(name, fit, float(largest_input), travel, motion.noise, each.wraps)
            )
            bar.update()
    if len(fitted) > 1 and any(joint.fit.inertia.determined for joint in fitted):
        notes.append(
            "Each joint is fitted alone. Where joints drive one another, as an arm's do, "
            "move one at a time, or use model.type: urdf."
        )
    longest = float(np.quantile(np.diff(samples[0].time), 0.999))
    return RobotFit(
        tuple(fitted), derived, samples[0].period, longest, recording.origin, tuple(notes)
    )


def _survey(recording: Recording) -> tuple[list[slice], np.ndarray]:
    """For each joint, the rows in which its speed varies most, and its largest input."""
    period = float(np.median(np.abs(np.diff(recording.time))))
    rows = int(np.clip(_STRETCH / max(period, 1e-9), _FEWEST_ROWS, _MOST_ROWS))
    block = rows // _BLOCKS
    largest, liveliness = np.zeros(len(recording.names)), []
    for chunk in recording.chunks(block):
        largest = np.maximum(largest, np.abs(chunk.input).max(axis=0, initial=0))
        liveliness.append(_liveliness(chunk))
    if len(recording) <= rows:
        return [slice(0, len(recording))] * len(largest), largest
    totals = np.cumsum([np.zeros_like(largest), *liveliness], axis=0)
    firsts = np.argmax(totals[_BLOCKS:] - totals[:-_BLOCKS], axis=0) * block
    return [
        slice(first, first + rows) for first in np.minimum(firsts, len(recording) - rows)
    ], largest


def _liveliness(chunk: Chunk) -> np.ndarray:
    """How much each joint's speed varies, by a measure that a spike or a wrap does not move."""
    steps = np.nan_to_num(np.diff(chunk.position[::20], axis=0))
    if not len(steps) or not len(chunk.input):
        return np.zeros(chunk.position.shape[1])
    return np.ptp(np.quantile(steps, (0.05, 0.95), axis=0), axis=0)


def _samples(recording: Recording, joint: int, rows: slice) -> Samples:
    samples = Samples.of(recording.read(rows.start, rows.stop), joint)
    if len(samples.time) < MIN_SAMPLES or not len(samples.input):
        raise LogError(
            f"{recording.path} has {len(samples.time)} usable samples of {recording.names[joint]} "
            f"in a row, with {len(samples.input)} inputs, but a fit needs {MIN_SAMPLES} at the "
            "very least. Record some 20 s of it driven back and forth"
        )
    return samples
