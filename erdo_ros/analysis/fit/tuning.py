"""Choose the settings that are shared by all joints: the delay and the bandwidths."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from erdo_ros.analysis.fit.robot import FittedJoint, RobotFit
from erdo_ros.analysis.fit.values import Value

OBSERVER_RATIO = 1.5  # of the controller's bandwidth
_PHASE_LAG = 0.08  # rad that delay and sampling may cost at the controller's bandwidth
_NOISE_SHARE = 0.05  # of the largest input
_LOWEST_FOR_NOISE = 6.0  # rad/s: a slower loop is of little use, however quiet
_HIGHEST_BANDWIDTH = 40.0  # rad/s: a rigid model says nothing of a real joint's resonances
_POOR_FIT = 0.5


@dataclass(frozen=True)
class Tuning:
    """The shared settings. `cautions` say what else speaks against commanding with this model."""

    delay: Value
    bandwidth: float
    bandwidth_reason: str
    cautions: tuple[str, ...]


def tune(robot: RobotFit) -> Tuning:
    delay = _common_delay(robot)
    lag = robot.period * (2 if robot.derived else 1) + delay.value
    lag += 0 if delay.determined else robot.period
    quiet = min(_quiet_bandwidth(joint, robot) for joint in robot.joints)
    limits = {
        "a cautious start": _HIGHEST_BANDWIDTH,
        "limited by the delay and the sample rate": _PHASE_LAG / lag,
        "limited by sensor noise": max(quiet, _LOWEST_FOR_NOISE),
    }
    reason = min(limits, key=limits.__getitem__)
    return Tuning(delay, limits[reason], reason, tuple(_cautions(robot)))


def _common_delay(robot: RobotFit) -> Value:
    delays = [joint.fit.delay for joint in robot.joints]
    known = sorted((delay for delay in delays if delay.determined), key=lambda delay: delay.value)
    return known[(len(known) - 1) // 2] if known else delays[0]


def _quiet_bandwidth(joint: FittedJoint, robot: RobotFit) -> float:
    """The bandwidth at which sensor noise takes `_NOISE_SHARE` of the command."""
    if joint.guessed or not joint.noise > 0 or not joint.inertia > 0:
        return math.inf
    acceleration = _NOISE_SHARE * joint.largest_input / joint.inertia
    gain = 3 + OBSERVER_RATIO  # from velocity to acceleration, in bandwidths
    if robot.derived:  # the observer's velocity passes position noise times about its bandwidth
        position_noise = joint.noise * robot.period / math.sqrt(2)
        return math.sqrt(acceleration / (gain * OBSERVER_RATIO * position_noise))
    return acceleration / (gain * joint.noise)


def _cautions(robot: RobotFit) -> Iterator[str]:
    joints = robot.joints
    if poor := [j.name for j in joints if not j.guessed and j.fit.unexplained > _POOR_FIT]:
        yield f"The model explains little of the motion of {', '.join(poor)}."
    if loaded := [joint.name for joint in joints if joint.fit.loaded]:
        yield f"The safe command, 0, would drop the load on {', '.join(loaded)}."
