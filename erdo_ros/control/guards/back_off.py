"""Notice an oscillation of the loop's own making, and back off until it is gone.

In a closed loop, a disturbance's tone and our own oscillation give the same signals. Only a
change of the loop tells them apart: the tone stays as it was. So the first back-off is on trial.
"""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.control.guards.filters import Filters
from erdo_ros.control.guards.record import Block, Record
from erdo_ros.control.guards.swings import Finding, Swings
from erdo_ros.models import Mechanism
from erdo_ros.models.response import read_responses

_FIRST_STEP, _NEXT_STEP = 0.7, 0.5  # of the bandwidths, that one back-off leaves at most
_LARGEST_STEP = 0.25  # and at least
_LEAST_SHARE = 0.02
_CLEARANCE = 4.0  # the notch and the low-pass stay this many crossovers up, to cost little phase
_NEAR = 1.3  # frequencies or amplitudes within this factor count as the same
_TRIAL_CYCLES, _TRIAL_TIME = 8.0, 0.4  # between looks, whichever is longer; s
_EXPLAINED = 0.2  # of the command: with less than this unexplained, the model is right


class Integrating(Protocol):
    """Feedback with integral action: a `Law`, or the classical estimate that assists."""

    @property
    def crossovers(self) -> list[float]: ...

    def set_load(self, joint: int, effort: float) -> None: ...


@dataclass
class _Trial:
    """A back-off that is taken back if the disturbance at `rate` turns out not to depend on it."""

    rate: float
    sizes: list[float]
    due: float
    before: tuple[float, float, Filters | None]


@dataclass
class _Joint:
    swings: Swings = field(default_factory=Swings)
    share: float = 1.0
    rate: float = 0.0
    filters: Filters | None = None
    is_muted: bool = False
    trial: _Trial | None = None
    tones: list[tuple[float, float]] = field(default_factory=list)  # proven to come from outside


