"""Find the channels in what a user brings: one file, or the files of one take."""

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
from binsep.audio.decoders import Decoder, TrackChoice
from binsep.audio.decoders.base import Track
from binsep.audio.decoders.tracks import tracks_in_words
from binsep.audio.durations import in_words
from binsep.audio.ranges import RangeReader
from binsep.audio.reading import Measured, measure, name_of, naming, open_audio, track_notice
from binsep.audio.recorders import Alignment, aligned_blocks
from binsep.audio.recorders.joining import coverage, find_alignments
from binsep.audio.recorders.pieces import Mono
from binsep.audio.repeats import find_repeats
from binsep.audio.slate import Slate
from binsep.errors import InputError
from binsep.results import Progress
from binsep.support.limits import MAX_RATE, MIN_RATE, MIN_SECONDS

Paths = Sequence[str | os.PathLike[str]]


@dataclass(frozen=True)
class Selection:
    """What to take from the input.

    Attributes:
        channels: The channels to take, counted from 1, if not all.
        tracks: The sound tracks to take, counted from 1, if not all that repeat no others.
        start: Seconds to pass over.
        seconds: The most to take.
        align: Whether the files may be from several recorders.
        needs_pair: Whether the method takes no more than two channels.
    """

    channels: Sequence[int] | None = None
    tracks: Sequence[int] | None = None
    start: float = 0.0
    seconds: float | None = None
    align: bool = True
    needs_pair: bool = False

    @property
    def tracks_to_open(self) -> TrackChoice:
        """All tracks unless some were chosen. A method for two channels gets the default one."""
        return self.tracks or (None if self.needs_pair and self.channels is None else "all")


