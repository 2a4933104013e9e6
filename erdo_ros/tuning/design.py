"""The feedback that rejects a load best, within a margin, on a joint that is known roughly."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.control.tuned_feedback import Feedback, Notch
from erdo_ros.models.response import Response
from erdo_ros.tuning.joint import Joint, damping_ratio

PEAK = 2.0
"""The most that the sensitivity may be, on the measured joint with its uncertainty."""
CHANGED_PEAK = 5.0
"""The same after a change of payload or delay."""
STEP_SHARE = 0.05
"""How much of the limit one encoder step may command."""

# The link's inertia and the resonance, over the measured ones.
_PAYLOADS = ((1.45, 0.8), (1.2, 0.9), (0.82, 1.1), (0.65, 1.22))
_LINK_SHARE = 0.88  # of the inertia, where no antiresonance tells it
_MOST_NOTCHES = 2
_POPULATION, _GENERATIONS = 48, 160

Uncertainty = Callable[[Array], Array]
"""How far the true response may lie from the fitted one, at frequencies in rad/s."""


def design_feedback(
    joint: Joint,
    limit: float,
    encoder_step: float,
    uncertainty: Uncertainty | None = None,
    gains: Sequence[float] = (),
) -> Feedback | None:
    """The feedback with the least squared error after a step of load; None where none is safe.

    Args:
        joint: The rigid model, the delay, the period and the measured response.
        limit: The largest command.
        encoder_step: In rad; 0 where there is none.
        uncertainty: Of the joint's response; none by default.
        gains: Factors on the joint's response that have to be tolerated like a payload.
    """
    assert joint.inertia is not None
    rates = frequency_grid(joint)
    nominal = joint.inertia * joint(rates)
    changed = [
        *(joint.inertia * with_payload(joint, *payload, rates) for payload in _PAYLOADS),
        nominal * np.exp(-1j * rates * joint.period),
        *(nominal * gain for gain in gains),
    ]
    plants = np.array([nominal, *changed], dtype=np.complex64)[:, None]
    doubt = joint.inertia * uncertainty(rates) if uncertainty else np.zeros_like(rates)
    most_kick = STEP_SHARE * limit / joint.inertia / encoder_step if encoder_step else math.inf
    weights = np.abs(nominal / rates) ** 2 * np.gradient(rates)
    resonances = np.abs(strongest_resonances(joint)[:_MOST_NOTCHES])

    def cost(points: Array) -> Array:
        feedback = _feedback_at(np.exp(points.T[:, :, None]))
        controller = feedback.response(rates, joint.period)
        size, returns = np.abs(controller), 1 + plants * controller.astype(np.complex64)
        distances = np.abs(returns)
        kick = (size * (rates**2 > feedback.integral / feedback.derivative)).max(axis=1)
        faults = (
            np.maximum(1 / PEAK - (distances[0] - size * doubt).min(axis=1), 0)
            + np.maximum(1 / CHANGED_PEAK - distances[1:].min(axis=(0, 2)), 0)
            + np.maximum(np.log(kick / most_kick), 0)
            + (encirclements(returns) != 0).sum(axis=0) * (1 + np.abs(points[:, 0]))
        )
        error = np.log((weights / distances[0].astype(float) ** 2).sum(axis=1))
        return np.where(faults > 0, 1e3 + faults, error)

    best, least = _evolve(cost, *_bounds(joint, resonances))
    return _feedback_at(np.exp(best).tolist()) if least < 1e3 else None


def frequency_grid(joint: Joint) -> Array:
    """Rates up to Nyquist's, close together wherever the joint may ring or stand still."""
    nyquist = 0.995 * math.pi / joint.period
    parts = [np.geomspace(1e-3, 0.7, 7), np.geomspace(1.0, nyquist, 260)]
    for root in (*strongest_resonances(joint)[:3], *joint.antiresonances()[:2]):
        around = abs(root.real) * np.sinh(np.linspace(-2.8, 2.8, 15 if root.real else 1))
        shifts = [1.0] + [shift for _, shift in _PAYLOADS if root in joint.response.poles]
        parts += [shift * (root.imag + around) for shift in shifts]
    parts += [root.imag + root.real * np.linspace(-2, 2, 9) for root in joint.resonances()]
    rates = np.unique(np.concatenate(parts))
    return rates[(rates >= 1e-3) & (rates <= nyquist)]


