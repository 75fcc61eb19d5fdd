"""How far the engine's kernel is from this processor's float32 arithmetic limit, on one core.

The limit is the rate of a loop of independent multiply-adds on the kernel's own lanes. The kernel's work is
counted from its source, for `joint` on one scene of two talkers. Only what is done for each component's term
counts, so all the work for each unit and each row is on the side of the loss. Times are the thread's own.
"""

import os
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from binsep.audio.conditioning import centred, normalised
from binsep.audio.stft import Framing
from binsep.engine.config import EngineConfig
from binsep.engine.cues import Cues, extract_cues
from binsep.engine.em import BROAD, run_em
from binsep.engine.parameters import Parameters, delay_grid, start_from_delays
from binsep.engine.table import TABLE_SIZE
from binsep.separation.arrays import separate
from binsep.support.compiled import kernel
from binsep.support.lanes import WIDTH, filled, summed
from binsep.support.limits import HEAD_DELAY
from experiments.benchmarks import suite

REPEATS = 30
CHAINS, STEPS = 6, 500_000  # enough chains to hide a multiply-add's latency

# For one term: the multiply-adds, and the other instructions on floats or their bits.
OPERATIONS = {
    "distance": (1, 4),
    "exponent": (1, 1),
    "power of 2": (3, 5),
    "sum over delays": (0, 1),
    "moments": (1, 4),
}


@kernel
def _multiply_add(steps: int, factor: float) -> float:
    a, b, c, d, e, f = filled(1), filled(2), filled(3), filled(4), filled(5), filled(6)
    for _ in range(steps):
        a, b, c = a * factor + 1, b * factor + 1, c * factor + 1
        d, e, f = d * factor + 1, e * factor + 1, f * factor + 1
    return summed(a + b + c + d + e + f)


def count_terms(cues: Cues, start: Parameters, config: EngineConfig) -> int:
    """Return how many terms a fit with a garbage source works out, at units and at the table's phases."""
    freqs, frames = cues.ipd.shape
    *talkers, garbage = np.count_nonzero(start.delay_weights, axis=1).tolist()
    terms = 0
    for done in range(config.iterations):
        model = run_em(cues, start, replace(config, iterations=done)).parameters if done else start
        is_broad = model.ipd_variance[0, -1].min() >= BROAD * config.weights[0]
        terms += freqs * (sum(talkers) * frames + garbage * (min(TABLE_SIZE, frames) if is_broad else frames))
    return terms


def _best_seconds(*runs: Callable[[], object]) -> np.ndarray:
    """Return the least time of each run. They take turns, so that all meet the same machine."""
    seconds = np.empty((REPEATS, len(runs)))
    for repeat, index in np.ndindex(seconds.shape):
        start = time.thread_time()
        runs[index]()
        seconds[repeat, index] = time.thread_time() - start
    return seconds.min(axis=0)


def main() -> None:
    """Print the limit, the kernel's rate, and the share that it reaches."""
    corpus = suite.corpus_from_arguments(__doc__)
    os.environ["BINSEP_THREADS"] = "1"
    scene, config = next(suite.facing(corpus, 2, "A")), EngineConfig()
    framing, delays = Framing.for_rate(scene.rate), separate(scene.mixture, scene.rate, 2, "joint").delays
    spectra = framing.analyse(normalised(centred(scene.mixture))[0])
    cues = extract_cues(spectra, framing.frequencies(scene.rate))
    start = start_from_delays(delays, delay_grid(HEAD_DELAY), len(cues.frequencies), garbage=True)

    terms = count_terms(cues, start, config)
    loop, fit = _best_seconds(lambda: _multiply_add(STEPS, 0.5), lambda: run_em(cues, start, config))
    fused, others = np.sum(list(OPERATIONS.values()), axis=0)
    peak = 2 * CHAINS * STEPS * WIDTH / loop / 1e9
    rate = (2 * fused + others) * terms / fit / 1e9
    print(f"{corpus.label}; {terms / 1e6:.1f} million terms in {1000 * fit:.1f} ms")
    print(f"A term takes {fused} multiply-adds, which count twice, and {others} other operations\n")
    suite.print_table(
        ["", "Billion operations a second", "Share of the limit"],
        [["Multiply-adds alone", f"{peak:.0f}", "100%"], ["The kernel", f"{rate:.0f}", f"{rate / peak:.0%}"]],
    )


if __name__ == "__main__":
    main()
