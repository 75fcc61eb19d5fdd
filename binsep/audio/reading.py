"""Read sound of any format, from a file, a pipe or standard input."""

import math
import os
import shutil
import stat
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from binsep.audio.decoders import decoder_for
from binsep.audio.decoders.base import Decoder
from binsep.audio.decoders.sound_tracks import TrackChoice, tracks_in_words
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
    for warning in filter(None, (track_notice(decoder), decoder.warning(len(samples)))):
        warnings.warn(f"{name_of(path)}: {warning}", BinsepWarning, stacklevel=2)
    return samples, decoder.rate


class Measured(NamedTuple):
    """A decoder, its number of samples, and what is wrong with them."""

    decoder: Decoder
    length: int
    warning: str | None


def measure(decoder: Decoder, channels: list[int], seconds: float = math.inf) -> Measured:
    """Find how long a file is, decoding it if need be, but not much further than `seconds`."""
    length = decoder.length
    if length is None:
        length = 0
        with closing(decoder.blocks_of(channels)) as blocks:
            for block in blocks:
                length += len(block)
                if length > MAX_HOURS * 3600 * decoder.rate:
                    raise InputError(f"it is longer than the limit of {MAX_HOURS} hours")
                if length > seconds * decoder.rate:
                    return Measured(decoder, length, decoder.warning(None))
    return Measured(decoder, length, decoder.warning(length))


def track_notice(decoder: Decoder) -> str | None:
    """Return what a user who chose no sound track should know about those that were not read."""
    if not decoder.passed_over:
        return None
    others = ", ".join(map(str, decoder.passed_over))
    return f"has several sound tracks; read {tracks_in_words(decoder.tracks)}, not {others}"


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
def open_audio(path: str | os.PathLike[str], tracks: TrackChoice = None) -> Iterator[Decoder]:
    """Open a file, a pipe, or standard input as `-`. A pipe is kept in a temporary file meanwhile."""
    with ExitStack() as stack:
        with naming(name_of(path)):
            decoder = decoder_for(_as_regular_file(path, stack), tracks)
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
