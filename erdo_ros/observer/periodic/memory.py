"""What a saved history keeps of the tones, and what it shows of the stack."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from erdo_ros.arrays import LARGEST
from erdo_ros.observer.periodic.stack import Window
from erdo_ros.observer.periodic.tone import Tone


def write_tones(channels: Sequence[Sequence[Tone]], only_orders: bool) -> dict[str, Any]:
    """`rates` is all that a tone in time keeps. With `only_orders` it lists the orders instead.

    Each of `orders` is amplitude * cos(order * angle + phase), with the angle in the encoder's
    own count.
    """
    return {
        "rates": [sorted(t.rate for t in tones if t.is_order == only_orders) for tones in channels],
        "orders": [
            [
                {"order": t.rate, "amplitude": t.amplitude, "phase": t.phase_at(0.0) % math.tau}
                for t in sorted(tones)
                if t.is_order
            ]
            for tones in channels
        ],
    }


def read_tones(learned: dict[str, Any], only_orders: bool) -> list[list[Tone]]:
    """The inverse. A file without `orders` knows no amplitudes, which then start at zero."""
    channels = [[Tone(float(rate), only_orders) for rate in row] for row in learned["rates"]]
    if "orders" in learned:
        channels = [
            [tone for tone in tones if not tone.is_order]
            + [Tone(float(o["order"]), True, float(o["amplitude"]), float(o["phase"])) for o in row]
            for tones, row in zip(channels, learned["orders"], strict=True)
        ]
    for tone in (tone for tones in channels for tone in tones):
        if not (0 < tone.rate < LARGEST and 0 <= tone.amplitude < LARGEST > abs(tone.phase)):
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
