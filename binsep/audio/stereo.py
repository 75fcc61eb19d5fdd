"""Find the left and right channel in what a user brings: one file, or two mono files."""

import math
import operator
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

from binsep.audio.checks import fewest_samples
from binsep.audio.decoders import Decoder
from binsep.audio.durations import in_words
from binsep.audio.ranges import RangeReader
from binsep.audio.reading import Measured, measure, name_of, naming, open_audio, track_notice
from binsep.audio.recorders import Alignment, aligned_blocks, find_alignment
from binsep.audio.recorders.pieces import Mono
from binsep.audio.slate import Slate
from binsep.errors import InputError
from binsep.results import Progress
from binsep.support.limits import MAX_RATE, MIN_RATE, MIN_SECONDS

Paths = Sequence[str | os.PathLike[str]]


@dataclass(frozen=True)
class Selection:
    """What to take from the input.

    Attributes:
        channels: The left and right channel, counted from 1.
        track: The sound track, counted from 1.
        start: Seconds to pass over.
        seconds: The most to take.
        align: Whether two mono files may be from two recorders.
    """

    channels: tuple[int, int] | None = None
    track: int | None = None
    start: float = 0.0
    seconds: float | None = None
    align: bool = True


@dataclass(frozen=True)
class StereoRecording:
    """Two channels on disk, or an excerpt of them.

    Attributes:
        names: What messages call the file, or the two files.
        first: The sample of the input at which the excerpt begins.
        files: The regular files that hold them.
        warnings: What the user should know about these files.
        slate: The time of day at the excerpt's beginning, and the take's names.
        track: Which of several sound tracks was read, in words.
        alignment: Of the second file to the first, if they were found to share sound.
        paired: The first sample, and the stop, of the range in which the second file has sound.
        is_excerpt: Whether the input holds more than this.
    """

    names: list[str]
    rate: int
    first: int
    length: int
    files: list[Path]
    warnings: list[str]
    slate: Slate
    track: str | None
    alignment: Alignment | None
    paired: tuple[int, int]
    is_excerpt: bool
    _readers: list[RangeReader]
    _first_file: RangeReader

    @property
    def name(self) -> str:
        """What messages call the recording."""
        return recording_name(self.names)

    @property
    def subject(self) -> str:
        """What errors blame: an excerpt may be silent, say, when its recording is not."""
        return self.name + f": in the excerpt from {in_words(self.start, self.rate)}" * self.is_excerpt

    @property
    def channels(self) -> int:
        """How many `read` returns."""
        return 2

    @property
    def start(self) -> float:
        """The second of the input at which the excerpt begins."""
        return self.first / self.rate

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, 2)` float64. Reading forwards is fast, and ranges may overlap."""
        parts = [one.read(self.first + start, self.first + min(stop, self.length)) for one in self._readers]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def read_first_file(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, 1)` of the first of two files, without disturbing `read`'s progress."""
        return self._first_file.read(self.first + start, self.first + stop)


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
def open_stereo(paths: Paths, selection: Selection, progress: Progress) -> Iterator[StereoRecording]:
    """Open one file, or two mono files as left and right on the timeline of the first."""
    names, channels = list(map(name_of, paths)), selection.channels
    end = math.inf if selection.seconds is None else selection.start + selection.seconds
    with ExitStack() as stack:
        decoders = [stack.enter_context(open_audio(path, selection.track)) for path in paths]
        with naming(recording_name(names)):
            columns = _pair_in(decoders[0], channels) if len(paths) == 1 else _one_of_each(decoders, channels)
            for decoder in decoders:  # before the whole file is decoded to count its samples
                if not MIN_RATE <= decoder.rate <= MAX_RATE:
                    raise InputError(
                        f"the sample rate must be {MIN_RATE} to {MAX_RATE} Hz, not {decoder.rate}"
                    )
            files = [measure(decoder, columns, end if len(paths) == 1 else math.inf) for decoder in decoders]
            warnings = list(_warnings(names, files, is_track_chosen=selection.track is not None))
            readers = [stack.enter_context(closing(_reader(file, columns))) for file in files]
            decoder, length, alignment = files[0].decoder, files[0].length, None
            first, stop = _excerpt(selection, decoder.rate, length)
            paired = 0, length
            if len(files) == 2:
                pair = [Mono(reader, file.decoder.rate) for reader, file in zip(readers, files, strict=True)]
                alignment = _align(pair, names, warnings, progress) if selection.align else None
                extent = (alignment or Alignment()).extent(pair[1].seconds)
                paired = round(extent[0] * decoder.rate), round(extent[1] * decoder.rate)
                _check_overlap((first, stop), paired, decoder.rate, names[1])
                warnings += _coverage(pair[0], names, *extent)
                readers[1].close()
                readers[1] = stack.enter_context(closing(_aligned_reader(files, alignment or Alignment())))
            slate = decoder.slate().later(Fraction(first, decoder.rate))
        on_disk = [file.decoder.path for file in files]
        yield StereoRecording(
            names,
            decoder.rate,
            first,
            stop - first,
            on_disk,
            warnings,
            slate,
            decoder.track,
            alignment,
            (paired[0] - first, paired[1] - first),
            stop - first < length,
            readers,
            stack.enter_context(closing(_reader(files[0], columns))),
        )


