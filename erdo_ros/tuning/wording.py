"""What tuning will do and what it found, in words, alike on the page and in the terminal."""

from __future__ import annotations

import math
import shlex
from typing import TYPE_CHECKING

import numpy as np

from erdo_ros.tuning.joint import damping_ratio
from erdo_ros.tuning.margins import margins
from erdo_ros.tuning.result import TunedJoint, Tuning

if TYPE_CHECKING:
    from erdo_ros.tuning.tuner import Tuner

_FAR_OFF = 1.25  # a model's inertia that is out by this factor is worth a note
_NOISY = 0.15  # and so is a median line that is this uncertain

Facts = dict[str, str]


def announcement(tuner: Tuner, where: str) -> str:
    """What will move, how far, and what happens at the end."""
    config, model = tuner.config, tuner.model
    if model.takes_positions:
        sizes = [f"shaken by up to {size:.3g} rad" for size in config.controller.max_correction]
        end = "the last set point is held"
    else:
        sizes = [
            f"with efforts of up to {limit:.3g}" if limit < math.inf else "with NO command.limit"
            for limit in config.command.limits(model)
        ]
        end = "the command is the weight, by the model"
        if config.command.safe_mode != "gravity":
            end = f"the command is {tuner.safe_command().tolist()}"
            end += "" if config.simulated else ", and a load that this does not carry will drop"
    lines = [f"For about {tuner.duration:.0f} s, commands to {where} will sweep and shake"]
    lines += [
        f"  {name}: up to {travel:.3g} rad to either side of where it is, {size}"
        for name, travel, size in zip(model.joints, tuner.travel, sizes, strict=True)
    ]
    return "\n".join([*lines, f"Ctrl-C stops it. Then, as at the end, {end}."])


def headline(tuning: Tuning) -> str:
    joints = tuning.joints
    few = {1: f"{joints[0].name} is", 2: "Both joints are"}
    who = few.get(len(joints), f"All {len(joints)} joints are")
    lowest, highest = max(each.band[0] for each in joints), min(each.band[1] for each in joints)
    if lowest >= highest:
        return f"{who} tuned."
    return f"{who} tuned. Tones {_band((lowest, highest))} can be cancelled."


def mechanics(tuned: TunedJoint) -> Facts:
    joint, facts = tuned.joint, {}
    if joint.inertia is not None:
        facts["Inertia"] = f"{figure(joint.inertia)} (the model had {figure(tuned.model_inertia)})"
        coulomb = f"{figure(tuned.coulomb)} Coulomb" if tuned.coulomb else "no Coulomb"
        facts["Friction"] = f"{figure(joint.damping)} viscous, {coulomb}"
    facts["Delay"] = f"{1e3 * joint.delay:.1f} ms"
    noise = f"none seen; noise of {tuned.resolution / math.sqrt(12):.1e} rad"
    facts["Encoder step"] = f"{tuned.encoder_step:.3g} rad" if tuned.encoder_step else noise
    return facts


def resonances(tuned: TunedJoint) -> Facts:
    poles, zeros = tuned.joint.resonances(), tuned.joint.antiresonances()
    zeros = zeros[np.abs(zeros) < tuned.lines.rates[-1]]
    found = [f"{_hertz(pole)} (damping {damping_ratio(pole):.1%})" for pole in poles]
    facts = {"Resonances": ", ".join(found) or "none seen"}
    if len(zeros):
        facts["Antiresonances"] = ", ".join(map(_hertz, zeros))
    return facts | {"Tones cancelled": _band(tuned.band)}


def feedback(tuned: TunedJoint) -> Facts:
    if tuned.feedback is None:
        return {"Feedback": "the drive's own; its set points are corrected"}
    found = margins(tuned.joint, tuned.feedback)
    sides = [f"{20 * math.log10(gain):+.1f} dB" for gain in found.gains if 0 < gain < math.inf]
    return {
        "Sensitivity peak": f"{found.peak:.2f}",
        "Crossover": f"{figure(found.crossover)} Hz",
        "Phase margin": f"{found.phase:.0f}°",
        "Gain margin": " and ".join(sides) or "unbounded",
    }


def cautions(tuning: Tuning) -> list[str]:
    notes = []
    for each in tuning.joints:
        lines, inertia = each.lines, each.joint.inertia
        doubt = (lines.uncertainty / np.abs(lines.response))[lines.rates <= each.band[1] * math.tau]
        if np.median(doubt) > _NOISY:
            notes.append(
                f"The measurement of {each.name} is rough, with lines uncertain by "
                f"{np.median(doubt):.0%}. More travel or a quieter machine would allow more gain."
            )
        ratio = (inertia or 1.0) / each.model_inertia
        if tuning.rough.model.type == "urdf" and not 1 / _FAR_OFF < ratio < _FAR_OFF:
            notes.append(
                f"{each.name} has {ratio:.2g} times the URDF's inertia. The feedback allows for "
                "that, but the feedforward does not: check the tool and model.armature."
            )
    if tuning.slowed < 1:
        notes.append(
            f"The joints move one another otherwise than the URDF says, so every loop runs at "
            f"{tuning.slowed:.0%} of the speed that it could have alone."
        )
    return notes


def next_steps(tuning: Tuning, path: str) -> list[tuple[str, str]]:
    """Each is a sentence and a command, which may be empty."""
    rough, file = tuning.rough, shlex.quote(path)
    if rough.simulated:
        return [("Try it on the same plant:", f"erdo simulate {file}")]
    steps = [("With a hand on the stop button, let it hold still:", f"erdo run {file}")]
    if rough.controller.mode == "assist":
        steps = [("Start your own controller, and let this file assist it:", f"erdo run {file}")]
    elif rough.controller.mode == "watch":
        steps.insert(0, ("The file still only watches. Set controller.mode: control in it.", ""))
    return [*steps, ("Tune again after a change of mechanics, of drives or of the rate.", "")]


def summary(tuning: Tuning, path: str) -> str:
    lines = [headline(tuning)]
    for each in tuning.joints:
        facts = mechanics(each) | resonances(each) | feedback(each)
        lines += ["", each.name, *(f"  {key:<18}{value}" for key, value in facts.items())]
    lines += ["", *(f"Note: {note}" for note in cautions(tuning))]
    for text, command in next_steps(tuning, path):
        lines += [text, f"  {command}"] if command else [text]
    return "\n".join(lines)


def figure(value: float) -> str:
    """Three significant digits, and all those before the point."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def _hertz(root: complex) -> str:
    return f"{figure(abs(root) / math.tau)} Hz"


def _band(band: tuple[float, float]) -> str:
    start = f"from {figure(band[0])} to" if band[0] else "up to"
    return f"{start} {figure(band[1])} Hz"
