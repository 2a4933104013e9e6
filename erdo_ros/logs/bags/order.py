"""An array names no joints, but its values often show which is whose."""

import numpy as np

from erdo_ros.logs.assemble import Columns

_POINTS = 4000
_CLEARER = 3.0  # times as near as any other joint


def matching_joints(
    command: tuple[np.ndarray, Columns], state: tuple[np.ndarray, Columns], same_unit: bool
) -> list[int] | None:
    """For each of a command's columns, the state's that goes with it; None if that is not clear.

    Each comes with its receive times. Set points have the `same_unit` as positions, while an
    effort may be reported in another.
    """
    (sent_at, sent), (seen_at, seen) = _thinned(*command), _thinned(*state)
    both = (sent_at >= seen_at.min(initial=np.inf)) & (sent_at <= seen_at.max(initial=-np.inf))
    if both.sum() < 10:
        return None
    sent, seen = sent[both], np.transpose([np.interp(sent_at[both], seen_at, x) for x in seen.T])
    if not same_unit:
        sent, seen = (each / (np.linalg.norm(each, axis=0) + 1e-300) for each in (sent, seen))
    distances = np.array([np.linalg.norm(seen - column[:, None], axis=0) for column in sent.T])
    nearest, second = np.sort(distances, axis=1)[:, :2].T
    order = np.argmin(distances, axis=1).tolist()
    is_clear = _CLEARER * nearest < second
    if np.sum(~is_clear) > 1 or len({order[i] for i in np.flatnonzero(is_clear)}) < is_clear.sum():
        return None
    for last in np.flatnonzero(~is_clear):  # it takes the one joint that is left
        (order[last],) = set(range(len(order))) - set(np.delete(order, last).tolist())
    return order


def _thinned(time: np.ndarray, columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    """Means over runs of rows, which blur both topics alike where a single row would alias."""
    run, start, parts = 1 + len(time) // _POINTS, 0, [np.zeros((0, 1 + len(columns.names)))]
    for _, raw in columns.series.chunks(_POINTS * run // 10):
        rows = np.column_stack([time[start : start + len(raw)], columns.of(raw)])
        rows, start = rows[np.isfinite(rows).all(axis=1)], start + len(raw)
        parts.append(rows[: len(rows) // run * run].reshape(-1, run, rows.shape[1]).mean(axis=1))
    rows = np.vstack(parts)
    return rows[:, 0], rows[:, 1:]
