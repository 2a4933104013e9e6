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
from erdo_ros.control.cancellation.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.control.guards.filters import Glide
from erdo_ros.control.guards.payoff import LOOK_TIME, Payoff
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
    may_be_forced: bool  # it was steady and is new: a tone from outside may have rung the joint
    sizes: list[float]
    due: float


@dataclass
class _Joint:
    payoff: Payoff
    limit: float = math.inf
    reach: float = math.inf  # the most that our own part of the command may be
    swings: Swings = field(default_factory=Swings)
    glide: Glide = field(default_factory=Glide)
    trial: _Trial | None = None
    fed_since: float = -math.inf
    cancelled: list[tuple[float, float]] = field(default_factory=list)  # tones at the last look
    tones: list[tuple[float, float]] = field(default_factory=list)  # proven to come from outside


class BackOff:
    """Changes `gains`, filters the feedback and, as a last resort, mutes the learned part.

    Attributes:
        is_active: whether `correction` is needed.
        settings: each joint's.
        muted: for each joint, whether its learned part is to be left out.
        warnings: a sentence for each back-off and for each joint that is muted.
    """

    def __init__(
        self, config: Config, model: Mechanism, record: Record, gains: Gains, forecast: Forecast
    ) -> None:
        self._model, self._record, self._gains, self._forecast = model, record, gains, forecast
        self._delay, self._fade_time = config.command.delay, config.controller.fade_time
        self._responses = read_responses(config, len(model.joints))
        self._joints = [_Joint(Payoff(config.response.is_measured)) for _ in model.joints]
        self._looked_at = math.inf
        self._has_filter = model.derives_velocity and not config.feedback.is_designed
        self._in_force = [(1.0, 0.0)] * len(model.joints)
        self._publish()

    def take_limits(self, limits: list[float], reaches: list[float]) -> None:
        for joint, limit, reach in zip(self._joints, limits, reaches, strict=True):
            joint.limit, joint.reach = limit, reach

    def clear(self) -> None:
        """Glide back to the full gains and to all tones."""
        for joint in self._joints:
            joint.glide.aim_at(Setting(), self._fade_time)
            joint.swings.clear()
            joint.trial, joint.tones, joint.payoff.rate = None, [], 0.0
        self._publish()

    def interrupt(self) -> None:
        """The next sample does not follow on from the last. What was backed off stays so."""
        for joint in self._joints:
            joint.swings.clear()
            joint.glide.restart()
            joint.trial = None
        self._looked_at = math.inf
        self._share_out()

    def correction(self, feedback: Array, period: float) -> Array:
        """What the filters add to this sample's feedback."""
        pairs = zip(self._joints, feedback.tolist(), strict=True)
        added = [0.0 if joint.glide.is_idle else joint.glide(f, period) - f for joint, f in pairs]
        self._share_out()
        return np.array(added)

    def watch(self, block: Block, crossovers: list[float]) -> None:
        """`crossovers` are the law's with no back-off, in rad/s."""
        t = block.time[-1]
        rows = zip(self._joints, block.feedback.T.tolist(), crossovers, strict=True)
        for index, (joint, feedback, crossover) in enumerate(rows):
            scales = joint.limit, joint.reach, joint.glide.setting.share * crossover
            if finding := joint.swings.watch(block.time, feedback, *scales):
                joint.swings.clear()
                if finding.rate is None:
                    self._quieten(joint, sum(feedback) / len(feedback), crossover)
                else:
                    self._counter(index, finding.rate, finding.is_growing, block, crossover)
                self._publish()
            elif joint.trial and t >= joint.trial.due:
                self._judge(index, joint.trial, block)
        self._looked_at = min(self._looked_at, t)
        if t - self._looked_at >= LOOK_TIME:
            self._weigh_tones(crossovers)
            self._looked_at = t

    def _weigh_tones(self, crossovers: list[float]) -> None:
        spreads = self._record.feedback_spread(self._looked_at).tolist()
        rows = zip(self._joints, self._forecast.tones(), spreads, crossovers, strict=True)
        for joint, tones, spread, crossover in rows:
            joint.cancelled = tones
            joint.payoff.look(tones, spread, joint.glide.share * crossover, joint.limit)
        self._publish()

    def _quieten(self, joint: _Joint, level: float, crossover: float) -> None:
        joint.trial, setting = None, against_rattle(joint.glide.setting, crossover)
        joint.glide.aim_at(setting, _GLIDE_CYCLES / crossover, level)

    def _counter(
        self, index: int, rate: float, is_growing: bool, block: Block, crossover: float
    ) -> None:
        joint = self._joints[index]
        size, command = self._disturbance(index, rate, block)
        known = [most for tone, most in joint.tones if _are_near(tone, rate)]
        if size < _EXPLAINED * command or size < _NEAR * max(known, default=0.0):
            return
        tones = self._forecast.tones()[index] + joint.cancelled  # one just withdrawn rings on
        is_fed = any(_are_near(tone, rate) and size > 0.1 * command for tone, size in tones)
        if is_fed and self._is_left_to_tones(joint, rate, command, block.time[-1]):
            return
        old, trial = joint.glide.setting, joint.trial
        if trial and trial.may_be_forced and abs(rate / trial.rate - 1) > _STEADY:
            self._take_back(joint, trial, _GLIDE_CYCLES * math.tau / rate)  # it has done harm
            return
        before = trial.before if trial and _are_near(trial.rate, rate) else old
        may_be_forced = not (is_growing or known or trial) and command < _MILD * joint.limit
        joint.trial = _Trial(rate, before, may_be_forced, [size], block.time[-1] + _wait(rate))
        seen = self._measure(index, rate, block, crossover * old.share, joint.limit)
        setting = against_oscillation(old, seen, crossover)
        joint.glide.aim_at(setting, _GLIDE_CYCLES * math.tau / rate, joint.swings.level)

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

    def _is_left_to_tones(self, joint: _Joint, rate: float, command: float, t: float) -> bool:
        """A tone may feed the oscillation. If the learner does not withdraw it, it is muted.

        The feedback is changed after that, or at once if the command is near its limit.
        """
        if not 0 <= t - joint.fed_since < 4 * _PATIENCE:
            joint.fed_since = t
        is_mild = command < _MILD * joint.limit
        if is_mild and t - joint.fed_since < _PATIENCE:
            return True
        if joint.payoff.rate:
            return False
        if is_mild or joint.glide.setting.rate:
            joint.payoff.mute(rate)
        return is_mild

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
                self._take_back(joint, trial, self._fade_time)

    def _take_back(self, joint: _Joint, trial: _Trial, duration: float) -> None:
        joint.tones, joint.trial = [*joint.tones[-7:], (trial.rate, trial.sizes[-1])], None
        joint.glide.aim_at(trial.before, duration)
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
        self.muted = [joint.payoff.rate > 0 for joint in self._joints]
        warnings = []
        for name, joint in zip(self._model.joints, self._joints, strict=True):
            if joint.glide.setting != Setting():
                warnings.append(warning(name, joint.glide.setting))
            if joint.payoff.rate:
                warnings.append(joint.payoff.warning(name))
        self.warnings = tuple(warnings)


def _are_near(first: float, second: float) -> bool:
    return 1 / _NEAR < first / second < _NEAR


def _wait(rate: float) -> float:
    return max(_LOOK_CYCLES * math.tau / rate, _LOOK_TIME)
