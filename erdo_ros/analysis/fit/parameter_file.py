"""Write a fit as a commented ROS parameter file."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from erdo_ros.analysis.fit.robot import RobotFit
from erdo_ros.analysis.fit.tuning import OBSERVER_RATIO, Tuning, tune
from erdo_ros.analysis.fit.wording import (
    BEFORE_CONTROL,
    describe,
    describe_disturbance,
    describe_payload,
    grouped,
    quantities,
)
from erdo_ros.config import PARAMETERS, Config
from erdo_ros.config.writing import yaml_value
from erdo_ros.logs.bags.messages import ODOMETRY, TWISTS
from erdo_ros.logs.request import printable
from erdo_ros.models import build_model

_COMMAND_TYPES = dict(zip(TWISTS, ("twist", "twist_stamped"), strict=True))
_SLOWEST_TRIP = 0.1  # rad


@dataclass(frozen=True)
class _Setting:
    value: Any
    comments: Sequence[str] = ()


def parameter_file(robot: RobotFit, source: str, overrides: Mapping[str, Any] | None = None) -> str:
    """The file's text. It has been validated, with `overrides` in place of the fitted values."""
    tuning = tune(robot)
    settings = dict(_settings(robot, tuning))
    if "model.inertia" in (overrides or {}):
        settings.pop("model.guessed", None)
    values = {name: setting.value for name, setting in settings.items()}
    config = Config.from_parameters({**values, **(overrides or {})})
    build_model(config)
    for name, value in (overrides or {}).items():
        settings[name] = _Setting(PARAMETERS[name].parse(value), ["Given with --set."])

    heading = [
        f"Fitted by erdo fit to {source}.",
        robot.origin.describe(),
        "Efforts are in the input's unit. The robot's command must be in that unit too.",
        *robot.notes,
    ]
    lines = [*_comment(heading, 0), "/**:", "  ros__parameters:"]
    for section in dict.fromkeys(name.partition(".")[0] for name in settings):
        lines.append(f"    {section}:")
        for name, setting in settings.items():
            if name.startswith(f"{section}."):
                lines += _comment(setting.comments, 6)
                lines.append(f"      {name.partition('.')[2]}: {yaml_value(setting.value)}")
    return "\n".join(lines) + "\n"


def _model(robot: RobotFit) -> Iterator[tuple[str, _Setting]]:
    joints = robot.joints
    if robot.arm:
        equation = "links/effort_scale + armature*acc + damping*vel + coulomb*sign(vel) = u + w"
        yield "model.type", _Setting("urdf", [equation])
        yield "model.urdf", _Setting(robot.arm.config.model.urdf)
    else:
        equation = "inertia*acc = u - damping*vel - coulomb*sign(vel) + disturbance"
        yield "model.type", _Setting("axes", [equation])
    order = ["In the order of the robot's command: check it."] * (len(joints) > 1)
    yield "model.joints", _Setting([joint.name for joint in joints], order)
    for quantity in quantities(joints[0]):
        yield f"model.{quantity}", _fitted(robot, quantity)
    if robot.payload:
        mass, offset = robot.payload.mass.value, robot.payload.offset
        yield "model.payload", _Setting(_rounded(mass), [f"kg: {describe_payload(robot)}."])
        yield "model.payload_offset", _Setting([round(value, 4) for value in offset])
    if guessed := [joint.name for joint in joints if joint.guessed]:
        remedy = (
            "What is not determined above is a stand-in. Delete this line once you have set it."
        )
        yield "model.guessed", _Setting(guessed, [remedy])
    noise = 3 * max(joint.noise for joint in joints)
    if not robot.derived and noise > PARAMETERS["model.coulomb_velocity"].default:
        yield (
            "model.coulomb_velocity",
            _Setting(_rounded(noise, 2), ["Above the velocity's noise."]),
        )
    if wrapping := [joint.name for joint in joints if joint.wraps]:
        yield "model.wrap", _Setting(wrapping, ["Their positions jump by a turn."])


