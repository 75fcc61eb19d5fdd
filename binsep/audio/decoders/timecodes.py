"""The rate at which a MOV or MXF file counts its timecode. PyAV does not pass it on."""

import re
import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

_MOST_BOXES = 1000
_TO_SAMPLE_ENTRIES = (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd")
_MXF_HEADER = 2**20  # bytes
_MXF_SET = rb"\x06\x0e\x2b\x34\x02\x53\x01\x01\x0d\x01\x01\x01\x01\x01%s\x00"  # SMPTE 377-1
_TIMECODE_COMPONENT, _TIMELINE_TRACK = b"\x14", b"\x3b"
_ROUNDED_BASE, _DROP_FRAME, _EDIT_RATE = 0x1502, 0x1503, 0x4B01


def mov_timecode_rate(path: Path) -> Fraction | None:
    """Return the frames a second of the first timecode track, if there is one."""
    with path.open("rb") as file:
        for start in _boxes(file, _TO_SAMPLE_ENTRIES, 0, file.seek(0, 2)):
            file.seek(start)
            kind, timescale, frame_duration = struct.unpack(">12x4s16xII", file.read(40).ljust(40, b"\0"))
            if kind == b"tmcd" and timescale and frame_duration:
                return Fraction(timescale, frame_duration)
    return None


def _boxes(file: BinaryIO, names: tuple[bytes, ...], start: int, stop: int) -> Iterator[int]:
    """Yield where the body starts of each box that is reached through boxes of these names."""
    for _ in range(_MOST_BOXES):
        if start + 16 > stop:
            return
        file.seek(start)
        size, name, long_size = struct.unpack(">I4sQ", file.read(16))
        body, size = (start + 16, long_size) if size == 1 else (start + 8, size or stop - start)
        if name == names[0]:
            yield from _boxes(file, names[1:], body, min(start + size, stop)) if names[1:] else [body]
        start += max(size, 8)


def mxf_timecode_rate(path: Path) -> Fraction | None:
    """Return the frames a second of the first timecode component, if there is one.

    It states a whole number, and the edit rates of the tracks tell whether the true one is 0.1% slower.
    """
    with path.open("rb") as file:
        header = file.read(_MXF_HEADER)
    timecode = next(_local_sets(header, _TIMECODE_COMPONENT), {})
    base = int.from_bytes(timecode.get(_ROUNDED_BASE, b"")[:2])
    rates = (track.get(_EDIT_RATE, b"") for track in _local_sets(header, _TIMELINE_TRACK))
    is_slow = any(timecode.get(_DROP_FRAME, b"")) or any(int.from_bytes(rate[4:8]) == 1001 for rate in rates)
    return Fraction(1000 * base, 1001 if is_slow and base % 25 else 1000) or None


def _local_sets(header: bytes, kind: bytes) -> Iterator[dict[int, bytes]]:
    """Yield the values, by tag, of each set of that kind."""
    at = 0
    for key in re.finditer(_MXF_SET % kind + rb"(?=(.))", header, re.DOTALL):
        if key.start() < at:
            continue
        size, at = key[1][0], key.end() + 1
        if size > 0x7F:  # the long form of a BER length
            size, at = int.from_bytes(header[at : at + size - 0x80]), at + size - 0x80
        values, stop = {}, min(at + size, len(header))
        while at + 4 <= stop:
            tag, length = struct.unpack_from(">HH", header, at)
            values[tag], at = header[at + 4 : at + 4 + length], at + 4 + length
        yield values
