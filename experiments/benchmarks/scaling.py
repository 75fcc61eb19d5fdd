"""How the time and peak memory of `separate_file` grow, against 30 s of three talkers at 16 kHz.

The talkers are in room A, and `auto` is told the count. Higher rates hold the same speech over a noise floor.
Memory includes the libraries. Cases use two threads, whatever the environment says, unless named for one.

The cases take turns, so that a busy spell of a shared machine does not fall on one alone, and the time is the
median of the rounds. In each, a process of its own warms up, and the quicker of its next two runs counts.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from binsep import scenes
from binsep.audio.resampling import resample
from binsep.scenes import noises
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.processes import run_python

PEAK, NOISE_FLOOR = 0.5, 1e-4
TURN_SECONDS = 1.9

_TIME = """
import sys, tempfile, time, binsep
for _ in range(3):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        binsep.separate_file(sys.argv[1], folder + "/results", n_sources=int(sys.argv[2]))
        print(time.perf_counter() - start)
"""


class Case(NamedTuple):
    """A recording, of whose samples the share `clipped` reach full scale, and the threads that it gets."""

    rate: int = 16_000
    talkers: int = 3
    at_once: int = 3
    clipped: float = 0.0
    threads: int = 2


CASES = {
    "Three talkers at 16 kHz": Case(),
    "48 kHz": Case(rate=48_000),
    "192 kHz": Case(rate=192_000),
    "Eight talkers, in turns": Case(talkers=8, at_once=1),
    "A fifth of the samples clipped": Case(clipped=0.2),
    "One thread": Case(threads=1),
}


def recording(corpus: Corpus, case: Case, seconds: float) -> np.ndarray:
    """Return the `(samples, 2)` of a case."""
    rng = np.random.default_rng(suite.SEED)
    voices = corpus.utterances(case.talkers, 5, suite.SEED).signals
    dry = [noises.looped(voice, round(seconds * corpus.rate), rng) for voice in voices]
    turns = np.arange(len(dry[0])) // round(TURN_SECONDS * corpus.rate)
    dry = [voice * ((talker + turns) % case.talkers < case.at_once) for talker, voice in enumerate(dry)]
    azimuths = 5 * np.round(np.linspace(-70, 70, case.talkers) / 5)
    mixture = resample(scenes.mix(dry, corpus.room("A"), azimuths).mixture, corpus.rate, case.rate)
    gain = (1 if case.clipped else PEAK) / np.quantile(np.abs(mixture), 1 - case.clipped)
    return np.clip(gain * mixture + rng.normal(0, NOISE_FLOOR, mixture.shape), -1, 1)


def _cost(corpus: Corpus, case: Case, seconds: float) -> tuple[float, float]:
    """Return the seconds and the peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording.wav")
        soundfile.write(path, recording(corpus, case, seconds), case.rate, "PCM_24")
        run = run_python(["-c", _TIME, path, case.talkers], BINSEP_THREADS=str(case.threads))
    return min(map(float, run.printed[1:])), run.megabytes


def main() -> None:
    """Print a row for each case."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="of each recording")
    parser.add_argument("--repeats", type=int, default=5, help="rounds")
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)
    _cost(corpus, Case(clipped=0.2), 8)  # fills Numba's cache: compiling would count as memory
    rounds = [
        [_cost(corpus, case, arguments.seconds) for case in CASES.values()] for _ in range(arguments.repeats)
    ]
    costs = dict(zip(CASES, np.median(rounds, axis=0), strict=True))
    usual_time, usual_memory = next(iter(costs.values()))
    print(f"{corpus.label}; {arguments.seconds:g} s\n")
    suite.print_table(
        ["Case", "Seconds", "Over the first", "Peak memory (MB)", "Over the first"],
        (
            [name, f"{time:.2f}", f"{time / usual_time:.2f}", f"{memory:.0f}", f"{memory / usual_memory:.2f}"]
            for name, (time, memory) in costs.items()
        ),
    )


if __name__ == "__main__":
    main()
