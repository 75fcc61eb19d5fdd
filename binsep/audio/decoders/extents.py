"""Where the samples of a WAV, Wave64, AIFF, CAF or AU file lie, and how those of a WAV are coded."""

import re
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from binsep.audio.chunks import chunks
from binsep.audio.decoders.headers import skip_id3_tags

# What ffmpeg, sox, arecord and others write in place of a size that they do not know yet.
_PLACEHOLDERS = {2**32 - 1, 2**31 - 1, 2**31, 2**63 - 1, 2**64 - 1}
_SOX_PLACEHOLDERS = (0x7FFFF000, 0x7F000000)  # which it rounds down to whole samples
_MOST_PADDING = 4096
_MOST_CHUNKS = 1000
_WAVE64_HEADER = 24  # of a chunk: a GUID, and a size that counts these bytes too

_EXTENSIBLE = 0xFFFE
_MPEG_TAGS = (0x50, 0x55)
_BLOCK_TAGS = (0x02, 0x11, 0x31)  # Microsoft's and IMA's ADPCM, and GSM
_SUBTYPES = {  # libsndfile's, by format tag and bytes a sample
    **{(1, 1): "PCM_U8", (1, 2): "PCM_16", (1, 3): "PCM_24", (1, 4): "PCM_32"},
    **{(3, 4): "FLOAT", (3, 8): "DOUBLE", (6, 1): "ALAW", (7, 1): "ULAW"},
}


class Coding(NamedTuple):
    """A `fmt` chunk: the format's tag, and the bytes and samples of a block of all channels."""

    tag: int
    channels: int
    block_bytes: int
    block_samples: int

    @property
    def is_mpeg(self) -> bool:
        """Whether the samples are MP3 or MP2 frames."""
        return self.tag in _MPEG_TAGS

    @property
    def subtype(self) -> str | None:
        """Libsndfile's name for the samples, if each is stored by itself."""
        return _SUBTYPES.get((self.tag, self.block_bytes // max(1, self.channels)))

    def samples_in(self, size: int) -> int | None:
        """Return the length of `size` bytes of a codec with equal blocks. Padding is no block."""
        if self.tag not in _BLOCK_TAGS or self.block_bytes < 8 or not self.block_samples:
            return None
        return (size + self.block_bytes - 8) // self.block_bytes * self.block_samples


class Extent(NamedTuple):
    """Where the samples start, and their size in bytes: None if the header was never finished."""

    start: int
    size: int | None
    coding: Coding | None = None

    def lies_within(self, path: Path) -> bool:
        """Whether the file holds all of a stated size."""
        return self.size is not None and self.start + self.size <= path.stat().st_size


def sample_extent(path: Path) -> Extent | None:
    """Return what the file's header claims of its samples. None for other formats."""
    with path.open("rb") as file:
        skip_id3_tags(file)
        head = file.read(12)
        kind = head[:4]
        if kind == b".snd":
            start, size = int.from_bytes(head[4:8]), int.from_bytes(head[8:12])
            return (
                None if size == 2**32 - 1 else _checked(file, start, size, lambda _: None)
            )  # AU's "to the end"
        if kind == b"riff":
            file.seek(28, 1)
            return _among(file, _wave64_chunks(file), _wave64_chunk_size)
        if kind == b"caff":
            file.seek(-4, 1)
            return _caf_extent(file)
        if kind in (b"RIFF", b"RIFX", b"RF64", b"BW64", b"FORM"):
            is_big = kind in (b"RIFX", b"FORM")
            extent = _among(file, chunks(file, "big" if is_big else "little"), _riff_chunk_size)
            return extent._replace(coding=None) if extent and is_big else extent
    return None


def _among(
    file: BinaryIO, found: Iterator[tuple[bytes, int]], chunk_size: Callable[[bytes], int | None]
) -> Extent | None:
    coding = None
    for name, size in found:
        start = file.tell()
        if name == b"fmt ":
            coding = _coding(file.read(min(size, 40)).ljust(40, b"\0"))
        elif name == b"data":
            return _checked(file, start, size, chunk_size)._replace(coding=coding)
        elif name == b"SSND":
            lead = 8 + int.from_bytes(file.read(4), "big")
            is_final = _checked(file, start, size, chunk_size).size is not None
            return Extent(start + lead, size - lead if is_final else None)
    return None


def _coding(body: bytes) -> Coding:
    tag, channels, block_bytes, block_samples, inner_tag = struct.unpack_from("<HH8xH4xH4xH", body)
    return Coding(inner_tag if tag == _EXTENSIBLE else tag, channels, block_bytes, block_samples)


def _wave64_chunks(file: BinaryIO) -> Iterator[tuple[bytes, int]]:
    """Yield each chunk's name, which is the start of its GUID, and its size, with the file at its body."""
    start, limit = file.tell(), file.seek(0, 2)
    for _ in range(_MOST_CHUNKS):
        if start + _WAVE64_HEADER > limit:
            return
        file.seek(start)
        name, size = struct.unpack("<4s12xQ", file.read(_WAVE64_HEADER))
        yield name, size if size in _PLACEHOLDERS else max(0, size - _WAVE64_HEADER)
        start += max(_WAVE64_HEADER, size + -size % 8)


def _caf_extent(file: BinaryIO) -> Extent | None:
    start, limit = file.tell(), file.seek(0, 2)
    for _ in range(_MOST_CHUNKS):
        if start + 12 > limit:
            break
        file.seek(start)
        name, size = struct.unpack(">4sQ", file.read(12))
        if name == b"data":  # which begins with a count of edits
            return _checked(
                file, start + 16, size if size in _PLACEHOLDERS else max(0, size - 4), _caf_chunk_size
            )
        start += 12 + size
    return None


def _riff_chunk_size(data: bytes) -> int | None:
    chunk = re.match(rb"\x00?[\w ]{4}(.{4})", data, re.DOTALL)
    return min(struct.unpack(order + "I", chunk[1])[0] for order in "<>") if chunk else None


def _wave64_chunk_size(data: bytes) -> int | None:
    chunk = re.match(rb"\x00{0,7}[^\x00].{15}(.{4}\x00{4})", data, re.DOTALL)
    return int.from_bytes(chunk[1], "little") or None if chunk else None


def _caf_chunk_size(data: bytes) -> int | None:
    chunk = re.match(rb"\x00?[\w ]{4}(.{8})", data, re.DOTALL)
    return int.from_bytes(chunk[1]) if chunk else None


def _checked(file: BinaryIO, start: int, size: int, chunk_size: Callable[[bytes], int | None]) -> Extent:
    return Extent(start, size if _is_final(file, start, size, chunk_size) else None)


def _is_final(file: BinaryIO, start: int, size: int, chunk_size: Callable[[bytes], int | None]) -> bool:
    """Tell a true size from a placeholder, or from the last size that a recorder saved in time.

    `chunk_size` returns the size of the chunk that some bytes begin with, if they look like one.
    """
    left_over = file.seek(0, 2) - start - size
    if left_over != 0 and (size in _PLACEHOLDERS or any(abs(size - s) < 64 for s in _SOX_PLACEHOLDERS)):
        return False
    if left_over <= _MOST_PADDING:
        return True
    file.seek(start + size)
    following = file.read(_MOST_PADDING)
    if re.match(rb"\x00?(ID3[\x02-\x04]|APETAGEX)", following):
        return True
    if (next_size := chunk_size(following)) is not None:
        return next_size <= left_over
    file.seek(-_MOST_PADDING, 2)
    return size > 8 and not any(following + file.read())  # space that a recorder reserved and never used
