"""The cost of `Loop.step`, learning included, beside pyadrc controllers stepped in turn.

Each joint turns at a changing speed, against two tones in time and an order in angle. Both run in
the same closed loop, sample by sample, so that they share the machine's moods. It prints the table
of docs/performance.md, and exits with 1 if a bound is exceeded.
"""

import argparse
import sys
import time

import numpy as np
import pyadrc
from rejection_cases import table
from threadpoolctl import threadpool_limits

from erdo_ros import Config, Loop

RATE = 1000
DAMPING = 2.0
AMPLITUDES = np.array([2.0, 1.0, 0.5])  # of a slow tone, an order and a fast tone
SPEED, SWING, SWING_RATE = 1.0, 0.3, 1.0  # rad/s, rad/s, rad/s


def joints_config(joints: int) -> Config:
    parameters = {
        "model.type": "axes",
        "model.joints": [f"joint_{index}" for index in range(joints)],
        "model.inertia": [1.0] * joints,
        "model.damping": [DAMPING] * joints,
        "command.limit": [50.0] * joints,
        "command.delay": 1 / RATE,
    }
    return Config.from_parameters(parameters)


def measure(joints: int, duration: float, seed: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Our step times and pyadrc's in µs, and the RMS error over the last quarter."""
    random = np.random.default_rng(seed)
    rates = 2 * np.pi * random.uniform([0.8, 3, 8], [2, 6, 15], (joints, 3))
    phases = random.uniform(0, 2 * np.pi, (joints, 3))
    loop = Loop(joints_config(joints))
    peers = [pyadrc.StateSpace(2, 1 / RATE, 1.0, 20.0, 5.0) for _ in range(joints)]
    by_angle = np.array([False, True, False])
    q, v, u = np.zeros(joints), np.full(joints, SPEED), np.zeros(joints)
    samples = round(duration * RATE)
    ours, theirs, squared = np.zeros((3, samples))
    for sample in range(samples):
        t = sample / RATE
        swing = SWING * np.sin(SWING_RATE * t), SWING * np.cos(SWING_RATE * t)
        wanted = (
            SPEED * t + (SWING - swing[1]) / SWING_RATE,
            SPEED + swing[0],
            SWING_RATE * swing[1],
        )
        x_d, xdot_d = np.repeat(wanted[:2], joints), np.repeat(wanted[1:], joints)
        x = np.concatenate([q, v + random.normal(0, 1e-3, joints)])
        inputs = list(zip(peers, q.tolist(), u.tolist(), strict=True))
        start = time.perf_counter()
        command = loop.step(t, x, x_d, xdot_d)
        middle = time.perf_counter()
        for peer, position, applied in inputs:
            peer(position, applied, wanted[0])
        ours[sample], theirs[sample] = middle - start, time.perf_counter() - middle
        squared[sample] = np.mean((q - wanted[0]) ** 2)
        places = np.where(by_angle, (q + 0.5 * v / RATE)[:, None], t + 0.5 / RATE)
        acceleration = u + 1.0 + np.sin(rates * places + phases) @ AMPLITUDES - DAMPING * v
        q, v, u = q + (v + 0.5 * acceleration / RATE) / RATE, v + acceleration / RATE, command
    return 1e6 * ours, 1e6 * theirs, float(np.sqrt(squared[-samples // 4 :].mean()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=20.0, help="simulated seconds")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        ours, theirs, error = measure(7, arguments.duration, arguments.seed)
        large, large_theirs, large_error = measure(70, arguments.duration, arguments.seed)
    usual = np.median(theirs)
    figures = [
        ("7 joints: median", np.median(ours), usual, "pyadrc's median", 2.5),
        ("7 joints: mean", ours.mean(), theirs.mean(), "pyadrc's mean", 4),
        ("7 joints: 99.9th percentile", np.percentile(ours, 99.9), usual, "pyadrc's median", 20),
        ("70 joints: median", np.median(large), np.median(ours), "our median for 7", 10),
        ("70 joints: mean", large.mean(), ours.mean(), "our mean for 7", 10),
    ]
    rows = [
        [name, f"{value:.0f}", f"{beside}, {base:.0f}", f"{value / base:.1f}"]
        for name, value, base, beside, _ in figures
    ]
    print(table(["Step", "µs", "Beside, µs", "Ratio"], rows))
    print(f"\nRMS error at the end: {error:.1e} with 7 joints, {large_error:.1e} with 70.")
    print(f"pyadrc's median for 70 joints: {np.median(large_theirs):.0f} µs.")
    return int(any(value > target * base for _, value, base, _, target in figures))


if __name__ == "__main__":
    sys.exit(main())
