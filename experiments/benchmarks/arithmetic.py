"""How far the engine's kernel is from this processor's float32 arithmetic limit, on one core.

The limit is the rate of a loop of independent multiply-adds on the kernel's own lanes. The kernel's work is
counted from its source, for `joint` on one scene of two talkers. Only the steps in `OPERATIONS`
count, so the rest, and all moving of numbers, is on the side of the loss. Times are the thread's own.
"""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from binsep.audio.conditioning import centred, normalised
from binsep.audio.stft import Framing
from binsep.engine.config import EngineConfig
from binsep.engine.cues import Cues, extract_cues
from binsep.engine.em import run_em
from binsep.engine.lanes import WIDTH, filled, summed
from binsep.engine.parameters import Parameters, delay_grid, start_from_delays
from binsep.engine.table import BROAD, FEWEST, TABLE_SIZE
from binsep.separation.arrays import separate
from binsep.support.compiled import kernel
from binsep.support.limits import HEAD_DELAY
from experiments.benchmarks import suite

REPEATS = 30
STEPS = 3_000_000  # multiply-adds on lanes

# The multiply-adds, and the other instructions on floats or their bits, in each kind of step.
OPERATIONS = {
    "A delay at a unit, in full": (6, 15),
    "A delay at one of the table's phases": (4, 5),
    "A class at a unit": (13, 36),
}


@kernel
def _three_chains(steps: int, factor: float) -> float:
    a, b, c = filled(1), filled(2), filled(3)
    for _ in range(steps // 3):
        a, b, c = a * factor + 1, b * factor + 1, c * factor + 1
    return summed(a + b + c)


@kernel
def _six_chains(steps: int, factor: float) -> float:
    a, b, c, d, e, f = filled(1), filled(2), filled(3), filled(4), filled(5), filled(6)
    for _ in range(steps // 6):
        a, b, c = a * factor + 1, b * factor + 1, c * factor + 1
        d, e, f = d * factor + 1, e * factor + 1, f * factor + 1
    return summed(a + b + c + d + e + f)


def count_steps(cues: Cues, start: Parameters, config: EngineConfig) -> np.ndarray:
    """Return how many steps of each kind in `OPERATIONS` a fit with a garbage source takes."""
    (freqs, frames), used = cues.ipd.shape, start.delay_weights > 0
    steps = np.zeros(len(OPERATIONS), int)
    for done in range(config.iterations):
        model = run_em(cues, start, replace(config, iterations=done + 1)).parameters
        broad = (used & (model.ipd_variance[0] >= BROAD * config.weights[0])).sum(axis=1)
        tabulated = broad[broad >= FEWEST].sum() * (frames > TABLE_SIZE)
        steps += [(used.sum() - tabulated) * frames, tabulated * TABLE_SIZE, len(used) * frames]
    return freqs * steps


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

    steps = count_steps(cues, start, config)
    # Too few chains wait for each other, and too many leave the registers: the processor decides.
    loops = [partial(chains, STEPS, 0.5) for chains in (_three_chains, _six_chains)]
    fit, *loop_times = _best_seconds(partial(run_em, cues, start, config), *loops)
    fused, others = steps @ list(OPERATIONS.values())
    peak = 2 * STEPS * WIDTH / min(loop_times) / 1e9
    rate = (2 * fused + others) / fit / 1e9
    print(f"{corpus.label}; {1000 * fit:.1f} ms")
    print(f"At the loop's pace, these instructions reach {(fused + others / 2) / (fused + others):.0%}\n")
    suite.print_table(
        ["Step", "Millions", "Multiply-adds", "Other operations"],
        (
            [name, f"{count / 1e6:.1f}", *kinds]
            for (name, kinds), count in zip(OPERATIONS.items(), steps, strict=True)
        ),
    )
    suite.print_table(
        ["", "Billion operations a second", "Share of the limit"],
        [["Multiply-adds alone", f"{peak:.0f}", "100%"], ["The kernel", f"{rate:.0f}", f"{rate / peak:.0%}"]],
    )


if __name__ == "__main__":
    main()
