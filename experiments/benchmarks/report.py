"""Size, memory and CPU time of a report by length: `python -m experiments.benchmarks.report`."""

import time
import tracemalloc

import numpy as np

from binsep.audio.resampling import resample
from binsep.audio.stft import Framing
from binsep.report.page import ReportBuilder
from binsep.results import Block, Talkers
from binsep.scenes import mix, paper_room
from data_scripts.corpus import Corpus

RATE = 48_000
BLOCK_SECONDS = 10


def true_separation() -> tuple[np.ndarray, np.ndarray]:
    """Return one block's images and ratio masks, so that only the report is measured."""
    voices = Corpus.simulated().utterances(2, BLOCK_SECONDS).signals
    images = mix(resample(voices.T, Corpus.rate, RATE).T, paper_room("A", rate=RATE), [-40, 35]).images
    powers = np.abs(Framing.for_rate(RATE).analyse(images[..., 0])) ** 2 + 1e-12
    return images, (powers / powers.sum(axis=0)).astype(np.float32)


def build(images: np.ndarray, masks: np.ndarray, count: int) -> str:
    """Return the page for `count` repeats of the block."""
    length, mixture = images.shape[1], images.sum(axis=0)
    talkers = Talkers(np.array([3.6e-4, -3.2e-4]), np.array([5.0, -5.0]))
    times = np.linspace(0, count * BLOCK_SECONDS, count * masks.shape[2])
    frequencies = Framing.for_rate(RATE).frequencies(RATE)
    report = ReportBuilder("talk.wav", RATE, count * length, talkers, {}, frequencies, times)
    for index in range(count):
        report.add(Block(index * length, mixture, images, masks, np.zeros(0)))
    return report.html()


def main() -> None:
    """Print a line for each length."""
    images, masks = true_separation()
    build(images, masks, 1)  # imports and fonts
    print("minutes  page (MB)  peak allocated (MB)  CPU (s)")
    for minutes in (1, 6, 60):
        count, started = minutes * 60 // BLOCK_SECONDS, time.process_time()
        page = build(images, masks, count)
        seconds = time.process_time() - started
        tracemalloc.start()  # in a run of its own, as tracing is slow
        build(images, masks, count)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{minutes:7} {len(page) / 1e6:10.1f} {peak / 1e6:20.0f} {seconds:8.1f}")


if __name__ == "__main__":
    main()
