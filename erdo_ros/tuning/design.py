"""The feedback that rejects a load best, within a margin, on a joint that is known roughly."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.control.tuned_feedback import Feedback, Notch
from erdo_ros.models.response import Response
from erdo_ros.tuning.joint import Joint, damping_ratio
from erdo_ros.tuning.slices import Sliced, finish

NOISE_SHARE = 0.02
"""How much of the limit the sensor's noise or rounding may command, as an RMS."""

_LINK_SHARE = 0.88  # of the inertia, where no antiresonance tells it
_MOST_NOTCHES = 2
_BETWEEN = 1.015  # how much higher a peak may be between the rates that are looked at
_INFEASIBLE = 1e3

Radius = Callable[[Array], Array]
"""How far the true response may lie from the fitted one, at frequencies in rad/s."""


@dataclass(frozen=True)
class Demands:
    """What a design has to meet, and how hard to look for it.

    Attributes:
        peak: The most that the sensitivity may be, on the joint with its uncertainty.
        others: Further joints that it might be. They keep to that peak too.
        modes: And so do these factors on the response, which coupled joints bring.
        changed_peak: The same after each of the next two, and with one period more of delay.
        payloads: Factors on the link's inertia and on the resonance.
        gains: Factors on the whole response.
        fastest: The most derivative gain, in 1/s: about the crossover of the rigid loop.
        leads_above: A rate from which on the PID has to damp, for a mode that is not known yet.
    """

    peak: float = 2.0
    others: tuple[Joint, ...] = ()
    modes: tuple[complex, ...] = ()
    changed_peak: float = 5.0
    payloads: tuple[tuple[float, float], ...] = ((1.45, 0.8), (1.2, 0.9), (0.82, 1.1), (0.65, 1.22))
    gains: tuple[float, ...] = ()
    fastest: float = math.inf
    leads_above: float = math.inf
    frequencies: int = 260
    population: int = 48
    generations: int = 160


def design_feedback(
    joint: Joint,
    limit: float,
    encoder_step: float,
    uncertainty: Radius | None = None,
    demands: Demands | None = None,
) -> Feedback | None:
    """The feedback with the least squared error after a step of load; None where none is safe.

    Args:
        joint: The rigid model, the delay, the period and the measured response.
        limit: The largest command.
        encoder_step: In rad; 0 where there is none.
        uncertainty: Of the joint's response; none by default.
        demands: Those of `erdo tune` by default.
    """
    return finish(search_feedback(joint, limit, encoder_step, uncertainty, demands or Demands()))


def search_feedback(
    joint: Joint, limit: float, encoder_step: float, uncertainty: Radius | None, demands: Demands
) -> Sliced[Feedback | None]:
    """`design_feedback`, in slices."""
    assert joint.inertia is not None
    rates = frequency_grid(joint, demands)
    yield
    nominal = joint(rates)
    plants = [nominal, *(other(rates) for other in demands.others)]
    plants += [nominal * mode for mode in demands.modes]
    peaks = [demands.peak] * len(plants)
    plants += [nominal * np.exp(-1j * rates * joint.period)]
    plants += [nominal * gain for gain in demands.gains]
    for link, shift in demands.payloads:
        yield
        plants.append(with_payload(joint, link, shift, rates))
    yield
    loops = (joint.inertia * np.array(plants)[:, None]).astype(np.complex64)
    peaks += [demands.changed_peak] * (len(plants) - len(peaks))
    nearest = _BETWEEN / np.array(peaks)[:, None]
    doubt = joint.inertia * uncertainty(rates) if uncertainty else np.zeros_like(rates)
    noise = joint.inertia * encoder_step / (NOISE_SHARE * limit)
    noises = noise**2 / 12 * np.gradient(rates) * joint.period / math.pi
    weights = np.abs(joint.inertia * nominal / rates) ** 2 * np.gradient(rates)

    def cost(points: Array) -> Array:
        feedback = _feedback_at(np.exp(points.T[:, :, None]), demands)
        controller = feedback.response(rates, joint.period)
        size, returns = np.abs(controller), 1 + loops * controller.astype(np.complex64)
        distances = np.abs(returns)
        power = (size**2 * (rates**2 > feedback.integral / feedback.derivative)) @ noises
        faults = (
            np.maximum(nearest[0] - (distances[0] - size * doubt).min(axis=1), 0)
            + np.maximum(nearest[1:] - distances[1:].min(axis=2), 0).max(axis=0)
            + 0.5 * np.log(np.maximum(power, 1))
            + (encirclements(returns) != 0).sum(axis=0) * (1 + np.abs(points[:, 0]))
        )
        error = np.log((weights / distances[0].astype(float) ** 2).sum(axis=1))
        return np.where(faults > 0, _INFEASIBLE + faults, error)

    best, least = yield from _evolve(cost, _bounds(joint, demands), demands)
    return _feedback_at(np.exp(best).tolist(), demands) if least < _INFEASIBLE else None


