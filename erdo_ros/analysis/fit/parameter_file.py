"""Write a fit as a commented ROS parameter file, and as a few lines for the terminal."""

import json
import math
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from erdo_ros.analysis.fit.joint import Value
from erdo_ros.analysis.fit.robot import FittedJoint, RobotFit
from erdo_ros.analysis.fit.tuning import OBSERVER_RATIO, Tuning, main_terms, tune
from erdo_ros.config import PARAMETERS, Config
from erdo_ros.logs.bags.messages import ODOMETRY, TWISTS
from erdo_ros.logs.request import printable
from erdo_ros.models import build_model

_QUANTITIES = ("inertia", "damping", "coulomb")
_COMMAND_TYPES = dict(zip(TWISTS, ("twist", "twist_stamped"), strict=True))
_SLOWEST_TRIP = 0.1  # rad
_WORD = re.compile(r"[a-z/][\w/]*", re.ASCII)
_NOT_TEXT = re.compile("y|yes|n|no|on|off|true|false|null|nan|inf|infinity", re.IGNORECASE)
_Told = TypeVar("_Told")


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
        f"State: {robot.origin.state}. Input: {robot.origin.input}.",
        "Efforts are in the input's unit. The robot's command must be in that unit too.",
        *robot.notes,
    ]
    lines = [*_comment(heading, 0), "/**:", "  ros__parameters:"]
    for section in dict.fromkeys(name.partition(".")[0] for name in settings):
        lines.append(f"    {section}:")
        for name, setting in settings.items():
            if name.startswith(f"{section}."):
                lines += _comment(setting.comments, 6)
                lines.append(f"      {name.partition('.')[2]}: {_yaml(setting.value)}")
    return "\n".join(lines) + "\n"


def summary(robot: RobotFit) -> str:
    """What was found, what was not, and what to record for that."""
    tuning = tune(robot)
    lines = [f"State: {robot.origin.state}. Input: {robot.origin.input}.", *robot.notes]
    for names, found in _grouped(robot, _joint_lines):
        lines += ["", names, *found]
    lines += [
        "",
        f"{'delay (s)':<14} {_describe(tuning.delay)}",
        f"{'exosystem':<14} {tuning.exosystem}",
        f"{'bandwidth':<14} {_rounded(tuning.bandwidth, 2):g} rad/s, {tuning.bandwidth_reason}",
    ]
    if tuning.caution:
        lines.append(f"{'mode':<14} watch, which commands nothing: {tuning.caution}")
    return "\n".join(
        textwrap.fill(
            printable(line),
            100,
            subsequent_indent=" " * 15 * ("  " in line),
            break_on_hyphens=False,
        )
        for line in lines
    )


def _joint_lines(joint: FittedJoint) -> tuple[str, ...]:
    values = {quantity: getattr(joint.fit, quantity) for quantity in _QUANTITIES}
    if len({value.doubt for value in values.values()}) == 1 and joint.fit.inertia.doubt:
        values = {"model": joint.fit.inertia}
    found = {label: _describe(value) for label, value in values.items()}
    found["disturbance"] = _disturbance(joint)
    return tuple(f"  {label:<12} {text}" for label, text in found.items())


def _grouped(robot: RobotFit, tell: Callable[[FittedJoint], _Told]) -> list[tuple[str, _Told]]:
    """What there is to tell of the joints, once for all of which it is the same."""
    names: dict[_Told, list[str]] = {}
    for joint in robot.joints:
        names.setdefault(tell(joint), []).append(joint.name)
    return [(", ".join(alike), told) for told, alike in names.items()]


