"""Memory, speed and SDR of `binsep separate` on an hour at 48 kHz, and on a tenth of it.

Two talkers at fixed places in room A, with new speech every 10 s. SDR is the measure of Alinaghi et al.,
averaged over both talkers and every 10 s. The long run must keep each talker in one file throughout and count
them itself; the pieces that it is compared with are told the count and matched to the talkers one by one.

    python -m experiments.benchmarks.long_recording [--data DIR] [--minutes 60]
"""

import tempfile
from pathlib import Path

import numpy as np
import soundfile
from scipy.optimize import linear_sum_assignment

import binsep
from binsep.audio.resampling import resample
from binsep.evaluation import filtered_sdr_matrix
from binsep.files import load_separation
from binsep.scenes import Scene, mix
from binsep.support.threads import thread_count
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.processes import Run, run_command

RATE = 48_000
PIECE_SECONDS = 10
PIECE = PIECE_SECONDS * RATE
AZIMUTHS = (-30, 40)
PEAK = 0.5
NOISE_FLOOR = 1e-4  # fills the band that 16 kHz speech leaves empty


def scene(corpus: Corpus, piece: int) -> Scene:
    """Return one piece of the recording, at the corpus's rate."""
    dry = corpus.utterances(len(AZIMUTHS), PIECE_SECONDS, seed=piece).signals
    return mix(dry, corpus.room("A"), AZIMUTHS)


def write_recording(path: Path, corpus: Corpus, pieces: int) -> None:
    """Write the first `pieces` pieces as a field recorder would: 24 bits at 48 kHz."""
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_24", format="RF64") as file:
        for piece in range(pieces):
            mixture = resample(scene(corpus, piece).mixture, corpus.rate, RATE)[:PIECE]
            noise = np.random.default_rng(piece).normal(0, NOISE_FLOOR, mixture.shape)
            file.write(PEAK * mixture / np.abs(mixture).max() + noise)


def read_piece(path: Path, piece: int) -> np.ndarray:
    """Return `(samples, 2)` of one piece."""
    return soundfile.read(path, frames=PIECE, start=piece * PIECE)[0]


def sdr_matrix(truth: Scene, images: np.ndarray) -> np.ndarray:
    """Return `(talkers, outputs)` SDR of `(outputs, samples, 2)` images."""
    estimates = resample(images.mean(axis=2).T, RATE, truth.rate).T
    return filtered_sdr_matrix(truth.dry[:, : estimates.shape[1]], estimates, truth.rate)


def best_match(sdr: np.ndarray) -> float:
    """Return the mean SDR when each talker has the output that suits all best."""
    return float(sdr[linear_sum_assignment(sdr, maximize=True)].mean())


def compare(corpus: Corpus, recording: Path, sources: list[Path], pieces: int) -> tuple[float, float]:
    """Return the SDR of the long run's `sources`, and of the same recording separated piece by piece."""
    whole, piecewise = [], []
    for piece in range(pieces):
        truth = scene(corpus, piece)
        whole.append(sdr_matrix(truth, np.stack([read_piece(path, piece) for path in sources])))
        alone = binsep.separate(read_piece(recording, piece), RATE, len(AZIMUTHS))
        piecewise.append(best_match(sdr_matrix(truth, alone.sources)))
    return best_match(np.mean(whole, axis=0)), float(np.mean(piecewise))


def measure(corpus: Corpus, pieces: int) -> tuple[Run, int, float, float]:
    """Return the command's cost on `pieces` pieces, the talkers it found, its SDR, and that of the pieces."""
    with tempfile.TemporaryDirectory() as folder:
        recording, output = Path(folder, "recording.wav"), Path(folder, "results")
        write_recording(recording, corpus, pieces)
        run = run_command(recording, output)
        sources = load_separation(output).sources
        return run, len(sources), *compare(corpus, recording, sources, pieces)


def main() -> None:
    """Print the table."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument(
        "--minutes", type=float, default=60, help="the long recording; 90 MB of disk a minute"
    )
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)
    pieces = max(1, round(arguments.minutes * 60 / PIECE_SECONDS))

    measure(corpus, 1)  # fills Numba's cache
    print(f"{corpus.label}; threads: {thread_count()}\n")
    print("| Minutes | Peak memory (MB) | Times real time | Talkers | SDR (dB) | SDR in 10 s pieces (dB) |")
    print("|---|---|---|---|---|---|")
    memory = []
    for count in (max(1, pieces // 10), pieces):
        run, talkers, whole, piecewise = measure(corpus, count)
        seconds = count * PIECE_SECONDS
        memory.append(run.megabytes)
        cost = f"{seconds / 60:.3g} | {run.megabytes:.0f} | {seconds / run.seconds:.1f}"
        print(f"| {cost} | {talkers} | {whole:.2f} | {piecewise:.2f} |", flush=True)
    print(f"\nMemory of the long recording over the short: {memory[1] / memory[0]:.2f}")


if __name__ == "__main__":
    main()
