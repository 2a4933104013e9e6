"""The parts of the joint benchmark: what each runs, and the bounds that its figures keep to."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

from joints_runs import Assisted, mount_residual, phase_error, score, sensitivity_peak, tune
from rejection_cases import POSITION_ONLY, servo, swept
from rejection_comparison import MOTIONS, PROTOCOL_DURATION, START

from erdo_ros import Config, load_config
from erdo_ros.simulation import catalogue
from erdo_ros.simulation.catalogue import CHANGES, JOINTS
from erdo_ros.simulation.peers import Oracle, Pid, PlainSetPoints


@dataclass(frozen=True)
class Figure:
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def holds(self) -> bool:
        return self.least <= self.value <= self.most


Row = dict[str, Figure]

# How many times below its peer's each error has to be.
_BELOW_PID = {
    "nothing_repeats": 1 / 1.5,
    "payload": 1 / 1.5,
    "lighter": 1 / 1.5,
    "stepping": 2.0,
    "sweeping": 2.0,
    "reversing": 3.0,
}
_BELOW_PLAIN = {
    "nothing_repeats": 1 / 1.2,
    "payload": 1 / 1.2,
    "reversing": 5.0,
    "position_arm": 5.0,
}
_BELOW_OTHERWISE = 20.0
_MOST_AT_LIMIT = 0.5  # s
COARSE = 50
"""Where the PID's error is within this many encoder steps, little is left to gain."""

_KINDS: dict[str, Callable[[str, int | None], Config]] = {
    "effort": catalogue.case,
    "position": catalogue.position_case,
}


@functools.cache
def _tuning(kind: str, name: str, seed: int | None):
    """One tuning serves a joint and all its changes."""
    return tune(_KINDS[kind](name, seed))


def _after_tuning(kind: str, name: str, seed: int | None) -> tuple[Config, Config, Config]:
    """The joint as it was tuned; as it is run, with the rough file; and with the tuned one."""
    base = CHANGES.get(name, name)
    before, tuned = _KINDS[kind](base, seed), _tuning(kind, base, seed).config
    change = catalogue.change(name, before) if name in CHANGES else {}
    return before, before.updated(change), tuned.updated(change)


def untuned(name: str, seed: int | None) -> Row:
    before, config = catalogue.case(CHANGES.get(name, name), seed), catalogue.case(name, seed)
    pid, row = score(config, Pid(before)), {}
    for mode, loop in (("Control", None), ("Assist", Assisted(config, Pid(before)))):
        ours = score(config, loop)
        figures = {
            "error / PID's": Figure(ours.error / pid.error, most=10),
            "spread / PID's": Figure(ours.spread / pid.spread, most=2),
            "s at limit": Figure(ours.at_limit, most=_MOST_AT_LIMIT),
        }
        row |= {f"{mode}: {key}": figure for key, figure in figures.items()}
    return row


def tuned(name: str, seed: int | None) -> Row:
    before, config, ours = _after_tuning("effort", name, seed)
    pid, oracle, result = (
        score(config, Pid(before)),
        score(config, Oracle(before, config)),
        score(ours),
    )
    return {
        "PID": Figure(pid.error),
        "erdo_ros": Figure(result.error),
        "Oracle": Figure(oracle.error),
        "PID / ours": Figure(pid.error / result.error, _BELOW_PID.get(name, _BELOW_OTHERWISE)),
        "s at limit": Figure(result.at_limit, most=_MOST_AT_LIMIT),
    }


def tuning(name: str, seed: int | None) -> Row:
    rough, result = catalogue.case(name, seed), _tuning("effort", name, seed)
    return {
        "Motion, s": Figure(result.seconds, most=30.01),
        "Share of travel": Figure(result.travel, most=1),
        "Phase error, °": Figure(phase_error(rough, result.config), most=5),
        "Sensitivity peak": Figure(sensitivity_peak(rough, result.config), most=2.3),
    }


def random(name: str, seed: int | None) -> Row:
    rough = catalogue.random_joint(seed or 0)
    pid, before = score(rough, Pid(rough)), score(rough)
    config = tune(rough).config
    after = score(config)
    return {
        "Unstable untuned": Figure(not before.is_stable, most=0),
        "Unstable tuned": Figure(not after.is_stable, most=0),
        "Untuned / PID": Figure(before.error / pid.error),
        "PID / ours": Figure(pid.error / after.error, least=1 / 1.5),
        "PID, in encoder steps": Figure(pid.error / rough.plant.encoder_step),
        "Sensitivity peak": Figure(sensitivity_peak(rough, config), most=2.3),
    }


def rigid(name: str, seed: int | None) -> Row:
    """The stepping and chirping rows of the rigid benchmark."""
    motion, count = name.split("_")
    steady = servo(seed or 0, PROTOCOL_DURATION, int(count))
    steady = steady.updated({**POSITION_ONLY, "plant.damping": [2.0], "tune.travel": [0.3]})
    pid = score(swept(steady, *MOTIONS[motion]), Pid(steady), START)
    ours = score(swept(tune(steady).config, *MOTIONS[motion]), None, START)
    return {
        "PID": Figure(pid.error),
        "erdo_ros": Figure(ours.error),
        "PID / ours": Figure(pid.error / ours.error, least=1),
    }


def position(name: str, seed: int | None) -> Row:
    if name == "position_arm":
        config = load_config(name, {"plant.seed": seed or 0})
        ours = tune(config).config
    else:
        _, config, ours = _after_tuning("position", name, seed)
    plain, result = score(config, PlainSetPoints()), score(ours)
    return {
        "Plain set points": Figure(plain.error),
        "erdo_ros": Figure(result.error),
        "Plain / ours": Figure(
            plain.error / result.error, _BELOW_PLAIN.get(name, _BELOW_OTHERWISE)
        ),
    }


def mount(name: str, seed: int | None) -> Row:
    config = catalogue.mount(int(name.split("_")[1]), 0 if seed is None else seed + 1)
    plant = config.plant
    loudness = math.hypot(*plant.tone_amplitudes) / math.sqrt(2) / plant.position_noise
    residual, seconds = mount_residual(tune(config).config)
    return {
        "Tones / noise": Figure(loudness),
        "Residual / noise": Figure(residual, most=1.25),
        "Reached after, s": Figure(seconds, most=2),
    }


PARTS: dict[str, tuple[Callable[[str, int | None], Row], tuple[str, ...]]] = {
    "tuned": (tuned, (*JOINTS, *CHANGES)),
    "tuning": (tuning, tuple(JOINTS)),
    "untuned": (untuned, (*JOINTS, *CHANGES)),
    "random": (random, ("random",)),
    "rigid": (rigid, tuple(f"{way}_{n}" for way in ("stepping", "chirping") for n in (1, 2, 3))),
    "position": (position, (*JOINTS, "reversing", "nothing_repeats", "payload", "position_arm")),
    "mount": (mount, ("tones_1", "tones_2", "tones_3")),
}
"""Each part's measurement, and its cases."""
