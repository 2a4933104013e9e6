"""Fit every joint of a recording."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from erdo_ros.analysis.fit.arm import Arm, Payload
from erdo_ros.analysis.fit.joint import JointFit, Surroundings, fit_joint
from erdo_ros.analysis.fit.motion import Motion
from erdo_ros.analysis.fit.samples import Samples
from erdo_ros.analysis.fit.stretches import joint_samples, survey
from erdo_ros.analysis.fit.values import Value
from erdo_ros.logs import Recording
from erdo_ros.logs.bags.messages import ODOMETRY
from erdo_ros.logs.progress import progress_bar
from erdo_ros.logs.recording import Origin

_VELOCITY_TOLERANCE = 0.05
_LONGEST_LAG = 0.005  # s
_PAUSE = 100  # periods: the recording stopped, not the robot
_MOST_NEIGHBOURS = 6


@dataclass(frozen=True)
class FittedJoint:
    """A joint's fit, and what the recording shows of how it is driven and sensed.

    Attributes:
        inertia: All of it, with a URDF's links.
        largest_input: Over the whole recording.
        travel: The range of its position.
        noise: The standard deviation of one velocity sample.
        still, swings: Whether it never moves, and whether it is moved back and forth on purpose.
        stray: By how much it departs from a steady motion, RMS.
        encoder_step: 0 if the positions show none.
    """

    name: str
    fit: JointFit
    inertia: float
    largest_input: float
    travel: float
    noise: float
    wraps: bool
    still: bool
    swings: bool
    stray: float
    encoder_step: float

    @property
    def guessed(self) -> bool:
        return bool(self.fit.inertia.doubt or (self.fit.scale and self.fit.scale.doubt))


@dataclass(frozen=True)
class RobotFit:
    """All joints. `period` and `longest_step` are times between samples, in seconds."""

    joints: tuple[FittedJoint, ...]
    derived: bool
    period: float
    longest_step: float
    origin: Origin
    notes: tuple[str, ...]
    arm: Arm | None = None
    payload: Payload | None = None


def fit_recording(
    recording: Recording,
    delay: float | None = None,
    progress: bool = False,
    arm: Arm | None = None,
) -> RobotFit:
    """Fit each joint of a recording.

    Args:
        delay: The input's delay, if it is known.
        arm: The joints' rigid-body dynamics. Without it, each joint has an inertia of its own.
    """
    stretches, largest = survey(recording)
    names, notes = recording.names, list(recording.problems)
    if (rows := stretches[0][1] - stretches[0][0]) < len(recording):
        notes.append(f"Each joint is fitted on its liveliest {rows} of {len(recording)} samples.")
    samples = [joint_samples(recording, joint, rows) for joint, rows in enumerate(stretches)]
    distrust = [
        note for name, each in zip(names, samples, strict=True) if (note := _distrust(name, each))
    ]
    derived = recording.velocity is None or bool(distrust)
    notes += distrust + [
        f"The position of {name} repeats: there is a new one every {each.hold:.2g} rows. "
        "Only the new ones are used."
        for name, each in zip(names, samples, strict=True)
        if each.hold > 1
    ]

    @functools.lru_cache(maxsize=2 * _MOST_NEIGHBOURS + 2)
    def motion(joint: int, rows: tuple[int, int]) -> Motion:
        own = rows == stretches[joint]
        return (samples[joint] if own else joint_samples(recording, joint, rows)).motion(derived)

    def neighbours(joint: int) -> list[Motion]:
        nearest = sorted(range(len(names)), key=lambda other: abs(other - joint))
        others = (motion(other, stretches[joint]) for other in nearest[1 : 1 + _MOST_NEIGHBOURS])
        return [other for other in others if other.swings]

    motions = [motion(joint, rows) for joint, rows in enumerate(stretches)]
    arounds: Iterable[Surroundings] = (Surroundings(neighbours(j)) for j in range(len(names)))
    payload = None
    if arm is not None:
        scenes = {rows: [motion(j, rows) for j in range(len(names))] for rows in set(stretches)}
        arounds, payload = arm.surroundings([scenes[rows] for rows in stretches], delay)
    fitted: list[FittedJoint] = []
    with progress_bar("Fitting", len(names), " joints", progress) as bar:
        for joint, around in enumerate(arounds):
            fit = fit_joint(motions[joint], around, delay)
            if fit.scale and fit.scale.doubt:
                # With a stand-in for the scale, the armature makes up the joint's whole inertia.
                scale = replace(fit.scale, value=_likely_scale([each.fit for each in fitted]))
                fit = fit_joint(motions[joint], replace(around, scale=scale.value), delay)
                fit = replace(fit, scale=scale)
            elif arm and not fit.scale:
                scale = Value(around.scale or 1.0, doubt=fit.inertia.doubt)
                fit = replace(fit, inertia=replace(fit.inertia, value=0.0), scale=scale)
            each, moved = samples[joint], motions[joint]
            fitted.append(
                FittedJoint(
                    name=names[joint],
                    fit=fit,
                    inertia=fit.inertia.value
                    + around.links / (fit.scale.value if fit.scale else 1),
                    largest_input=float(largest[joint]),
                    travel=moved.travel,
                    noise=moved.noise,
                    wraps=each.wraps,
                    still=moved.still,
                    swings=moved.swings,
                    stray=moved.spread(moved.stray),
                    encoder_step=each.encoder_step,
                )
            )
            bar.update()
    is_base = recording.origin.state_type == ODOMETRY
    if arm is None and not is_base and sum(joint.swings for joint in fitted) > 1:
        notes.append(
            "Each joint has an inertia of its own here. "
            "An arm's changes with its pose: give --urdf."
        )
    period = samples[0].period
    steps = np.diff(samples[0].time)
    longest = float(np.quantile(steps[steps < _PAUSE * period], 0.999))
    return RobotFit(
        tuple(fitted), derived, period, longest, recording.origin, tuple(notes), arm, payload
    )


def _likely_scale(earlier: list[JointFit]) -> float:
    """That of the nearest joint that shows one, or 1 if that one logs true torques."""
    scales = [fit.scale.value for fit in earlier if fit.scale and fit.scale.determined]
    return scales[-1] if scales and abs(scales[-1] - 1) > 0.1 else 1.0


def _distrust(name: str, samples: Samples) -> str:
    """Why the logged velocity is of no use, if it is not."""
    check = samples.velocity_check
    if abs(check.scale - 1) > _VELOCITY_TOLERANCE:
        return (
            f"The velocity of {name} is {check.scale:.3g} times the rate of its position, so only "
            "positions are used. If a unit is wrong, give --position-unit or --velocity-unit."
        )
    if abs(check.lag) > max(_LONGEST_LAG, 1.5 * samples.period):
        return (
            f"The velocity of {name} {'lags' if check.lag > 0 else 'leads'} its position by about "
            f"{1e3 * abs(check.lag):.0f} ms, as through a filter, so only positions are used."
        )
    return ""