def _settings(robot: RobotFit, tuning: Tuning) -> Iterator[tuple[str, _Setting]]:
    joints, origin = robot.joints, robot.origin
    yield from _model(robot)
    yield "state.topic", _topic("state.topic", origin.state_topic)
    odometry = origin.state_type == ODOMETRY
    if odometry:
        yield "state.type", _Setting("odometry")
    yield "state.velocity", _Setting("derived" if robot.derived and not odometry else "measured")
    timeout = _rounded(max(0.1, 5 * robot.period, 2 * robot.longest_step), 2)
    yield (
        "state.timeout",
        _Setting(timeout, [f"The recording has {1 / robot.period:.4g} samples a second."]),
    )

    yield "command.topic", _topic("command.topic", origin.command_topic)
    if origin.command_type in _COMMAND_TYPES:
        yield "command.type", _Setting(_COMMAND_TYPES[origin.command_type])
    if origin.input_is_effort:
        yield "command.source", _Setting("effort", ["The model was fitted to the state's effort."])
    limits = [_rounded(joint.largest_input) or 1e-6 for joint in joints]
    yield (
        "command.limit",
        _Setting(
            limits,
            ["The largest input in the recording. Raise it no further than the hardware allows."],
        ),
    )
    if robot.arm and not any(joint.guessed for joint in joints):
        holds = "On a fault or a stop, the command holds the arm's weight and damps its motion."
        yield "command.safe_mode", _Setting("gravity", [holds])
        damping = [_rounded(joint.inertia * tuning.bandwidth / 4, 2) for joint in joints]
        yield "command.safe_damping", _Setting(damping)
    else:
        drops = "Goes out on a fault or a stop. Zero lets a loaded joint fall."
        yield "command.safe", _Setting([0.0] * len(joints), [drops])
    yield (
        "command.delay",
        _Setting(
            _rounded(tuning.delay.value, 3),
            [
                f"Seconds: {describe(tuning.delay)}.",
                "It is the delay of the recorded input. A command sent over ROS may take longer.",
            ],
        ),
    )
    travels = [_rounded(min(max(joint.travel, _SLOWEST_TRIP), math.pi), 2) for joint in joints]
    yield (
        "safety.max_error",
        _Setting(
            travels,
            ["The loop trips past this tracking error: the recorded travel, up to half a turn."],
        ),
    )

    stalled = (
        "The loop trips if a command stays at its limit this long and the error does not shrink."
    )
    yield "safety.stall_time", _Setting(_rounded(max(0.2, 10 * robot.period), 2), [stalled])

    found = [f"{names}: {text}." for names, text in grouped(robot, describe_disturbance)]
    yield "observer.exosystem", _Setting("auto", found)
    yield "observer.bandwidth", _Setting(_rounded(OBSERVER_RATIO * tuning.bandwidth, 2))
    for name, needed in (
        ("observer.timeout", 5 * robot.period),
        ("history.span", 100 * robot.period),
    ):
        if needed > PARAMETERS[name].default:
            yield (
                name,
                _Setting(_rounded(min(needed, 1e4), 2), ["Lengthened for the low sample rate."]),
            )

    watching = ["Commands nothing.", BEFORE_CONTROL, *tuning.cautions]
    yield "controller.mode", _Setting("watch", watching)
    yield (
        "controller.bandwidth",
        _Setting(_rounded(tuning.bandwidth, 2), [f"rad/s; {tuning.bandwidth_reason}."]),
    )


def _fitted(robot: RobotFit, quantity: str) -> _Setting:
    told = grouped(robot, lambda joint: describe(quantities(joint)[quantity]))
    values = [_rounded(quantities(joint)[quantity].value) for joint in robot.joints]
    return _Setting(values, [f"{names}: {text}." for names, text in told])


def _topic(name: str, found: str | None) -> _Setting:
    if found:
        return _Setting(found)
    return _Setting(PARAMETERS[name].default, ["Not in the recording: set the robot's."])


def _rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def _comment(sentences: Sequence[str], indent: int) -> list[str]:
    prefix = " " * indent + "# "
    return [
        prefix + line
        for sentence in sentences
        for line in textwrap.wrap(printable(sentence), 100 - len(prefix), break_on_hyphens=False)
    ]
