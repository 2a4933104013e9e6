"""`erdo run --record` against a robot at 500 Hz, for half an hour.

    python benchmarks/node_soak.py [--minutes 30]

It follows the resident memory and the tracking error, and checks the bag against the
robot's own count of the states that it published. The bag, about 1 GB, is deleted afterwards.
"""

import argparse
import os
import re
from pathlib import Path

import numpy as np
from node_rig import Rig, Robot, servo, stop, verdict
from rosbags.highlevel import AnyReader

WINDOW = 2.0  # s over which each error is taken; a minute's figure is their median


def resident_megabytes(pid):
    """Of the process and of its children, such as the recorder."""
    own = int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return own + sum(map(resident_megabytes, children))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--minutes", type=int, default=30)
    minutes = parser.parse_args().minutes
    config = servo(plant__rate=500, command__delay=0.002, state__timeout=5.0)
    with Rig() as rig:
        bag = rig.folder / "bag"
        run = rig.start("-m", "erdo_ros", "run", rig.robot_file(config), "--record", bag)
        robot = Robot(rig, config)
        robot.wait_for(3)
        errors, memory = [], []
        for minute in range(1, minutes + 1):
            windows = [robot.error(WINDOW) for _ in range(round(60 / WINDOW))]
            errors.append(np.median(windows))
            memory.append(resident_megabytes(run.pid))
            print(
                f"minute {minute:2}: error {errors[-1]:.2e} (best window {min(windows):.2e}), "
                f"{memory[-1]:.1f} MB, load {os.getloadavg()[0]:.1f}",
                flush=True,
            )
        rig.spin(0.2)
        stop(run)
        with AnyReader([bag]) as reader:
            recorded = {topic: info.msgcount for topic, info in reader.topics.items()}
        summary = re.search(r"recorded \d+ messages.*", run.output())[0]
    print(summary)
    dropped = {topic: int(count) for count, topic in re.findall(r"(\d+) on (/[\w/]+)", summary)}
    counted = {topic: count + dropped.get(topic, 0) for topic, count in recorded.items()}
    growth = max(memory) / memory[0] - 1
    part = max(minutes // 6, 1)
    first, last = np.median(errors[:part]), np.median(errors[-part:])
    states = counted["/erdo/joint_states"]
    commands, applied = counted["/erdo/command"], counted["/erdo/controller/applied"]
    return all(
        [
            verdict("memory after the first minute", f"{growth:+.1%}", "within 5%", growth <= 0.05),
            verdict(
                "states recorded or dropped / published",
                f"{states} / {robot.published}",
                "equal",
                states == robot.published,
            ),
            verdict(
                "commands / their stamped copies",
                f"{commands} / {applied}",
                "equal",
                commands == applied,
            ),
            verdict(
                f"error, last / first {part} min",
                f"{last:.2e} / {first:.2e}",
                "no worse, within 10%",
                last <= 1.1 * first,
            ),
        ]
    )


if __name__ == "__main__":
    raise SystemExit(not main())
