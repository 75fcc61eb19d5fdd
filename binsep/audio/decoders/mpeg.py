"""Walk the frames of MPEG audio, to find where libsndfile would stop early or skip without a word."""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

from binsep.audio.decoders.headers import find, skip_id3_tags

_SYNC = re.compile(rb"\xff(?=[\xe2-\xe7\xf2-\xf7\xfa-\xff][\x10-\xeb])")
_TAG = re.compile(rb"TAG|APETAGEX|LYRICSBEGIN")
_RATES = (44_100, 48_000, 32_000)
_KILOBITS = {  # by MPEG-1 or later, and layer
    (True, 1): (32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_KILOBITS[False, 3] = _KILOBITS[False, 2]
_DECODER_DELAY = 529
_CHAIN = 3  # frames in a row that are taken for sound after junk
_SURE_CHAIN = 8  # and in a file of unknown format
_LONGEST_FRAME = 2881


class Kind(NamedTuple):
    """What a decoder needs to stay the same from frame to frame."""

    rate: int
    channels: int
    layer: int
    samples: int


class Run(NamedTuple):
    """Frames of one kind that follow each other, from byte `start` to `stop`.

    Attributes:
        junk: Bytes before them that are neither sound nor a tag.
    """

    start: int
    stop: int
    frames: int
    kind: Kind
    junk: int

    @property
    def seconds(self) -> float:
        """How long they play."""
        return self.frames * self.kind.samples / self.kind.rate


class LengthFrame(NamedTuple):
    """A Xing or VBRI frame: its bytes, the frames that it announces, and the samples of the codec's delay."""

    size: int
    frames: int
    delay: int


@lru_cache(maxsize=256)
def _frame(header: bytes) -> tuple[int, Kind] | None:
    """Return the size in bytes and the kind of the frame that starts with these four bytes, if one does."""
    if len(header) < 4 or not _SYNC.match(header) or (rate_index := header[2] >> 2 & 3) == 3:
        return None
    halvings, layer = {3: 0, 2: 1, 0: 2}[header[1] >> 3 & 3], 4 - (header[1] >> 1 & 3)
    rate, slot = _RATES[rate_index] >> halvings, 4 if layer == 1 else 1
    samples = 384 if layer == 1 else 576 if layer == 3 and halvings else 1152
    slots = 125 * samples * _KILOBITS[not halvings, layer][(header[2] >> 4) - 1] // (rate * slot)
    return (slots + (header[2] >> 1 & 1)) * slot, Kind(rate, 1 if header[3] >> 6 == 3 else 2, layer, samples)


def _follow(file: BinaryIO, start: int, most: int | None = None) -> Run | None:
    """Return the run that starts at a byte, or its first `most` frames."""
    stop, frames, kind = file.seek(start), 0, None
    while frames != most and (frame := _frame(file.read(4))) and kind in (None, frame[1]):
        stop, frames, kind = file.seek(stop + frame[0]), frames + 1, frame[1]
    return None if kind is None else Run(start, stop, frames, kind, 0)


def _starts_chain(file: BinaryIO, start: int, frames: int) -> bool:
    run = _follow(file, start, frames)
    return run is not None and run.frames == frames


def runs(path: Path) -> Iterator[Run]:
    """Yield every run of frames. The last frame of the last may reach beyond the end of the file."""
    with path.open("rb") as file:
        while True:
            skip_id3_tags(file)
            position = file.tell()
            is_tag = _TAG.match(file.read(11))
            start = next((at for at in find(file, _SYNC, position) if _starts_chain(file, at, _CHAIN)), None)
            if start is None or (run := _follow(file, start)) is None:
                return
            yield run._replace(junk=0 if is_tag else start - position)
            file.seek(run.stop)


def junk_between(path: Path, start: int, stop: int) -> int:
    """Return the size of a range of bytes at either end of a file, or 0 if it is a tag or padding."""
    with path.open("rb") as file:
        file.seek(start)
        skip_id3_tags(file)
        size = max(0, stop - file.tell())
        head = file.read(min(size, _LONGEST_FRAME))
    return size if any(head) and not _TAG.match(head) else 0


def starts_midway(path: Path) -> bool:
    """Whether MPEG audio begins within a frame's length of the file's start."""
    with path.open("rb") as file:
        skip_id3_tags(file)
        position = file.tell()
        candidates = _SYNC.finditer(file.read(_LONGEST_FRAME))
        return any(_starts_chain(file, position + match.start(), _SURE_CHAIN) for match in candidates)


def announced_samples(path: Path) -> int | None:
    """Return the length that the file's first frame states, if it does."""
    with path.open("rb") as file:
        skip_id3_tags(file)
        start, frame = file.tell(), _frame(file.read(4))
    announced = length_frame(path, start)
    return (
        announced.frames * frame[1].samples - announced.delay
        if frame and announced and announced.frames
        else None
    )


def length_frame(path: Path, start: int) -> LengthFrame | None:
    """Return the frame at a byte, if it holds no sound but the length of what follows."""
    with path.open("rb") as file:
        file.seek(start)
        data = file.read(192)
    frame = _frame(data[:4])
    if frame is None:
        return None
    if data[36:40] == b"VBRI":
        return LengthFrame(frame[0], int.from_bytes(data[50:54]), 0)
    if not (tag := re.match(rb".{13,38}?(?:Xing|Info)", data, re.DOTALL)):
        return None
    body = data[tag.end() :]
    flags = int.from_bytes(body[:4])
    encoder = body[4 + sum(size for bit, size in enumerate((4, 4, 100, 4)) if flags >> bit & 1) :]
    delay = (int.from_bytes(encoder[21:23]) >> 4) + _DECODER_DELAY
    knows_delay = encoder.startswith((b"LAME", b"Lavf", b"Lavc"))
    return LengthFrame(frame[0], int.from_bytes(body[4:8]) * (flags & 1), delay * knows_delay)
