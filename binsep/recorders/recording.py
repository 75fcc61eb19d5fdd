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
from binsep.audio.decoders.base import Decoder
from binsep.audio.decoders.sound_tracks import TrackChoice, tracks_in_words
from binsep.audio.ranges import RangeReader
from binsep.audio.reading import Measured, measure, name_of, naming, open_audio, track_notice
from binsep.audio.spans import duration
from binsep.audio.take_info import TakeInfo
from binsep.errors import InputError
from binsep.recorders.alignment.aligning import Alignment, aligned_blocks
from binsep.recorders.alignment.joining import Span, absences, find_alignments, spans_of
from binsep.recorders.alignment.pieces import Mono
from binsep.recorders.screening.repeats import Repeats, find_repeats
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
        first: The sample of the whole recording at which the excerpt begins.
        files: The regular files that hold them.
        warnings: What the user should know about these files.
        take_info: The time of day at the excerpt's beginning, and the take's names.
        track: Which of several sound tracks were read, in words.
        alignments: Of each later file to the first, if they were found to share sound.
        is_excerpt: Whether the input holds more than this.
    """

    names: list[str]
    numbers: tuple[int, ...]
    rate: int
    first: int
    length: int
    files: list[Path]
    warnings: list[str]
    take_info: TakeInfo
    track: str | None
    alignments: list[Alignment | None]
    is_excerpt: bool
    _readers: list[RangeReader]

    @property
    def name(self) -> str:
        """What messages call the recording."""
        return recording_name(self.names)

    @property
    def subject(self) -> str:
        """What errors blame: an excerpt may be silent, say, when its recording is not."""
        return self.name + f": in the excerpt from {duration(self.start, self.rate)}" * self.is_excerpt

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
        parts = [one.read(self.first + start, self.first + min(stop, self.length)) for one in self._readers]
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
    if not numbers:
        raise InputError(f"channels must be whole numbers, such as 3,4, not {channels!r}")
    if min(numbers) < 1 or len(set(numbers)) < len(numbers):
        listed = ",".join(map(str, numbers))
        raise InputError(f"channels must be different numbers, counted from 1, not {listed}")


@contextmanager
def open_recording(paths: Paths, selection: Selection, progress: Progress) -> Iterator[FileRecording]:
    """Open one file, or several files' channels side by side from the earliest start to the latest end.

    A channel is digitally silent where its file is absent. The first file gives the rate and the timecode.
    """
    names = list(map(name_of, paths))
    end = math.inf if selection.seconds is None or len(paths) > 1 else selection.start + selection.seconds
    with ExitStack() as stack:
        decoders = [stack.enter_context(open_audio(path, selection.tracks_to_open)) for path in paths]
        decoder, rate = decoders[0], decoders[0].rate
        with naming(recording_name(names)):
            numbers = _chosen(decoders, selection)
            for each in decoders:  # before the whole file is decoded to count its samples
                if not MIN_RATE <= each.rate <= MAX_RATE:
                    raise InputError(f"the sample rate must be {MIN_RATE} to {MAX_RATE} Hz, not {each.rate}")
            files = [
                measure(each, _every_column(each) if decoders[1:] else [n - 1 for n in numbers], end)
                for each in decoders
            ]
            repeats = [_repeats(file, selection) for file in files]
            homes = _homes(decoders, repeats)
            numbers = tuple(number for number in numbers if number in homes)
            alignments, spans, length, notices = _join(files, names, selection.align, progress)
            first, stop = _excerpt(selection, rate, length)
            _check_two_channels((first, stop), [(names[homes[n]], spans[homes[n]]) for n in numbers], rate)
            take_info, lead = decoder.take_info(), Fraction(spans[0][0], rate)
            take_info = (take_info if take_info.time is None else take_info.later(-lead)).later(
                Fraction(first, rate)
            )

        readers = [_reader(files[0], [number - 1 for number in numbers])]
        if files[1:]:
            placed = zip(files, spans, [None, *alignments], strict=True)
            readers = [_placed_reader(*each, rate, length) for each in placed]
        taken = [track for track in decoder.tracks if track not in repeats[0].tracks]
        yield FileRecording(
            names,
            numbers,
            rate,
            first,
            stop - first,
            [each.path for each in decoders],
            [*_warnings(names, files, repeats, is_track_chosen=selection.tracks is not None), *notices],
            take_info,
            tracks_in_words(taken) if len(decoder.tracks + decoder.passed_over) > 1 else None,
            alignments,
            stop - first < length,
            [stack.enter_context(closing(reader)) for reader in readers],
        )


def _chosen(decoders: list[Decoder], selection: Selection) -> tuple[int, ...]:
    """Return the numbers of the channels to take."""
    count, first = sum(decoder.channels for decoder in decoders), decoders[0]
    subject = f"its sound in {tracks_in_words(first.tracks)}" if first.passed_over else "the file"
    subject = subject if len(decoders) == 1 else "the recording"
    if count == 1 and selection.needs_pair:
        advice = "if left and right are in two mono files, give both; for more, add --one-recording"
        raise InputError(
            f"{subject} is mono, and the published methods need two channels; "
            + ("give --track several, such as 1,2" if first.passed_over else advice)
        )
    if selection.channels is not None and [decoder.channels for decoder in decoders] == [1, 1]:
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


def _repeats(file: Measured, selection: Selection) -> Repeats:
    """Return what a file's sound tracks repeat, unless the user chose the channels."""
    decoder = file.decoder
    if len(decoder.tracks) == 1 or selection.tracks_to_open is None or selection.channels is not None:
        return Repeats({}, [])
    with closing(_reader(file, _every_column(decoder))) as reader:
        return find_repeats(reader, decoder.rate, decoder.tracks, are_chosen=selection.tracks is not None)


