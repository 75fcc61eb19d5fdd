"""Choose what a report plays: all of a short recording, or the most telling stretches of a long one."""

import io
from dataclasses import dataclass

import numpy as np
import soundfile

from binsep.audio.resampling import resample
from binsep.results import Block

MOST_SECONDS = 60
MOST_TRACK_SECONDS = 300  # over all tracks, so that many talkers make no larger a page than three
PARTS = 3
FADE_SECONDS = 0.01
PLAYBACK_RATES = (16_000, 24_000, 32_000)  # MP3 holds these
PEAK = 0.85


@dataclass(frozen=True)
class Excerpt:
    """`(tracks, samples, 2)` of the mixture, each source and the residual, from `start` seconds on."""

    start: float
    tracks: np.ndarray


class Excerpts:
    """Keeps each talker's loudest stretch, and the one with the most talk in each third of the recording.

    Attributes:
        rate: Sample rate of the excerpts in Hz.
        whole: Whether the recording is short enough to be kept whole.
    """

    def __init__(self, rate: int, length: int, sources: int) -> None:
        budget = round(rate * min(MOST_SECONDS, MOST_TRACK_SECONDS // (sources + 2)))
        self.rate = next((each for each in PLAYBACK_RATES if each >= rate), PLAYBACK_RATES[-1])
        self.whole = length <= budget
        self._input_rate, self._length = rate, length
        self._stretch = np.zeros(
            (sources + 2, length if self.whole else budget // (sources + PARTS), 2), "f4"
        )
        self._scores = np.full(sources + PARTS, -1.0)
        self._best: dict[int, Excerpt] = {}

    def add(self, block: Block) -> None:
        """Take the next block."""
        size, position, end = self._stretch.shape[1], block.start, block.start + len(block.mixture)
        while position < end:
            start = position - position % size
            stop = min(start + size, end)
            taken = slice(position - block.start, stop - block.start)
            self._stretch[0, position - start : stop - start] = block.mixture[taken]
            self._stretch[1:-1, position - start : stop - start] = block.sources[:, taken]
            if stop in (start + size, self._length):
                self._consider(start, self._stretch[:, : stop - start])
            position = stop
        if end == self._length:
            self._stretch = self._stretch[:, :1].copy()  # frees the buffer before the page is drawn

    def chosen(self) -> list[Excerpt]:
        """Return the excerpts in order of time."""
        by_start = {excerpt.start: excerpt for excerpt in self._best.values()}
        return [by_start[start] for start in sorted(by_start)]

    def joined(self) -> np.ndarray:
        """Return `(tracks, samples, 2)` of the excerpts, end to end."""
        return np.concatenate([excerpt.tracks for excerpt in self.chosen()], axis=1)

    def _consider(self, start: int, tracks: np.ndarray) -> None:
        sources = tracks[1:-1]
        loudness = np.sqrt(np.einsum("snc,snc->s", sources, sources, dtype=float))
        # A sum of amplitudes is greatest where several talk at once.
        scores = {**dict(enumerate(loudness)), len(sources) + PARTS * start // self._length: loudness.sum()}
        won = [slot for slot, score in scores.items() if score > self._scores[slot]]
        if won:
            tracks[-1] = tracks[0] - sources.sum(axis=0)
            excerpt = Excerpt(start / self._input_rate, self._for_playback(tracks))
            for slot in won:
                self._scores[slot], self._best[slot] = scores[slot], excerpt

    def _for_playback(self, tracks: np.ndarray) -> np.ndarray:
        tracks = np.array([resample(track - track.mean(0), self._input_rate, self.rate) for track in tracks])
        steps = np.arange(tracks.shape[1])
        tracks *= np.minimum(np.minimum(steps, steps[::-1]) / (FADE_SECONDS * self.rate), 1)[:, None]
        return tracks


def encode(tracks: np.ndarray, rate: int) -> list[bytes]:
    """Return each of `(tracks, samples, 2)` as MP3, which every browser plays, with one gain for all."""
    gain = PEAK / (float(max(tracks.max(), -tracks.min())) or 1)
    files = [io.BytesIO() for _ in tracks]
    for file, track in zip(files, tracks, strict=True):
        # A constant bit rate makes seeking exact. This level is 64 to 96 kbit/s.
        level = 0.78 if rate >= 32_000 else 0.62
        soundfile.write(
            file, track * gain, rate, format="MP3", bitrate_mode="CONSTANT", compression_level=level
        )
    return [file.getvalue() for file in files]
