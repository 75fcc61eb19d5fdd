"""WAV headers of sound whose length is not yet known.

Libsndfile does not serve here: it stops at the made-up length of a streamed header, writes no WAV to a pipe,
and through soundfile cannot begin a plain WAV file that turns into RF64 (EBU Tech 3306) at 4 GiB.
"""

import re
import struct
from collections.abc import Callable
from typing import NamedTuple

from binsep.audio.decoders.base import PLAUSIBLE_RATES
from binsep.errors import InputError
from binsep.online.io.pcm import Encoding, Layout

SIGNATURE_BYTES = 12
_UNKNOWN = 2**32 - 1
_ENDLESS = 2**48  # bytes, which last over a year at any rate
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_DS64 = struct.Struct("<QQQI")  # the sizes of the RIFF chunk and of the samples, the frames, and no table
_FORMAT = struct.Struct("<HHIIHH")
_TAGS = re.compile(rb"ID3|TAG|[\w ]{4}...\x00", re.DOTALL)  # or a chunk's name, and a size under 16 MiB
_LARGEST_CHUNK = 2**26  # before the samples: room for a cover picture


class Header(NamedTuple):
    """What a header says: the layout, and the bytes of samples if it knows."""

    layout: Layout
    size: int | None


def is_wav(signature: bytes) -> bool:
    """Whether a stream's first bytes are those of WAV."""
    return signature[:4] in (b"RIFF", b"RF64", b"BW64") and signature[8:] == b"WAVE"


def read_header(read: Callable[[int], bytes]) -> Header:
    """Read from after the signature to the first sample. `read` returns too few bytes only at the end."""

    def take(count: int) -> bytes:
        if count > _LARGEST_CHUNK or len(data := read(count)) < count:
            raise InputError("its WAV header is cut off or damaged")
        return data

    layout, long_size = None, 0
    while True:
        name, size = struct.unpack("<4sI", take(8))
        if name == b"data":
            break
        body = take(size + size % 2)
        if name == b"fmt ":
            layout = _layout(body)
        elif name == b"ds64":
            long_size = int.from_bytes(body[8:16], "little")
    if layout is None:
        raise InputError("its WAV header does not say what the samples are")
    if size == _UNKNOWN and 0 < long_size < _ENDLESS:
        return Header(layout, long_size)
    # A program that cannot know writes nothing, or about the most that a signed or an unsigned size holds.
    is_made_up = size == 0 or any(0 <= limit - size <= 2**16 for limit in (2**31, 2**32))
    return Header(layout, None if is_made_up else size)


def _layout(body: bytes) -> Layout:
    tag, channels, rate, _, frame_bytes, bits = _FORMAT.unpack_from(body.ljust(_FORMAT.size, b"\0"))
    is_extensible = tag == _EXTENSIBLE
    if is_extensible:
        tag = int.from_bytes(body[24:26], "little")
    if tag not in (_PCM, _FLOAT):
        raise InputError(f"its samples are compressed (WAV format {tag:#x}); send integers or floats")
    width, remainder = divmod(frame_bytes, channels or 1)
    widths = (4, 8) if tag == _FLOAT else (1, 2, 3, 4)
    if not channels or remainder or width not in widths or rate not in PLAUSIBLE_RATES:
        raise InputError(f"its WAV header is damaged: {channels} channels of {bits} bits at {rate} Hz")
    is_alsas_24 = (tag, width, bits) == (_PCM, 4, 24) and not is_extensible
    if bits > 8 * width or not (bits > 8 * (width - 1) or is_extensible or is_alsas_24):
        raise InputError(
            f"its WAV header says {bits} bits a sample, but gives each {width} bytes; "
            "record in another format, such as S32_LE in place of arecord's S24_LE"
        )
    return Layout(Encoding(width, tag == _FLOAT, spare_bits=8 * is_alsas_24), rate, channels)


def is_more_than_tags(trailer: bytes) -> bool:
    """Whether what follows the samples is more sound, and not a chunk or a tag about them."""
    return len(trailer) >= 4 and not _TAGS.match(trailer)


def header(layout: Layout, size: int | None) -> bytes:
    """Return what precedes `size` bytes of samples, or an unknown number. It is always equally long."""
    encoding, frame_bytes = layout.encoding, layout.frame_bytes
    tag, extension = (_FLOAT, bytes(2)) if encoding.is_float else (_PCM, b"")
    fields = (tag, layout.channels, layout.rate, layout.rate * frame_bytes, frame_bytes, 8 * encoding.width)
    description = _chunk(b"fmt ", _FORMAT.pack(*fields) + extension)
    kind, reserve, sizes = b"RIFF", _chunk(b"JUNK", bytes(_DS64.size)), (_UNKNOWN, _UNKNOWN)
    if size is not None:
        riff_size = len(b"WAVE" + reserve + description) + 8 + size + size % 2
        if riff_size < _UNKNOWN:
            sizes = riff_size, size
        else:
            kind, reserve = b"RF64", _chunk(b"ds64", _DS64.pack(riff_size, size, size // frame_bytes, 0))
    start, data = struct.pack("<4sI4s", kind, sizes[0], b"WAVE"), struct.pack("<4sI", b"data", sizes[1])
    return start + reserve + description + data


def stream_header(layout: Layout, seconds: float) -> bytes:
    """Return the header for a pipe that will carry at most so many seconds.

    SoX stops at 4 GiB under the usual unknown size, and FFmpeg at 2 GiB under SoX's own. Both read on under
    RF64, but players such as aplay take that for samples, so mono and stereo do not get it.
    """
    is_long = layout.channels > 2 and seconds * layout.rate * layout.frame_bytes >= _UNKNOWN
    return header(layout, _ENDLESS if is_long else None)


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body