def frequency_grid(joint: Joint, demands: Demands) -> Array:
    """Rates up to Nyquist's, close together wherever the joint may ring or stand still."""
    nyquist = 0.995 * math.pi / joint.period
    parts = [np.geomspace(1e-3, 0.7, 7), np.geomspace(1.0, nyquist, demands.frequencies)]
    around = np.sinh(np.linspace(-2.8, 2.8, 15))
    parts += [root.imag + root.real * around for root in joint.antiresonances()[:2]]
    for rank, pole in enumerate(strongest_resonances(joint)):
        shifts = [1.0, *(shift for _, shift in demands.payloads if rank < 3)]
        parts += [shift * (pole.imag + pole.real * around) for shift in shifts]
    for other in demands.others:
        parts += [pole.imag + pole.real * around for pole in strongest_resonances(other)[:2]]
    rates = np.unique(np.concatenate(parts))
    return rates[(rates >= 1e-3) & (rates <= nyquist)]


def strongest_resonances(joint: Joint) -> ComplexArray:
    poles = joint.resonances()
    return poles[np.argsort(-np.abs(joint(poles.imag)) * poles.imag)]


def with_payload(joint: Joint, link: float, shift: float, rates: Array) -> ComplexArray:
    """The response with the link's inertia and the resonances multiplied by these factors."""
    assert joint.inertia is not None
    share, zeros, response = joint.link_share(), joint.antiresonances(), joint.response
    heavier = 1 + (link - 1) * (_LINK_SHARE if share is None else share)
    moved = Response(response.direct, shift * response.poles, shift * response.residues)
    changed = replace(joint, inertia=heavier * joint.inertia, response=moved)(rates)
    if share is None:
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


def _feedback_at(values: Iterable[Any], demands: Demands) -> Feedback:
    """From the derivative gain, the rate and damping of the PID's zeros, and the filters."""
    derivative, ratio, damping, cutoff, *rest = values
    notches = tuple(
        Notch(rate, depth * width, rate * apart, width)
        for rate, depth, width, apart in zip(*[iter(rest)] * 4, strict=True)
    )
    rate = ratio * derivative / (1 + ratio * derivative / demands.leads_above)
    proportional, integral = 2 * damping * rate * derivative, rate**2 * derivative
    return Feedback(proportional, integral, derivative, cutoff * derivative, notches)


def _bounds(joint: Joint, demands: Demands) -> Array:
    """Rows of the least and the most, for the logarithms of what `_feedback_at` takes."""
    nyquist, lag = math.pi / joint.period, joint.delay + joint.period
    fastest = min(1.5 / lag, demands.fastest)
    ranges = [(min(1.0, fastest / 50), fastest), (0.04, 3.0), (0.35, 3.0), (0.7, 300.0)]
    # Where nothing rings, a notch still serves to roll the gain off.
    for rate in np.abs(strongest_resonances(joint)[:_MOST_NOTCHES]).tolist() or [0.5 / lag]:
        highest = min(4 * rate, 0.9 * nyquist)
        ranges += [(min(0.3 * rate, highest / 2), highest), (0.01, 1.5), (0.05, 2.5), (0.4, 2.5)]
    return np.log(ranges).T


def _evolve(
    cost: Callable[[Array], Array], bounds: Array, demands: Demands
) -> Sliced[tuple[Array, float]]:
    """Differential evolution, since the best designs lie on ridges where several bounds meet."""
    random, count, (low, high) = np.random.default_rng(0), demands.population, bounds
    points, costs = random.uniform(low, high, (6 * count, len(low))), np.zeros(6 * count)
    for first in range(0, len(points), count):
        yield
        costs[first : first + count] = cost(points[first : first + count])
    kept = np.argsort(costs)[:count]
    points, costs = points[kept], costs[kept]
    for _ in range(demands.generations):
        yield
        leaders = points[np.argsort(costs)[random.integers(count // 4, size=count)]]
        one, other = points[random.integers(count, size=(2, count))]
        stride = random.uniform(0.4, 0.9, (count, 1))
        trials = points + stride * (leaders - points + one - other)
        trials = np.where(random.random(points.shape) < 0.9, trials, points).clip(low, high)
        tried = cost(trials)
        better = tried < costs
        points[better], costs[better] = trials[better], tried[better]
    return points[costs.argmin()], float(costs.min())
