"""Joints that are designed one by one, on a robot whose model does not quite uncouple them."""

from collections.abc import Sequence

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.control.tuned_feedback import Feedback
from erdo_ros.tuning.joint import Joint
from erdo_ros.tuning.lines import Lines

_BACK_OFF, _MOST_BACK_OFFS = 0.9, 25


def coupling_matrix(matrices: ComplexArray, lines: Sequence[Lines]) -> Array:
    """How much each joint answers to each effort, over how much it answers to its own.

    An error in the masses couples alike at all frequencies, so this is a median over the lines.
    """
    shares = (matrices / np.einsum("lii->li", matrices)[..., None]).real
    rows = []
    for joint, each in enumerate(lines):
        clearest = np.argsort(each.uncertainty / np.abs(each.response))[: len(each.rates) // 3]
        rows.append(np.median(shares[clearest, joint], axis=0))
    return np.array(rows)


def extreme_modes(coupling: Array) -> tuple[complex, ...]:
    """The outermost gains that the robot's modes have, over that of a joint alone."""
    gains = np.linalg.eigvals(coupling)
    picks = {pick(part) for pick in (np.argmin, np.argmax) for part in (gains.real, gains.imag)}
    return tuple(complex(gains[index]) for index in sorted(picks))


def common_scale(
    coupling: Array, joints: Sequence[Joint], feedbacks: Sequence[Feedback], peak: float
) -> float | None:
    """How far all loops have to slow down for the robot as a whole to keep to the peak."""
    period = joints[0].period
    parts = [np.geomspace(0.5, 0.995 * np.pi / period, 500)]
    parts += [
        p.imag + p.real * np.linspace(-4, 4, 17) for each in joints for p in each.resonances()
    ]
    rates = np.unique(np.concatenate(parts).clip(0.5, 0.995 * np.pi / period))
    plants = np.array([joint(rates) for joint in joints]).T[..., None] * coupling
    for scale in _BACK_OFF ** np.arange(_MOST_BACK_OFFS):
        controllers = [
            (joint.inertia or 0.0) * feedback.scaled(scale).response(rates, period)
            for joint, feedback in zip(joints, feedbacks, strict=True)
        ]
        returns = np.eye(len(joints)) + plants * np.array(controllers).T[:, None]
        modes, alone = np.linalg.eigvals(returns), np.einsum("lii->li", returns)
        # Each loop is stable alone. Together they are, unless coupling adds a turn round zero.
        turned = np.unwrap(np.angle(modes.prod(axis=1) / alone.prod(axis=1)))[-1]
        if np.abs(modes).min() >= 1 / peak and abs(turned) < np.pi:
            return float(scale)
    return None