class BackOff:
    """Lowers `gains.share`, filters the feedback and, as a last resort, mutes the learned part.

    Attributes:
        is_active: whether any joint has backed off, so that `correction` is needed.
        warnings: one sentence for each of those joints.
        muted: for each joint, whether the learned part should be left out.
    """

    def __init__(
        self, config: Config, model: Mechanism, record: Record, gains: Gains, forecast: Forecast
    ) -> None:
        self._model, self._record, self._gains, self._forecast = model, record, gains, forecast
        self._delay = config.command.delay
        self._responses = read_responses(config, len(model.joints))
        self.clear()

    def clear(self) -> None:
        self._joints = [_Joint() for _ in self._model.joints]
        self._publish()

    def interrupt(self) -> None:
        """The next sample does not follow on from the last. What was backed off stays so."""
        for joint in self._joints:
            joint.swings.clear()
            joint.trial = None
            if joint.filters:
                joint.filters.restart()

    @property
    def frequencies(self) -> Array:
        """In Hz, of each joint's last oscillation; 0 where there was none."""
        return np.array([joint.rate / math.tau for joint in self._joints])

    def correction(self, feedback: Array, period: float) -> Array:
        """What the filters add to this sample's feedback."""
        pairs = zip(self._joints, feedback.tolist(), strict=True)
        return np.array([j.filters(f, period) - f if j.filters else 0.0 for j, f in pairs])

    def watch(self, block: Block, law: Integrating, limits: list[float]) -> None:
        rows = zip(self._joints, block.feedback.T.tolist(), limits, law.crossovers, strict=True)
        for index, (joint, feedback, limit, crossover) in enumerate(rows):
            if finding := joint.swings.watch(block.time, feedback, limit, joint.share * crossover):
                joint.swings.clear()
                self._answer(index, finding, block, law)
            elif joint.trial and block.time[-1] >= joint.trial.due:
                self._judge(index, joint.trial, block)

    def _answer(self, index: int, finding: Finding, block: Block, law: Integrating) -> None:
        joint, rate, crossover = self._joints[index], finding.rate, law.crossovers[index]
        share = joint.share * (_NEXT_STEP if joint.filters else _FIRST_STEP)
        notches = joint.filters.notches if joint.filters else ()
        if rate is None:
            joint.trial = None
        else:
            size, command = self._disturbance(index, rate, block)
            known = [most for tone, most in joint.tones if _are_near(tone, rate)]
            if size < _EXPLAINED * command or size < _NEAR * max(known, default=0.0):
                return
            is_again = joint.rate > 0
            if is_again and self._forecast.has_tone(
                index, rate / _NEAR, rate * _NEAR, 0.1 * command
            ):
                joint.is_muted = True
            if joint.trial is None or not _are_near(joint.trial.rate, rate):
                joint.trial = _Trial(rate, [], 0.0, (joint.share, joint.rate, joint.filters))
            joint.trial.sizes, joint.trial.due = [size], block.time[-1] + _wait(rate)
            share = min(share, max(rate / (_CLEARANCE * crossover), _LARGEST_STEP * joint.share))
            # A lower oscillation than a notch's is one that the notch's own lag has caused.
            if not notches or rate > notches[0] / _NEAR:
                notches = (*(each for each in notches if not _are_near(each, rate)), rate)[-2:]
            joint.rate = rate
        joint.share = max(share, _LEAST_SHARE)
        # The integral action has been swinging too, and would be slow to come back from there.
        load = self._record.mean_feedback(index, rate or crossover)
        law.set_load(index, load)
        joint.filters = Filters(notches, _CLEARANCE * crossover * joint.share, load)
        self._publish()

    def _judge(self, index: int, trial: _Trial, block: Block) -> None:
        joint = self._joints[index]
        trial.sizes.append(self._disturbance(index, trial.rate, block)[0])
        trial.due = block.time[-1] + _wait(trial.rate)
        first, *_, last = trial.sizes
        if last < first / _NEAR or len(trial.sizes) > 8:
            joint.trial = None  # it was ours
        elif len(trial.sizes) > 2 and abs(last / trial.sizes[-2] - 1) < 0.05:
            joint.share, joint.rate, joint.filters = trial.before
            joint.tones, joint.trial = [*joint.tones[-7:], (trial.rate, last)], None
            joint.is_muted = False
            if joint.filters:
                joint.filters.restart()
            self._publish()

    def _disturbance(self, index: int, rate: float, block: Block) -> tuple[float, float]:
        """The amplitudes of the effort that the model leaves unexplained, and of the command."""
        rates = rate * np.geomspace(1 / _NEAR, _NEAR, 13)
        acceleration, command = self._record.phasors(index, rates)
        period = (block.time[-1] - block.time[0]) / (len(block.time) - 1)
        inertia = self._model.inertias(block.position[-1])[index]
        effort = acceleration * (inertia + self._model.damping[index] / (1j * rates))
        acting = command * np.exp(-1j * rates * (self._delay + 0.5 * period))
        unexplained = np.abs(effort / self._responses[index](rates) - acting)
        return float(unexplained.max()) + 1e-300, float(np.abs(command).max())

    def _publish(self) -> None:
        self.is_active = any(joint.filters for joint in self._joints)
        shares = np.array([joint.share for joint in self._joints])
        self._gains.share = shares if self.is_active else 1.0
        self.muted = [joint.is_muted for joint in self._joints]
        states = zip(self._model.joints, self._joints, strict=True)
        self.warnings = tuple(_warning(*state) for state in states if state[1].filters)


def _warning(name: str, joint: _Joint) -> str:
    what = f"oscillated at {joint.rate / math.tau:.3g} Hz"
    if not joint.rate:
        what = "rattled, from an encoder, a velocity or a reference too coarse for these gains"
    muted = " and its tones are not cancelled" if joint.is_muted else ""
    return (
        f"{name} {what}, so its feedback has backed off to {joint.share:.0%} of its "
        f"bandwidth{muted}; run erdo tune to measure the joint"
    )


def _are_near(first: float, second: float) -> bool:
    return 1 / _NEAR < first / second < _NEAR


def _wait(rate: float) -> float:
    return max(_TRIAL_CYCLES * math.tau / rate, _TRIAL_TIME)
