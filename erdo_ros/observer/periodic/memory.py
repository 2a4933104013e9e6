"""What a saved history keeps of the tones, and what it shows of the stack."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from erdo_ros.arrays import is_usable
from erdo_ros.observer.periodic.stack import Window
from erdo_ros.observer.periodic.tone import Tone


def write_tones(channels: Sequence[Sequence[Tone]], only_orders: bool) -> dict[str, Any]:
    """`rates` is all that a tone in time keeps. With `only_orders` it lists the orders instead.

    Each of `orders` is amplitude * cos(phase + order * (position - angle)), where `angle` is the
    position at which it was last seen.
    """
    return {
        "rates": [sorted(t.rate for t in tones if t.is_order == only_orders) for tones in channels],
        "orders": [[_write_order(t) for t in sorted(tones) if t.is_order] for tones in channels],
    }


def _write_order(tone: Tone) -> dict[str, float]:
    phase = tone.phase % math.tau
    return {"order": tone.rate, "amplitude": tone.amplitude, "phase": phase, "angle": tone.origin}


def _read_order(entry: dict[str, Any]) -> Tone:
    order, *rest = (float(entry[key]) for key in ("order", "amplitude", "phase", "angle"))
    return Tone(order, True, *rest)


def read_tones(learned: dict[str, Any], only_orders: bool) -> list[list[Tone]]:
    """The inverse. A file without `orders` knows no amplitudes, which then start at zero."""
    channels = [[Tone(float(rate), only_orders) for rate in row] for row in learned["rates"]]
    if "orders" in learned:
        channels = [
            [tone for tone in tones if not tone.is_order] + list(map(_read_order, row))
            for tones, row in zip(channels, learned["orders"], strict=True)
        ]
    for tone in (tone for tones in channels for tone in tones):
        if not (tone.rate > 0 and tone.amplitude >= 0 and is_usable(np.array(tone, dtype=float))):
            raise ValueError(f"{tone} needs a positive rate, an amplitude and a phase")
    return channels


def stack_entries(windows: Sequence[Window], origin: float, by_angle: bool) -> list[dict[str, Any]]:
    """One window a channel, ready for JSON. `origin` is the stamp that their times count from."""
    if by_angle:
        return [
            {"channel": channel, "angle": angle, "mean": mean}
            for channel, window in enumerate(windows)
            for angle, mean in zip(window.angles.tolist(), window.disturbance.tolist(), strict=True)
        ]
    means = np.array([window.disturbance for window in windows]).T.tolist()
    times = (origin + windows[0].times).tolist()
    return [{"time": time, "mean": mean} for time, mean in zip(times, means, strict=True)]


def min_eigenvalue(tones: Sequence[Tone], span: float) -> float:
    """Of the normalised Gram matrix of the bias and the tones, under a bell as long as `span`.

    It falls towards 0 as two of them become hard to tell apart. Orders are taken over two turns.
    """
    smallest = 1.0
    for is_order, length in ((False, span), (True, 2 * math.tau)):
        rates = np.array([tone.rate for tone in tones if tone.is_order == is_order])
        poles = np.concatenate((-rates, [0.0], rates))
        gram = np.exp(-0.5 * ((poles[:, None] - poles) * length / 7) ** 2)
        smallest = min(smallest, float(np.linalg.eigvalsh(gram)[0]))
    return max(smallest, 0.0)
