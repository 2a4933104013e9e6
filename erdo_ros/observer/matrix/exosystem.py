"""The paper's observer: w' = S w, with S learned by the gradient law or by experience replay."""

import math
from collections import deque
from typing import Any

import numpy as np

from erdo_ros.arrays import LARGEST, Array
from erdo_ros.config import Config
from erdo_ros.models import Model
from erdo_ros.observer.estimate import MatrixEstimate
from erdo_ros.observer.exosystem import Exosystem
from erdo_ros.observer.matrix.stack import MatrixStack
from erdo_ros.observer.regressor import Impulse

_OFFERS_A_WINDOW = 2
_SURPRISES_TO_PURGE = 3  # with no calm stretch between them; one outlier can cause two
_RECENT_SPARE = 17  # recent entries beyond the unknowns of their fit
_LONGEST_FORECAST = 2.0  # s


class MatrixExosystem(Exosystem):
    """w = a eps + theta [eps; exp(-a t)], where theta = [S, w(0)] is learned.

    eps' = -a eps + w is the filtered disturbance. As printed, w(0) stays zero.
    """

    _error: Array  # eps - eps_hat
    _marks: deque[tuple[Array, Array]]  # eps at each mark, and the integral since the one before
    _integral: Array  # of the signals, since the newest mark
    _unmarked: float  # s since that mark
    _factors: tuple[Array, Array, Array, Array] | None  # of the replay step, for this stack

    def __init__(self, config: Config, model: Model) -> None:
        self._settings, self._history = config.observer, config.history
        self._replays = config.observer.learning == "replay"
        self._mended = self._replays and not config.observer.as_printed
        self._channels = channels = len(model.channels)
        D = model.disturbance_matrix(np.zeros(len(model.state_fields)))
        # The printed laws weigh the error by D'D, which makes their speed depend on its units.
        self._weight = np.eye(channels) if self._mended else D.T @ D
        self._stack = MatrixStack(channels, config.history.size, config.observer.bandwidth)
        self._theta = np.zeros((channels, channels + 1))
        self._signals = np.zeros(channels + 1)  # eps, then exp(-a t)
        self._size = self._age = 0.0
        self._recent: deque[tuple[float, Array, Array]] = deque(maxlen=channels + 1 + _RECENT_SPARE)
        self._surprises = 0
        self._restart_filter(np.zeros(channels))

    def update(self, impulse: Impulse) -> None:
        a, step = self._settings.bandwidth, impulse.step
        kept = math.exp(-a * step)
        lag = -math.expm1(-a * step) / a
        before = self._signals
        self._signals = kept * before
        self._signals[:-1] += lag / step * impulse.value
        mean = 0.5 * (before + self._signals)
        surprise = impulse.value / step - a * mean[:-1] - self._theta @ mean
        self._error = kept * self._error + lag * surprise
        self._age += step
        self._record(impulse.time + 0.5 * step, step * mean, step)
        if self._mended and not self._stack.explains:
            self._error[:] = 0.0
            if self._stack.explains is not None:
                self._theta = kept * self._theta  # back to the classical observer
            return
        self._descend(step)
        if self._replays and len(self._stack.times):
            self._replay(step)

    def _descend(self, step: float) -> None:
        """The gradient law, S' = Γ D'D (eps - eps_hat) eps'."""
        eps = self._signals[:-1]
        gain = self._settings.adaptation_gain
        if self._mended:
            energy = self._settings.bandwidth**2 * float(eps @ eps)
            self._size = max(energy, self._size * math.exp(-step))
            gain /= self._size + 1e-300
        # This vanishes for a fine step, and keeps a large disturbance from overstepping.
        gain /= 1 + step * gain * np.trace(self._weight) * (eps @ eps) / self._settings.bandwidth
        self._theta[:, :-1] += np.outer(step * gain * self._weight @ self._error, eps)

    def _replay(self, step: float) -> None:
        """The replay term, taken implicitly in the eigenvectors of its two Kronecker factors."""
        stack = self._stack
        ridge = stack.ridge * self._mended
        if self._factors is None:
            scales = stack.scales if self._mended else np.ones_like(stack.scales)
            gains, left = np.linalg.eigh(self._weight)
            gram = stack.gram + np.diag(ridge)
            richness, right = np.linalg.eigh(gram / np.outer(scales, scales))
            self._factors = left, right / scales[:, None], gains, np.maximum(richness, 0.0)
        left, right, gains, richness = self._factors
        pull = (stack.changes - stack.regressors @ self._theta.T).T @ stack.regressors
        pull -= ridge * self._theta
        rates = step * self._settings.replay_gain * self._settings.adaptation_gain * gains[:, None]
        self._theta += left @ (rates * (left.T @ pull @ right) / (1 + rates * richness)) @ right.T

    def _record(self, time: float, integral: Array, step: float) -> None:
        """Offer the stack the newest window. Windows overlap, so that it fills sooner."""
        if self._age < self._history.start:
            return
        self._integral = self._integral + integral
        self._unmarked += step
        if self._marks and self._unmarked < self._history.window / _OFFERS_A_WINDOW - 0.5 * step:
            return
        self._marks.append((self._signals[:-1], self._integral))
        self._integral, self._unmarked = np.zeros_like(integral), 0.0
        if len(self._marks) <= _OFFERS_A_WINDOW:
            return
        oldest, _ = self._marks.popleft()
        regressor = np.sum([part for _, part in self._marks], axis=0)
        change = self._signals[:-1] - oldest
        if self._mended and self._stack.is_surprised_by(regressor, change):
            self._take_surprise()
            return
        if self._stack.offer(time, regressor, change):
            self._factors = None
        if self._mended:
            self._recent.append((time, regressor, change))
            self._renew_if_outdated()

    def _take_surprise(self) -> None:
        """An outlier or a jump in w acts as a new start-up term. If that fails, S has changed."""
        self._surprises += 1
        if self._surprises >= _SURPRISES_TO_PURGE:
            self._stack.clear()
            self._surprises = 0
        self._restart_filter(self._disturbance())

    def _renew_if_outdated(self) -> None:
        if len(self._recent) != self._recent.maxlen:
            return
        self._surprises = 0
        times, regressors, changes = map(np.array, zip(*self._recent, strict=True))
        if self._stack.is_outdated_by(regressors, changes):
            self._stack.fill(times, regressors, changes)
            self._factors = None

    def _restart_filter(self, w: Array) -> None:
        """Start exp(-a t) again, with the coefficient that leaves the estimate at w."""
        self._stack.eliminate_startup()
        eps = self._signals[:-1]
        if self._mended:
            self._signals = np.append(eps, 1.0)
            self._theta[:, -1] = w - self._settings.bandwidth * eps - self._theta[:, :-1] @ eps
        self._error = np.zeros(self._channels)
        self._marks = deque()
        self._recent.clear()
        self._integral, self._unmarked = np.zeros(self._channels + 1), 0.0
        self._factors = None

    def _disturbance(self) -> Array:
        return self._settings.bandwidth * self._signals[:-1] + self._theta @ self._signals

    def resume(self, time: float, gap: float, angle: Array | None) -> None:
        w = np.zeros(self._channels)
        if gap <= _LONGEST_FORECAST:
            forecast = self.estimate(0.0).mean(gap, gap)
            if np.linalg.norm(forecast) <= 2 * np.linalg.norm(self._disturbance()):
                w = forecast
        self._restart_filter(w)

    def estimate(self, time: float) -> MatrixEstimate:
        ranked = self._stack.explains and self.min_eigenvalue > self._history.rank_threshold
        return MatrixEstimate(time, bool(ranked), self._disturbance(), self._theta[:, :-1].copy())

    def retune(self, config: Config) -> None:
        w, before = self._disturbance(), self._settings.bandwidth
        self._settings = config.observer
        if config.observer.bandwidth != before:
            self._restart_filter(w)

    def clear(self) -> None:
        w = self._disturbance()
        self._stack.clear()
        self._theta[:] = 0.0
        self._restart_filter(w)

    @property
    def min_eigenvalue(self) -> float:
        return self._stack.min_eigenvalue

    def entries(self) -> list[dict[str, Any]]:
        stack = self._stack
        columns = (stack.times.tolist(), stack.regressors.tolist(), stack.changes.tolist())
        return [
            {"time": time, "integral": regressor[:-1], "startup": regressor[-1], "change": change}
            for time, regressor, change in zip(*columns, strict=True)
        ]

    def learned(self) -> dict[str, Any]:
        return {"S": self._theta[:, :-1].tolist()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        learned, entries = snapshot["learned"], snapshot["entries"]
        d = self._channels
        S = np.array(learned["S"], dtype=float)
        rows = [[e["time"], *e["integral"], e["startup"], *e["change"]] for e in entries]
        table = np.array(rows, dtype=float).reshape(len(rows), 2 * d + 2)
        if S.shape != (d, d) or not all(np.all(abs(values) < LARGEST) for values in (S, table)):
            raise ValueError(f"S must be a finite {d} by {d} matrix, and the entries finite")
        w = self._disturbance()
        self._theta[:, :-1] = S
        self._stack.fill(table[:, 0], table[:, 1 : d + 2], table[:, d + 2 :])
        self._restart_filter(w)
