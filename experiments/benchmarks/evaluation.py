"""Time BSS Eval beside fast_bss_eval and mir_eval, and at ten times the length."""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import fast_bss_eval
import numpy as np
from mir_eval import separation as mir_eval
from scipy.signal import fftconvolve

from binsep import evaluation
from data_scripts.corpus import Corpus

SOURCES, SECONDS = 3, 10
Clock = Callable[[], float]


def make_problem(dry: np.ndarray, *, images: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return references, and shuffled estimates of them with interference and artefacts."""
    random = np.random.default_rng(0)
    references = dry
    if images:
        responses = random.standard_normal((len(dry), 4000, 2)) * np.exp(-np.arange(4000) / 600)[:, None]
        references = np.ascontiguousarray(fftconvolve(dry[..., None], responses, axes=1)[:, : dry.shape[1]])
    artifacts = 0.05 * references.std() * random.standard_normal(references.shape)
    return references, np.roll(references, 1, axis=0) + 0.2 * references + artifacts


def best_time(call: Callable[[], Any], clock: Clock, repeats: int) -> tuple[float, Any]:
    """Return the shortest time of `call` in seconds, after one call to warm up, and its result."""
    result, times = call(), []
    for _ in range(repeats):
        start = clock()
        call()
        times.append(clock() - start)
    return min(times), result


def peak_megabytes(call: Callable[[], Any]) -> float:
    """Return the most memory that `call` holds at once, beyond its input."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def benchmark(name: str, peers: list[Any], dry: np.ndarray, clock: Clock) -> None:
    """Print the times of the function called `name`: ours, the peers', and ours at ten times the length."""
    function, images = getattr(evaluation, name), name.endswith("images")
    problem = make_problem(dry, images=images)
    ours = partial(function, *problem)
    seconds, scores = best_time(ours, clock, repeats=7)
    megabytes = peak_megabytes(ours)
    print(f"\n{name}: {seconds * 1e3:.1f} ms, {megabytes:.0f} MB")
    for peer in peers:
        theirs, their_scores = best_time(
            partial(getattr(peer, name), *problem), clock, 2 if peer is mir_eval else 7
        )
        difference = np.abs(np.subtract(scores, their_scores)).max()
        print(
            f"  {peer.__name__}: {theirs * 1e3:.0f} ms, {theirs / seconds:.1f} times ours; "
            f"scores within {difference:.0e} dB"
        )
    longer = partial(function, *make_problem(np.tile(dry, 10), images=images))
    print(
        f"  ten times the length: {best_time(longer, clock, repeats=5)[0] / seconds:.1f} times the time, "
        f"{peak_megabytes(longer) / megabytes:.1f} times the memory"
    )


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, help="a folder with real speech; by default, the example's voices"
    )
    parser.add_argument("--cpu-time", action="store_true", help="count CPU time, for a busy machine")
    options = parser.parse_args()
    corpus = Corpus.open(options.data) if options.data else Corpus.simulated()
    dry = corpus.utterances(SOURCES, SECONDS).signals.astype(np.float64)
    clock = time.process_time if options.cpu_time else time.perf_counter
    warnings.filterwarnings("ignore", "mir_eval.separation", FutureWarning)
    print(f"{SOURCES} sources of {SECONDS} s at {corpus.rate} Hz, 512 taps, with matching")
    benchmark("bss_eval_sources", [fast_bss_eval, mir_eval], dry, clock)
    benchmark("bss_eval_images", [mir_eval], dry, clock)


if __name__ == "__main__":
    main()
