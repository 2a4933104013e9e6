"""Joints to try a loop on: listed ones by name, and others of each kind drawn at random.

Each is a `Config` whose `model` is the rigid one that a user would write, and whose `plant` is the
truth. A change is what happens to a plant after tuning: parameters for `Config.updated`.
"""

import dataclasses
import math
from itertools import pairwise
from typing import Any

import numpy as np

from erdo_ros.config import Config
from erdo_ros.simulation.drive import drive_gains, mount_response

Parameters = dict[str, Any]


def joint(
    motor: float, link: float, resonance: float, friction: tuple[float, float], limit: float
) -> Parameters:
    """A joint at 1 kHz, 2 ms late, with its viscous and Coulomb friction and no disturbance."""
    return {
        "model.joints": ["motor"],
        "model.inertia": [motor + link],
        "model.damping": [friction[0]],
        "model.coulomb": [friction[1]],
        "state.topic": "joint_states",
        "state.velocity": "derived",
        "command.topic": "command",
        "command.limit": [limit],
        "command.delay": 0.002,
        "tune.travel": [0.3],
        "plant.duration": 16.0,
        # The truth is written out, so that it stays when tuning corrects the model.
        "plant.inertia": [motor + link],
        "plant.damping": [friction[0]],
        "plant.coulomb": [friction[1]],
        "plant.link_inertia": [link],
        "plant.resonance": [resonance],
        "plant.friction": "dahl",
        "plant.stribeck": 0.3,
        "plant.current_bandwidth": 250.0,
        "plant.velocity_filter": 150.0,
        "plant.saturation": [limit],
        "plant.encoder_step": 2e-6,
    }


def tones(amplitudes: dict[float, float]) -> Parameters:
    """Sines of time, by frequency in Hz."""
    return {
        "plant.tone_frequencies": list(amplitudes),
        "plant.tone_amplitudes": list(amplitudes.values()),
    }


def ripple(amplitudes: dict[float, float], speed: float) -> Parameters:
    """Sines of the angle, by order, and a cruise through them."""
    return {
        "plant.orders": list(amplitudes),
        "plant.order_amplitudes": list(amplitudes.values()),
        "reference.velocity": [speed],
    }


_RATES = (125.0, 250.0, 500.0)
_EFFORT_ONLY = ("model.inertia", "model.damping", "model.coulomb", "command.limit")
_POSITION = {
    "state.topic": "joint_states",
    "state.velocity": "derived",
    "command.topic": "command",
    "command.interface": "position",
}
_MEASURED = {"state.velocity": "measured"}
_ARM = joint(0.8, 1.7, 19.0, (2.5, 0.0), 120.0)

JOINTS: dict[str, Parameters] = {
    "flexible": _ARM | tones({1.7: 3.0, 5.2: 2.0, 12.5: 1.5}),
    "resonant": _ARM | _MEASURED | tones({16.0: 2.5, 27.0: 2.5}),
    "link": _ARM
    | _MEASURED
    | tones({2.3: 3.0, 6.8: 2.0})
    | {"plant.resonance": [28.0], "plant.encoder_side": "link"},
    "belt": joint(2e-3, 1e-2, 45.0, (8e-3, 0.0), 4.0)
    | tones({3.6: 0.3, 15.0: 0.15, 29.0: 0.15})
    | {"plant.encoder_step": 4e-5},
    "gimbal": joint(3e-4, 9e-4, 120.0, (1.5e-3, 5e-3), 0.6)
    | _MEASURED
    | ripple({14.0: 0.025, 28.0: 0.012}, 2.0)
    | {"plant.encoder_step": math.tau / 2**14},
    "geared": joint(0.8, 1.7, 19.0, (2.5, 4.0), 120.0) | ripple({160.0: 2.5, 320.0: 1.0}, 0.25),
}

CHANGES = {
    "nothing_repeats": "flexible",
    "payload": "resonant",
    "lighter": "resonant",
    "stepping": "flexible",
    "sweeping": "flexible",
    "ripple_and_tone": "geared",
    "reversing": "geared",
}
"""Each change, and the kind of joint that it happens to."""


def case(name: str, seed: int | None = None) -> Config:
    """A listed joint, or with a seed another of its kind; for a change, that joint after it."""
    if name in CHANGES:
        before = case(CHANGES[name], seed)
        return before.updated(change(name, before))
    listed = Config.from_parameters(JOINTS[name])
    return listed if seed is None else _vary(listed, np.random.default_rng([seed, *name.encode()]))


