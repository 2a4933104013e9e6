"""Measure joints that take efforts: hold them, excite them, and improve the hold on the way."""

import math
from dataclasses import replace

import numpy as np

from erdo_ros.arrays import Array, ComplexArray, clip
from erdo_ros.config import Config, per_joint
from erdo_ros.errors import TuningError
from erdo_ros.models import Mechanism
from erdo_ros.tuning.design import Demands, search_feedback
from erdo_ros.tuning.driver import Driver, envelope
from erdo_ros.tuning.fit import fit_lines
from erdo_ros.tuning.friction import CAUTION, coulomb_of_sweep, freed, stray_speed
from erdo_ros.tuning.guards import SignWatch, StickWatch
from erdo_ros.tuning.hold import MOST_GAIN, Hold
from erdo_ros.tuning.lines import Lines, Spectra, differenced, estimate, local_median, resolution
from erdo_ros.tuning.slices import Sliced
from erdo_ros.tuning.stage import COMMAND, PLANS, POSITION, RAMP, Stage, Target
from erdo_ros.tuning.uncertainty import Uncertainty
from erdo_ros.tuning.urge import Urge

_EFFORT_SHARE = 0.08  # the excitation's RMS, of the limit
_SWING_SHARE = 0.05  # the RMS of the motion that it causes, of the travel
_VIBRATION = (1.0, 0.35)  # that motion's RMS speed, of the sweep's: without and with friction
_FORGETTING = 3.0  # s, for the largest error
_SUSPECT = 12.0  # 1/s; a joint that needs less is not running away
_MOST_RINGINGS = 5
_MOST_OFF = 5.0  # an early fit whose inertia is further from the model's is not believed
_PRECISION = 0.08  # which a line is made louder for
_MOTION, _FRICTION = 2, 3  # the record's further columns
_HOLDING = Demands(
    peak=1.8,
    changed_peak=4.0,
    payloads=((1.0, 0.94), (1.0, 1.06)),
    gains=(0.6, 1.15 * MOST_GAIN),
    fastest=120.0,
    leads_above=8.0,
    frequencies=70,
    population=20,
    generations=200,
)


def inertias(model: Mechanism, position: Array) -> Array:
    """The diagonal of the mass matrix."""
    return np.diag([model.momentum(position, unit) for unit in np.eye(len(position))])


def spare_efforts(config: Config, model: Mechanism, position: Array, travel: Array) -> Array:
    """What each limit leaves beside the weight. With no limit: a brisk swing through the travel."""
    limits = config.command.limits(model)
    spare = np.maximum(limits - np.abs(model.gravity(position)), limits / 4)
    return np.where(np.isfinite(limits), spare, inertias(model, position) * travel * 20.0**2)


