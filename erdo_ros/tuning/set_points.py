"""Measure drives that take set points. They hold themselves, and are only known to be stable."""

import math

import numpy as np

from erdo_ros.arrays import Array, clip
from erdo_ros.config import Config
from erdo_ros.errors import TuningError
from erdo_ros.models import Mechanism
from erdo_ros.tuning.driver import Driver, envelope
from erdo_ros.tuning.lines import Lines, Spectra, estimate, local_median
from erdo_ros.tuning.slices import Sliced
from erdo_ros.tuning.stage import COMMAND, PLANS, POSITION, Stage, Target

_FOLLOWS = 0.2  # a drive that makes this share of the sweep is a servo, and not a mount
_VIBRATION = 0.35  # a servo's set point: the excitation's RMS speed, of the sweep's
_SWING_SHARE = 0.06  # the RMS of the motion that the excitation causes, of the travel
_PRECISION = 0.04  # which a line is made louder for
_LONGEST_LAG = 0.1  # s


class SetPoints(Driver):
    """A servo answers a fast set point with great effort, and has friction. So its lines are equal
    in speed, and it sweeps. A mount does not follow a sweep, and its lines are equal in size."""

    COLUMNS = 2

    def __init__(self, config: Config, model: Mechanism, start: Array, travel: Array) -> None:
        super().__init__(config, model, start, travel)
        self._most = np.minimum(config.controller.max_correction, travel)
        if config.reference.max_velocity:  # a set point's rate is a speed
            self._rate_limit = np.minimum(self._rate_limit, config.reference.max_velocity)
        self._speed = np.minimum(self._speed, 0.4 * self._rate_limit)
        self._follows = np.ones(len(start))  # at the sweep's frequency
        self._lags = np.zeros(len(start))
        self._level, self._sent = np.ones(len(start)), np.zeros(len(start))
        self._earlier: dict[int, tuple[Array, Lines]] = {}

    def reach(self, stage: Stage) -> Array:
        is_swept = (self._follows > _FOLLOWS) | (stage.plan in PLANS[:2])
        return super().reach(stage) * is_swept / np.maximum(self._follows, 1.0)

    def excite(self, stage: Stage, joint: int, random: np.random.Generator) -> None:
        super().excite(stage, joint, random)
        # A drive feeds friction forward from the set points' slope, whose sign must not flicker.
        if stage.reach[joint]:
            stage.pause_at_turns(joint)

    def sizes(self, stage: Stage, joint: int) -> Array:
        rates, share = stage.rates, math.sqrt(2 / len(stage.rates))
        most = np.minimum(self._most[joint] / 4, 0.15 * self._rate_limit[joint] / rates) * share
        sizes = stage.shares * _VIBRATION * stage.speed(self._reach)[joint] / rates
        swing = share * _SWING_SHARE * self._travel[joint]
        if joint not in self._earlier:
            return np.minimum(np.minimum(sizes, most), swing) * stage.plan.level
        before, lines = self._earlier[joint]
        gain = np.abs(lines.response)
        if self._follows[joint] <= _FOLLOWS and stage.plan not in PLANS[:2]:
            sizes, gain = most, gain + 2 * lines.uncertainty
        else:
            # Where the drive follows with ease, a louder line does not strain it.
            eases = lines.rates <= lines.rates[lines.is_clear() & (gain > 0.3)].max(initial=0.0)
            wanted = before * local_median(lines.uncertainty, 2) / _PRECISION * eases
            sizes = np.clip(np.interp(rates, lines.rates, wanted), sizes, 4 * sizes)
            gain = np.maximum(gain - 2 * lines.uncertainty, 1.0)
        return np.minimum(np.minimum(sizes, most), swing / envelope(gain, lines.rates, rates))

    def command(self, offset: Array, target: Target, step: float, period: float) -> Array:
        is_near = np.abs(offset) > 0.8 * self._travel
        if is_near.any():
            self._level = self._level * np.where(is_near, math.exp(-step / 0.02), 1.0)
        sent = clip(
            target.position + clip(self._level * target.excitation, self._most), self._travel
        )
        reach = self._rate_limit * step
        sent = np.minimum(np.maximum(sent, self._sent - reach), self._sent + reach)
        self._offset, self._sent = offset, sent
        return self._start + sent

    def columns(self) -> tuple[Array, ...]:
        return self._offset, self._sent

    def learn(self, stages: list[Stage], group: list[int]) -> Sliced[None]:
        (stage,), (joint,), spectra = stages, group, []
        # With the lag taken out, what differs from stroke to stroke does not pass for noise.
        late = round(self._lags[joint] / stage.period)
        for column in (COMMAND, POSITION):
            yield
            signal = np.roll(stage.signal(column, joint), late * (column == COMMAND))
            spectra.append(stage.spectrum(np.diff(signal, prepend=signal[0]))[..., None])
        yield
        # The sweep is the slowest line, and by far the loudest: it tells the drive's lag.
        first = 0 if stage.reach[joint] else 1
        rates = np.append(stage.sweep_rate, stage.rates)[first:]
        shaping = -np.expm1(-1j * stage.period * rates)  # of the difference, which whitens both
        commands, motions = spectra[0][:, first:] / shaping[:, None], spectra[1][:, first:]
        shaping *= np.exp(1j * rates * late * stage.period)
        (lines,), _ = estimate(rates, [Spectra(commands, motions)], shaping)
        findings = self.findings[joint]
        findings.lines.append(lines)
        findings.stages.append(stage)
        self._earlier[joint] = np.abs(commands[0, :, 0]), lines
        self._level[joint] = 1.0
        if not first:
            self._follows[joint] = abs(lines.response[0])
            lag = -np.angle(lines.response[0]) / stage.sweep_rate
            self._lags[joint] = np.clip(lag, 0.0, _LONGEST_LAG) * (self._follows[joint] > _FOLLOWS)
            apart = stage.column(POSITION, joint)
            apart = apart - self._follows[joint] * stage.column(COMMAND, joint)
            self._strays[joint] = np.abs(apart).max()
        self._judge(joint, lines, stage)

    def _judge(self, joint: int, lines: Lines, stage: Stage) -> None:
        name = self._model.joints[joint]
        if stage.reach[joint] and abs(lines.response[0] + 1) < 0.5:
            raise TuningError(
                f"{name} moves against its set point: the sign of its drive or of its sensor is "
                "wrong. Reverse one of them"
            )
        is_silent = not np.ptp(stage.column(POSITION, joint))
        is_drowned = self._follows[joint] <= _FOLLOWS and lines.is_clear().mean() < 0.1
        if (is_silent and stage.plan != PLANS[0]) or (is_drowned and stage.plan == PLANS[3]):
            raise TuningError(
                f"{name} does not move with its set point. Check its drive, its sensor, that "
                "nothing is in its way, and that the set points reach it"
            )
