"""The paper's history stack: windows of the filtered disturbance, kept for what they reveal."""

import numpy as np

from erdo_ros.arrays import Array

_SPARE_ENTRIES = 3  # beyond the unknowns, before a fit's residual means anything
_EXPLAINED_SHARE = 0.8
_SURPRISE = 6.0  # residuals of the stack's own fit
_SURPRISE_FLOOR = 1e-3  # of an entry's size, for data without noise
_OUTDATED = 3.0  # times the squared residual of the newer entries' own fit
_OUTDATED_FLOOR = 1e-4  # of their size, likewise
_NO_STARTUP = 1e-9  # s


class MatrixStack:
    """Entries that each say: change = [S, w(0)] regressor.

    `change` is that of eps over a window. `regressor` is the window's integral of eps, followed
    by that of the start-up term exp(-a t).

    Attributes:
        min_eigenvalue: of what the entries say about S, as a share of the largest eigenvalue.
        explains: whether some matrix S produces the entries; None while they are too few to tell.
        ridge: for each column, a weight that holds S at zero where the entries show only noise.
            It stands for the belief that S is no larger than `rate` or the rates on record.
    """

    def __init__(self, channels: int, size: int, rate: float) -> None:
        self._channels, self._size, self._rate = channels, size, rate
        self.clear()

    def clear(self) -> None:
        self.fill(np.empty(0), np.empty((0, self._channels + 1)), np.empty((0, self._channels)))

    def fill(self, times: Array, regressors: Array, changes: Array) -> None:
        """Hold these entries, or the last of them if they are too many."""
        times, regressors, changes = (rows[-self._size :] for rows in (times, regressors, changes))
        self.times, self.regressors, self.changes = times, regressors, changes
        self.gram: Array = regressors.T @ regressors
        self.min_eigenvalue = 0.0
        self.explains: bool | None = None
        self._residual = np.inf
        self.ridge: Array = np.zeros(self._channels + 1)
        # Each column's size. Dividing by it removes the disturbance's size and units.
        energy = np.diag(self.gram)
        typical = np.append(np.full(self._channels, energy[:-1].mean()), energy[-1])
        self.scales: Array = np.sqrt(typical / max(len(times), 1)) + 1e-150
        self.scales[-1] = max(self.scales[-1], 1e-6)
        if len(times) <= self._channels:
            return
        eigenvalues = np.linalg.eigvalsh(_about_S(self.gram))
        self.min_eigenvalue = float(max(eigenvalues[0], 0.0) / max(eigenvalues[-1], 1e-300))
        self._fit()
        spare = len(times) - self._channels - 1
        if spare >= _SPARE_ENTRIES:
            missed = np.sum((changes - regressors @ self._theta) ** 2) / spare
            self._residual = float(np.sqrt(missed))
            self.explains = bool(missed <= (1 - _EXPLAINED_SHARE) * np.mean(np.sum(changes**2, 1)))
            on_record = np.sum(changes**2) / (energy[:-1].sum() + 1e-300)
            self.ridge[:-1] = missed / max(self._rate**2, on_record)
            self._fit()
        elif len(times) >= self._size:
            self.explains = True  # so small a stack can never tell

    def _fit(self) -> None:
        """Least squares with the ridge, which counts as one entry of no change for each channel."""
        rows = np.vstack([self.regressors, np.diag(np.sqrt(self.ridge))])
        self._solver = np.linalg.pinv(rows / self.scales, 1e-8) / self.scales[:, None]
        self._theta = self._solver[:, : len(self.changes)] @ self.changes

    def is_surprised_by(self, regressor: Array, change: Array) -> bool:
        """Whether the entries fail to predict this one by far more than they fail each other."""
        if self._residual == np.inf or self._opens_startup(regressor):
            return False
        weights = regressor @ self._solver
        allowed = _SURPRISE * self._residual * np.sqrt(1 + weights @ weights)
        allowed += _SURPRISE_FLOOR * np.linalg.norm(change)
        return bool(np.linalg.norm(change - regressor @ self._theta) > allowed)

    def is_outdated_by(self, regressors: Array, changes: Array) -> bool:
        """Whether these newer entries agree with each other far better than with the stack.

        That shows what no single entry can: a slow drift, or a bad entry that is already kept.
        """
        if len(self.times) <= self._channels:
            return False
        missed = np.sum((changes - regressors @ self._theta) ** 2)
        if missed <= _OUTDATED_FLOOR**2 * np.sum(changes**2):
            return False
        scaled = regressors / self.scales
        own_fit = scaled @ np.linalg.lstsq(scaled, changes, rcond=1e-8)[0]
        return bool(missed > _OUTDATED * np.sum((changes - own_fit) ** 2))

    def offer(self, time: float, regressor: Array, change: Array) -> bool:
        """Keep the entry if there is room, or in place of one if that raises the eigenvalue."""
        kept = np.ones(len(self.times), dtype=bool)
        if len(self.times) >= self._size:
            rows = self.regressors
            swapped = self.gram + np.outer(regressor, regressor) - rows[:, :, None] * rows[:, None]
            smallest = np.linalg.eigvalsh(_about_S(swapped))[:, 0]
            raises = smallest.max() > 1.001 * np.linalg.eigvalsh(_about_S(self.gram))[0]
            if not (raises or self._opens_startup(regressor)):
                return False
            kept[smallest.argmax()] = False
        self.fill(
            np.append(self.times[kept], time),
            np.vstack([self.regressors[kept], regressor]),
            np.vstack([self.changes[kept], change]),
        )
        return True

    def eliminate_startup(self) -> None:
        """Free the entries of the start-up term, so that they outlast a restart of the filter.

        A reflection gathers the whole term in one entry, which goes. That needs no value for w(0).
        """
        rows, times = np.hstack([self.regressors, self.changes]), self.times
        normal = self.regressors[:, -1].copy()
        if (size := np.linalg.norm(normal)) > _NO_STARTUP:
            first = normal.argmax()
            normal[first] += size
            rows -= np.outer(normal, 2 * (normal @ rows) / (normal @ normal))
            rows, times = np.delete(rows, first, axis=0), np.delete(times, first)
        rows[:, self._channels] = 0.0
        self.fill(times, *np.hsplit(rows, [self._channels + 1]))

    def _opens_startup(self, regressor: Array) -> bool:
        """Whether this is the first entry since the filter restarted: only it can tell w(0)."""
        return bool(regressor[-1] > _NO_STARTUP and not self.gram[-1, -1])


def _about_S(gram: Array) -> Array:
    """What is left of the Gram matrix once the start-up term has taken its share."""
    shared = gram[..., :-1, -1:]
    return gram[..., :-1, :-1] - shared * np.swapaxes(shared, -1, -2) / (
        gram[..., -1:, -1:] + 1e-12
    )
