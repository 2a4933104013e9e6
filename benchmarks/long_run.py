"""Ten million steps from a present-day Unix stamp: does the loop keep its accuracy?

The run is scored in blocks, beside a short run of the same plant that starts at time zero. It
exits with 1 if any block is more than a tenth worse than that.
"""

import argparse
import math
import resource
import sys
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from erdo_ros import Loop, load_config

UNIX_NANOSECONDS = 1_800_000_000 * 10**9
STEP_NANOSECONDS = 10**6
SETTLING, BLOCK = 10_000, 100_000  # steps
ALLOWED = 1.1


def block_errors(first_stamp: int, blocks: int) -> Iterator[float]:
    """The RMS error of each block. The plant is `servo`, stepped here so that nothing is logged."""
    config = load_config("servo")
    loop, plant, step = Loop(config), config.plant, STEP_NANOSECONDS / 1e9
    rates = math.tau * np.array(plant.tone_frequencies)
    random, still = np.random.default_rng(0), np.zeros(2)
    q = v = u = 0.0
    first = 0
    for count in [SETTLING] + [BLOCK] * blocks:
        samples = range(first, first + count)
        middles = step * (np.array(samples) + 0.5)
        pushes = plant.bias[0] + np.sin(np.outer(middles, rates)) @ plant.tone_amplitudes
        noises = random.normal(0.0, plant.velocity_noise, count)
        squares = 0.0
        for sample, w, noise in zip(samples, pushes.tolist(), noises.tolist(), strict=True):
            stamp = (first_stamp + sample * STEP_NANOSECONDS) / 1e9
            command = float(loop.step(stamp, (q, v + noise), still, still)[0])
            damping = config.model.damping[0]
            acceleration = (u + w - damping * v) / (config.model.inertia[0] + damping * step / 2)
            q, v, u = q + step * (v + step * acceleration / 2), v + step * acceleration, command
            squares += q * q
        if first:
            yield math.sqrt(squares / count)
        first += count


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000_000)
    blocks = max(parser.parse_args().steps // BLOCK, 1)
    with threadpool_limits(1):
        [from_zero] = block_errors(0, 1)
        memory = peak_megabytes()
        errors = list(tqdm(block_errors(UNIX_NANOSECONDS, blocks), total=blocks, disable=None))
    print(f"RMS error over {BLOCK:,} steps from time zero: {from_zero:.2e}")
    for name, error in (("first", errors[0]), ("last", errors[-1]), ("worst", max(errors))):
        print(f"From a Unix stamp, {name} of {blocks} blocks: {error / from_zero:.3f} times that")
    print(f"Peak memory: {memory:.0f} MB before, {peak_megabytes():.0f} MB after")
    return int(max(errors) > ALLOWED * from_zero)


if __name__ == "__main__":
    sys.exit(main())
