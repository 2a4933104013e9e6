"""A fit in words, alike in the terminal and in the parameter file's comments."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from erdo_ros.analysis.fit.robot import FittedJoint, RobotFit
from erdo_ros.analysis.fit.terms import Sinusoid
from erdo_ros.analysis.fit.tuning import tune
from erdo_ros.analysis.fit.values import Value
from erdo_ros.logs.request import printable

BEFORE_CONTROL = "A log does not show the joint's resonances: run erdo tune before control."
_Told = TypeVar("_Told")


def summary(robot: RobotFit, mode: str = "watch") -> str:
    """What was found, what was not, and what to record for that."""
    tuning = tune(robot)
    lines = [robot.origin.describe(), *robot.notes]
    for names, found in grouped(robot, _joint_lines):
        lines += ["", names, *found]
    shared = {"payload (kg)": describe_payload(robot)} if robot.arm else {}
    mode += ", which commands nothing" if mode == "watch" else ", as you set it"
    shared |= {
        "delay (s)": describe(tuning.delay),
        "bandwidth": f"{tuning.bandwidth:.2g} rad/s, {tuning.bandwidth_reason}",
        "mode": " ".join([f"{mode}.", BEFORE_CONTROL, *tuning.cautions]),
    }
    lines += ["", *(f"{label:<14} {text}" for label, text in shared.items())]
    return "\n".join(
        textwrap.fill(
            printable(line),
            100,
            subsequent_indent=" " * 15 * ("  " in line),
            break_on_hyphens=False,
        )
        for line in lines
    )


def quantities(joint: FittedJoint) -> dict[str, Value]:
    """By their names in the `model` section."""
    fit = joint.fit
    own = (
        {"effort_scale": fit.scale, "armature": fit.inertia}
        if fit.scale
        else {"inertia": fit.inertia}
    )
    return own | {"damping": fit.damping, "coulomb": fit.coulomb}


def _joint_lines(joint: FittedJoint) -> tuple[str, ...]:
    values = quantities(joint)
    if len({value.doubt for value in values.values()}) == 1 and joint.fit.inertia.doubt:
        values = {"model": joint.fit.inertia}
    found = {label: describe(value) for label, value in values.items()}
    found["disturbance"] = describe_disturbance(joint)
    return tuple(f"  {label:<12} {text}" for label, text in found.items())


def grouped(robot: RobotFit, tell: Callable[[FittedJoint], _Told]) -> list[tuple[str, _Told]]:
    """What there is to tell of the joints, once for all of which it is the same."""
    names: dict[_Told, list[str]] = {}
    for joint in robot.joints:
        names.setdefault(tell(joint), []).append(joint.name)
    return [(", ".join(alike), told) for told, alike in names.items()]


def describe(value: Value) -> str:
    if not value.determined:
        return f"not determined, since {value.doubt}"
    if not value.value:
        return f"about 0, within {2 * value.deviation:.2g}"
    return f"{value.value:.4g} +/- {value.deviation:.2g}"


def describe_payload(robot: RobotFit) -> str:
    if robot.payload is None:
        return "none shows, so each scale takes the URDF's masses as right"
    place = ", ".join(f"{value:.3f}" for value in robot.payload.offset)
    return f"{describe(robot.payload.mass)}, at ({place}) m on the outermost link"


def describe_disturbance(joint: FittedJoint) -> str:
    found = describe_terms(joint.fit.disturbance.terms)
    if joint.fit.loaded:
        found.append("a load that follows the position, as gravity does (--urdf has it)")
    return "; ".join(found) or "nothing periodic found"


def describe_terms(terms: Sequence[Sinusoid], briefly: bool = False) -> list[str]:
    """Largest first."""
    found = []
    if tones := [term for term in terms if term.order is None]:
        found.append(f"tones at {_listed(term.usual_frequency for term in tones)} Hz")
    if orders := [term for term in terms if term.order is not None]:
        found.append(f"orders {_listed(term.order or 0.0 for term in orders)} a turn")
        if orders[0].frequency and not briefly:
            hertz = _listed(term.usual_frequency for term in orders)
            found[-1] += f", which at this steady speed are tones at {hertz} Hz"
    return found


def _listed(rates: Iterable[float]) -> str:
    return ", ".join(f"{rate:.3g}" if rate < 100 else f"{rate:.4g}" for rate in rates)