class Efforts(Driver):
    """A URDF's joints are coupled. There each joint's motion is its row of M(q) q over its own
    inertia, which by the model answers to that joint's effort alone."""

    COLUMNS = 4

    def __init__(self, config: Config, model: Mechanism, start: Array, travel: Array) -> None:
        super().__init__(config, model, start, travel)
        count, command = len(start), config.command
        self._is_coupled = config.model.type == "urdf" and count > 1
        self.groups = [list(range(count))] if self._is_coupled else self.groups
        self.inertia, self._limits = inertias(model, start), command.limits(model)
        self.spare = spare_efforts(config, model, start, travel)
        self._speed = np.minimum(self._speed, RAMP * 0.15 * self.spare / self.inertia)
        load = per_joint("command.safe", command.safe, model.joints, 0.0)
        load *= config.model.type == "axes"  # a URDF gives the weight itself
        rows = np.column_stack([self.inertia, self.spare, travel, load]).tolist()
        self._holds = [Hold(*row) for row in rows]
        self._urges = [Urge(each) for each in travel.tolist()]
        self._signs = [SignWatch(inertia, spare) for inertia, spare, *_ in rows]
        self._stick = StickWatch(model.joints, self.spare, self._limits, self.inertia)
        self._friction = np.minimum(model.coulomb, 0.3 * self.spare)
        self.matrices: ComplexArray | None = None
        self._seen: dict[int, tuple[Array, Array]] = {}
        self._stray_speeds = np.zeros(count)
        self._offset = self._motion = self._net = np.zeros(count)
        self._pushed, self._sent = np.zeros(count), load + model.gravity(start)

    def sizes(self, stage: Stage, joint: int) -> Array:
        rates, hold, known = stage.rates, self._holds[joint], self.findings[joint].lines
        # Speed over effort. The motor may be lighter than the encoder shows, behind a spring.
        mobility = np.where(rates > 60.0, 2.5, 1.0) * hold.mobility(rates)
        rubs = self._friction[joint] > 0.003 * self.spare[joint]
        speed = _VIBRATION[bool(rubs)] * stage.speed(self._reach)[joint] * np.ones_like(rates)
        if known:
            lines, (seen, before) = known[-1], self._seen[joint]
            mobility = np.maximum(mobility, envelope(seen, lines.rates, rates))
            # Where a disturbance outruns the sweep or drowns lines, it reverses the joint anyway.
            speed = np.maximum(speed, self._stray_speeds[joint] - speed)
            drowned = (lines.uncertainty - 2 * lines.floor) / (np.abs(lines.response) + 1e-100)
            wanted = np.interp(rates, lines.rates, before * local_median(drowned, 3) / _PRECISION)
            speed = np.clip(wanted * mobility, speed, 3 * speed)
        bounds = (
            np.minimum(speed, _SWING_SHARE * self._travel[joint] * rates) / mobility,
            np.minimum(_EFFORT_SHARE * self.spare[joint], 0.2 * self._rate_limit[joint] / rates),
        )
        return np.minimum(bounds[0], stage.plan.level * bounds[1]) * stage.shares

    def command(self, offset: Array, target: Target, step: float, period: float) -> Array:
        model, position, error = self._model, self._start + offset, offset - target.position
        moved, weighted = offset - self._offset, error
        if self._is_coupled:
            moved = model.momentum(position, moved) / self.inertia
            weighted = model.momentum(position, error) / self.inertia
        self._motion = self._motion + moved
        self._offset = offset
        self._strays = np.maximum(np.abs(error), self._strays * math.exp(-step / _FORGETTING))
        rows = zip(self._urges, offset.tolist(), error.tolist(), strict=True)
        urges = [urge.take(at, off, step) for urge, at, off in rows]
        most, held = 0.5 / (self._config.command.delay + period), []
        for hold, each, urge in zip(self._holds, weighted.tolist(), urges, strict=True):
            held.append(
                hold(each, min(max(urges) if self._is_coupled else urge, most), step, period)
            )
        weight = model.gravity(position)
        self._pushed = (self._friction + self._stick.push) * np.sign(target.velocity)
        u = weight + self._pushed + held + target.excitation
        u = clip(u + model.momentum(position, target.acceleration), self._limits)
        if self._config.command.rate_limit:
            u = self._sent + clip(u - self._sent, self._rate_limit * step)
        self._sent, self._net = u, u - weight
        self._watch(urges, target, step)
        return u

    def columns(self) -> tuple[Array, ...]:
        return self._offset, self._net, self._motion, self._pushed

    def why_outside(self, joint: int) -> str:
        return self._wrong_sign(joint) if self._signs[joint].is_reversed() else ""

    def _watch(self, urges: list[float], target: Target, step: float) -> None:
        self._stick.take(self._offset, target.position, self._sent, self._friction, step)
        rows = zip(self._signs, self._holds, self._motion.tolist(), self._net.tolist(), strict=True)
        for joint, (sign, hold, motion, push) in enumerate(rows):
            is_new = sign.take(motion, push, step)
            if is_new and urges[joint] > _SUSPECT and hold.inertia > 0 and sign.is_reversed():
                # Let go now, it would coast far. So it is caught first.
                hold.reverse()
                self._friction[joint], self.verdict = 0.0, self._wrong_sign(joint)
            if len(hold.ringing) >= _MOST_RINGINGS:
                raise TuningError(
                    f"the command of {self._model.joints[joint]} keeps swinging, last at about "
                    f"{hold.ringing[-1] / math.tau:.3g} Hz, under the gentlest loop that keeps it "
                    "in its travel: the joint oscillates, or its sensor's noise is too large. "
                    "Check model.inertia and command.delay, or allow more in tune.travel"
                )

    def _wrong_sign(self, joint: int) -> str:
        return (
            f"{self._model.joints[joint]} moves against its command: the sign of its motor or of "
            "its encoder is wrong. Reverse one of them, and check the order of model.joints"
        )

    def learn(self, stages: list[Stage], group: list[int]) -> Sliced[None]:
        experiments = []
        for stage, joint in zip(stages, group, strict=True):
            self.findings[joint].stages.append(stage)
            experiments.append((yield from _spectra(stage, group)))
            yield from self._note_mobility(stage, joint, group)
            self._stray_speeds[joint] = yield from stray_speed(stage, joint)
            found = yield from coulomb_of_sweep(stage, joint, self._model.damping[joint])
            if found is not None:
                self._friction[joint] = min(found, 0.3 * self.spare[joint])
        yield
        lines, matrices = estimate(stage.rates, experiments, differenced(stage.rates, stage.period))
        self.matrices = matrices if self._is_coupled else None
        for joint, each in zip(group, lines, strict=True):
            self.findings[joint].lines.append(each)
            if stage.plan != PLANS[-1]:
                self.background.append(self._improve_hold(joint, stage.period))

    def _note_mobility(self, stage: Stage, joint: int, group: list[int]) -> Sliced[None]:
        clear = np.zeros_like(stage.rates)
        for other in group:  # a coupled joint's motion counts too, in proportion to its travel
            yield
            sizes = np.abs(stage.spectrum(stage.accelerations(POSITION, other))[:, 1:])
            share = self._travel[joint] / self._travel[other]
            clear = np.maximum(clear, share * (sizes[0] - 2 * sizes[1:].max(axis=0)))
        self._seen[joint] = (
            clear / stage.rates / stage.sizes[joint],
            stage.sizes[joint] / stage.shares,
        )

    def _improve_hold(self, joint: int, period: float) -> Sliced[None]:
        findings, hold = self.findings[joint], self._holds[joint]
        lines = Lines.joined(findings.lines[-2:])
        fit = yield from fit_lines(lines, period, self._config.command.delay, True, most_modes=3)
        careful = freed(fit.joint, 0.0, CAUTION) if (fit.joint.inertia or 0.0) > 0 else fit.joint
        inertia = careful.inertia
        assert inertia is not None
        is_plausible = 1 / _MOST_OFF < inertia / self.inertia[joint] < _MOST_OFF
        if fit.doubt > 0.25 or not is_plausible or lines.is_clear().sum() < 8:
            return
        self._signs[joint].is_proven = True
        yield
        step = resolution(findings.stages[-1].column(POSITION, joint)[-3000:])
        yield
        doubt = Uncertainty(lines, fit.joint).around(careful)
        demands = replace(_HOLDING, fastest=min(_HOLDING.fastest, hold.fastest))
        design = yield from search_feedback(careful, self.spare[joint], step, doubt, demands)
        if design is not None and not self.verdict:
            hold.adopt(design, inertia, careful.resonances().imag.tolist(), period)


def _spectra(stage: Stage, group: list[int]) -> Sliced[Spectra]:
    commands, motions = [], []
    for joint in group:
        yield
        motions.append(stage.spectrum(stage.accelerations(_MOTION, joint))[:, 1:])
        yield
        net = stage.signal(COMMAND, joint) - stage.signal(_FRICTION, joint)
        commands.append(stage.spectrum(net)[:, 1:])
    return Spectra(np.stack(commands, axis=-1), np.stack(motions, axis=-1))