def _pair_in(decoder: Decoder, channels: tuple[int, int] | None) -> list[int]:
    subject = "the file" if not decoder.passed_over else f"its sound in {decoder.track}"
    if decoder.channels == 1:
        advice = "if left and right are in two mono files, give both"
        raise InputError(
            f"{subject} is mono, and separation needs two channels; "
            + ("mono tracks are paired with --channels, not --track" if decoder.passed_over else advice)
        )
    if channels is None:
        if decoder.channels > 2:
            raise InputError(
                f"{subject} has {decoder.channels} channels; choose a pair, for example with --channels 1,2"
            )
        return [0, 1]
    if max(channels) > decoder.channels:
        raise InputError(f"there is no channel {max(channels)}: {subject} has {decoder.channels} channels")
    return [channel - 1 for channel in channels]


def _one_of_each(decoders: list[Decoder], channels: tuple[int, int] | None) -> list[int]:
    if [decoder.channels for decoder in decoders] != [1, 1]:
        raise InputError("left and right must be two mono files")
    if channels is not None:
        raise InputError("channels cannot be chosen from two mono files; give them as left, then right")
    return [0]


def _warnings(names: list[str], files: list[Measured], *, is_track_chosen: bool) -> Iterator[str]:
    for name, file in zip(names, files, strict=True):
        if not is_track_chosen and (notice := track_notice(file.decoder)):
            yield f"{name}: {notice}; --track chooses another"
        if file.warning:
            yield f"{name}: {file.warning}"


def _excerpt(selection: Selection, rate: int, length: int) -> tuple[int, int]:
    first = round(min(selection.start * rate, length))
    if selection.start and length - first < fewest_samples(rate):
        ending, start = f"it ends at {in_words(length / rate, rate)}", in_words(selection.start, rate)
        if first == length:
            raise InputError(f"{ending}, so nothing starts at {start}")
        left = in_words((length - first) / rate, rate)
        raise InputError(f"{ending}, which leaves {left} after {start}, and separation needs {MIN_SECONDS} s")
    wanted = math.inf if selection.seconds is None else selection.seconds * rate
    return first, first + round(min(wanted, length - first))


def _check_overlap(excerpt: tuple[int, int], paired: tuple[int, int], rate: int, second_name: str) -> None:
    """Refuse a range of samples, long enough in itself, in which the second recorder was not running."""
    shared = min(excerpt[1], paired[1]) - max(excerpt[0], paired[0])
    if shared < fewest_samples(rate) <= excerpt[1] - excerpt[0]:
        covered, wanted = (
            " to ".join(in_words(max(0, edge) / rate, rate) for edge in edges) for edges in (paired, excerpt)
        )
        raise InputError(
            f"{second_name} runs only from {covered}, and separation needs {MIN_SECONDS} s of both files "
            f"in the part from {wanted}"
        )


def _reader(file: Measured, columns: list[int]) -> RangeReader:
    return RangeReader(partial(file.decoder.blocks_of, columns), file.length, len(columns))


def _aligned_reader(files: list[Measured], alignment: Alignment) -> RangeReader:
    first, second = files
    timeline = first.decoder.rate, first.length
    return RangeReader(
        lambda: aligned_blocks(second.decoder.blocks(), second.decoder.rate, alignment, *timeline),
        first.length,
        1,
    )


def _align(pair: list[Mono], names: list[str], warnings: list[str], progress: Progress) -> Alignment | None:
    alignment, doubt = find_alignment(pair[0], pair[1], partial(progress, "aligning"))
    if alignment is None:
        warnings.append(f"{recording_name(names)}: the files share no sound, so they were left unshifted")
    elif alignment:
        warnings.append(f"{names[1]}: {alignment}, so it was moved onto the timeline of {names[0]}")
    if doubt:
        warnings.append(f"{recording_name(names)}: {doubt}")
    return alignment


def _coverage(first: Mono, names: list[str], start: float, stop: float) -> Iterator[str]:
    """Yield what the second file lacks of the first one's timeline, and what it has beyond it."""
    beyond = {"first": -start, "last": stop - first.seconds}

    def ends(sign: int) -> str:
        return " and ".join(
            f"{end} {in_words(round(sign * extra * first.rate) / first.rate, first.rate)}"
            for end, extra in beyond.items()
            if sign * extra > 0.5 / first.rate
        )

    if dropped := ends(1):
        yield f"{names[1]}: dropped its {dropped}, outside the timeline of {names[0]}"
    if lacking := ends(-1):
        yield f"{names[1]}: has no sound for the {lacking} of {names[0]}"