def change(name: str, config: Config) -> Parameters:
    """What changes after tuning, in proportion to the joint of `config`."""
    plant, effort = config.plant, config.plant.saturation[0] / 120
    match name:
        case "nothing_repeats":
            return tones({}) | {
                "plant.tone_phases": [],
                "plant.coloured_noise": 2 * effort,
                "plant.coloured_bandwidth": math.tau * 3,
                "plant.step_times": [3.0, 7.0, 11.0, 13.5],
                "plant.step_sizes": [size * effort for size in (3, -2, 4, -3)],
            }
        case "payload" | "lighter":
            heavier, stiffer = (1.4, 15.5 / 19) if name == "payload" else (2 / 3, 23 / 19)
            link = plant.link_inertia[0]
            return {
                "plant.inertia": [plant.inertia[0] + (heavier - 1) * link],
                "plant.link_inertia": [heavier * link],
                "plant.resonance": [stiffer * plant.resonance[0]],
            }
        case "stepping":
            return {
                "plant.sweep_times": [4.0, 4.0, 8.0, 8.0, 12.0, 12.0],
                "plant.sweep_factors": [1.0, 1.1, 1.1, 0.9, 0.9, 1.0],
            }
        case "sweeping":
            return {
                "plant.sweep_times": [0.0, 4.0, 8.0, 12.0, 16.0],
                "plant.sweep_factors": [0.9, 1.1, 0.9, 1.1, 0.9],
            }
        case "ripple_and_tone":
            return tones({7.9 * plant.resonance[0] / 19: 2 * effort})
        case "reversing":
            size = 1.4 * config.reference.velocity[0]
            return change("ripple_and_tone", config) | {
                "plant.duration": 30.0,
                "reference.velocity": [0.0],
                "reference.offset": [size],
                "reference.amplitude": [size],
                "reference.frequency": [0.17],
                "reference.phase": [-math.pi / 2],
            }
    raise KeyError(name)


def position_case(name: str, seed: int | None = None) -> Config:
    """`case` under its own drive: 250 Hz and 12 ms late, or 125 to 500 Hz and 2 to 4 periods.

    The drive's gains are written out, so that they stay through a `change`.
    """
    before = case(CHANGES.get(name, name), seed)
    random = np.random.default_rng(seed)
    rate, late = (250.0, 3) if seed is None else (random.choice(_RATES), random.integers(2, 5))
    kept = {key: value for key, value in before.given.items() if key not in _EFFORT_ONLY}
    changed = change(name, before) if name in CHANGES else {}
    config = Config.from_parameters(
        kept | _POSITION | {"plant.rate": rate, "command.delay": late / rate}
    )
    # Enough for the largest ripple, which a slow drive passes on nearly whole.
    reach = 0.02 if before.plant.saturation[0] / before.plant.inertia[0] < 100 else 0.2
    gains = [value for each in drive_gains(config) for value in dataclasses.astuple(each)]
    return config.updated(
        changed | {"plant.drive_gains": gains, "controller.max_correction": [reach]}
    )


def mount(count: int = 1, seed: int = 0) -> Config:
    """An active mount at 500 to 1000 Hz, with `count` tones near a tenth of that from 2 s on.

    It has four to seven resonances, and any unit. Each tone is 15 to 50 times the sensor's noise.
    """
    random = np.random.default_rng([seed, count])
    rate, noise = float(random.choice([500, 800, 1000])), _spread(random, 1e-7, 1e-2)
    near = rate * random.permutation([0.085, 0.1, 0.12])[:count] * random.uniform(0.97, 1.03, count)
    edges = rate * np.geomspace(0.025, 0.42, random.integers(5, 9))
    modes = [_spread(random, low * 1.05, high / 1.05) for low, high in pairwise(edges)]
    signs = random.permutation([1, 1, -1, -1, *random.choice([-1, 1], len(modes) - 4)])
    config = Config.from_parameters(
        _POSITION
        | tones({frequency: noise * _spread(random, 15.0, 50.0) for frequency in near})
        | {
            "model.joints": ["mount"],
            "command.delay": random.integers(1, 4) / rate,
            "controller.max_correction": [1000 * noise],
            "reference.offset": [0.0],
            "reference.ease_in": False,
            "plant.rate": rate,
            "plant.duration": 8.0,
            "plant.seed": seed,
            "plant.mount_frequencies": modes,
            "plant.mount_gains": signs * random.uniform(1.5, 6.0, len(modes)),
            "plant.mount_damping": _spread(random, 0.01, 0.05),
            "plant.position_noise": noise,
            "plant.tone_start": 2.0,
        }
    )
    # The actuator has twice the stroke that the tones need, even beside an antiresonance.
    needed = np.abs(config.plant.tone_amplitudes / mount_response(config, math.tau * near)).sum()
    stroke = [max(*config.controller.max_correction, 2 * needed)]
    return config.updated({"controller.max_correction": stroke, "tune.travel": stroke})