def _settings(robot: RobotFit, tuning: Tuning) -> Iterator[tuple[str, _Setting]]:
    joints, origin = robot.joints, robot.origin
    yield (
        "model.type",
        _Setting("axes", ["inertia*acc = u - damping*vel - coulomb*sign(vel) + disturbance"]),
    )
    order = ["In the order of the robot's command: check it."] * (len(joints) > 1)
    yield "model.joints", _Setting([joint.name for joint in joints], order)
    for quantity in _QUANTITIES:
        yield f"model.{quantity}", _fitted(robot, quantity)
    if guessed := [joint.name for joint in joints if not joint.fit.inertia.determined]:
        remedy = "Their inertia above is a stand-in. Delete this line once you have set it."
        yield "model.guessed", _Setting(guessed, [remedy])
    noise = 3 * max(joint.noise for joint in joints)
    if not robot.derived and noise > PARAMETERS["model.coulomb_velocity"].default:
        yield (
            "model.coulomb_velocity",
            _Setting(_rounded(noise, 2), ["Above the velocity's noise."]),
        )
    if wrapping := [joint.name for joint in joints if joint.wraps]:
        yield "model.wrap", _Setting(wrapping, ["Their positions jump by a turn."])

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
    yield (
        "command.safe",
        _Setting(
            [0.0] * len(joints), ["Goes out on a fault or a stop. Zero lets a loaded joint fall."]
        ),
    )
    yield (
        "command.delay",
        _Setting(
            _rounded(tuning.delay.value, 3),
            [
                f"Seconds: {_describe(tuning.delay)}.",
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

    found = [f"{names}: {text}." for names, text in _grouped(robot, _disturbance)]
    yield "observer.exosystem", _Setting(tuning.exosystem, found)
    yield "observer.bandwidth", _Setting(_rounded(OBSERVER_RATIO * tuning.bandwidth, 2))
    orders = [term.rate for joint in joints for term in main_terms(joint) if term.kind == "angle"]
    if tuning.exosystem == "angle" and 1.2 * max(orders) > PARAMETERS["observer.max_order"].default:
        yield "observer.max_order", _Setting(_rounded(1.2 * max(orders), 2))
    for name, needed in (
        ("observer.timeout", 5 * robot.period),
        ("history.span", 100 * robot.period),
    ):
        if needed > PARAMETERS[name].default:
            yield (
                name,
                _Setting(_rounded(min(needed, 1e4), 2), ["Lengthened for the low sample rate."]),
            )

    if tuning.caution:
        yield "controller.mode", _Setting("watch", [f"Commands nothing, because {tuning.caution}."])
    else:
        yield (
            "controller.mode",
            _Setting("control", ["Commands the robot. To look first, set watch."]),
        )
    yield (
        "controller.bandwidth",
        _Setting(_rounded(tuning.bandwidth, 2), [f"rad/s; {tuning.bandwidth_reason}."]),
    )


def _fitted(robot: RobotFit, quantity: str) -> _Setting:
    told = _grouped(robot, lambda joint: _describe(getattr(joint.fit, quantity)))
    values = [_rounded(getattr(joint.fit, quantity).value) for joint in robot.joints]
    return _Setting(values, [f"{names}: {text}." for names, text in told])


def _topic(name: str, found: str | None) -> _Setting:
    if found:
        return _Setting(found)
    return _Setting(PARAMETERS[name].default, ["Not in the recording: set the robot's."])


def _describe(value: Value) -> str:
    if not value.determined:
        return f"not determined, since {value.doubt}"
    if value.value < value.deviation:
        return f"about 0, within {2 * value.deviation:.2g}"
    return f"{value.value:.4g} +/- {value.deviation:.2g}"


def _disturbance(joint: FittedJoint) -> str:
    terms, found = main_terms(joint), []
    if rates := [term.rate / math.tau for term in terms if term.kind == "time"]:
        found.append(f"tones at {_rates(rates)} Hz")
    if rates := [term.rate for term in terms if term.kind == "angle"]:
        found.append(f"orders {_rates(rates)} a turn")
    if any(term.kind == "load" for term in joint.fit.terms):
        found.append("a load that follows the position, as gravity does (model.type: urdf has it)")
    return "; ".join(found) or "nothing periodic found"


def _rates(rates: Sequence[float]) -> str:
    return ", ".join(list(dict.fromkeys(f"{abs(rate):.3g}" for rate in rates))[:6])


def _rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def _comment(sentences: Sequence[str], indent: int) -> list[str]:
    prefix = " " * indent + "# "
    return [
        prefix + line
        for sentence in sentences
        for line in textwrap.wrap(printable(sentence), 100 - len(prefix), break_on_hyphens=False)
    ]


def _yaml(value: Any) -> str:
    """A value that ROS and PyYAML both read back with its type."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")  # PyYAML takes 1e-05 for text
    if isinstance(value, str) and _WORD.fullmatch(value) and not _NOT_TEXT.fullmatch(value):
        return value
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else json.dumps(value)
