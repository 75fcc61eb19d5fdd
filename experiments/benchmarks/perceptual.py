"""Time the perceptual measures on a 5 s stereo estimate with three sources, against real time."""

import argparse
import time
from functools import partial

import numpy as np

from binsep.evaluation import perceptual
from experiments.benchmarks.evaluation import best_time, make_problem, peak_megabytes

SOURCES, SECONDS = 3, 5
RATES = (16_000, 44_100, 48_000)


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu-time", action="store_true", help="count CPU time, for a busy machine")
    clock = time.process_time if parser.parse_args().cpu_time else time.perf_counter
    print(f"{SOURCES} stereo sources of {SECONDS} s")
    for rate in RATES:
        # The work does not depend on the content, and noise fills every band.
        dry = np.random.default_rng(1).standard_normal((SOURCES, SECONDS * rate))
        references, estimates = make_problem(dry, images=True)
        score = partial(perceptual, references, estimates[1], rate)
        seconds, _ = best_time(score, clock, repeats=2)
        megabytes = peak_megabytes(score)
        print(f"{rate} Hz: {seconds:.2f} s, {SECONDS / seconds:.1f} times real time, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
