"""Find the parts of a file that was joined from several, or that libsndfile cannot take in one piece."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from pathlib import Path

from binsep.audio.decoders import headers, mpeg

_FLAC_START = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")
_OGG_FIRST_PAGE = re.compile(rb"OggS\x00\x02\x00{8}.{4}\x00{4}", re.DOTALL)
_OGG_HEADER = 27


@dataclass
class Parts:
    """Pieces of a file, each of which is a sound file of its own.

    Attributes:
        spans: For each part, the ranges of bytes that make it up.
        delay: Samples at the very start that are the codec's and not sound.
        losses: What lies between or around the ranges and may have been sound, in words.
    """

    spans: list[list[tuple[int, int]]]
    delay: int = 0
    losses: list[str] = field(default_factory=list)


def parts_of(path: Path, container: str | None) -> Parts | None:
    """Return the parts of a file in the named format, or None if it can be decoded as it is."""
    if container == headers.MPEG_AUDIO:
        return _mpeg_parts(path)
    finder = {"Ogg": _ogg_starts, "FLAC": _flac_starts, "WAV": _wav_starts}.get(container or "")
    starts = [] if finder is None else list(finder(path))
    if len(starts) < 2:
        return None
    return Parts([[span] for span in pairwise([*starts, path.stat().st_size])])


def _flac_starts(path: Path) -> Iterator[int]:
    with path.open("rb") as file:
        yield from headers.find(file, _FLAC_START, 0)


def _ogg_starts(path: Path) -> Iterator[int]:
    """Yield where each link of a chain starts. The first pages of one link's streams follow each other."""
    with path.open("rb") as file:
        following = None
        for start in headers.find(file, _OGG_FIRST_PAGE, 0):
            if start != following:
                yield start
            file.seek(start + _OGG_HEADER - 1)
            sizes = file.read(int.from_bytes(file.read(1)))
            following = file.tell() + sum(sizes)


def _wav_starts(path: Path) -> Iterator[int]:
    with path.open("rb") as file:
        while re.fullmatch(rb"RIFF.{4}WAVE", header := file.read(12), re.DOTALL):
            yield file.tell() - 12
            size = max(4, int.from_bytes(header[4:8], "little"))
            file.seek(size - 4, 1)
            if size % 2 and file.read(1) == b"R":  # some writers leave out the padding
                file.seek(-1, 1)


def _mpeg_parts(path: Path) -> Parts | None:
    runs = list(mpeg.runs(path))
    if not runs:  # free format, whose frames state no size
        return None
    first, losses = runs[0], list(_mpeg_losses(path, runs))
    announced = mpeg.length_frame(path, first.start)
    if len(runs) == 1 and not losses and (announced is None or first.frames <= announced.frames + 1):
        return None
    if announced is not None:  # libsndfile would stop after the frames that it announces
        runs[0] = first._replace(start=first.start + announced.size)
    spans = [[(run.start, run.stop) for run in alike] for _, alike in groupby(runs, lambda run: run.kind)]
    return Parts(spans, announced.delay if announced else 0, losses)


def _mpeg_losses(path: Path, runs: list[mpeg.Run]) -> Iterator[str]:
    """MPEG audio has no timestamps, so only the bit rate tells how much sound the junk stands for."""
    per_byte = sum(run.seconds for run in runs) / sum(run.stop - run.start for run in runs)
    time = 0.0
    for run in runs:
        if run.junk and time:
            yield (
                f"about {run.junk * per_byte:.2f} s are damaged and missing at {time:.2f} s, "
                "so what follows comes that much early"
            )
        elif run.junk and mpeg.junk_between(path, run.start - run.junk, run.start):
            yield f"it starts within a frame; about {run.junk * per_byte:.2f} s before 0.00 s are missing"
        time += run.seconds
    if junk := mpeg.junk_between(path, runs[-1].stop, path.stat().st_size):
        yield f"about {junk * per_byte:.2f} s after {time:.2f} s are damaged and missing"
