"""Choose the settings that are shared by all joints: delay, exosystem and bandwidths."""

import math
from dataclasses import dataclass

import numpy as np

from erdo_ros.analysis.fit.joint import Value
from erdo_ros.analysis.fit.regression import Term
from erdo_ros.analysis.fit.robot import FittedJoint, RobotFit

OBSERVER_RATIO = 1.5  # of the controller's bandwidth
_PHASE_LAG = 0.08  # rad that delay and sampling may cost at the controller's bandwidth
_NOISE_SHARE = 0.05  # of the largest input
_LOWEST_FOR_NOISE = 6.0  # rad/s: a slower loop is of little use, however quiet
_HIGHEST_BANDWIDTH = 40.0  # rad/s: a rigid model says nothing of a real joint's resonances
_POOR_FIT = 0.5


@dataclass(frozen=True)
class Tuning:
    """The shared settings. `caution` says why the loop should only watch, if it should."""

    delay: Value
    exosystem: str
    bandwidth: float
    bandwidth_reason: str
    caution: str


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
    return Tuning(delay, _exosystem(robot), limits[reason], reason, _caution(robot))


def main_terms(joint: FittedJoint) -> list[Term]:
    """The terms within a tenth of the largest, largest first."""
    terms = sorted(joint.fit.terms, key=lambda term: -term.amplitude)
    periodic = [term for term in terms if term.kind != "load"]
    return [term for term in periodic if term.amplitude > 0.1 * periodic[0].amplitude]


def _common_delay(robot: RobotFit) -> Value:
    delays = [joint.fit.delay for joint in robot.joints]
    known = sorted((delay for delay in delays if delay.determined), key=lambda delay: delay.value)
    return known[(len(known) - 1) // 2] if known else delays[0]


def _exosystem(robot: RobotFit) -> str:
    """`angle` if orders hold more of the disturbance than tones. Each joint has one vote."""
    votes = 0.0
    for joint in robot.joints:
        terms = main_terms(joint)
        sizes = np.array([term.amplitude for term in terms])
        signs = np.array([1 if term.kind == "angle" else -1 for term in terms])
        votes += float(signs @ sizes / sizes.sum()) if terms else 0.0
    return "angle" if votes > 0 else "tones"


def _quiet_bandwidth(joint: FittedJoint, robot: RobotFit) -> float:
    """The bandwidth at which sensor noise takes `_NOISE_SHARE` of the command."""
    if not (joint.fit.inertia.determined and joint.noise > 0):
        return math.inf
    acceleration = _NOISE_SHARE * joint.largest_input / joint.fit.inertia.value
    gain = 3 + OBSERVER_RATIO  # from velocity to acceleration, in bandwidths
    if robot.derived:  # the observer's velocity passes position noise times about its bandwidth
        position_noise = joint.noise * robot.period / math.sqrt(2)
        return math.sqrt(acceleration / (gain * OBSERVER_RATIO * position_noise))
    return acceleration / (gain * joint.noise)


def _caution(robot: RobotFit) -> str:
    for joint in robot.joints:
        if not joint.fit.inertia.determined:
            return f"the inertia of {joint.name} is not determined"
        if joint.fit.unexplained > _POOR_FIT:
            return f"the model explains little of the motion of {joint.name}"
        if any(term.kind == "load" for term in joint.fit.terms):
            return f"{joint.name} bears a load that the safe command, 0, would drop"
    return ""
