"""Sources of disturbance. Each maps times to w: one row a time, one column a channel."""

from bisect import bisect_right
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import expm

from erdo_ros.arrays import Array
from erdo_ros.config.plant import PlantSection

Source = Callable[[Array], Array]


class Exosystem:
    """w' = S w, solved exactly, where each matrix takes over at its own time."""

    def __init__(self, matrices: Array, changes: Sequence[float], start: Array) -> None:
        self._begins = [0.0, *changes]
        self._flows: list[Source] = []
        for matrix, length in zip(matrices, [*np.diff(self._begins), 0.0], strict=True):
            self._flows.append(_flow(matrix, start))
            start = expm(matrix * length) @ start

    def __call__(self, times: Array) -> Array:
        piece = self._piece(times[0])
        if piece == self._piece(times[-1]):
            return self._flows[piece](times - self._begins[piece])
        return np.concatenate([self(part) for part in np.array_split(times, 2)])

    def _piece(self, t: float) -> int:
        return max(bisect_right(self._begins, t) - 1, 0)


def _flow(matrix: Array, start: Array) -> Source:
    poles, vectors = np.linalg.eig(matrix)
    if np.linalg.cond(vectors) > 1e4:  # a ramp's matrix has no modal form
        return lambda times: expm(times[:, None, None] * matrix) @ start
    modes = (vectors * np.linalg.solve(vectors, start)).T
    return lambda times: (np.exp(times[:, None] * poles) @ modes).real


class Sweep:
    """A factor on every tone's frequency: straight between knots, a jump at a repeated time."""

    def __init__(self, times: Sequence[float], factors: Sequence[float]) -> None:
        self._times = np.array([0.0, *times])
        self._factors = np.array([factors[0], *factors])
        spans, rises = np.diff(self._times), np.diff(self._factors)
        self._slopes = np.append(rises / np.where(spans > 0, spans, np.inf), 0.0)
        self._areas = np.append(0.0, np.cumsum(spans * (self._factors[:-1] + rises / 2)))

    def __call__(self, times: Array) -> Array:
        """The factor's integral: the time on the tones' own clock, so that no phase jumps."""
        knot = self._times.searchsorted(times, side="right") - 1
        since = times - self._times[knot]
        return self._areas[knot] + since * (self._factors[knot] + since * self._slopes[knot] / 2)


class Tones:
    """A sum of sines of time."""

    def __init__(self, plant: PlantSection, channels: int) -> None:
        self._rates = 2 * np.pi * np.array(plant.tone_frequencies)
        self._phases, self._start = np.array(plant.tone_phases or 0.0), plant.tone_start
        self._weights = _weights(plant.tone_amplitudes, plant.tone_channels, channels)
        self._sweep = Sweep(plant.sweep_times, plant.sweep_factors) if plant.sweep_times else None

    def __call__(self, times: Array) -> Array:
        clock = times if self._sweep is None else self._sweep(times)
        w = np.sin(clock[:, None] * self._rates + self._phases) @ self._weights
        return w if times[0] >= self._start else w * (times[:, None] >= self._start)


class Steps:
    """A bias that changes at given times."""

    def __init__(self, plant: PlantSection, channels: int) -> None:
        self._bias = np.broadcast_to(plant.bias or 0.0, channels)
        self._times = np.array(plant.step_times)
        self._weights = _weights(plant.step_sizes, plant.step_channels, channels)

    def __call__(self, times: Array) -> Array:
        return self._bias + (times[:, None] >= self._times) @ self._weights


