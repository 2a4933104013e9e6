"""A bias and tones on each channel, sample by sample."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from erdo_ros.arrays import Array, ComplexArray, is_usable
from erdo_ros.config import Config
from erdo_ros.models import Model
from erdo_ros.models.response import read_responses
from erdo_ros.observer.estimate import ToneEstimate
from erdo_ros.observer.exosystem import EntriesCopy, Exosystem
from erdo_ros.observer.periodic import memory
from erdo_ros.observer.periodic.admission import Admission
from erdo_ros.observer.periodic.blocking import Blocking
from erdo_ros.observer.periodic.blocks import Batch, BlockBuffer
from erdo_ros.observer.periodic.classical import ClassicalObserver
from erdo_ros.observer.periodic.learner import Learner
from erdo_ros.observer.periodic.oscillators import Oscillators
from erdo_ros.observer.periodic.path import Sampling, SecondaryPath
from erdo_ros.observer.periodic.tone import Tone
from erdo_ros.observer.regressor import Impulse, count_differences

_BLOCK_TIME, _LARGEST_BLOCK = 0.032, 32  # s, samples
_SLICE = 0.001  # s of stamps for each slice of the work on a block
_FIRST_STEPS = 12  # from which the period is taken
_LONGEST_COAST = 5.0  # s without samples, after which a tone's phase is lost


class PeriodicExosystem(Exosystem):
    """With no tones it is the classical observer, and with `exosystem: constant` it finds none."""

    def __init__(self, config: Config, model: Model, closes_loop: bool) -> None:
        self._config, self._model, self._count = config, model, len(model.channels)
        self._differences = count_differences(config, model)
        self._classical = ClassicalObserver(self._count, self._differences, config.observer)
        self._is_constant = config.observer.exosystem == "constant"
        self._only_orders = config.observer.exosystem == "angle"
        self._is_told = self._is_constant or bool(config.observer.frequencies)
        self._nothing = self._angle = np.zeros(self._count)
        self._origin = self._time = 0.0  # stamps: the learner's zero, and the newest impulse's
        self._lag = 0.0
        self._phasors: ComplexArray
        self._path: SecondaryPath | None = None
        self._buffer: BlockBuffer | None = None
        self._tracking: Iterator[None] | None = None
        self._durations: list[float] = []
        self._blocking, self._closes_loop = Blocking(config.command.limits(model)), closes_loop
        self.clear()

    def update(self, impulse: Impulse) -> None:
        tones = self._nothing
        if self._phasors.size:
            angle = self._angle if impulse.angle is None else impulse.angle
            self._phasors = self._oscillators.at(impulse.time - self._origin, angle)
            tones = self._oscillators.shown(self._phasors)
        self._step(impulse, tones)

    def update_many(self, impulses: Sequence[Impulse], starts: Array, lengths: Array) -> Array:
        """The tones are turned for as many samples at once as they stay the same."""
        times, lags = np.array([(impulse.time, impulse.lag) for impulse in impulses]).T
        angles = np.array([self._angle if it.angle is None else it.angle for it in impulses])
        means, row = np.empty((len(starts), *angles.shape)), 0
        while row < len(impulses):
            oscillators, biases, ahead = self._oscillators, [], slice(row, row + _LARGEST_BLOCK)
            phasors = oscillators.at(times[ahead, None, None] - self._origin, angles[ahead])
            for impulse, tones in zip(impulses[ahead], oscillators.shown(phasors), strict=True):
                self._step(impulse, tones)
                biases.append(self._classical.bias)
                if self._oscillators is not oscillators:
                    break
            rows = slice(row, row := row + len(biases))
            leads = starts[:, rows] + 0.5 * lengths[:, None] - (times - lags)[rows]
            means[:, rows] = biases + oscillators.means(phasors[: len(biases)], leads, lengths)
            if self._oscillators is not oscillators:  # the last sample already has the new tones
                newest = self._oscillators.means(self._phasors[None], leads[:, -1:], lengths)
                means[:, row - 1 : row] = biases[-1] + newest
        self._phasors = self._oscillators.at(self._time - self._origin, self._angle)
        return means

    def _step(self, impulse: Impulse, tones: Array) -> None:
        self._time, self._lag, time = impulse.time, impulse.lag, impulse.time - self._origin
        if impulse.angle is not None:
            self._angle = impulse.angle
        bias = self._classical.bias
        self._classical.correct(impulse.value - impulse.duration * (bias + tones), impulse.step)
        if (buffer := self._buffer) is None:
            self._await_period(impulse)
            return
        buffer.append(time, impulse, self._angle, bias)
        if self._tracking is not None:
            self._track(math.inf if time >= buffer.due else impulse.step)
        elif time >= buffer.due:
            self._tracking = self._learn(buffer)
            self._track(impulse.step)
        elif waiting := len(self._learner.slices):  # spread over the samples until the next block
            share = impulse.step / (buffer.due - time)
            self._learner.work(min(math.ceil(waiting * share), waiting))

    def _track(self, seconds: float) -> None:
        """Go on with the newest block, for as many slices as these seconds of stamps allow."""
        for done, _ in enumerate(self._tracking or (), start=1):
            if (done + 0.5) * _SLICE > seconds:
                return
        self._tracking = None

    def _learn(self, buffer: BlockBuffer) -> Iterator[None]:
        batch, learner = buffer.take(), self._learner
        blocks = list(buffer.blocks(batch, self._oscillators))
        for block in blocks:
            yield from learner.learn(block)
        self._take_tones()
        if not is_usable(self._phasors.view(float).ravel()):  # absurd input has broken a loop
            self.clear()
        elif buffer.has_another_rate:
            self._interrupt()
        elif self._model.is_mechanism:
            learner.slices.appendleft(self._watch_encoders(batch))

    def open_loop(self, is_open: bool) -> None:
        self._closes_loop = not is_open
        if is_open:
            self._blocking.blocked = None

    def _watch_encoders(self, batch: Batch) -> Iterator[None]:
        angles, amplitudes = batch.angles, self._learner.tracker.amplitude
        bends = np.abs(angles[:, 2:] - 2 * angles[:, 1:-1] + angles[:, :-2])
        self._admission.look_for_steps(angles, bends)
        # In a log, a joint that stays put may just be held well. A set point is no effort.
        if self._closes_loop and not self._model.takes_positions:
            self._blocking.watch(angles, bends, batch.bias[:, -1], amplitudes)
            if self._blocking.blocked is not None:
                self._learner.coast(self._blocking.blocked)
        yield

    def _take_tones(self) -> None:
        self._oscillators = Oscillators(self._learner.tracker, self._path)
        self._phasors = self._oscillators.at(self._time - self._origin, self._angle)

    def _await_period(self, impulse: Impulse) -> None:
        """Start the learner, once the first steps have told the sampling."""
        if self._is_constant:
            return
        self._durations.append(impulse.duration)
        if len(self._durations) < _FIRST_STEPS:
            return
        durations = np.array(self._durations)
        period = float(durations[durations < 3 * np.median(durations)].mean())
        if self._path is None or abs(period / self._path.sampling.period - 1) > 1e-4:
            block = min(max(round(_BLOCK_TIME / period), 1), _LARGEST_BLOCK)
            sampling = Sampling(period, block, self._config.command.delay, self._differences)
            self._path = SecondaryPath(read_responses(self._config, self._count), sampling)
        self._buffer = BlockBuffer(self._path.sampling, self._blocking)
        self._admission.start(self._angle)
        self._learner.tracker.rebase(self._time - self._origin, self._angle)
        self._origin = self._time
        self._learner.start(self._path)
        self._take_tones()

    def _interrupt(self) -> None:
        self._buffer, self._tracking, self._durations = None, None, []

    def resume(self, time: float, gap: float, angle: Array | None) -> None:
        self._classical.restart()
        self._time, self._angle = time, self._angle if angle is None else angle
        if gap > _LONGEST_COAST:
            self._origin = time
            kept = [
                [t if t.is_order else Tone(t.rate, False) for t in row] for row in self._tones()
            ]
            self._begin(kept, self._learner.has_searched)
        self._interrupt()
        self._take_tones()

    def shift(self, offset: Array) -> None:
        self._learner.shift(offset)

    def estimate(self, time: float) -> ToneEstimate:
        tones, ranked = self._oscillators, self._is_told or self._learner.has_searched
        origin = self._time - self._lag
        state = (time, ranked, self._classical.bias, self._phasors, tones.rates, origin)
        if self._only_orders:
            return ToneEstimate(*state, self._angle, tones.speed)
        if tones.is_order is None:
            return ToneEstimate(*state)
        return ToneEstimate(*state, self._angle, tones.speed, tones.is_order)

    def retune(self, config: Config) -> None:
        self._config = config
        self._classical.retune(config.observer)
        self._learner.retune(config)

    def clear(self) -> None:
        told = [Tone(math.tau * hertz, False) for hertz in self._config.observer.frequencies]
        self._saved_entries: list[dict[str, Any]] = []
        self._begin([told] * self._count, has_searched=False)

    def _begin(self, tones: list[list[Tone]], has_searched: bool) -> None:
        """A new learner, which starts from these tones."""
        self._admission = Admission(self._config, self._model, self._differences)
        self._learner = Learner(self._config, self._admission, self._count)
        self._learner.has_searched = has_searched
        for channel, row in enumerate(tones):
            for tone in row:
                self._learner.presume(channel, tone)
        self._interrupt()
        self._take_tones()

    def _tones(self) -> list[list[Tone]]:
        return [self._learner.tones(channel) for channel in range(self._count)]

    @property
    def min_eigenvalue(self) -> float:
        if self._is_told or not self._learner.has_searched:
            return float(self._is_told)
        return min(memory.min_eigenvalue(row, self._config.history.span) for row in self._tones())

    def entries(self) -> list[dict[str, Any]]:
        return self.copy_entries()()

    def copy_entries(self) -> EntriesCopy:
        """The saved stack stands in until there is a new one."""
        stack, origin = self._learner.stack, self._origin
        if stack is None or not stack.main.count:
            return self._saved_entries.copy
        windows = [stack.main.window(channel, stack.main.size) for channel in range(self._count)]
        return lambda: memory.stack_entries(windows, origin, self._only_orders)

    def learned(self) -> dict[str, Any]:
        if self._is_told:
            return {}
        return memory.write_tones(self._tones(), self._only_orders) | {
            "speeds": self._learner.tracker.speed.tolist(),
            "interface": self._config.command.interface,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        if self._is_told:
            return
        tones = memory.read_tones(snapshot["learned"], snapshot["exosystem"] == "angle")
        speeds = np.array(snapshot["learned"].get("speeds", self._nothing), dtype=float, ndmin=1)
        if not (len(tones) == self._count and speeds.shape == (self._count,) and is_usable(speeds)):
            raise ValueError("rates and speeds must hold an entry for each channel")
        self._saved_entries = list(snapshot["entries"])
        self._begin([self._admission.among(row) for row in tones], bool(self._saved_entries))
        self._learner.tracker.speed = speeds  # until there are samples, so that orders show in Hz
        self._take_tones()
