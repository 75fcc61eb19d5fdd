"""Read sound of any format and length, whole or a range at a time."""

import os
import shutil
import stat
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from binsep.audio.decoders import Decoder, decoder_for
from binsep.errors import BinsepWarning, InputError, MissingExtraError

MAX_HOURS = 96
STANDARD_INPUT = "-"


def read_audio(path: str | os.PathLike[str]) -> tuple[np.ndarray, int]:
    """Return a whole file as `(samples, channels)` float64, and its rate in Hz.

    A file that is cut off, or whose header was never finished, is read as far as it goes, with a
    `BinsepWarning`. One that cannot be read raises a `BinsepError` that names it.
    """
    with open_audio(path) as decoder, naming(name_of(path)):
        samples = np.concatenate([np.empty((0, decoder.channels)), *decoder.blocks()])
    if warning := decoder.warning(len(samples)):
        warnings.warn(f"{name_of(path)}: {warning}", BinsepWarning, stacklevel=2)
    return samples, decoder.rate


def name_of(path: str | os.PathLike[str]) -> str:
    """Return what messages call an input."""
    return "standard input" if os.fspath(path) == STANDARD_INPUT else os.fspath(path)


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put an input's name before the errors that it causes."""
    try:
        yield
    except MissingExtraError as error:
        raise MissingExtraError(f"{name}: {error}") from error
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from error


@contextmanager
def open_audio(path: str | os.PathLike[str]) -> Iterator[Decoder]:
    """Open a file, a pipe, or standard input as `-`. A pipe is kept in a temporary file meanwhile."""
    with ExitStack() as stack:
        with naming(name_of(path)):
            decoder = decoder_for(_as_regular_file(path, stack))
            hours = (decoder.claimed or decoder.length or 0) / decoder.rate / 3600
            if hours > MAX_HOURS:
                raise InputError(f"its header claims {hours:,.0f} hours of sound; the limit is {MAX_HOURS}")
        yield decoder


def _as_regular_file(path: str | os.PathLike[str], stack: ExitStack) -> Path:
    if os.fspath(path) == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("no sound is piped in")
        pipe = sys.stdin.buffer
    else:
        mode = Path(path).stat().st_mode
        if stat.S_ISREG(mode):
            return Path(path)
        if not stat.S_ISFIFO(mode):
            raise InputError(f"not audio: it is a {'folder' if stat.S_ISDIR(mode) else 'device'}")
        pipe = stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="binsep-"))) / "input"
    with copy.open("wb") as file:
        shutil.copyfileobj(pipe, file)
    return copy


class RangeReader:
    """Ranges of a file's samples, in flat memory. Going back before the last range decodes from the start.

    Seeking is avoided, because lossy and damaged files do not return to the same samples.
    """

    def __init__(self, decoder: Decoder, channels: list[int]) -> None:
        self._decoder, self._channels = decoder, channels
        self.length = self._count() if decoder.length is None else decoder.length
        self._rewind()

    def _count(self) -> int:
        with closing(self._decoder.blocks()) as blocks:
            return sum(map(len, blocks))

    def _rewind(self) -> None:
        self._blocks = self._decoder.blocks()
        self._held = np.empty((0, len(self._channels)))
        self._held_start = 0

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, channels)` float64, or fewer samples if the file ends first."""
        stop = min(stop, self.length)
        if start < self._held_start:
            self.close()
            self._rewind()
        pieces, end = [self._held], self._held_start + len(self._held)
        while end < stop:
            block = next(self._blocks, None)
            if block is None:
                raise InputError("the file became shorter or unreadable while it was being read")
            if end <= start:
                pieces, self._held_start = [], end
            pieces.append(block[:, self._channels])
            end += len(block)
        unwanted = min(start, end) - self._held_start
        self._held = (pieces[0] if len(pieces) == 1 else np.concatenate(pieces))[unwanted:]
        self._held_start += unwanted
        return self._held[: max(0, stop - start)].copy(order="C")

    def close(self) -> None:
        """Close the file."""
        self._blocks.close()
