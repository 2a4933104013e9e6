"""How close `erdo fit` comes to the truth on logs drawn at random.

Run from the repository's root: python -m benchmarks.fit_accuracy [--logs N] [--seed N] [--stage]
"""

import argparse
import math
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import trange

from benchmarks.joint_logs import Joint, Pid, chirp, moves, open_loop, sines, steps, write_table
from erdo_ros.analysis.fit import fit_recording
from erdo_ros.logs import read_recording

DURATION = 20.0


def random_log(seed: int) -> tuple[Joint, np.ndarray, list[str]]:
    """A joint, its log, and the kinds of case that it belongs to."""
    random = np.random.default_rng(seed)
    uniform = random.uniform
    inertia, rate = 10 ** uniform(-3, 1), random.choice([250, 500, 1000])
    effort = 10 * inertia
    bias = effort * uniform(-0.1, 0.1)
    tones = sines(*((effort * uniform(0.05, 0.6), 10 ** uniform(-0.2, 1.2)) for _ in range(3)))
    orders = random.choice([6, 12, 18, 24, 36, 72], 2, replace=False)
    cogging = sines(*((effort * uniform(0.05, 0.25), order / math.tau) for order in orders))
    disturbances = {
        "three tones": lambda time, position: bias + tones(time),
        "cogging": lambda time, position: bias + cogging(position),
        "bias only": lambda time, position: bias,
    }
    kind = random.choice(list(disturbances), p=(0.5, 0.3, 0.2))
    joint = Joint(
        inertia=inertia,
        damping=inertia * uniform(0.5, 5),
        coulomb=effort * uniform(0.02, 0.15),
        disturbance=disturbances[kind],
        rate=rate,
        delay=random.integers(4) / rate,
        position_noise=10 ** uniform(-6, -4),
        velocity_noise=10 ** uniform(-3, -2),
        seed=seed,
    )
    closed = random.random() < 0.5
    size = 0.7 if closed else effort
    drives = {
        "sum of sines": sines(*((0.7 * size, uniform(0.2, 1.0) * k) for k in (1, 2, 3))),
        "one sine": sines((1.5 * size, uniform(0.3, 1.2))),
        "chirp": chirp(size, 0.2, 4.0, DURATION),
        "steps": steps(size * 1.5, uniform(0.3, 0.8), seed),
    }
    drive = random.choice(list(drives))
    command = Pid(joint, drives[drive], uniform(8, 20)) if closed else open_loop(drives[drive])
    return (
        joint,
        joint.log(command, DURATION),
        ["closed loop" if closed else "open loop", drive, kind],
    )


def stage_log(seed: int) -> tuple[Joint, np.ndarray, list[str]]:
    """A ball-screw stage in kg, N and m, moved from point to point under feedback."""
    random = np.random.default_rng(seed)
    uniform = random.uniform
    mass = 10 ** uniform(0.5, 2.2)
    offset = mass * uniform(-0.1, 0.1)
    joint = Joint(
        inertia=mass,
        damping=mass * uniform(1, 5),
        coulomb=mass * uniform(0.1, 0.5),
        disturbance=lambda time, position: offset,
        rate=1000.0,
        delay=random.integers(3) / 1000,
        position_noise=0.0,
        velocity_noise=uniform(1e-5, 1e-4),
        encoder_step=10 ** uniform(-7.3, -6),
        seed=seed,
        presliding=random.choice([0.0, 1e-5]),
    )
    targets = [0.0, *uniform(0.1, 0.3, 5) * [1, 0.3, 1, 0.7, 0.2]]
    path = moves(targets, uniform(0.6, 2.0), random.choice([0.0, 0.3]))
    log = joint.log(Pid(joint, path, uniform(40, 100)), DURATION)
    log[:, 3] += random.normal(0, 0.01 * mass, len(log))
    return joint, log, ["bias only"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--stage", action="store_true", help="positioning stages, by positions only"
    )
    arguments = parser.parse_args()
    draw, bound = (stage_log, 0.03) if arguments.stage else (random_log, 0.05)
    errors, delays, chosen = defaultdict(list), [], []
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for seed in trange(arguments.seed, arguments.seed + arguments.logs, disable=None):
            joint, log, kinds = draw(seed)
            velocity = seed % 2 == 0 and not arguments.stage
            table = write_table(Path(folder, "log.csv"), log, velocity)
            robot = fit_recording(read_recording(table))
            fit = robot.joints[0].fit
            largest = ["cogging" if t.order else "three tones" for t in fit.disturbance.terms[:1]]
            chosen.append((largest or ["bias only"])[0] in kinds)
            names = ("inertia", "damping", "coulomb")
            error = [abs(getattr(fit, name).value / getattr(joint, name) - 1) for name in names]
            for kind in ("all", "with velocity" if velocity else "positions only", *kinds):
                errors[kind].append(error)
            if fit.delay.determined:
                delays.append(abs(fit.delay.value - joint.delay))
            if max(error) > bound:
                found = (getattr(fit, name) for name in names)
                print(
                    f"seed {seed} ({', '.join(kinds)}) is off by",
                    ", ".join(
                        f"{off:.1%} (said {value.deviation / getattr(joint, name):.1%})"
                        for off, value, name in zip(error, found, names, strict=True)
                    ),
                )
    print(f"{'logs':16} {f'all three within {bound:.0%}':>20}   median error of each")
    for kind, rows in sorted(errors.items()):
        within = f"{np.sum(np.max(rows, axis=1) <= bound)} of {len(rows)}"
        print(f"{kind:16} {within:>20}  ", *(f"{error:.2%}" for error in np.median(rows, axis=0)))
    print(f"the right kind of disturbance in {sum(chosen)} of {len(chosen)}")
    if delays:
        print(
            f"delay determined in {len(delays)}: median error {1e3 * np.median(delays):.3f} ms, "
            f"largest {1e3 * max(delays):.2f} ms"
        )


if __name__ == "__main__":
    main()
