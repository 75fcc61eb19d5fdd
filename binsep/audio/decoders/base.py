"""What all decoders have in common."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from binsep.audio.take_info import TakeInfo

Blocks = Generator[np.ndarray, None, None]
CUT_OFF = "the file is cut off or damaged"
UNFINISHED = "the file's header was never finished"
PLAUSIBLE_RATES = range(1000, 1_000_000)  # beyond them a header is damaged, and resampling would run away

_BLOCK_VALUES = 2**17
_LOSSES_NAMED = 5


class Track(NamedTuple):
    """A sound track: its `number` among them, counted from 1, and the index of its `stream` in the file."""

    number: int
    stream: int
    rate: int
    channels: int
    is_default: bool
    is_lossy: bool
    label: str

    def __str__(self) -> str:
        return f"{self.number} ({self.label})"


class Losses:
    """What could not be read, or not put at its time. The first few are named, and the rest counted."""

    def __init__(self) -> None:
        self._named: list[str] = []
        self._others = 0

    def add(self, description: str) -> None:
        """Note one more."""
        if description in self._named:
            return
        if len(self._named) < _LOSSES_NAMED:
            self._named.append(description)
        else:
            self._others += 1

    def described(self) -> list[str]:
        """Return them as phrases."""
        return self._named + [f"and {self._others} more such places"] * bool(self._others)


class Decoder(ABC):
    """A file's sound, which can be decoded from its start any number of times.

    Attributes:
        rate: Sample rate in Hz.
        channels: Number of channels.
        claimed: Number of samples according to the header, if it says.
        slack: Seconds by which a whole file may fall short of `claimed`.
        length: True number of samples, if that is known without decoding.
        fault: What is wrong with the file's end, as far as it has been read.
        losses: What is wrong before the end, as far as it has been read.
        tracks: The sound tracks that the channels belong to, in order.
        passed_over: The file's other sound tracks.
        starts_midway: Whether the file starts within a frame, which is lost.
    """

    def __init__(self, path: Path, rate: int, channels: int, tracks: list[Track]) -> None:
        self.path = path
        self.rate = rate
        self.channels = channels
        self.claimed: int | None = None
        self.slack = 0.2  # lossy codecs pad both ends, and containers round their durations
        self.length: int | None = None
        self.fault: str | None = None
        self.losses = Losses()
        self.tracks = tracks
        self.passed_over: list[Track] = []
        self.starts_midway = False

    @property
    def block_size(self) -> int:
        """Samples to decode at a time."""
        return max(1, _BLOCK_VALUES // self.channels)

    @abstractmethod
    def blocks(self) -> Blocks:
        """Yield `(samples, channels)` float64, where full scale is 1, as far as the file goes."""

    def blocks_of(self, channels: list[int]) -> Blocks:
        """Yield the blocks with only these channels, counted from 0."""
        with closing(self.blocks()) as blocks:
            if channels == list(range(self.channels)):
                yield from blocks
            else:
                yield from (block[:, channels] for block in blocks)

    @abstractmethod
    def take_info(self) -> TakeInfo:
        """Return the time of day of the first sample, and what the recorder called the take."""

    def warning(self, length: int | None) -> str | None:
        """Return what the user should know about a file that decoded to `length` samples.

        With None, the file was not read to its end.
        """
        start = "it starts within a frame, which is missing before 0.00 s" if self.starts_midway else None
        ending = None if length is None else self._ending(length)
        return "; ".join(filter(None, [start, *self.losses.described(), ending])) or None

    def _ending(self, length: int) -> str | None:
        seconds = length / self.rate
        if self.claimed is not None and self.claimed - length > self.slack * self.rate:
            missing = f"{seconds:.2f} to {self.claimed / self.rate:.2f} s are missing"
            return f"{CUT_OFF}; read as far as it goes, and {missing}"
        return self.fault and f"{self.fault}; read as far as it goes, {seconds:.2f} s"
