"""Time, memory and page size of `erdo analyze` on a long recording of seven joints at 1 kHz.

python -m benchmarks.analyze_scale            # ten minutes, as a table
python -m benchmarks.analyze_scale --bag      # the same as a bag
python -m benchmarks.analyze_scale --long     # and then ten times that; needs 8 GB of disk

The speed is by the clock, so it needs two idle cores. The memory is that of all processes together.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml
from rosbags.typesys import Stores, get_typestore

from erdo_ros.logs.bag_writer import BagWriter

JOINTS = [f"joint{number}" for number in range(1, 8)]
RATE = 1000
TONES = 3


def blocks(minutes: float) -> Iterator[np.ndarray]:
    """Rows of time, positions, velocities and efforts: unit inertias that sway despite tones."""
    random = np.random.default_rng(0)
    speeds = 2 * np.pi * np.array([1.3, 4.7, 11.0]) * random.uniform(0.8, 1.2, (len(JOINTS), TONES))
    for start in range(0, round(minutes * 60 * RATE), RATE):
        t = np.arange(start, start + RATE)[:, None] / RATE
        phase = t + np.arange(len(JOINTS))
        middle = t + 0.5 / RATE  # an effort is held until the next sample
        disturbance = 1 + np.sin(middle[..., None] * speeds) @ [2.0, 1.0, 0.5]
        velocity = np.cos(phase) + random.normal(0, 1e-3, phase.shape)
        yield np.hstack([t, np.sin(phase), velocity, -np.sin(phase + 0.5 / RATE) - disturbance])


def write_table(path: Path, minutes: float) -> None:
    kinds = ("position", "velocity", "effort")
    with path.open("w") as file:
        print("time", *(f"{name}/{kind}" for kind in kinds for name in JOINTS), sep=",", file=file)
        for rows in blocks(minutes):
            np.savetxt(file, rows, "%.9g", ",")


def write_bag(path: Path, minutes: float) -> None:
    store, kind = get_typestore(Stores.ROS2_JAZZY), "sensor_msgs/msg/JointState"
    with BagWriter(path) as bag:
        bag.add_topic("/joint_states", kind)
        for rows in blocks(minutes):
            for row in rows:
                nanoseconds = 1_800_000_000 * 10**9 + round(row[0] * 1e9)
                stamp = store.types["builtin_interfaces/msg/Time"](*divmod(nanoseconds, 10**9))
                header = store.types["std_msgs/msg/Header"](stamp, "")
                message = store.types[kind](header, JOINTS, *row[1:].reshape(3, -1))
                bag.write("/joint_states", nanoseconds, bytes(store.serialize_cdr(message, kind)))


def resident_bytes(pid: int) -> int:
    """Of a process and its children, on Linux; 0 for one that has just ended."""
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0
    return pages * os.sysconf("SC_PAGE_SIZE") + sum(map(resident_bytes, map(int, children)))


def measure(minutes: float, as_bag: bool, flags: list[str]) -> float:
    """Print one length's figures, and return the seconds that it took."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        log, config, out = (
            folder / ("bag" if as_bag else "log.csv"),
            folder / "a.yaml",
            folder / "out",
        )
        (write_bag if as_bag else write_table)(log, minutes)
        model = {"type": "axes", "joints": JOINTS, "inertia": [1.0] * len(JOINTS)}
        config.write_text(yaml.safe_dump({"/**": {"ros__parameters": {"model": model}}}))

        arguments = ["analyze", str(log), "--config", str(config), "--out", str(out)]
        began, used, memory = time.perf_counter(), sum(os.times()[2:4]), 0
        child = subprocess.Popen(
            [sys.executable, "-m", "erdo_ros", *arguments, *flags], stdout=subprocess.DEVNULL
        )
        while child.poll() is None:
            memory = max(memory, resident_bytes(child.pid))
            time.sleep(0.05)
        seconds, processor = time.perf_counter() - began, sum(os.times()[2:4]) - used
        if child.returncode:
            raise SystemExit("erdo analyze failed")

        channels = json.loads((out / "summary.json").read_text())["channels"]
        found = sum(len(channel["frequencies"]) for channel in channels)
        print(f"{minutes:g} minutes: {seconds:.0f} s, with {processor:.0f} s of processor time")
        print(f"  speed   {60 * minutes / seconds:6.1f} times real time")
        print(f"  memory  {memory / 1e6:6.0f} MB")
        print(f"  report  {(out / 'report.html').stat().st_size / 1e6:6.1f} MB")
        print(f"  tones   {found:6d} found of {TONES * len(JOINTS)}")
        return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--bag", action="store_true", help="read a bag in place of a table")
    parser.add_argument("--long", action="store_true", help="then take ten times the length")
    parser.add_argument("--exosystem", default="auto", help="constant leaves the learning out")
    parser.add_argument("--one-process", action="store_true")
    arguments = parser.parse_args()
    flags = [f"--set=observer.exosystem={arguments.exosystem}"]
    flags += ["--one-process"] * arguments.one_process
    seconds = measure(arguments.minutes, arguments.bag, flags)
    if arguments.long:
        growth = measure(10 * arguments.minutes, arguments.bag, flags) / seconds
        print(f"Ten times the length takes {growth:.1f} times as long")


if __name__ == "__main__":
    main()