def _homes(decoders: list[Decoder], repeats: list[Repeats]) -> dict[int, int]:
    """Return the index of each channel's file, by the channel's number. Repeated channels are left out."""
    owners = [(home, column) for home, each in enumerate(decoders) for column in _every_column(each)]
    return {n: home for n, (home, column) in enumerate(owners, 1) if column not in repeats[home].channels}


def _warnings(
    names: list[str], files: list[Measured], repeats: list[Repeats], *, is_track_chosen: bool
) -> Iterator[str]:
    for name, file, left_out in zip(names, files, repeats, strict=True):
        if not is_track_chosen and (notice := track_notice(file.decoder)):
            yield f"{name}: {notice}; --track chooses another"
        for track, parts in left_out.tracks.items():
            cause = (
                "repeats " + " and ".join(f"track {part.number}" for part in parts) if parts else "is silent"
            )
            yield f"{name}: track {track} {cause}, so it was left out"
        if file.warning:
            yield f"{name}: {file.warning}"


def _excerpt(selection: Selection, rate: int, length: int) -> tuple[int, int]:
    first = round(min(selection.start * rate, length))
    if selection.start and length - first < fewest_samples(rate):
        ending, start = f"it ends at {duration(length / rate, rate)}", duration(selection.start, rate)
        if first == length:
            raise InputError(f"{ending}, so nothing starts at {start}")
        left = duration((length - first) / rate, rate)
        raise InputError(f"{ending}, which leaves {left} after {start}, and separation needs {MIN_SECONDS} s")
    wanted = math.inf if selection.seconds is None else selection.seconds * rate
    return first, first + round(min(wanted, length - first))


def _join(
    files: list[Measured], names: list[str], align: bool, progress: Progress
) -> tuple[list[Alignment | None], list[Span], int, list[str]]:
    """Return each later file's alignment, each file's span, the length of the timeline, and the warnings."""
    warnings: list[str] = []
    alignments: list[Alignment | None] = [None] * (len(files) - 1)
    with ExitStack() as stack:
        monos = [Mono(_reader(file, _every_column(file.decoder)), file.decoder.rate) for file in files]
        for mono in monos:
            stack.callback(mono.reader.close)
        if align:
            alignments, warnings = find_alignments(monos, names, partial(progress, "aligning"))
            _check_one_take(files, names, alignments)
    spans, length = spans_of(monos, alignments)
    return alignments, spans, length, [*warnings, *absences(names, spans, length, monos[0].rate)]


def _check_one_take(files: list[Measured], names: list[str], alignments: list[Alignment | None]) -> None:
    """Refuse what is more likely a batch: a file that is a recording by itself, and has nothing in common."""
    for file, name, alignment in zip(files[1:], names[1:], alignments, strict=True):
        if alignment is None and min(file.decoder.channels, files[0].decoder.channels) > 1:
            raise InputError(
                f"{names[0]} and {name} share no sound, so they seem to be two recordings: separate each "
                "by itself, or take them as they are with --no-align"
            )


def _check_two_channels(excerpt: Span, channels: list[tuple[str, Span]], rate: int) -> None:
    """Refuse a range of samples, long enough in itself, in which only one channel's file was running."""

    def present(channel: tuple[str, Span]) -> int:
        return min(excerpt[1], channel[1][1]) - max(excerpt[0], channel[1][0])

    name, own = second = sorted(channels, key=present)[-2:][0]
    if present(second) < fewest_samples(rate) <= excerpt[1] - excerpt[0]:
        covered, wanted = (
            " to ".join(duration(max(0, edge) / rate, rate) for edge in edges) for edges in (own, excerpt)
        )
        raise InputError(
            f"{name} runs only from {covered}, and separation needs {MIN_SECONDS} s of two channels "
            f"in the part from {wanted}"
        )


def _every_column(decoder: Decoder) -> list[int]:
    return [*range(decoder.channels)]


def _reader(file: Measured, columns: list[int]) -> RangeReader:
    return RangeReader(partial(file.decoder.blocks_of, columns), file.length, len(columns))


def _placed_reader(
    file: Measured, span: Span, found: Alignment | None, rate: int, length: int
) -> RangeReader:
    decoder, alignment = file.decoder, Alignment(span[0] / rate, found.drift if found else 0.0)
    return RangeReader(
        lambda: aligned_blocks(decoder.blocks(), decoder.rate, alignment, rate, length, decoder.channels),
        length,
        decoder.channels,
    )
