"""The measurement's course: stage after stage, one sample at a time."""

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.errors import TuningError
from erdo_ros.tuning.driver import Driver
from erdo_ros.tuning.slices import Sliced, is_over
from erdo_ros.tuning.stage import PLANS, Plan, Stage, Target, stroke

_SETTLING, _RETURNING, _CATCHING = 0.2, 0.8, 0.5  # s
_SLOWEST_RATE = 40.0  # Hz
_SLICE_EVERY = 0.001  # s; a slice takes a third of this or less


class Experiment:
    """Attributes:
    period: The loop's, in s, as the samples have shown it.
    duration: About how long it all takes, in s.
    """

    def __init__(self, driver: Driver) -> None:
        self.driver, self.period, self.time, self.done = driver, 1e-3, 0.0, False
        self._rounds = max(map(len, driver.groups))
        self.duration = duration(self._rounds)
        self._random = np.random.default_rng(0)
        self._zeros = np.zeros(len(driver.findings))
        self._target = Target(*[self._zeros] * 4)
        self._stage: Stage | None = None
        self._began, self._samples = 0.0, 0
        self._course = self._run()

    def step(self, time: float, offset: Array) -> Array:
        """The command for joints that are this far from their start, this long after it."""
        step, self.time, driver = time - self.time or self.period, time, self.driver
        self._samples += 1
        self.done = is_over(self._course)
        u = driver.command(offset, self._target, step, self.period)
        if self._stage is not None:
            self._stage.record(time - self._began, *driver.columns())
        for _ in range(self._slices):
            if driver.background and is_over(driver.background[0]):
                driver.background.popleft()
        return u

    @property
    def _slices(self) -> int:
        return max(round(self.period / _SLICE_EVERY), 1)

    def _run(self) -> Sliced[None]:
        for _ in range(2):  # the first samples may have waited in a queue
            began, first = self.time, self._samples
            while self.time - began < _SETTLING / 2 or self._samples - first < 4:
                yield
            self._set_period((self.time - began) / (self._samples - first))
        for plan in PLANS:
            stages = []
            for turn in range(self._rounds):
                stage = yield from self._perform(plan, turn)
                if plan == PLANS[0] and not turn and abs(stage.coverage - 1) > 0.2:
                    # A state that is refreshed slowly shows it only once the joint moves.
                    self._set_period(self.period / stage.coverage)
                    stage = yield from self._perform(plan, turn)
                if not 0.6 < stage.coverage < 1.5:
                    raise TuningError(
                        f"states came at {1 / self.period:.4g} Hz at first, and then at "
                        f"{stage.coverage / self.period:.4g} Hz. Tuning needs a steady rate"
                    )
                stages.append(stage)
            for group in self.driver.groups:
                yield from self._hurried(self.driver.learn(stages, group))
        start, began = self._target.position, self.time
        while (t := self.time - began) < _RETURNING:
            self._target = Target(*stroke(start, self._zeros, _RETURNING, t), self._zeros)
            yield
        self._rest(self._zeros)
        yield

    def _set_period(self, period: float) -> None:
        self.period = period
        if period > 1 / _SLOWEST_RATE:
            raise TuningError(
                f"states come at {1 / period:.3g} Hz, and tuning needs {_SLOWEST_RATE:g} Hz"
            )

    def _prepare(self, stage: Stage, turn: int) -> Sliced[None]:
        yield
        stage.sweep(self._target.position, self.driver.reach(stage), self._random)
        for group in self.driver.groups:
            yield
            self.driver.excite(stage, group[turn], self._random)

    def _perform(self, plan: Plan, turn: int) -> Sliced[Stage]:
        stage = Stage(plan, self.period, len(self._zeros), self.driver.COLUMNS)
        yield from self._hurried(self._prepare(stage, turn))
        self._stage, self._began = stage, self.time
        while (t := self.time - self._began) < stage.duration - 1e-6 and not self.driver.verdict:
            self._target = stage.target(t)
            yield
        self._stage = None
        self._rest(self._target.position if self.driver.verdict else stage.end)
        if self.driver.verdict:
            began = self.time
            while self.time - began < _CATCHING:
                yield
            raise TuningError(self.driver.verdict)
        return stage

    def _hurried(self, work: Sliced[None]) -> Sliced[None]:
        """A slow loop has time for several slices a sample."""
        for index, _ in enumerate(work, 1):
            if index % self._slices == 0:
                yield

    def _rest(self, position: Array) -> None:
        self._target = Target(position, self._zeros, self._zeros, self._zeros)


def duration(rounds: int) -> float:
    """In s, where so many joints have to be excited in turn."""
    return _SETTLING + _RETURNING + rounds * sum(plan.period * plan.repeats for plan in PLANS)
