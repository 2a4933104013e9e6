"""The tuned parameter file: the rough one, with what was measured and designed put in."""

import math
import textwrap
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from erdo_ros.config import PARAMETERS, Config
from erdo_ros.config.writing import yaml_value
from erdo_ros.control.tuned_feedback import feedback_parameters
from erdo_ros.models.response import Response, response_parameters
from erdo_ros.tuning.result import TunedJoint, Tuning

STALL_TIME = 0.25
"""In s, where the rough file has no `safety.stall_time`."""

_MOST_JOINTS_WITH_LINES = 48  # more would make the file too large to be read
_HEAD = "# Written by erdo tune. Tune again if the mechanics, the drives or the loop's rate change."
_COMMENTS = {
    "response": "Measured. The lines are the record; the modes are the fit that the loop uses.",
    "feedback": "Designed on that response. To soften it, lower controller.bandwidth.",
}


def tuned_parameters(tuning: Tuning) -> dict[str, Any]:
    """Everything in the file, by dotted name."""
    rough, joints = tuning.rough, tuning.joints
    kept = {
        name: value
        for name, value in rough.given.items()
        if not name.startswith(("response.", "feedback.", "model.guessed"))
        # The response starts at the command, so the observer must not take a measured effort.
        and (name, value) != ("command.source", "effort")
    }
    found: dict[str, Any] = {
        "command.delay": tuning.delay,
        "safety.stall_time": rough.safety.stall_time or STALL_TIME,
        "response.lowest_frequency": [_rounded(each.band[0], 4) for each in joints],
        "response.highest_frequency": [_rounded(each.band[1], 4) for each in joints],
        "response.encoder_step": [_rounded(each.encoder_step) for each in joints],
    }
    if rough.command.interface == "position":
        found |= response_parameters([each.joint.response for each in joints])
    else:
        found |= _effort_parameters(rough, joints)
    if len(joints) <= _MOST_JOINTS_WITH_LINES:
        found |= _line_parameters(joints)
    return kept | _urdf_within(rough) | _plant_kept(rough, found) | found


def parameter_file(tuning: Tuning) -> str:
    parameters = Config.from_parameters(tuned_parameters(tuning)).given
    lines, section = [_HEAD, "/**:", "  ros__parameters:"], ""
    for name in PARAMETERS:
        value = parameters.get(name, "")
        # ROS reads no empty list. Only one of them means more than its absence does.
        if value == "" or (
            value == () and (name, tuning.rough.model.type) != ("model.wrap", "urdf")
        ):
            continue
        if not name.startswith(f"{section}."):
            section = name.partition(".")[0]
            lines += [f"    # {_COMMENTS[section]}"] if section in _COMMENTS else []
            lines.append(f"    {section}:")
        entry = f"      {name.partition('.')[2]}: {yaml_value(value)}"
        is_numbers = PARAMETERS[name].is_list and PARAMETERS[name].kind is not str
        lines += _wrapped(entry) if is_numbers else [entry]
    return "\n".join(lines) + "\n"


def _wrapped(entry: str) -> list[str]:
    return textwrap.wrap(
        entry, 100, subsequent_indent=" " * 8, break_long_words=False, break_on_hyphens=False
    )


def _effort_parameters(rough: Config, joints: tuple[TunedJoint, ...]) -> dict[str, Any]:
    """`axes` take the measured inertia. A URDF keeps its own, and the gains make up for it."""
    is_axes = rough.model.type == "axes"
    inertias, responses, feedbacks = [], [], []
    for each in joints:
        assert each.joint.inertia is not None
        assert each.feedback is not None
        inertias.append(_rounded(each.joint.inertia))
        heavier = 1.0 if is_axes else each.joint.inertia / each.model_inertia
        response, feedback = each.joint.response, each.feedback
        responses.append(
            Response(response.direct / heavier, response.poles, response.residues / heavier)
        )
        gains = ("proportional", "integral", "derivative")
        feedbacks.append(replace(feedback, **{k: heavier * getattr(feedback, k) for k in gains}))
    return {
        **({"model.inertia": inertias} if is_axes else {}),
        "model.damping": [_rounded(each.joint.damping, 4) for each in joints],
        "model.coulomb": [_rounded(each.coulomb, 4) for each in joints],
        **response_parameters(responses),
        **{
            name: values if name.endswith("joints") else list(map(_rounded, values))
            for name, values in feedback_parameters(feedbacks).items()
        },
        "feedback.bandwidth": rough.controller.bandwidth,
    }


def _line_parameters(joints: tuple[TunedJoint, ...]) -> dict[str, Any]:
    rates, response, uncertainty = (
        np.concatenate([getattr(each.lines, key) for each in joints])
        for key in ("rates", "response", "uncertainty")
    )
    size = np.maximum(np.abs(response), 1e-30)
    return {
        "response.line_joints": [at for at, each in enumerate(joints) for _ in each.lines.rates],
        "response.line_frequencies": (rates / math.tau).round(3),
        "response.line_gains": (20 * np.log10(size)).round(2),
        "response.line_phases": np.angle(response, deg=True).round(1),
        "response.line_uncertainties": np.minimum(uncertainty / size, 999.0).round(4),
    }


def _urdf_within(rough: Config) -> dict[str, Any]:
    """The response is a factor on this very model, so a URDF from a path goes into the file."""
    if not rough.model.urdf or rough.model.urdf.startswith("package://"):
        return {}
    from erdo_ros.models.urdf import read_robot

    text = ElementTree.tostring(read_robot(rough)[0], encoding="unicode")
    return {"model.urdf": "", "model.robot_description": " ".join(text.split())}


def _plant_kept(rough: Config, found: dict[str, Any]) -> dict[str, Any]:
    """A simulated plant takes from the model what it does not set. It must not change with it."""
    if not rough.simulated:
        return {}
    kept: dict[str, Any] = {
        "plant.extra_delay": rough.plant.extra_delay + rough.command.delay - found["command.delay"]
    }
    for key in ("inertia", "damping", "coulomb"):
        if (new := found.get(f"model.{key}")) and not getattr(rough.plant, key):
            kept[f"plant.{key}"] = getattr(rough.model, key) or [0.0] * len(new)
    return kept


def _rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")