@dataclass(frozen=True)
class FileRecording:
    """Channels on disk, or an excerpt of them.

    Attributes:
        names: What messages call the file, or the files.
        numbers: What the user calls each channel: its number from 1, counted on from file to file.
        first: The sample of the input at which the excerpt begins.
        files: The regular files that hold them.
        warnings: What the user should know about these files.
        slate: The time of day at the excerpt's beginning, and the take's names.
        track: Which of several sound tracks were read, in words.
        alignments: Of each later file to the first, if they were found to share sound.
        shared: The first sample, and the stop, of the range in which every file has sound.
        is_excerpt: Whether the input holds more than this.
        is_left_and_right: Whether it is two mono files.
    """

    names: list[str]
    numbers: tuple[int, ...]
    rate: int
    first: int
    length: int
    files: list[Path]
    warnings: list[str]
    slate: Slate
    track: str | None
    alignments: list[Alignment | None]
    shared: tuple[int, int]
    is_excerpt: bool
    is_left_and_right: bool
    _readers: list[RangeReader]
    _spare_readers: list[RangeReader]

    @property
    def name(self) -> str:
        """What messages call the recording."""
        return recording_name(self.names)

    @property
    def subject(self) -> str:
        """What errors blame: an excerpt may be silent, say, when its recording is not."""
        return self.name + f": in the excerpt from {in_words(self.start, self.rate)}" * self.is_excerpt

    @property
    def start(self) -> float:
        """The second of the input at which the excerpt begins."""
        return self.first / self.rate

    @property
    def channels(self) -> int:
        """How many were taken."""
        return len(self.numbers)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, channels)` float64. Reading forwards is fast, and ranges may overlap."""
        return self._read(self._readers, start, stop)

    def read_aside(self, start: int, stop: int) -> np.ndarray:
        """Return what `read` would, without disturbing its progress."""
        return self._read(self._spare_readers, start, stop)

    def _read(self, readers: list[RangeReader], start: int, stop: int) -> np.ndarray:
        parts = [one.read(self.first + start, self.first + min(stop, self.length)) for one in readers]
        return parts[0] if len(parts) == 1 else np.hstack(parts).take(np.subtract(self.numbers, 1), axis=1)


def recording_name(paths: Paths) -> str:
    """Return what messages call a recording."""
    return " + ".join(map(name_of, paths))


def check_channels(channels: Sequence[int]) -> None:
    """Refuse what is no choice of channels, counted from 1."""
    try:
        numbers = list(map(operator.index, channels))
    except TypeError:
        numbers = []
    if len(numbers) < 2:
        raise InputError(f"channels must be two whole numbers or more, such as 3,4, not {channels!r}")
    if min(numbers) < 1 or len(set(numbers)) < len(numbers):
        listed = ",".join(map(str, numbers))
        raise InputError(f"channels must be different numbers, counted from 1, not {listed}")


@contextmanager
def open_recording(paths: Paths, selection: Selection, progress: Progress) -> Iterator[FileRecording]:
    """Open one file, or several files' channels side by side on the timeline of the first."""
    names = list(map(name_of, paths))
    end = math.inf if selection.seconds is None else selection.start + selection.seconds
    with ExitStack() as stack:
        decoders = [stack.enter_context(open_audio(path, selection.tracks_to_open)) for path in paths]
        with naming(recording_name(names)):
            numbers = _chosen(decoders, selection)
            columns = [[n - 1 for n in numbers]] if len(paths) == 1 else list(map(_every_column, decoders))
            for decoder in decoders:  # before the whole file is decoded to count its samples
                if not MIN_RATE <= decoder.rate <= MAX_RATE:
                    raise InputError(
                        f"the sample rate must be {MIN_RATE} to {MAX_RATE} Hz, not {decoder.rate}"
                    )
            reach = end if len(paths) == 1 else math.inf
            files = [measure(decoder, own, reach) for decoder, own in zip(decoders, columns, strict=True)]
            is_free = selection.tracks_to_open == "all" and selection.channels is None
            repeats = [_repeats(file) if is_free else {} for file in files]
            owners = [
                (i, t) for i, each in enumerate(decoders) for t in each.tracks for _ in range(t.channels)
            ]
            numbers = tuple(n for n in numbers if owners[n - 1][1] not in repeats[owners[n - 1][0]])
            columns[0] = [n - 1 for n in numbers] if len(paths) == 1 else columns[0]
            taken = [track for track in decoders[0].tracks if track not in repeats[0]]
            warnings = list(_warnings(names, files, repeats, is_track_chosen=selection.tracks is not None))
            decoder, length = files[0].decoder, files[0].length
            first, stop = _excerpt(selection, decoder.rate, length)
            alignments, shared, notices = _join(files, names, (first, stop), selection.align, progress)
            slate = decoder.slate().later(Fraction(first, decoder.rate))

        def readers() -> list[RangeReader]:
            later = zip(files[1:], alignments, strict=True)
            made = [_reader(files[0], columns[0]), *(_aligned_reader(files[0], *each) for each in later)]
            return [stack.enter_context(closing(reader)) for reader in made]

        yield FileRecording(
            names,
            numbers,
            decoder.rate,
            first,
            stop - first,
            [file.decoder.path for file in files],
            warnings + notices,
            slate,
            tracks_in_words(taken) if len(decoder.tracks + decoder.passed_over) > 1 else None,
            alignments,
            (shared[0] - first, shared[1] - first),
            stop - first < length,
            _are_left_and_right(decoders),
            readers(),
            readers(),
        )


def _chosen(decoders: list[Decoder], selection: Selection) -> tuple[int, ...]:
    """Return the numbers of the channels to take."""
    count, first = sum(decoder.channels for decoder in decoders), decoders[0]
    subject = f"its sound in {tracks_in_words(first.tracks)}" if first.passed_over else "the file"
    subject = subject if len(decoders) == 1 else "the recording"
    if count == 1:
        advice = "if left and right are in two mono files, give both; for more, add --one-recording"
        raise InputError(
            f"{subject} is mono, and separation needs two channels; "
            + ("give --track several, such as 1,2" if first.passed_over else advice)
        )
    if selection.channels is not None and _are_left_and_right(decoders):
        raise InputError("channels cannot be chosen from two mono files; give them as left, then right")
    numbers = tuple(range(1, count + 1) if selection.channels is None else map(int, selection.channels))
    if max(numbers) > count:
        raise InputError(f"there is no channel {max(numbers)}: {subject} has {count} channels")
    if selection.needs_pair and len(numbers) > 2:
        raise InputError(
            f"{subject} has {count} channels; choose a pair, for example with --channels 1,2: "
            "only auto takes more"
        )
    return numbers


def _are_left_and_right(decoders: list[Decoder]) -> bool:
    return [decoder.channels for decoder in decoders] == [1, 1]


def _repeats(file: Measured) -> dict[Track, list[Track]]:
    if len(file.decoder.tracks) == 1:
        return {}
    with closing(_reader(file, _every_column(file.decoder))) as reader:
        return find_repeats(reader, file.decoder.rate, file.decoder.tracks)


def _warnings(
    names: list[str], files: list[Measured], repeats: list[dict[Track, list[Track]]], *, is_track_chosen: bool
) -> Iterator[str]:
    for name, file, left_out in zip(names, files, repeats, strict=True):
        if not is_track_chosen and (notice := track_notice(file.decoder)):
            yield f"{name}: {notice}; --track chooses another"
        for track, parts in left_out.items():
            cause = (
                "repeats " + " and ".join(f"track {part.number}" for part in parts) if parts else "is silent"
            )
            yield f"{name}: track {track} {cause}, so it was left out"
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


def _join(
    files: list[Measured], names: list[str], excerpt: tuple[int, int], align: bool, progress: Progress
) -> tuple[list[Alignment | None], tuple[int, int], list[str]]:
    """Return each later file's alignment, the range of samples in which all have sound, and the warnings."""
    rate, warnings = files[0].decoder.rate, list[str]()
    alignments: list[Alignment | None] = [None] * (len(files) - 1)
    with ExitStack() as stack:
        monos = [Mono(_reader(file, _every_column(file.decoder)), file.decoder.rate) for file in files]
        for mono in monos:
            stack.callback(mono.reader.close)
        if align:
            alignments, warnings = find_alignments(monos, names, partial(progress, "aligning"))
            _check_one_take(files, names, alignments)
    shared, wanted = (0, files[0].length), excerpt
    for mono, name, alignment in zip(monos[1:], names[1:], alignments, strict=True):
        start, stop = (alignment or Alignment()).extent(mono.seconds)
        own = round(start * rate), round(stop * rate)
        _check_overlap(wanted, own, rate, name, "both files" if len(files) == 2 else "all files")
        shared, wanted = ((max(one[0], own[0]), min(one[1], own[1])) for one in (shared, wanted))
        warnings += coverage(monos[0], names[0], name, start, stop)
    return alignments, shared, warnings


def _check_one_take(files: list[Measured], names: list[str], alignments: list[Alignment | None]) -> None:
    """Refuse what is more likely a batch: a file that is a recording by itself, and has nothing in common."""
    for file, name, alignment in zip(files[1:], names[1:], alignments, strict=True):
        if alignment is None and min(file.decoder.channels, files[0].decoder.channels) > 1:
            raise InputError(
                f"{names[0]} and {name} share no sound, so they seem to be two recordings: separate each "
                "by itself, or take them as they are with --no-align"
            )


def _check_overlap(excerpt: tuple[int, int], own: tuple[int, int], rate: int, name: str, files: str) -> None:
    """Refuse a range of samples, long enough in itself, in which a later recorder was not running."""
    shared = min(excerpt[1], own[1]) - max(excerpt[0], own[0])
    if shared < fewest_samples(rate) <= excerpt[1] - excerpt[0]:
        covered, wanted = (
            " to ".join(in_words(max(0, edge) / rate, rate) for edge in edges) for edges in (own, excerpt)
        )
        raise InputError(
            f"{name} runs only from {covered}, and separation needs {MIN_SECONDS} s of {files} "
            f"in the part from {wanted}"
        )


def _every_column(decoder: Decoder) -> list[int]:
    return [*range(decoder.channels)]


def _reader(file: Measured, columns: list[int]) -> RangeReader:
    return RangeReader(partial(file.decoder.blocks_of, columns), file.length, len(columns))


def _aligned_reader(first: Measured, file: Measured, alignment: Alignment | None) -> RangeReader:
    decoder, shape = file.decoder, (first.decoder.rate, first.length, file.decoder.channels)
    return RangeReader(
        lambda: aligned_blocks(decoder.blocks(), decoder.rate, alignment or Alignment(), *shape),
        first.length,
        decoder.channels,
    )
