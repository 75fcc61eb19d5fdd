"""What a file's header says, where the decoding libraries do not pass it on."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

MPEG_AUDIO = "MPEG audio"
_SIGNATURES = {
    "MP4, M4A or MOV": rb".{4}(ftyp(?!hei[cx]|mif1|avif)|moov|mdat)|\x00...(wide|free|skip)",
    "Matroska or WebM": rb"\x1a\x45\xdf\xa3",
    "AVI": rb"RIFF.{4}AVI ",
    "WAV": rb"(RIFF|RF64|BW64).{4}WAVE",
    "Wave64": rb"riff\x2e\x91\xcf\x11",
    "AIFF": rb"FORM.{4}AIF[FC]",
    "FLAC": rb"fLaC",
    "AAC": rb"\xff[\xf0\xf1\xf8\xf9]",
    MPEG_AUDIO: rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xfd]|\x00{1,511}\xff[\xe2\xe3\xf2\xf3\xfa\xfb]",
    "MPEG transport stream": rb"(.{4})?\x47(.{187}\x47.{187}|.{191}\x47.{191})\x47",
    "MPEG video": rb"\x00\x00\x01\xba",
    "Windows Media": rb"\x30\x26\xb2\x75",
    "Flash video": rb"FLV\x01",
    "MXF": rb"\x06\x0e\x2b\x34",
    "AC-3": rb"\x0b\x77",
    "WavPack": rb"wvpk",
    "CAF": rb"caff",
    "Ogg": rb"OggS",
    "VOC": rb"Creative Voice File",
}
_LONGEST_OGG_PAGE = 65_307
_LONGEST_PATTERN = 32
_MOST_VOC_BLOCKS = 8  # before the first with samples


def container_name(path: Path) -> str | None:
    """Return the name of the file's format, if it starts like a sound or video file."""
    with path.open("rb") as file:
        skip_id3_tags(file)
        head = file.read(1024)
    return next((name for name, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL)), None)


def is_utf16_text(path: Path) -> bool:
    """Whether the file starts with the byte-order mark that libsndfile takes for MPEG audio."""
    with path.open("rb") as file:
        return file.read(2) == codecs.BOM_UTF16_LE


def skip_id3_tags(file: BinaryIO) -> None:
    """Move past any ID3v2 tags at the file's position."""
    while len(header := file.read(10)) == 10 and header.startswith(b"ID3"):
        size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(header[6:])))
        footer = 10 if header[5] & 0x10 else 0
        file.seek(size + footer, 1)
    file.seek(-len(header), 1)


def find(file: BinaryIO, pattern: re.Pattern[bytes], start: int) -> Iterator[int]:
    """Yield each place from `start` on where a short pattern matches. The caller may move in the file."""
    step = 2**12
    while True:
        file.seek(start)
        data = file.read(step + _LONGEST_PATTERN)
        yield from (start + match.start() for match in pattern.finditer(data) if match.start() < step)
        if len(data) <= step:
            return
        start, step = start + step, min(2 * step, 2**20)


def _last_ogg_page(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, 2) - 2 * _LONGEST_OGG_PAGE))
        tail = file.read()
    return tail[tail.rfind(b"OggS\x00") :]


def ogg_has_several_streams(path: Path) -> bool:
    """Whether an Ogg file's second or last page belongs to another stream than its first."""
    serial = slice(14, 18)
    with path.open("rb") as file:
        head = file.read(_LONGEST_OGG_PAGE + serial.stop)
    others = head[max(0, head.find(b"OggS\x00", 1)) :], _last_ogg_page(path)
    return any(len(page) >= serial.stop and page[serial] != head[serial] for page in others)


def ogg_has_vorbis_order(path: Path) -> bool:
    """Whether an Ogg file's channels are loudspeakers in Vorbis's order, as Opus's of family 1 are too."""
    with path.open("rb") as file:
        page = file.read(512).ljust(512, b"\0")
    return bool(re.match(rb"\x01vorbis|OpusHead.{10}\x01", page[27 + page[26] :], re.DOTALL))


def voc_has_one_block(path: Path) -> bool:
    """Whether a VOC file's samples are in one block. Libsndfile takes the headers of others for sound."""
    with path.open("rb") as file:
        at = int.from_bytes(file.read(22)[20:], "little")
        for _ in range(_MOST_VOC_BLOCKS):
            file.seek(at)
            block = file.read(4)
            at += 4 + int.from_bytes(block[1:], "little")
            if block[:1] in (b"\x01", b"\x09"):
                return at + 2 >= file.seek(0, 2)
    return False


def ogg_is_whole(path: Path) -> bool:
    """Whether an Ogg file ends with a complete page that is flagged as the stream's last."""
    page = _last_ogg_page(path)
    if len(page) < 27:
        return False
    body = 27 + page[26]
    return bool(page[5] & 0x04) and len(page) >= body + sum(page[27:body])
