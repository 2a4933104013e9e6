"""Notice an oscillation of the loop's own making, and back off until it is gone.

In a closed loop, a disturbance's tone and our own oscillation give the same signals. Only a
change of the loop tells them apart: the tone stays as it was. So each back-off is on trial.
"""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.control.guards.filters import Glide
from erdo_ros.control.guards.record import Block, Record
from erdo_ros.control.guards.remedy import (
    Oscillation,
    Setting,
    against_oscillation,
    against_rattle,
    warning,
)
from erdo_ros.control.guards.swings import Swings
from erdo_ros.models import Mechanism
from erdo_ros.models.response import read_responses

_GLIDE_CYCLES = 2.0
_NEAR = 1.3  # frequencies or amplitudes within this factor count as the same
_STEADY = 0.1  # a tone changes by less than this over three looks
_LOOK_CYCLES, _LOOK_TIME = 8.0, 0.3  # between looks, whichever is longer; s
_BESIDE = (1 / 1.15, 1.15)
_MOST_LOOKS = 8
_PATIENCE, _MILD = 1.0, 0.4  # s; of the limit
_QUIET = 0.02  # of the limit: the RMS that a faster velocity filter may make of the noise
_EXPLAINED = 0.2  # of the command: with less than this unexplained, the model is right


@dataclass
class _Trial:
    """A back-off that is taken back if the disturbance at `rate` turns out not to depend on it."""

    rate: float
    before: Setting
    sizes: list[float]
    due: float


@dataclass
class _Joint:
    swings: Swings = field(default_factory=Swings)
    glide: Glide = field(default_factory=Glide)
    trial: _Trial | None = None
    fed_since: float = -math.inf
    tones: list[tuple[float, float]] = field(default_factory=list)  # proven to come from outside


