"""FLAC whose header states less than its frames hold. Libsndfile stops at the stated length."""

import re
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from binsep.audio.decoders.base import CUT_OFF, Blocks, Decoder
from binsep.audio.decoders.headers import skip_id3_tags
from binsep.audio.decoders.sndfile import SoundFileDecoder

_SYNC = re.compile(rb"\xff(?=[\xf8\xf9])")
_LONGEST_FRAME_HEADER = 16
_TAIL = 2**18  # bytes in which the last frames are sought, beyond the largest frame
_LARGEST_FRAME = 2**21
_LENGTH_FIELD = slice(21, 26)  # of the file's first bytes. Its last 36 bits count the samples


def is_understated(path: Path, claimed: int) -> bool:
    """Whether what looks like a frame near the file's end reaches beyond `claimed` samples."""
    with path.open("rb") as file:
        skip_id3_tags(file)
        head = file.read(_LENGTH_FIELD.stop)
        block_size, largest_frame = int.from_bytes(head[10:12]), int.from_bytes(head[15:18])
        file.seek(max(0, file.seek(0, 2) - _TAIL - min(largest_frame, _LARGEST_FRAME)))
        tail = file.read()
    headers = (tail[match.start() : match.start() + _LONGEST_FRAME_HEADER] for match in _SYNC.finditer(tail))
    return any(_frame_end(header, block_size) > claimed for header in headers)


def _frame_end(header: bytes, block_size: int) -> int:
    """Return the sample at which a frame ends, or 0 if this is no frame's header (RFC 9639, section 9.1)."""
    header = header.ljust(_LONGEST_FRAME_HEADER, b"\0")
    size_code, rate_code = divmod(header[2], 16)
    ones = 8 - (header[4] ^ 0xFF).bit_length()  # the number is coded like UTF-8
    at = 4 + max(1, ones)
    if not size_code or rate_code == 15 or header[3] & 1 or header[3] >> 4 > 10 or ones in (1, 8):
        return 0
    number = header[4] & 0x7F >> ones
    for byte in header[5:at]:
        if byte >> 6 != 2:
            return 0
        number = number << 6 | byte & 0x3F
    if size_code in (6, 7):
        size, at = int.from_bytes(header[at : at + size_code - 5]) + 1, at + size_code - 5
    else:
        size = 192 if size_code == 1 else 144 << size_code if size_code < 6 else 1 << size_code
    at += {12: 1, 13: 2, 14: 2}.get(rate_code, 0)
    if _crc8(header[:at]) != header[at]:
        return 0
    return number * (1 if header[1] & 1 else block_size) + size


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ 0x107 * (crc >> 7)
    return crc


class UnderstatedDecoder(Decoder):
    """Every frame, read from a copy of the file that states no length."""

    def __init__(self, header: SoundFileDecoder) -> None:
        super().__init__(header.path, header.rate, header.channels)
        self._header, self.claimed, self.slack = header, header.claimed, 0

    def blocks(self) -> Blocks:
        """Yield the samples up to the end, or up to the first that cannot be decoded."""
        with tempfile.TemporaryDirectory(prefix="binsep-") as folder:
            with self.path.open("rb") as source, Path(folder, "flac").open("wb") as copy:
                skip_id3_tags(source)
                head = bytearray(source.read(_LENGTH_FIELD.stop))
                head[_LENGTH_FIELD] = bytes([head[_LENGTH_FIELD.start] & 0xF0, 0, 0, 0, 0])
                copy.write(head)
                shutil.copyfileobj(source, copy)
            whole = SoundFileDecoder(Path(folder, "flac"))
            with closing(whole.blocks()) as blocks:
                yield from blocks
            self.fault = CUT_OFF if whole.fault == CUT_OFF else None

    def second_try(self) -> Decoder | None:
        """Return FFmpeg's decoder, which goes on past damage."""
        return self._header.second_try()

    def _ending(self, length: int) -> str | None:
        stated = self.claimed or 0
        if length <= stated:  # those bytes were no frame after all
            return super()._ending(length) if length < stated else None
        cause = f"the file's header states only {stated / self.rate:.2f} s" + f", and {CUT_OFF}" * bool(
            self.fault
        )
        return f"{cause}; read as far as it goes, {length / self.rate:.2f} s"
