"""Block by block: track the tones, keep the stack, search it, and admit or withdraw tones."""

import cmath
import math
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.observer.periodic.admission import Admission
from erdo_ros.observer.periodic.blocks import Block
from erdo_ros.observer.periodic.model_order import HELD_OUT, ModelOrder, Scope
from erdo_ros.observer.periodic.monitor import Monitor
from erdo_ros.observer.periodic.path import SecondaryPath
from erdo_ros.observer.periodic.ripple import Anchors
from erdo_ros.observer.periodic.schedule import Schedule, Span
from erdo_ros.observer.periodic.search import ABOUT_THE_SPAN, Finding, Search
from erdo_ros.observer.periodic.stack import HistoryStack
from erdo_ros.observer.periodic.tone import Tone
from erdo_ros.observer.periodic.tracker import Tracker

_SLICE = 0.004  # s of stamps for each short slice of a channel's search
_REVIEW = 0.09  # s between two additions to the stack
_TRANSIENT = 0.3  # s for which the loop is left to settle after its command has changed
_UNSETTLED = 3.0  # s after a change
_MOST_FORGETTING = 0.2  # in one block
_TUNED_WIDTH = 2.0  # times `observer.tone_bandwidth`, which a measured response allows
_GRACE = 3.0  # time constants, in which a tone of known rate finds its phasor
_TWINS = (0.2, 0.05)  # rad/s, and orders: two tones as near as this have locked on the same one


@dataclass
class _Channel:
    """Attributes:
    changed, installed: when the disturbance or its tones last changed; when tones last came.
    gain: as `Fit.gain`, from the newest fit that showed it.
    """

    fits_echo: bool
    changed: float = 0.0
    installed: float = -math.inf
    onset: float = -math.inf
    surprised: float = -math.inf
    gain: float = 1.0
    search: Iterator[None] | None = None
    finding: Finding | None = None


