"""Block by block: track the tones, keep the stack, search it, and admit or withdraw tones."""

import math
from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np

from erdo_ros.arrays import Array, Mask
from erdo_ros.config import Config
from erdo_ros.observer.periodic.admission import Admission
from erdo_ros.observer.periodic.model_order import Scope
from erdo_ros.observer.periodic.monitor import WIDEST, Monitor
from erdo_ros.observer.periodic.oscillators import FADE
from erdo_ros.observer.periodic.path import Block, SecondaryPath
from erdo_ros.observer.periodic.ripple import Anchors
from erdo_ros.observer.periodic.search import TRANSIENT, Search, Situation, spans_of
from erdo_ros.observer.periodic.stack import HistoryStack
from erdo_ros.observer.periodic.tone import Tone
from erdo_ros.observer.periodic.tracker import Tracker
from erdo_ros.observer.periodic.validation import OUSTS, Finding

# Slices a second of stamps, for one channel's search and for all of them together.
_SLICES, _ALL_SLICES = 250.0, 600.0
_REVIEW = 0.09  # s between two additions to the stack
_MOST_FORGETTING = 0.26  # in one block
_GRACE = 3.0  # time constants, in which a tone of known rate finds its phasor
_SETTLED = 0.7  # s; a fit that explains all is better than tracking through its own transient
_KIN = 0.1  # of its frequency: a new tone so near an old one carries it on
_FAINTEST = 0.03  # of the rigid model's answer to an effort; with less a tone is out of reach


