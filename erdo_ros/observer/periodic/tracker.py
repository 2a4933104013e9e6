"""Follow every tone's amplitude, phase and frequency between fits.

This is a bank of phase-locked loops, solved together by recursive least squares so that close
tones do not fight. A tone's regressors pass the secondary path first, as in filtered-x control.
With the forgetting rate r, each loop has all its poles at -r.
"""

import functools
from collections.abc import Generator

import numpy as np

from erdo_ros.arrays import Array, Mask, clip, resized, row_sums
from erdo_ros.observer.periodic.path import Block, SecondaryPath
from erdo_ros.observer.periodic.tone import Tone

# A tone's unknowns: its amplitude and, each times the amplitude, its phase, rate and chirp.
_UNKNOWNS = 4
_DERIVATIVES = np.array([0, 0, 1, 2])
# Their information after a long, steady run, at unit forgetting rate and unit power.
_STEADY = np.array([[1.0, 0, 0, 0], [0, 1, -1, 1], [0, -1, 2, -3], [0, 1, -3, 6]])
_PRESUMED = np.diag([1.0, 1.0, 100.0, 100.0])  # that of a tone whose rate alone is well known
_DOUBTED = np.array([0.1, 0.1, 1.0, 1.0])  # the root of what is left of it, if its phasor is wrong
_DAMPING = 1e-3  # Levenberg-Marquardt's; it bounds the gains of tones that nearly coincide
# A tone that is missed by this share of its power wanders or drowns. To keep its lock, its rate and
# its chirp are damped so many times, and the chirp dies out at this rate in 1/s.
_NOISY, _SHY, _CHIRP_LEAK = 0.04, np.array([0.0, 0.0, 1.0, 30.0]), 3.0
_PER_RADIAN = 0.5  # the most forgetting for each rad that a tone gains on the bias or a neighbour
_CROWDED, _LEAST_ROOM = 0.1, 0.5  # left to a tone that another crosses: of its own, or in rad/s
_QUICKEST_TRIAL = 4.0  # 1/s; a wider loop is given as long to prove itself as one of this rate
_PLAY = 1.0  # rad of phase that an order must move on before it learns, so that dither does not
_FASTEST = 2.2  # rad a sample; nearer to the Nyquist rate a phase cannot be measured
_KNOCK = 4.0  # times the power of all that is usual: a block that says little about the tones
_ECHO_TIME = 2.0  # s
_SIGNALS = 3  # the residual, the disturbance and the command pass the path beside the regressors

_TABLES: tuple[str, ...] = ("rate", "chirp", "amplitude", "phase", "is_order", "_free", "_presumed")
_TABLES += ("faded_in", "_slack", "_wanted")


