"""What all decoders have in common."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from pathlib import Path

import numpy as np

Blocks = Generator[np.ndarray, None, None]
CUT_OFF = "the file is cut off or damaged"
UNFINISHED = "the file's header was never finished"

_BLOCK_VALUES = 2**17
_SLACK_SECONDS = 0.2  # lossy codecs pad both ends, and containers round their durations


class Decoder(ABC):
    """A file's sound, which can be decoded from its start any number of times.

    Attributes:
        rate: Sample rate in Hz.
        channels: Number of channels.
        claimed: Number of samples according to the header, if it says.
        length: True number of samples, if that is known without decoding.
        fault: What is wrong with the file, as far as it has been read.
    """

    def __init__(self, path: Path, rate: int, channels: int) -> None:
        self.path = path
        self.rate = rate
        self.channels = channels
        self.claimed: int | None = None
        self.length: int | None = None
        self.fault: str | None = None

    @property
    def block_size(self) -> int:
        """Samples to decode at a time."""
        return max(1, _BLOCK_VALUES // self.channels)

    @abstractmethod
    def blocks(self) -> Blocks:
        """Yield `(samples, channels)` float64, where full scale is 1, as far as the file goes."""

    def warning(self, length: int) -> str | None:
        """Return what the user should know about a file that decoded to `length` samples."""
        read = f"read as far as it goes, {length / self.rate:.2f} s"
        if self.claimed is not None and self.claimed - length > _SLACK_SECONDS * self.rate:
            return f"{CUT_OFF}; {read} of {self.claimed / self.rate:.2f} s"
        return self.fault and f"{self.fault}; {read}"
