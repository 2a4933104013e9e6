"""Time and memory of reading a long recording of seven joints at 1 kHz, beside other readers.

Run from the repository's root: python -m benchmarks.log_reading [--minutes 100]
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np
from rosbags.highlevel import AnyReader

from benchmarks.analyze_scale import write_bag, write_table
from erdo_ros.logs import read_recording

PEER_ROWS = 100_000


def ours(path: Path) -> int:
    return sum(len(chunk.time) for chunk in read_recording(path).chunks())


def loadtxt(path: Path) -> int:
    return len(np.loadtxt(path, delimiter=",", skiprows=1, max_rows=PEER_ROWS))


def rosbags(path: Path) -> int:
    with AnyReader([path]) as reader:
        decoded = (reader.deserialize(data, topic.msgtype) for topic, _, data in reader.messages())
        return sum(1 for _ in islice(decoded, PEER_ROWS))


def cost(read: Callable[[Path], int], path: Path) -> tuple[float, float]:
    """Microseconds of processor time a row, and the process's peak memory in MB."""
    began = time.process_time()
    rows = read(path)
    seconds = time.process_time() - began
    return 1e6 * seconds / rows, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024e-6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0)
    minutes = parser.parse_args().minutes
    for kind, write, peer in (("table", write_table, loadtxt), ("bag", write_bag, rosbags)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, kind)
            write(path, minutes)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                each, memory = pool.apply(cost, (ours, path))
                peers, _ = pool.apply(cost, (peer, path))
        print(
            f"{kind}, {minutes:g} minutes: {each:.1f} µs a row, "
            f"{each / peers:.2f} times {peer.__name__}'s; {memory:.0f} MB"
        )


if __name__ == "__main__":
    main()