class Tracker:
    """Tables have one row a channel and one column a place. A rate of 0 marks an unused place.

    Attributes:
        time, angle: where the phases stand; `time` counts from the stack's first sample.
        speed: each joint's mean in the newest block.
        forgetting: each tone's rate in that block, 1/s; 0 for an order at rest.
        miss: the phasor that its residual showed at each tone.
        clutter: the whole residual's usual power, as the squared amplitude of a miss at each tone.
        pace: how fast each tone could be corrected in that block, 1/s.
        power, usual_power: the weighted residual's, in that block and over the second before.
        faded_in: the time from which each tone is given out whole.
        held_until: for each channel, the time before which nothing is corrected.
    """

    def __init__(self, channels: int) -> None:
        self.time, self.angle, self.speed = 0.0, np.zeros(channels), np.zeros(channels)
        self.rate, self.chirp, self.amplitude, self.phase = np.zeros((4, channels, 0))
        self.is_order, self._presumed = np.zeros((2, channels, 0), dtype=bool)
        self.faded_in, self._slack, self._wanted = np.zeros((3, channels, 0))
        self._free = np.zeros((channels, 0, _UNKNOWNS), dtype=bool)
        self._information = np.zeros((channels, 0, 0))
        # For each signal and regressor: the path's states, then the last block's weighted output.
        self._memory = np.zeros((channels, 0, _SIGNALS))

    def start(self, path: SecondaryPath) -> None:
        """Begin a run of blocks, with the filters at rest."""
        self._path, block = path, path.sampling.block
        self._memory = np.zeros((len(self.rate), path.states + block, self._memory.shape[2]))
        # Each sample counts in two updates. Square blocks would fold fast noise into the tones.
        rising = (np.arange(block) + 0.5) / block
        self._overlap = np.concatenate((rising, 1 - rising))
        self.power, self.usual_power, self._echo, self.held_until = np.zeros((4, len(self.rate)))
        self._information[:] = 0.0

    def rebase(self, time: float, angle: Array) -> None:
        """Move on to this time and angle with no correction, and count time from there."""
        travel = np.where(self.is_order, (angle - self.angle)[:, None], time - self.time)
        self.phase, self.time, self.angle = self.phase + self.rate * travel, 0.0, angle
        self.faded_in = np.zeros_like(self.rate)

    @property
    def frequency(self) -> Array:
        """Each tone's at present, in rad/s, with the sign of the speed for an order."""
        return np.where(self.is_order, self.rate * self.speed[:, None], self.rate)

    def tones(self, channel: int) -> dict[int, Tone]:
        """By place."""
        rows = (self.rate, self.is_order, self.amplitude, self.phase)
        columns = zip(*(row[channel].tolist() for row in rows), strict=True)
        origins = (self.time, float(self.angle[channel]))
        return {
            place: Tone(rate, is_order, amplitude, phase, origins[is_order])
            for place, (rate, is_order, amplitude, phase) in enumerate(columns)
            if rate
        }

    def add(
        self, channel: int, tone: Tone, is_fixed: bool = False, is_presumed: bool = False
    ) -> int:
        """Give the tone a place. Unless it is presumed, the path takes it as always there."""
        if self.rate[channel].all():
            self._resize(self.rate.shape[1] + 1)
        place = int(np.flatnonzero(self.rate[channel] == 0)[0])
        now = float(self.angle[channel]) if tone.is_order else self.time
        phase = tone.phase_at(now)
        rate = max(tone.rate + tone.chirp * (now - tone.origin), 0.5 * tone.rate)
        free = (True, True, not is_fixed, not (is_fixed or tone.is_order))
        values = (rate, tone.chirp, tone.amplitude, phase, tone.is_order, free, is_presumed)
        self._set(channel, place, *values)
        if not is_presumed:
            frequency = self.frequency[channel, place]
            shown = self._path.hold_gain(np.array(frequency)) * np.exp(1j * phase)
            states = shown * self._path.steady_states(channel, frequency)
            first, memory = _SIGNALS + _UNKNOWNS * place, self._memory[channel]
            memory[: len(states), first : first + 2] = np.array([states.real, -states.imag]).T
            memory[:, 0] -= tone.amplitude * memory[:, first]
            memory[len(states) :] = 0.0
        return place

    def remove(self, channel: int, place: int) -> None:
        unknowns, memory = slice(_UNKNOWNS * place, _UNKNOWNS * (place + 1)), self._memory[channel]
        memory[:, 0] += self.amplitude[channel, place] * memory[:, _SIGNALS + unknowns.start]
        memory[:, _SIGNALS:][:, unknowns] = 0.0
        self._information[channel, unknowns] = self._information[channel, :, unknowns] = 0.0
        self._set(channel, place)

    def trim(self) -> None:
        """Drop the last places, if no channel uses them."""
        if self.rate.size and not self.rate[:, -1].any():
            self._resize(int(np.flatnonzero(self.rate.any(axis=0)).max(initial=-1)) + 1)

    def expect_transient(self, channel: int, gain: float, hold: float) -> None:
        """The command has just changed, and the joint answers it with `gain` times the model's."""
        self.held_until[channel], self._echo[channel] = self.time + hold, gain - 1.0

    def doubt(self, channels: Mask) -> None:
        """End the hold of these channels, and find their phasors anew as fast as can be."""
        channels = channels & (self.held_until > self.time)
        scale = np.where(channels[:, None], np.tile(_DOUBTED, self.rate.shape[1]), 1.0)
        self._rescale(scale)
        self.held_until[channels] = 0.0

    def update(
        self, block: Block, wanted: Array, widest: Array, noise: Array
    ) -> Generator[None, None, Array]:
        """Take a block, and move on to its end. Returns the signals at the path's flat output.

        Each tone's forgetting rate is `wanted`, but at most the `widest`. `noise` is the lasting
        power of its miss, as a share of its own.
        It yields between slices, and the tones change only in the last one.
        """
        travel, elapsed = block.angles - self.angle[:, None], block.times - self.time
        places = np.where(self.is_order[:, None], travel[:, :, None], elapsed[:, None])
        step = float(elapsed[-1])
        weighted, flat = self._filter(block, places)
        self.speed = travel[:, -1] / step
        self.usual_power += min(step, 1.0) * (self.power - self.usual_power)
        self.power = (weighted[:, :, 0] ** 2) @ self._overlap
        if self.rate.size:
            yield
            gram, pull, power = self._correlate(weighted, places[:, -1], step)
            self._forget(step, wanted, widest)
            self._prime(power, np.abs(places[:, -1]) / step)
            shyness = (noise / _NOISY) ** 2
            self._apply(self._solve(gram, pull, shyness), places[:, -1])
            self.chirp = self.chirp / (1.0 + step * _CHIRP_LEAK * np.minimum(shyness, 1.0))
        self.time, self.angle = float(block.times[-1]), block.angles[:, -1]
        return flat

    def _filter(self, block: Block, places: Array) -> tuple[Array, Array]:
        """The weighted signals and regressors of two blocks, and the newest one's flat signals."""
        count, (channels, size) = self._path.states, block.command.shape
        tones = np.zeros((channels, size, self._memory.shape[2]))
        others = np.zeros((channels, 2 * size, _SIGNALS))
        others[:, :size, :2], others[:, :size, 2] = -block.command[:, :, None], block.net
        others[:, size:, :2] = block.measured[:, :, None]
        if self.rate.size:
            tones[:, :, _SIGNALS:] = self._regressors(places)
        tones[:, :, 0] = -block.predicted
        states, weighted, flat = self._path.run(self._memory[:, :count], tones, others)
        both = np.concatenate((self._memory[:, count:], weighted), axis=1)
        self._memory = np.concatenate((states, weighted), axis=1)
        if any(self._echo.tolist()):
            self._echo *= self.time < self.held_until + _ECHO_TIME
            sent = both[:, :, 1] + both[:, :, 2] - both[:, :, 0]  # the command and the tones
            both[:, :, 0] -= self._echo[:, None] * sent
        return both, flat[:, :, :_SIGNALS]

    def _regressors(self, places: Array) -> Array:
        phases = self.phase[:, None] + self.rate[:, None] * places
        turned = np.exp(1j * phases) * self._path.hold_gain(self.frequency)[:, None]
        columns = np.empty((*places.shape, _UNKNOWNS))
        columns[..., 0], columns[..., 1] = turned.real, -turned.imag
        columns[..., 2] = columns[..., 1] * places
        columns[..., 3] = columns[..., 2] * (0.5 * places)
        return (columns * self._free[:, None]).reshape(*places.shape[:2], -1)

    def _correlate(self, weighted: Array, travel: Array, step: float) -> tuple[Array, Array, Array]:
        """This block's normal equations, and the power a second of each tone's regressors."""
        slack = self._slack + self.rate * travel
        self._slack = clip(slack, _PLAY)
        moves = (slack != self._slack) | ~self.is_order
        moves &= np.abs(self.frequency) < _FASTEST / self._path.sampling.period
        regressors = weighted[:, :, _SIGNALS:] * moves.repeat(_UNKNOWNS, axis=1)[:, None]
        tapered = regressors.transpose(0, 2, 1) * self._overlap
        gram, pull = tapered @ regressors, tapered @ weighted[:, :, :1]
        diagonal = gram.diagonal(0, 1, 2)
        energy = 0.5 * (diagonal[:, 0::_UNKNOWNS] + diagonal[:, 1::_UNKNOWNS])

        usual = row_sums(energy * self.amplitude**2) + self.usual_power + step * self.power + 1e-300
        trust = (usual / np.hypot(usual, self.power / _KNOCK))[:, None] ** 2
        self.miss = pull[:, :, 0].view(complex)[:, ::2] * (trust / (energy + 1e-300))
        self.clutter = self.usual_power[:, None] / (energy + 1e-100)
        is_free = (self.held_until < self.time + step)[:, None]
        self._learns, trust = moves & is_free, (trust * is_free)[:, :, None]
        return trust * gram, trust * pull, energy / step

    def _forget(self, step: float, wanted: Array, widest: Array) -> None:
        frequency = np.abs(self.frequency)
        gaps = np.abs(frequency[:, :, None] - frequency[:, None]) + _far_from_itself(len(wanted[0]))
        room = np.minimum(frequency, gaps.min(axis=2))
        room = np.maximum(room, np.minimum(_CROWDED * frequency, _LEAST_ROOM))
        widest = np.minimum(widest, _PER_RADIAN * room)
        before, self._wanted = np.minimum(self._wanted, widest) + 1e-100, wanted
        self._bandwidth = np.minimum(wanted, widest) + 1e-100
        self.forgetting = self._bandwidth * self._learns
        self.pace = np.minimum(widest, _QUICKEST_TRIAL) * self._learns
        # With a new bandwidth, the information is that of a tone which has always had it.
        scale = (before / self._bandwidth)[:, :, None] ** (_DERIVATIVES + 0.5)
        scale *= np.exp(-0.5 * step * self.forgetting)[:, :, None]
        self._rescale(scale.reshape(len(scale), -1))

    def _solve(self, gram: Array, pull: Array, shyness: Array) -> Array:
        """One step of recursive least squares."""
        self._information += gram
        damped = self._information.copy()
        on_diagonal = damped.reshape(len(damped), -1)[:, :: damped.shape[1] + 1]
        on_diagonal *= 1.0 + _DAMPING + (shyness[:, :, None] * _SHY).reshape(on_diagonal.shape)
        on_diagonal += on_diagonal == 0
        return np.linalg.solve(damped, pull).astype(float, copy=False)

    def _rescale(self, scale: Array) -> None:
        self._information = self._information * scale[:, :, None] * scale[:, None]

    def _prime(self, power: Array, pace: Array) -> None:
        """Start a new tone as if it had run for long."""
        rate = self._bandwidth
        is_new = (self._information.diagonal(0, 1, 2)[:, ::_UNKNOWNS] == 0) & (power > 0)
        for at in zip(*is_new.nonzero(), strict=True):
            scale = self._free[at] * (pace[at] / rate[at]) ** _DERIVATIVES
            unit = _PRESUMED if self._presumed[at] else _STEADY
            unknowns = slice(_UNKNOWNS * at[1], _UNKNOWNS * (at[1] + 1))
            steady = unit * np.outer(scale, scale) * power[at] / rate[at]
            self._information[at[0], unknowns, unknowns] = steady

    def _apply(self, change: Array, travel: Array) -> None:
        """Correct the tones and, as if they had always been so, the residual. Then move on."""
        self._memory[:, :, :1] -= self._memory[:, :, _SIGNALS:] @ change
        along, across, faster, chirping = change.reshape(self._free.shape).transpose(2, 0, 1)
        along = along + self.amplitude
        self.amplitude, turn = np.hypot(along, across), np.arctan2(across, along)
        size = np.maximum(self.amplitude, np.abs(self.miss)) + 1e-300
        rate, self.chirp = self.rate + faster / size, self.chirp + chirping / size
        self.phase = self.phase + turn + travel * (rate + 0.5 * travel * self.chirp)
        self.rate = np.maximum(rate + travel * self.chirp, 0.5 * self.rate)

        # The unknowns are counted from the new phase and the block's end.
        count = self.rate.shape[1]
        shift = np.zeros(self._information.shape)
        blocks = np.einsum("ckikj->ijck", shift.reshape(-1, count, _UNKNOWNS, count, _UNKNOWNS))
        blocks[0, 0] = blocks[1, 1] = np.cos(turn)
        blocks[1, 0] = np.sin(turn)
        blocks[0, 1] = -blocks[1, 0]
        blocks[2, 2], blocks[3, 3] = self._free[:, :, 2], self._free[:, :, 3]
        blocks[1, 2], blocks[2, 3] = -travel * blocks[2, 2], -travel * blocks[3, 3]
        blocks[1, 3] = -0.5 * travel * blocks[2, 3]
        self._memory[:, :, _SIGNALS:] = self._memory[:, :, _SIGNALS:] @ shift
        self._information = shift.transpose(0, 2, 1) @ self._information @ shift

    def _set(self, channel: int, place: int, *values: object) -> None:
        """The first tables, and zero for the rest. Estimates hold them, so they are copied."""
        for index, name in enumerate(_TABLES):
            table = getattr(self, name).copy()
            table[channel, place] = values[index] if index < len(values) else 0
            setattr(self, name, table)

    def _resize(self, count: int) -> None:
        for name in _TABLES:
            setattr(self, name, resized(getattr(self, name), 1, count))
        unknowns = _UNKNOWNS * count
        self._memory = resized(self._memory, 2, _SIGNALS + unknowns)
        self._information = resized(resized(self._information, 1, unknowns), 2, unknowns)


@functools.cache
def _far_from_itself(count: int) -> Array:
    return np.diag(np.full(count, np.inf))
