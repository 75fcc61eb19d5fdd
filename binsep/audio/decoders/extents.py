"""Check the size that a WAV, Wave64, AIFF, CAF or AU file states for its samples.

FFmpeg stops without a word at the end of a cut-off file, and at a size that a recorder never updated.
"""

import re
from struct import Struct
from typing import BinaryIO, NamedTuple

from binsep.audio.decoders.views import View
from binsep.audio.riff import FRAMINGS, chunks

# What ffmpeg, sox, arecord and others write, give or take a header, for a size that they do not know yet.
_PLACEHOLDERS = (0x7F000000, 0x7FFFF000, 2**31, 2**32, 2**63, 2**64)
_MOST_PADDING = 4096


class Extent(NamedTuple):
    """The bytes of samples that are `present`, and that are `stated`: None if the header is unfinished.

    `view` is the file with a header that FFmpeg reads to the last sample.
    """

    present: int
    stated: int | None
    view: View


def sample_extent(view: View) -> Extent | None:
    """Return what the file holds and claims of its samples. None for other formats."""
    with view.open() as file:
        head = file.read(12)
        kind, lead, counted = head[:4], 0, 0
        if kind == b".snd":
            start, size, place, field = int.from_bytes(head[4:8]), int.from_bytes(head[8:]), 8, Struct(">I")
            if size == 2**32 - 1:  # AU's "to the end"
                size = view.size - start
        elif (found := next((n for name, n in chunks(file) if name in (b"data", b"SSND")), None)) is None:
            return None
        else:
            start, size, field, counted = file.tell(), found, FRAMINGS[kind].size, FRAMINGS[kind].counted
            place, field = (28, Struct("<Q")) if kind in (b"RF64", b"BW64") else (start - field.size, field)
            lead = {b"FORM": 8 + int.from_bytes(file.read(4)), b"caff": 4}.get(kind, 0)
        rest = max(0, view.size - start)
        if _is_final(file, kind, start + size, size, rest - size):
            return Extent(max(0, min(size, rest) - lead), max(0, size - lead), view)
    patches = [(place, field.pack(min(rest + counted, 256**field.size - 1)))]
    patches += [(16, field.pack(view.size))] * (kind == b"riff")  # FFmpeg checks Wave64's whole size too
    return Extent(max(0, rest - lead), None, view._replace(patches=tuple(patches)))


def _is_final(file: BinaryIO, kind: bytes, end: int, size: int, left_over: int) -> bool:
    """Tell a true size from a placeholder, or from the last size that a recorder saved in time."""
    if left_over != 0 and any(abs(size - placeholder) < 64 for placeholder in _PLACEHOLDERS):
        return False
    if left_over <= _MOST_PADDING:
        return True
    file.seek(end)
    following = file.read(_MOST_PADDING)
    if re.match(rb"\x00?(ID3[\x02-\x04]|APETAGEX)", following):
        return True
    # Some writers leave out the padding before the next chunk. Wave64 names its chunks with any bytes.
    if named := re.match(rb"\0{0,7}(?=[^\0])" if kind == b"riff" else rb"\0?(?=[\w ]{4})", following):
        chunk = next(chunks(file, end + named.end()), None)
        return chunk is not None and chunk[1] <= left_over
    file.seek(-_MOST_PADDING, 2)
    return size > 8 and not any(following + file.read())  # space that a recorder reserved and never used
