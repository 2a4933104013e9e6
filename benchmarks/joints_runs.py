"""Single runs on simulated joints, and the figures that are taken from them."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import control
import numpy as np

import erdo_ros
from erdo_ros import Assist, Config, Loop, Observer, load_config
from erdo_ros.control.tuned_feedback import read_feedback
from erdo_ros.models import build_model
from erdo_ros.models.response import read_responses
from erdo_ros.simulation import build_plant, catalogue, simulate
from erdo_ros.simulation.mechanics import read_mechanics
from erdo_ros.simulation.peers import Pid, true_delay


@dataclass(frozen=True)
class Score:
    """A run. The error and the spread are of its scored part.

    Attributes:
        spread: The command's standard deviation.
        at_limit: Seconds at the command's limit, over the whole run.
        is_stable: It neither diverged nor tripped, and is at the limit for under 2% of the
            scored part.
    """

    error: float
    spread: float
    at_limit: float
    is_stable: bool


def score(config: Config, loop=None, start: float | None = None) -> Score:
    loop = loop or Loop(config)
    run = simulate(config, loop=loop)
    start = catalogue.scored_from(config) if start is None else start
    if run.diverged or getattr(getattr(loop, "controller", None), "trip", None):
        return Score(math.inf, math.inf, math.inf, False)
    limited = (np.abs(run.command) >= config.command.limits(run.model) * (1 - 1e-9)).any(axis=1)
    scored = run.between(start)
    spread, seconds = run.command[scored].std(), limited.sum() / config.plant.rate
    return Score(run.rms_error(start), spread, seconds, limited[scored].mean() < 0.02)


class Assisted:
    """The PID peer as the user's own controller, with `Assist` on top."""

    def __init__(self, config: Config, pid: Pid) -> None:
        self._pid, self._observer, self._assist = pid, Observer(config), Assist(config)

    def step(self, t, x, x_d, xdot_d):
        estimate = self._observer.update(t, x)
        u = self._assist.step(t, x, self._pid.step(t, x, x_d, xdot_d), estimate)
        self._observer.record_command(t, u)
        return u


@dataclass(frozen=True)
class Tuning:
    """The file that the tuner wrote, how long it moved, and how much of its travel it used."""

    config: Config
    seconds: float
    travel: float


def tune(rough: Config) -> Tuning:
    """Tune as a user does. The tuner is not shown the `plant` section."""
    truth = {key: value for key, value in rough.given.items() if key.startswith("plant.")}
    told = {key: value for key, value in rough.given.items() if key not in truth}
    tuner = erdo_ros.Tuner(Config.from_parameters(told))
    plant = build_plant(rough.updated({"plant.tone_start": 0.0}))
    count = len(plant.model.joints)
    start, furthest = plant.state[:count], np.zeros(count)
    while not tuner.done:
        plant.apply(tuner.step(*plant.measure()))
        plant.advance()
        furthest = np.maximum(furthest, np.abs(plant.state[:count] - start))
    with tempfile.TemporaryDirectory() as folder:
        tuner.save(Path(folder, "tuned.yaml"))
        tuned = load_config(Path(folder, "tuned.yaml"), truth)
    # The plant is `command.delay` late too, and must not follow the measured value.
    tuned = tuned.updated({"plant.extra_delay": true_delay(rough) - tuned.command.delay})
    return Tuning(tuned, plant.time, float(np.max(furthest / rough.tune.travel)))


def _sampled(equations, output: int, config: Config, delay: float, rates) -> np.ndarray:
    """A continuous plant's response behind a hold and a delay, by python-control."""
    period, size = 1 / config.plant.rate, len(equations[0])
    plant = control.ss(*equations, np.eye(size)[output], 0)
    whole, part = divmod(delay + 1e-12, period)
    early, late = (control.c2d(plant, length) for length in (part, period - part))
    both = control.ss(late.A @ early.A, np.hstack([late.B, late.A @ early.B]), plant.C, 0, period)
    z = np.exp(1j * rates * period)
    newer, older = both(z)[0]
    return (newer + older / z) / z**whole


def true_plant(config: Config, rates) -> np.ndarray:
    joint = read_mechanics(config)[0]
    equations = joint.equations()
    output = 2 if joint.encoder_on_link else 0
    return _sampled(
        (equations[:, :5], equations[:, 5:6]), output, config, true_delay(config), rates
    )


def sensitivity_peak(rough: Config, tuned: Config) -> float:
    """Of the tuned feedback on the true joint's linear part."""
    rates = np.geomspace(0.5, math.pi * rough.plant.rate, 3000)
    feedback = read_feedback(tuned)[0].response(rates, 1 / rough.plant.rate)
    loop = true_plant(rough, rates) * tuned.model.inertia[0] * feedback
    return float(np.abs(1 / (1 + loop)).max())


def phase_error(rough: Config, tuned: Config) -> float:
    """The tuned response's median error in degrees, from 1 Hz to twice the resonance."""
    period, model = 1 / rough.plant.rate, build_model(tuned)
    rates = math.tau * np.linspace(1.0, min(2 * rough.plant.resonance[0], 0.45 / period), 200)
    s = 1j * (rates + math.tau / period * np.arange(-20, 21)[:, None])  # sampling folds these
    late = -np.expm1(-s * period) / (s * period) * np.exp(-s * tuned.command.delay)
    rigid = 1 / (s * (model.inertia[0] * s + model.damping[0]))
    measured = (late * read_responses(tuned, 1)[0](s.imag) * rigid).sum(axis=0)
    return float(np.median(np.abs(np.angle(measured / true_plant(rough, rates), deg=True))))


def mount_residual(config: Config) -> tuple[float, float]:
    """The sensor's RMS over its noise from 2 s after the tones start; when it fell to 1.25."""
    run, plant = simulate(config), config.plant
    window = round(0.25 * plant.rate)
    shares = 1 + (run.error[:, 0] / plant.position_noise) ** 2
    recent = np.sqrt(np.convolve(shares, np.ones(window) / window, "valid"))
    above = np.flatnonzero(~(recent <= 1.25))
    settled = run.time[above[-1]] - plant.tone_start if above.size else 0.0
    residual = np.sqrt(shares[run.between(plant.tone_start + 2)].mean())
    return float(residual), float(settled) if recent[-1] <= 1.25 else math.inf