class ColouredNoise:
    """White noise through a first-order low-pass, drawn a block at a time as the run goes on."""

    _BLOCK = 4096

    def __init__(self, plant: PlantSection, channels: int, random: np.random.Generator) -> None:
        self._random, self._size = random, plant.coloured_noise
        self._step = min(1e-3, 0.1 / plant.coloured_bandwidth)
        self._pole = np.exp(-plant.coloured_bandwidth * self._step)
        self._first = 0
        self._values = self._size * random.standard_normal((1, channels))

    def __call__(self, times: Array) -> Array:
        place = times / self._step
        while place[-1] >= self._first + len(self._values) - 1:
            self._extend(keep_from=int(place[0]) - self._BLOCK)
        whole = place.astype(int)
        before, after = self._values[whole - self._first], self._values[whole + 1 - self._first]
        return before + (place - whole)[:, None] * (after - before)

    def _extend(self, keep_from: int) -> None:
        from scipy.signal import lfilter  # slow to import, and few scenarios need it

        white = self._random.standard_normal((self._BLOCK, self._values.shape[1]))
        gain = self._size * np.sqrt(1 - self._pole**2)
        block, _ = lfilter([gain], [1, -self._pole], white, 0, self._pole * self._values[-1:])
        spent = min(max(keep_from - self._first, 0), len(self._values))
        self._values = np.concatenate([self._values[spent:], block])
        self._first += spent


class Ripple:
    """Cogging and gear ripple: sines of each joint's own angle."""

    def __init__(self, plant: PlantSection, channels: int) -> None:
        self._orders, self._highest = np.array(plant.orders), max(plant.orders)
        self._phases = np.array(plant.order_phases or 0.0)
        self._weights = _weights(plant.order_amplitudes, plant.order_channels, channels).T

    def fastest_rate(self, velocities: Array) -> float:
        """The highest frequency present at these joint velocities, in rad/s."""
        return self._highest * max(map(abs, velocities.tolist()))

    def __call__(self, angles: Array) -> Array:
        return (np.sin(angles[:, None] * self._orders + self._phases) * self._weights).sum(axis=1)


def _weights(sizes: Sequence[float], owners: Sequence[int], channels: int) -> Array:
    """One row a component: its size on the channel that it names, or on all where none does."""
    spread = np.eye(channels)[list(owners)] if owners else np.ones((len(sizes), channels))
    return np.array(sizes)[:, None] * spread


class Disturbance:
    """The sum of everything that the `plant` section asks for.

    Attributes:
        breaks: The times at which it is not smooth, where an integrator has to stop.
        ripple: The part that depends on angle, or None.
    """

    def __init__(self, plant: PlantSection, channels: int, random: np.random.Generator) -> None:
        self.breaks = sorted(
            {*plant.step_times, *plant.exosystem_times, *plant.sweep_times, plant.tone_start}
        )
        self.ripple = Ripple(plant, channels) if plant.orders else None
        self._sources: list[Source] = [Steps(plant, channels)]
        if plant.exosystem:
            matrices = np.reshape(plant.exosystem, (-1, channels, channels))
            start = np.array(plant.exosystem_start or np.eye(channels)[0])
            self._sources.append(Exosystem(matrices, plant.exosystem_times, start))
        if plant.tone_frequencies:
            self._sources.append(Tones(plant, channels))
        if plant.coloured_noise:
            self._sources.append(ColouredNoise(plant, channels, random))
        if plant.recording:
            from erdo_ros.simulation.recorded import RecordedSignal  # brings the log readers

            self._sources.append(RecordedSignal(plant))

    def __call__(self, times: Array) -> Array:
        """The part that depends on time alone, at rising times in s from the start of the run."""
        total = self._sources[0](times)
        for source in self._sources[1:]:
            total += source(times)
        return total


class Table:
    """A source worked out a block at a time on a fine grid, and read as plain floats."""

    _RATE = 8000.0  # points a second
    _BLOCK = 4096

    def __init__(self, source: Source) -> None:
        self._source = source
        self._first, self._end = 0, -1.0
        self._columns: list[list[float]] = []
        self.cover(0.0, 0.0)

    def cover(self, start: float, end: float) -> None:
        """Make the times from `start` to `end` readable. They must not go back."""
        if end > self._end:
            self._first = max(int(start * self._RATE) - 1, 0)
            last = int(end * self._RATE) + self._BLOCK
            self._end = (last - 2) / self._RATE
            self._columns = self._source(np.arange(self._first, last + 1) / self._RATE).T.tolist()

    def channel(self, index: int) -> Callable[[float], float]:
        def read(t: float) -> float:
            values, place = self._columns[index], t * self._RATE - self._first
            whole = int(place)
            before = values[whole]
            return before + (place - whole) * (values[whole + 1] - before)

        return read