class Learner:
    """The work is paced by the stamps, so a replay does exactly what the live run did.

    Attributes:
        stack: None until the sampling is known.
        has_searched: whether the stack has been searched once.
        slices: the work that is due before the next block.
    """

    def __init__(self, config: Config, admission: Admission, channels: int) -> None:
        self._is_tuned = config.response.is_measured
        self._widest = _TUNED_WIDTH if self._is_tuned else 1.0
        self.tracker, self._monitor = Tracker(channels), Monitor(channels, self._widest)
        self._anchors = Anchors(channels)
        self._admission, self._count = admission, channels
        self._span, self._is_told = config.history.span, bool(config.observer.frequencies)
        self.stack: HistoryStack | None = None
        self.has_searched = False
        self.slices: deque[Iterator[None]] = deque()
        self.retune(config)

    def retune(self, config: Config) -> None:
        self._bandwidth = config.observer.tone_bandwidth
        self._monitor.calm_share = config.observer.calm_share

    def presume(self, channel: int, tone: Tone) -> None:
        """Run a tone whose rate is known from elsewhere. Its phasor may be wrong, or zero."""
        place = self.tracker.add(channel, tone, is_fixed=self._is_told, is_presumed=True)
        self._monitor.admit(self.tracker, channel, place, math.inf if self._is_told else _GRACE)

    def tones(self, channel: int) -> list[Tone]:
        """As well as they are known, for a later run."""
        tones = self.tracker.tones(channel).items()
        return [self._anchors.sharpened(channel, place, tone) for place, tone in tones]

    def shift(self, offset: Array) -> None:
        """The encoder's zero has moved. The ripple has not."""
        self.tracker.angle, self._anchors = self.tracker.angle + offset, Anchors(self._count)

    def start(self, path: SecondaryPath) -> None:
        """Begin a run of blocks, with an empty stack. The tones stay."""
        self._path, sampling, tracker = path, path.sampling, self.tracker
        self._step = sampling.period * sampling.block
        tracker.start(path)
        tracker.held_until[:] = _TRANSIENT * tracker.amplitude.any(axis=1)
        self.stack = HistoryStack(self._count, sampling.period, self._span)
        self._schedule = Schedule(self.stack, self._count, _REVIEW)
        self._channels = [_Channel(not self._is_tuned) for _ in range(self._count)]
        self._unreviewed: list[Array] = []
        self.slices.clear()

    def learn(self, block: Block) -> None:
        self.work(len(self.slices))
        tracker, monitor = self.tracker, self._monitor
        bandwidth = min(self._bandwidth, _MOST_FORGETTING / (self._step * self._widest))
        widest = (bandwidth * self._widest) * self._admission.caution[:, None]
        flat = tracker.update(block, bandwidth * monitor.share, widest, monitor.clarity(tracker))
        if tracker.rate.size:
            self._judge()
        if self._is_told:
            return
        self._unreviewed.append(np.array((*flat.transpose(2, 0, 1), block.angles)))
        if len(self._unreviewed) * self._step >= _REVIEW:
            self.slices.append(self._review())
        searches = []
        for index, channel in enumerate(self._channels):
            if channel.finding:
                self._install(index, channel.finding)
            if channel.search:
                searches.append(channel.search)
        self.slices.extend(searches * max(round(self._step / _SLICE), 1))

    def work(self, slices: int) -> None:
        for _ in range(slices):
            next(self.slices.popleft(), None)

    def _judge(self) -> None:
        tracker, monitor, now = self.tracker, self._monitor, self.tracker.time
        fails, runs_away = monitor.watch(tracker, self._step)
        for index in monitor.surprised.nonzero()[0].tolist():
            channel = self._channels[index]
            if now - max(channel.surprised, channel.installed + _TRANSIENT) > _TRANSIENT:
                channel.onset = now
            channel.changed = channel.surprised = now
        if now < _TRANSIENT:  # a remembered order that is worse than none: the zero has moved
            power = (tracker.amplitude**2).sum(axis=1)
            tracker.doubt(2 * (np.abs(monitor.fast) ** 2).sum(axis=1) > power)
        for index, place in np.argwhere(fails).tolist():
            frequency = abs(tracker.frequency[index, place])
            self._admission.withdrawn(index, frequency, now, runs_away[index, place])
            tracker.remove(index, place)
            self._channels[index].changed = now
        if fails.any():
            tracker.trim()
            monitor.match(tracker)

    def _review(self) -> Iterator[None]:
        assert self.stack is not None
        self.stack.extend(np.concatenate(self._unreviewed, axis=2))
        self._unreviewed, now = [], self.tracker.time
        if self.tracker.is_order.any():
            self._anchors.follow(self.tracker, self._monitor.doubts)
        for index, channel in enumerate(self._channels):
            is_settled = now - channel.changed > _UNSETTLED
            if not channel.search and (spans := self._schedule.due(index, now, is_settled)):
                channel.search = self._search(index, spans, is_settled)
        yield

    def _search(self, index: int, spans: list[Span], is_settled: bool) -> Iterator[None]:
        channel = self._channels[index]
        channel.finding = self._merged_twins(index)
        for span in spans:
            if channel.finding:
                break
            finding = yield from self._search_span(index, span, is_settled)
            channel.finding, self.has_searched = finding if finding.tones else None, True
        channel.search = None

    def _search_span(
        self, index: int, span: Span, is_settled: bool
    ) -> Generator[None, None, Finding]:
        """Fit the disturbance afresh while the tones are in doubt, then what they leave of it."""
        channel, admission = self._channels[index], self._admission
        window, tracked = span.level.window(index, span.size), self.tracker.tones(index)
        fresh = int(np.count_nonzero(window.times > channel.onset))
        if (
            span.is_whitened and ABOUT_THE_SPAN * span.size < fresh
        ):  # what came before a change only misleads
            window = span.level.window(index, fresh)
        if channel.onset > window.times[-len(window.times) // 4]:
            return Finding()
        gain, allows = (
            partial(self._path.flat_gain, index),
            partial(admission.allows, index, self.tracker.time),
        )
        scope = Scope(
            admission.in_time,
            admission.max_order,
            admission.max_tones,
            self._span,
            self._bandwidth * self._widest,
            channel.fits_echo,
            gain,
            allows,
        )
        undisturbed = float(np.mean(window.times > channel.installed + _TRANSIENT))
        finding = Finding()
        if not (tracked and is_settled and self._monitor.share[index].max() < 0.9):
            differences = self._path.sampling.differences if span.is_whitened else None
            search = Search(ModelOrder(window, scope, channel.gain, differences), tracked)
            finding = yield from search.run(
                may_replace=undisturbed > HELD_OUT
                and channel.onset < window.times[len(window.times) // 8]
            )
            channel.gain = finding.gain
            yield
        if (
            tracked
            and undisturbed > 0.75
            and not (
                span.is_whitened
                or finding.tones
                or (finding.is_complete and abs(channel.gain - 1) < 0.02)
            )
        ):
            finding = yield from Search(ModelOrder(window, scope, None, None), tracked).run(False)
            if finding.tones and channel.gain != 1.0:
                # The echo of a moving reference is steady, and is cancelled like any other tone.
                channel.gain, channel.fits_echo = 1.0, False
            yield
        return (
            finding
            if channel.onset < window.times[-len(window.times) // 4]
            else finding._replace(tones=[])
        )

    def _merged_twins(self, index: int) -> Finding | None:
        for (first, one), (second, other) in combinations(self.tracker.tones(index).items(), 2):
            if one.is_order == other.is_order and abs(one.rate - other.rate) < _TWINS[one.is_order]:
                size, phase = cmath.polar(
                    sum(cmath.rect(t.amplitude, t.phase) for t in (one, other))
                )
                return Finding(
                    [one._replace(amplitude=size, phase=phase)], [first, second], True, 1.0
                )
        return None

    def _install(self, index: int, finding: Finding) -> None:
        tracker, channel = self.tracker, self._channels[index]
        channel.finding = None
        for place in tracker.tones(index).keys() & finding.replaced:
            tracker.remove(index, place)
        for tone in sorted(finding.tones, key=lambda tone: -tone.amplitude):
            if len(tones := tracker.tones(index)) >= self._admission.max_tones:
                smallest = min(tones, key=lambda place: tones[place].amplitude)
                if tone.amplitude < 2 * tones[smallest].amplitude:
                    return
                tracker.remove(index, smallest)
            place = tracker.add(index, tone)
            self._monitor.admit(tracker, index, place, grace=0.0)
            self._anchors.drop(index, place)
            channel.changed = channel.installed = tracker.time
            tracker.expect_transient(index, finding.gain, _TRANSIENT * (not self._is_tuned))