def scored_from(config: Config) -> float:
    """When scoring starts, in s: the last 6 of 16 and 10 of 30, but from 4 where tones change."""
    if config.plant.sweep_times:
        return 4.0
    return config.plant.duration - (10.0 if config.plant.duration >= 30 else 6.0)


def random_joint(seed: int) -> Config:
    """Any joint: 10 to 200 Hz, a link 0.3 to 8 times the motor, 1 to 6 ms late, 12 to 22 bits.

    The encoder is on either side, half of them have Coulomb friction and cruise, and the model's
    inertia is up to twice off. One to three tones act, between 1 Hz and 30 Hz.
    """
    random = np.random.default_rng(seed)
    inertia, ratio = _spread(random, 1e-3, 10.0), _spread(random, 0.3, 8.0)
    limit, rubs = inertia * _spread(random, 40.0, 500.0), random.random() < 0.5
    friction = inertia * _spread(random, 0.5, 2.0), rubs * limit * _spread(random, 0.008, 0.035)
    motor, resonance = inertia / (1 + ratio), _spread(random, 10.0, 200.0)
    edges = np.geomspace(1.0, min(30.0, 1.5 * resonance), random.integers(2, 5))
    sizes = {
        _spread(random, low * 1.1, high / 1.1): limit * _spread(random, 0.012, 0.05)
        for low, high in pairwise(edges)
    }
    return Config.from_parameters(
        joint(motor, inertia - motor, resonance, friction, limit)
        | tones(sizes)
        | {
            "model.inertia": [inertia * _spread(random, 0.5, 2.0)],
            "state.velocity": str(random.choice(["measured", "derived"])),
            "command.delay": round(random.uniform(1e-3, 6e-3), 4),
            "reference.velocity": [rubs * _spread(random, 0.2, 2.0)],
            "plant.seed": seed,
            "plant.tone_phases": random.uniform(0, math.tau, len(sizes)),
            "plant.encoder_step": math.tau / 2 ** int(random.integers(12, 23)),
            "plant.encoder_side": str(random.choice(["motor", "link"])),
        }
    )


def _vary(listed: Config, random: np.random.Generator) -> Config:
    """Another of the kind: its size up to three times off, and each other figure by up to 30%."""
    plant, size = listed.plant, _spread(random, 1 / 3, 3.0)

    def near(values: tuple[float, ...], scale: float = 1.0) -> list[float]:
        return [scale * value * _spread(random, 1 / 1.3, 1.3) for value in values]

    motor, link = near((plant.inertia[0] - plant.link_inertia[0], plant.link_inertia[0]), size)
    damping, coulomb, limit = near(plant.damping + plant.coulomb + plant.saturation, size)
    resonance, step, teeth = near((plant.resonance[0], plant.encoder_step, 1.0))
    orders = [round(teeth * plant.orders[0]) * order / plant.orders[0] for order in plant.orders]
    return listed.updated(
        joint(motor, link, resonance, (damping, coulomb), limit)
        | {
            "state.velocity": listed.state.velocity,
            "reference.velocity": near(listed.reference.velocity),
            "plant.seed": int(random.integers(2**31)),
            "plant.encoder_step": step,
            "plant.tone_frequencies": near(plant.tone_frequencies, resonance / plant.resonance[0]),
            "plant.tone_amplitudes": near(plant.tone_amplitudes, size),
            "plant.tone_phases": random.uniform(0, math.tau, len(plant.tone_frequencies)),
            "plant.orders": orders,
            "plant.order_amplitudes": near(plant.order_amplitudes, size),
            "plant.order_phases": random.uniform(0, math.tau, len(orders)),
        }
    )


def _spread(random: np.random.Generator, low: float, high: float) -> float:
    """A draw that is even on a logarithmic scale."""
    return float(low * (high / low) ** random.random())