def strongest_resonances(joint: Joint) -> ComplexArray:
    poles = joint.resonances()
    return poles[np.argsort(-np.abs(joint(poles.imag)) * poles.imag)]


def with_payload(joint: Joint, link: float, shift: float, rates: Array) -> ComplexArray:
    """The response with the link's inertia and the resonances multiplied by these factors."""
    assert joint.inertia is not None
    poles, zeros, response = joint.resonances(), joint.antiresonances(), joint.response
    # An encoder on the motor sees the link swing against a still motor, below the resonance.
    is_paired = len(poles) and len(zeros) and abs(zeros[0]) < abs(poles[0])
    share = 1 - abs(zeros[0] / poles[0]) ** 2 if is_paired else _LINK_SHARE
    heavier = 1 + (link - 1) * share
    moved = Response(response.direct, shift * response.poles, shift * response.residues)
    changed = replace(joint, inertia=heavier * joint.inertia, response=moved)(rates)
    if not is_paired:
        return changed

    def pair(rate: float) -> ComplexArray:
        s = rates.astype(complex) * (1j / rate)
        return 1 + s * (s + 2 * abs(damping_ratio(zeros[0])))

    # Far above the resonance the motor moves alone, as it did before.
    was = shift * abs(zeros[0])
    mirrored = pair(was).conj() if zeros[0].real > 0 else pair(was)
    return changed * pair(was / math.sqrt(heavier)) / mirrored


def encirclements(returns: NDArray[Any]) -> Array:
    """How often each 1 + L, from near 0 Hz up to Nyquist's, winds round 0: stable loops never do.

    L starts from two integrators or three, the joint's and ours: at a phase of -180° or below.
    """
    real, imag = returns.real, returns.imag
    above = imag > 0
    ways = above[..., :-1].astype(np.int8) - above[..., 1:]
    # Going down, a crossing left of 0 has a positive cross product; going up, a negative one.
    cross = real[..., :-1] * imag[..., 1:] - real[..., 1:] * imag[..., :-1]
    turns = (ways * (ways * cross > 0)).sum(axis=-1) - above[..., 0]
    return turns + (real[..., -1] < 0) * 0.5


def _feedback_at(values: Iterable[Any]) -> Feedback:
    """From the derivative gain, the rate and damping of the PID's zeros, and the filters."""
    derivative, ratio, damping, cutoff, *rest = values
    notches = tuple(
        Notch(rate, depth * width, rate * apart, width)
        for rate, depth, width, apart in zip(*[iter(rest)] * 4, strict=True)
    )
    rate = ratio * derivative
    proportional, integral = 2 * damping * rate * derivative, rate**2 * derivative
    return Feedback(proportional, integral, derivative, cutoff * derivative, notches)


def _bounds(joint: Joint, resonances: Array) -> tuple[Array, Array]:
    """For the logarithms of the values that `_feedback_at` takes."""
    nyquist, lag = math.pi / joint.period, joint.delay + joint.period
    ranges = [(min(1.0, 0.02 / lag), 1.5 / lag), (0.04, 3.0), (0.35, 3.0), (0.7, 300.0)]
    # Where nothing rings, a notch still serves to roll the gain off.
    for rate in resonances if len(resonances) else [0.5 / lag]:
        highest = min(4 * rate, 0.9 * nyquist)
        ranges += [(min(0.3 * rate, highest / 2), highest), (0.01, 1.5), (0.05, 2.5), (0.4, 2.5)]
    low, high = np.log(ranges).T
    return low, high


def _evolve(cost: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, float]:
    """Differential evolution, since the best designs lie on ridges where several bounds meet."""
    random = np.random.default_rng(0)
    points = random.uniform(low, high, (6, _POPULATION, len(low)))
    costs = np.concatenate([cost(batch) for batch in points])
    kept = np.argsort(costs)[:_POPULATION]
    points, costs = points.reshape(-1, len(low))[kept], costs[kept]
    for _ in range(_GENERATIONS):
        leaders = points[np.argsort(costs)[random.integers(_POPULATION // 4, size=_POPULATION)]]
        first, second = points[random.integers(_POPULATION, size=(2, _POPULATION))]
        stride = random.uniform(0.4, 0.9, (_POPULATION, 1))
        trials = points + stride * (leaders - points + first - second)
        trials = np.where(random.random(points.shape) < 0.9, trials, points).clip(low, high)
        tried = cost(trials)
        better = tried < costs
        points[better], costs[better] = trials[better], tried[better]
    return points[costs.argmin()], float(costs.min())