class BackOff:
    """Changes `gains`, filters the feedback and, as a last resort, mutes the learned part.

    Attributes:
        is_active: whether `correction` is needed.
        settings: each joint's.
        warnings: one sentence for each joint that has backed off.
    """

    def __init__(
        self, config: Config, model: Mechanism, record: Record, gains: Gains, forecast: Forecast
    ) -> None:
        self._model, self._record, self._gains, self._forecast = model, record, gains, forecast
        self._delay, self._fade_time = config.command.delay, config.controller.fade_time
        self._responses = read_responses(config, len(model.joints))
        self._joints = [_Joint() for _ in model.joints]
        self._has_filter = model.derives_velocity and not config.feedback.is_designed
        self._in_force = [(1.0, 0.0)] * len(model.joints)
        self._publish()

    def clear(self) -> None:
        """Glide back to the full gains."""
        for joint in self._joints:
            joint.glide.aim_at(Setting(), self._fade_time)
            joint.swings.clear()
            joint.trial, joint.tones = None, []
        self._publish()

    def interrupt(self) -> None:
        """The next sample does not follow on from the last. What was backed off stays so."""
        for joint in self._joints:
            joint.swings.clear()
            joint.glide.restart()
            joint.trial = None
        self._share_out()

    def correction(self, feedback: Array, period: float) -> Array:
        """What the filters add to this sample's feedback."""
        pairs = zip(self._joints, feedback.tolist(), strict=True)
        added = [0.0 if joint.glide.is_idle else joint.glide(f, period) - f for joint, f in pairs]
        self._share_out()
        return np.array(added)

    def watch(
        self, block: Block, crossovers: list[float], limits: list[float], reaches: list[float]
    ) -> None:
        """`crossovers` are the law's with no back-off, in rad/s."""
        rows = zip(self._joints, block.feedback.T.tolist(), crossovers, limits, strict=True)
        for index, (joint, feedback, crossover, limit) in enumerate(rows):
            share = joint.glide.setting.share
            scales = limit, reaches[index], share * crossover
            if finding := joint.swings.watch(block.time, feedback, *scales):
                joint.swings.clear()
                if finding.rate is None:
                    self._quieten(joint, sum(feedback) / len(feedback), crossover)
                else:
                    self._counter(index, finding.rate, block, crossover, limit)
            elif joint.trial and block.time[-1] >= joint.trial.due:
                self._judge(index, joint.trial, block)

    def _quieten(self, joint: _Joint, level: float, crossover: float) -> None:
        joint.trial, setting = None, against_rattle(joint.glide.setting, crossover)
        joint.glide.aim_at(setting, _GLIDE_CYCLES / crossover, level)
        self._publish()

    def _counter(
        self, index: int, rate: float, block: Block, crossover: float, limit: float
    ) -> None:
        joint = self._joints[index]
        size, command = self._disturbance(index, rate, block)
        known = [most for tone, most in joint.tones if _are_near(tone, rate)]
        if size < _EXPLAINED * command or size < _NEAR * max(known, default=0.0):
            return
        tones = self._forecast.tones()[index]
        is_fed = any(_are_near(tone, rate) and size > 0.1 * command for tone, size in tones)
        if is_fed and self._is_left_to_learner(joint, block.time[-1], command / limit):
            return
        old, trial = joint.glide.setting, joint.trial
        before = trial.before if trial and _are_near(trial.rate, rate) else old
        joint.trial = _Trial(rate, before, [size], block.time[-1] + _wait(rate))
        seen = self._measure(index, rate, block, crossover * old.share, limit)
        setting = against_oscillation(old, seen, crossover)
        if is_fed and old.rate:
            setting = setting._replace(is_muted=True)
        joint.glide.aim_at(setting, _GLIDE_CYCLES * math.tau / rate, joint.swings.level)
        self._publish()

    def _measure(
        self, index: int, rate: float, block: Block, crossover: float, limit: float
    ) -> Oscillation:
        period, fastest = block.period, 0.0
        lateness = rate * (self._delay + 0.5 * period)
        stiffness, noise = self._record.stiffness_and_noise(index, rate)
        if self._has_filter:
            # White noise through two poles at f and a derivative has the RMS sqrt(f³ period) / 2.
            damping = float(self._model.inertias(block.position[-1])[index]) * crossover
            room = 2.0 * _QUIET * limit / (damping * noise + 1e-300)
            fastest = min(min(room, 1e100) ** (2 / 3) / period ** (1 / 3), 1.5 / period)
        phase = cmath.phase(stiffness * cmath.exp(-1j * lateness))
        return Oscillation(rate, phase, lateness, fastest)

    def _is_left_to_learner(self, joint: _Joint, t: float, share_of_limit: float) -> bool:
        """A tone that feeds a mild oscillation does not pay, and is soon withdrawn."""
        if not 0 <= t - joint.fed_since < 3 * _PATIENCE:
            joint.fed_since = t
        return t - joint.fed_since < _PATIENCE and share_of_limit < _MILD

    def _judge(self, index: int, trial: _Trial, block: Block) -> None:
        joint = self._joints[index]
        trial.sizes.append(self._disturbance(index, trial.rate, block)[0])
        trial.due = block.time[-1] + _wait(trial.rate)
        last, recent = trial.sizes[-1], trial.sizes[1:][-3:]
        if last < max(trial.sizes) / _NEAR or len(trial.sizes) > _MOST_LOOKS:
            joint.trial = None  # it was ours
        elif len(recent) == 3 and max(recent) < (1 + _STEADY) * min(recent):
            joint.trial = None
            beside = (self._disturbance(index, trial.rate * each, block)[0] for each in _BESIDE)
            if last > max(beside):  # or it is the skirt of another tone
                joint.tones = [*joint.tones[-7:], (trial.rate, last)]
                joint.glide.aim_at(trial.before, self._fade_time)
                self._publish()

    def _disturbance(self, index: int, rate: float, block: Block) -> tuple[float, float]:
        """The amplitudes of the effort that the model leaves unexplained, and of the command."""
        acceleration, command = self._record.phasors(index, rate)
        inertia = self._model.inertias(block.position[-1])[index]
        effort = acceleration * (inertia + self._model.damping[index] / (1j * rate))
        acting = command * cmath.exp(-1j * rate * (self._delay + 0.5 * block.period))
        unexplained = effort / self._responses[index](np.array([rate]))[0] - acting
        return float(abs(unexplained)) + 1e-300, abs(command)

    def _share_out(self) -> None:
        wanted = [(joint.glide.share, joint.glide.setting.filter_rate) for joint in self._joints]
        if wanted != self._in_force:
            self._in_force = wanted
            self._gains.back_off(*np.array(wanted).T)
        self.is_active = not all(joint.glide.is_idle for joint in self._joints)

    def _publish(self) -> None:
        self._share_out()
        self.settings = [joint.glide.setting for joint in self._joints]
        named = zip(self._model.joints, self.settings, strict=True)
        self.warnings = tuple(warning(name, each) for name, each in named if each != Setting())


def _are_near(first: float, second: float) -> bool:
    return 1 / _NEAR < first / second < _NEAR


def _wait(rate: float) -> float:
    return max(_LOOK_CYCLES * math.tau / rate, _LOOK_TIME)
