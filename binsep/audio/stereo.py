"""Find the left and right channel in what a user brings: one file, or two mono files."""

import operator
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from binsep.audio.decoders import Decoder
from binsep.audio.reading import RangeReader, name_of, naming, open_audio
from binsep.errors import InputError
from binsep.support.limits import MAX_RATE, MIN_RATE

Paths = Sequence[str | os.PathLike[str]]


@dataclass(frozen=True)
class StereoRecording:
    """Two channels on disk.

    Attributes:
        names: What messages call the file, or the two files.
        files: The regular files that hold them.
        warnings: What the user should know about these files.
    """

    names: list[str]
    rate: int
    length: int
    files: list[Path]
    warnings: list[str]
    _readers: list[RangeReader]

    @property
    def name(self) -> str:
        """What messages call the recording."""
        return recording_name(self.names)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, 2)` float64. Reading forwards is fast, and ranges may overlap."""
        parts = [reader.read(start, min(stop, self.length)) for reader in self._readers]
        return parts[0] if len(parts) == 1 else np.hstack(parts)


def recording_name(paths: Paths) -> str:
    """Return what messages call a recording."""
    return " + ".join(map(name_of, paths))


def check_channels(channels: Sequence[int]) -> tuple[int, int]:
    """Return a choice of left and right channel, counted from 1, if it is one."""
    try:
        left, right = map(operator.index, channels)
    except (TypeError, ValueError):
        raise InputError(f"channels must be two whole numbers, such as 3,4, not {channels!r}") from None
    if min(left, right) < 1 or left == right:
        raise InputError(f"channels must be two different numbers, counted from 1, not {left},{right}")
    return left, right


@contextmanager
def open_stereo(paths: Paths, channels: tuple[int, int] | None = None) -> Iterator[StereoRecording]:
    """Open one file, or two mono files as left and right. `channels` picks a pair, counted from 1."""
    with ExitStack() as stack:
        decoders = [stack.enter_context(open_audio(path)) for path in paths]
        with naming(recording_name(paths)):
            columns = _pair_in(decoders[0], channels) if len(paths) == 1 else _one_of_each(decoders, channels)
            rate = decoders[0].rate
            if not MIN_RATE <= rate <= MAX_RATE:  # before the whole file is decoded to count its samples
                raise InputError(f"the sample rate must be {MIN_RATE} to {MAX_RATE} Hz, not {rate}")
            readers = [stack.enter_context(closing(RangeReader(decoder, columns))) for decoder in decoders]
        warnings = [
            f"{name_of(path)}: {warning}"
            for path, decoder, reader in zip(paths, decoders, readers, strict=True)
            if (warning := decoder.warning(reader.length))
        ]
        lengths = [reader.length for reader in readers]
        if len(set(lengths)) > 1:
            warnings.append(
                f"{recording_name(paths)}: the files differ in length ({lengths[0]} and {lengths[1]} "
                "samples); read as far as both go"
            )
        files = [decoder.path for decoder in decoders]
        yield StereoRecording(list(map(name_of, paths)), rate, min(lengths), files, warnings, readers)


def _pair_in(decoder: Decoder, channels: tuple[int, int] | None) -> list[int]:
    if decoder.channels == 1:
        raise InputError(
            "the file is mono, and separation needs two channels; "
            "if left and right are in two mono files, give both"
        )
    if channels is None:
        if decoder.channels > 2:
            raise InputError(
                f"the file has {decoder.channels} channels; choose a pair, for example with --channels 1,2"
            )
        return [0, 1]
    if max(channels) > decoder.channels:
        raise InputError(f"there is no channel {max(channels)}: the file has {decoder.channels} channels")
    return [channel - 1 for channel in channels]


def _one_of_each(decoders: list[Decoder], channels: tuple[int, int] | None) -> list[int]:
    if [decoder.channels for decoder in decoders] != [1, 1]:
        raise InputError("left and right must be two mono files")
    if channels is not None:
        raise InputError("channels cannot be chosen from two mono files; give them as left, then right")
    left, right = decoders
    if left.rate != right.rate:
        raise InputError(f"left and right differ in sample rate ({left.rate} and {right.rate} Hz)")
    return [0]
