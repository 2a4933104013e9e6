"""How close `erdo fit --urdf` comes on a UR5 in MuJoCo, with a payload, logged in amperes.

Run from the repository's root: python -m benchmarks.fit_arm [--logs N] [--seed N]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from erdo_ros import Config, load_config
from erdo_ros.analysis.fit import fit_recording
from erdo_ros.analysis.fit.arm_joints import arm_for
from erdo_ros.analysis.fit.wording import quantities
from erdo_ros.logs import read_recording
from erdo_ros.models import build_model
from erdo_ros.simulation.mujoco_arm import MujocoArm

RATE, SUBSTEPS = 250, 2
LARGE = np.array([1.0, 1.0, 1.0, 0.2, 0.2, 0.2])  # the wrist's motors are smaller


def arm_log(path: Path, seed: int, duration: float = 20.0) -> tuple[Config, dict[str, np.ndarray]]:
    """Write a table of an arm that follows sums of sines. Returns its truth, in amperes."""
    random = np.random.default_rng(seed)
    ranges = {"armature": (0.5, 2.5), "damping": (3.0, 15.0), "coulomb": (3.0, 10.0)}
    truth = {name: LARGE * random.uniform(*span, 6) for name, span in ranges.items()}
    given = {f"model.{name}": values.tolist() for name, values in truth.items()}
    given["plant.payload"] = random.uniform(1.0, 3.0)
    given["plant.payload_offset"] = random.uniform(
        (-0.03, 0.09, -0.03), (0.03, 0.15, 0.03)
    ).tolist()
    config = load_config("arm", given)
    arm, model = MujocoArm(config), build_model(config)
    scale = np.sqrt(LARGE) * random.uniform(9, 14, 6)

    rates = 2 * np.pi * np.array([0.1, 0.27, 0.6]) * random.uniform(0.7, 1.3, (6, 3))
    sizes, home = np.array([0.6, 0.25, 0.1]), np.array(config.plant.initial_state[:6])
    tones = 2 * np.pi * random.uniform(2.0, 9.0, 6)
    x, integral, rows = np.r_[home, np.zeros(6)], np.zeros(6), []
    for time in np.arange(0, duration, 1 / RATE):
        q, v = x[:6] + random.normal(0, 1e-5, 6), x[6:] + random.normal(0, 1e-3, 6)
        error = home + np.sin(rates * time) @ sizes * min(time / 2, 1) - q
        integral += error / RATE
        u = model.effort(q, 0 * v, 400 * error + 1500 * integral - 35 * v)
        rows.append([time, *q, *v, *(u + LARGE * random.normal(0, 0.3, 6)) / scale])
        for part in range(SUBSTEPS):
            step, w = (
                1 / RATE / SUBSTEPS,
                2 * LARGE * np.sin(tones * (time + part / RATE / SUBSTEPS)),
            )
            x = x + step * arm.rate(x + step / 2 * arm.rate(x, u, w), u, w)
    kinds = ("position", "velocity", "current")
    header = ",".join(["time", *(f"{name}/{kind}" for kind in kinds for name in model.joints)])
    np.savetxt(path, rows, "%.9g", ",", header=header, comments="")
    return config, {name: values / scale for name, values in truth.items()} | {
        "effort_scale": scale
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    results: dict[str, list[tuple[float, float, bool]]] = {}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for seed in range(arguments.seed, arguments.seed + arguments.logs):
            config, truth = arm_log(table := Path(folder, "log.csv"), seed)
            recording, arm = arm_for(read_recording(table), config.model.urdf)
            robot = fit_recording(recording, arm=arm)
            found = [
                (name, value, truth[name][index])
                for index, joint in enumerate(robot.joints)
                for name, value in quantities(joint).items()
            ]
            if robot.payload:
                found.append(("payload", robot.payload.mass, config.plant.payload))
            for name, value, true in found:
                off = abs(value.value - true)
                results.setdefault(name, []).append(
                    (off / true, off / value.deviation, value.determined)
                )
    print(f"{'':14} determined  median error  largest  within two deviations")
    for name, rows in results.items():
        error, deviations, _ = np.array([row for row in rows if row[2]]).T
        print(
            f"{name:14} {f'{len(error)} of {len(rows)}':>10} {np.median(error):13.1%} "
            f"{error.max():8.1%} {np.mean(deviations <= 2):22.0%}"
        )


if __name__ == "__main__":
    main()