class Learner:
    """The work is paced by the stamps, so a replay does exactly what the live run did.

    Attributes:
        stack: None until the sampling is known.
        has_searched: whether the stack has been searched once.
        slices: the work that is due before the next block.
    """

    def __init__(self, config: Config, admission: Admission, channels: int) -> None:
        self._is_tuned = config.response.is_measured
        self.tracker, self._monitor = Tracker(channels), Monitor(channels)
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

    def coast(self, channels: Mask) -> None:
        """Nothing corrects these channels' tones, so their frequencies must not run on."""
        self.tracker.chirp = self.tracker.chirp * ~channels[:, None]

    def shift(self, offset: Array) -> None:
        """The encoder's zero has moved. The ripple has not."""
        self.tracker.angle, self._anchors = self.tracker.angle + offset, Anchors(self._count)

    def start(self, path: SecondaryPath) -> None:
        """Begin a run of blocks, with an empty stack. The tones stay."""
        self._path, sampling, tracker = path, path.sampling, self.tracker
        self._step = sampling.period * sampling.block
        tracker.start(path)
        tracker.held_until[:] = TRANSIENT * tracker.amplitude.any(axis=1)
        self.stack = HistoryStack(self._count, sampling.period, self._span)
        self._slices_a_block = max(round(self._step * min(_SLICES, _ALL_SLICES / self._count)), 1)
        spans, pace = spans_of(self.stack), self._step / self._slices_a_block
        self._searches = [
            Search(index, spans, partial(self._situation, index), pace, sampling.differences)
            for index in range(self._count)
        ]
        self._unreviewed: list[Array] = []
        self._failures: list[tuple[int, int, bool]] = []  # channel, place, and whether it ran away
        self.slices.clear()

    def learn(self, block: Block) -> Iterator[None]:
        """Do what the tones depend on, yielding between slices, and leave the rest in `slices`."""
        self.work(len(self.slices))
        tracker, monitor = self.tracker, self._monitor
        bandwidth = min(self._bandwidth, _MOST_FORGETTING / (self._step * WIDEST))
        widest = bandwidth * self._admission.widest_share(tracker.frequency)
        flat = yield from tracker.update(block, bandwidth * monitor.share, widest, monitor.noise)
        if self._failures or any(search.finding for search in self._searches):
            yield from self._change_tones()
        else:
            self.slices.append(self._watch())
        if self._is_told:
            return
        self._unreviewed.append(np.array((*flat.transpose(2, 0, 1), block.angles)))
        if len(self._unreviewed) * self._step >= _REVIEW:
            self.slices.append(self._review())
        searching = [search.slices for search in self._searches if search.slices]
        self.slices.extend(searching * self._slices_a_block)

    def work(self, slices: int) -> None:
        for _ in range(slices):
            next(self.slices.popleft(), None)

    def _watch(self) -> Iterator[None]:
        tracker, monitor, now = self.tracker, self._monitor, self.tracker.time
        may_ring = self._admission.may_ring(np.abs(tracker.frequency))
        fails, runs_away = monitor.watch(tracker, self._step, may_ring)
        self._failures = [(*at, runs_away[at]) for at in zip(*fails.nonzero(), strict=True)]
        for index in (monitor.surprised | monitor.louder).nonzero()[0].tolist():
            search, is_tracking = self._searches[index], bool(tracker.rate[index].any())
            if monitor.surprised[index] or not is_tracking:
                search.note_surprise(now, is_tracking)
            else:
                search.note_change(now)
        if now < TRANSIENT:  # a remembered order that is worse than none: the zero has moved
            power = (tracker.amplitude**2).sum(axis=1)
            tracker.doubt(2 * (np.abs(monitor.fast) ** 2).sum(axis=1) > power)
        yield

    def _change_tones(self) -> Iterator[None]:
        """Withdraw the tones that failed in the block before, and install those that were found."""
        tracker, failures = self.tracker, self._failures
        yield
        yield from self._watch()
        for index, place, ran_away in failures:
            frequency = abs(tracker.frequency[index, place])
            self._admission.withdrawn(index, frequency, tracker.time, ran_away)
            tracker.remove(index, place)
            self._searches[index].note_change(tracker.time)
        changed = {index for index, _, _ in failures}
        for index, search in enumerate(self._searches):
            if finding := search.finding:
                search.finding = None
                self._install(index, finding)
                changed.add(index)
        self._failures = [failure for failure in self._failures if failure[0] not in changed]
        tracker.trim()
        self._monitor.match(tracker)

    def _review(self) -> Iterator[None]:
        assert self.stack is not None
        self.stack.extend(np.concatenate(self._unreviewed, axis=2))
        self._unreviewed = []
        if self.tracker.is_order.any():
            self._anchors.follow(self.tracker, self._monitor.doubts)
        for search in self._searches:
            search.begin_if_due(self.tracker.time)
            self.has_searched |= search.has_run
        yield

    def _situation(self, index: int) -> Situation:
        admission = self._admission
        scope = Scope(
            admission.in_time,
            admission.max_order,
            admission.max_tones,
            self._span,
            self._bandwidth * (WIDEST if self._is_tuned else 1.0),
            not self._is_tuned,
            _FAINTEST * (self._path.sampling.differences > 0),
            partial(self._path.flat_gain, index),
            partial(admission.allows, index, self.tracker.time),
        )
        return Situation(scope, self.tracker.tones(index), self._monitor.is_following(index))

    def _install(self, index: int, finding: Finding) -> None:
        tracker, before = self.tracker, self.tracker.tones(index)
        running = np.abs(tracker.frequency[index, list(before)])
        sizes = self._monitor.size[index, list(before)]
        for place in before.keys() & finding.replaced:
            tracker.remove(index, place)
        for tone in sorted(finding.tones, key=lambda tone: -tone.amplitude):
            if len(tones := tracker.tones(index)) >= self._admission.max_tones:
                smallest = min(tones, key=lambda place: tones[place].amplitude)
                if tone.amplitude < OUSTS * tones[smallest].amplitude:
                    return
                tracker.remove(index, smallest)
            place = tracker.add(index, tone)
            frequency = abs(tracker.frequency[index, place])
            # Near a resonance that is not known, a refit would hide that a tone runs away.
            is_kin = (abs(running / frequency - 1) < _KIN) & self._admission.may_ring(frequency)
            size = sizes[is_kin].max() if is_kin.any() else math.inf
            self._monitor.admit(tracker, index, place, 0.0, size)
            is_new = (abs(running - frequency) > self._bandwidth).all()
            if is_new and not self._path.sampling.differences:
                tracker.faded_in[index, place] = tracker.time + FADE
            self._anchors.drop(index, place)
            self._searches[index].note_installation(tracker.time, finding)
            hold = _SETTLED if finding.is_complete else TRANSIENT
            tracker.expect_transient(index, finding.gain, hold * (not self._is_tuned))
