"""Cut a recording into overlapping chunks, and cross-fade their results."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from binsep.audio.stft import Framing
from binsep.results import Block

CHUNK_SECONDS = 16.0  # long enough to fit the WPE filters, and short enough to follow a talker who moves
CONTEXT_FRAMES = 48  # read beyond each end, so that WPE can predict the first frames' reverberation
FADE_FRAMES = 16


class Recording(Protocol):
    """Channels that can be read in parts. A pass reads ranges that overlap, but never go back."""

    @property
    def rate(self) -> int:
        """Samples a second."""

    @property
    def length(self) -> int:
        """Samples in all."""

    @property
    def channels(self) -> int:
        """How many there are."""

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, channels)` floats."""


@dataclass(frozen=True)
class ArrayRecording:
    """A recording held in memory as `(samples, channels)`."""

    samples: np.ndarray
    rate: int

    @property
    def length(self) -> int:
        """Samples in all."""
        return len(self.samples)

    @property
    def channels(self) -> int:
        """How many there are."""
        return self.samples.shape[1]

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, channels)` floats."""
        return self.samples[start:stop].astype(np.float64)


@dataclass(frozen=True)
class Chunk:
    """Samples `start` to `stop` of a recording, worked on together with those from `first` to `end`."""

    first: int
    start: int
    stop: int
    end: int

    def own_frames(self, hop: int) -> slice:
        """Return the frames from `start` to `stop`, among those from `first` to `end`."""
        return slice(
            (self.start - self.first) // hop,
            None if self.stop == self.end else (self.stop - self.first) // hop,
        )


def plan_chunks(recording: Recording, framing: Framing) -> list[Chunk]:
    """Return near-equal chunks that start on the frame grid. Their number is the same for any framing."""
    length = recording.length
    hops = length // framing.hop
    count = max(1, round(length / recording.rate / CHUNK_SECONDS))
    edges = [hops * index // count * framing.hop for index in range(count)] + [length]
    context = CONTEXT_FRAMES * framing.hop
    return [Chunk(max(0, a - context), a, b, min(length, b + context)) for a, b in pairwise(edges)]


def join(chunks: Iterable[Chunk], wide_blocks: Iterable[Block], framing: Framing) -> Iterator[Block]:
    """Trim each block's context, and cross-fade its start with the previous block's overlap."""
    fade = FADE_FRAMES * framing.hop
    ramp = np.sin(np.pi / 2 * (np.arange(fade) + 0.5) / fade)[:, None] ** 2
    overhang, blocks = None, iter(wide_blocks)

    def cut(chunk: Chunk) -> Block:
        nonlocal overhang
        wide, start, stop = next(blocks), chunk.start - chunk.first, chunk.stop - chunk.first
        sources = wide.sources[:, start:stop]
        if overhang is not None:
            sources[:, :fade] = overhang + ramp * (sources[:, :fade] - overhang)
        overhang = wide.sources[:, stop : stop + fade].copy()
        masks = wide.masks[..., chunk.own_frames(framing.hop)]
        return Block(chunk.start, wide.mixture[start:stop], sources, masks, wide.log_likelihood)

    return map(cut, chunks)  # unlike a generator, `map` holds no block while the next is made
