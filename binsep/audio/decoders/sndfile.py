"""Decode what libsndfile knows: WAV, RF64, FLAC, AIFF, Ogg, Opus, MP3 and more."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from binsep.audio.decoders import headers
from binsep.audio.decoders.base import CUT_OFF, UNFINISHED, Blocks, Decoder
from binsep.audio.decoders.containers import container_decoder
from binsep.errors import BinsepError, InputError

_UNKNOWN_LENGTH = 2**63 - 1
_WIDTHS = {"PCM_U8": 1, "PCM_S8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}


class UnreadableError(InputError):
    """A file that libsndfile does not open."""

    def __init__(self, cause: soundfile.LibsndfileError) -> None:
        super().__init__(cause.error_string.removeprefix("Error : ").rstrip("."))
        self.unrecognised = cause.code == 1  # SF_ERR_UNRECOGNISED_FORMAT


class _ForwardFile(soundfile.SoundFile):
    """Soundfile seeks after every read if it can, which glitches in MP3 and fails in a cut-off FLAC."""

    def seekable(self) -> bool:
        return False


@contextmanager
def _opened(path: Path) -> Iterator[soundfile.SoundFile]:
    """Open by descriptor, so that the name's extension plays no part."""
    is_mpeg = headers.container_name(path) == headers.MPEG_AUDIO
    descriptor = _piped(path) if is_mpeg else os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    try:
        sound = _ForwardFile(descriptor)  # which closes the descriptor, also when it fails
    except soundfile.LibsndfileError as error:
        raise UnreadableError(error) from error
    with sound:
        yield sound


def _piped(path: Path) -> int:
    """Return a pipe that carries an MP3 file. Given the file, libsndfile stops at a length it guesses."""

    def feed(source: BinaryIO, descriptor: int) -> None:
        with suppress(OSError), source, os.fdopen(descriptor, "wb") as pipe:
            headers.skip_id3_tags(source)
            shutil.copyfileobj(source, pipe)

    source = path.open("rb")
    near_end, far_end = os.pipe()
    threading.Thread(target=feed, args=(source, far_end), daemon=True).start()
    return near_end


class SoundFileDecoder(Decoder):
    """A file that libsndfile reads."""

    def __init__(self, path: Path) -> None:
        with _opened(path) as sound:
            super().__init__(path, sound.samplerate, sound.channels)
            self._format, self.subtype = sound.format, sound.subtype
            self.big_endian = sound.endian == "BIG" or (sound.format == "AIFF" and sound.endian != "LITTLE")
            self.claimed = None if sound.frames == _UNKNOWN_LENGTH else sound.frames
            if sound.format == "FLAC":
                self.fault = UNFINISHED if self.claimed is None else None
                self.slack = 0
            elif sound.format == "OGG":
                self.slack, self.skips_damage = 0.05, True
                self.fault = None if headers.ogg_is_whole(path) else CUT_OFF
            elif self.subtype in _WIDTHS:
                self.length = self.claimed  # which libsndfile has limited to the size of the file
                overstated = "(should be" in sound.extra_info
                self.fault = CUT_OFF if overstated and sound.format in ("W64", "AU", "CAF") else None

    def compare_with(self, extent: headers.Extent, file_size: int) -> None:
        """Note whether the file holds all that its header claims."""
        if extent.size is None:
            self.fault = UNFINISHED
        elif extent.start + extent.size > file_size:
            self.fault, self.slack = CUT_OFF, 0
            if self.subtype in _WIDTHS:
                self.claimed = extent.size // (_WIDTHS[self.subtype] * self.channels)

    def second_try(self) -> Decoder | None:
        """Return FFmpeg's decoder of FLAC or Ogg, which keeps what follows damage at its time."""
        with suppress(BinsepError):
            if self._format in ("FLAC", "OGG"):
                return container_decoder(self.path, "this damaged file")
        return None

    def _ending(self, length: int) -> str | None:
        missing = ((self.claimed or 0) - length) / self.rate
        if self._format == "OGG" and not self.fault and missing > self.slack:  # libsndfile skips bad pages
            return (
                f"{missing:.2f} s are damaged and missing somewhere, so what follows comes early; "
                "with the 'video' extra it is kept in time"
            )
        return super()._ending(length)

    def blocks(self) -> Blocks:
        """Yield the samples up to the end, or up to the first that cannot be decoded."""
        with _opened(self.path) as sound:
            while True:
                block = np.full((self.block_size, self.channels), np.nan)
                try:
                    block = sound.read(out=block)
                except soundfile.LibsndfileError:
                    self.fault = CUT_OFF
                    yield block[~np.isnan(block[:, 0])]  # what the failed read still filled in
                    return
                if len(block) == 0:
                    return
                yield block


class UnfinishedDecoder(Decoder):
    """Plain samples that run to the end of the file, where libsndfile would stop at the header's size."""

    def __init__(self, header: SoundFileDecoder, start: int) -> None:
        super().__init__(header.path, header.rate, header.channels)
        self._subtype, self._big_endian, self._start = header.subtype, header.big_endian, start
        self._frame_bytes = _WIDTHS[header.subtype] * header.channels
        self.length = max(0, self.path.stat().st_size - start) // self._frame_bytes
        self.fault = UNFINISHED

    @staticmethod
    def reads(header: SoundFileDecoder) -> bool:
        """Whether the samples are plain integers or floats."""
        return header.subtype in _WIDTHS

    def blocks(self) -> Blocks:
        """Yield every whole sample from the header to the end of the file."""
        with self.path.open("rb") as file:
            file.seek(self._start)
            while data := file.read(self.block_size * self._frame_bytes):
                whole = data[: len(data) - len(data) % self._frame_bytes]
                yield self._as_floats(whole).reshape(-1, self.channels)

    def _as_floats(self, data: bytes) -> np.ndarray:
        width = _WIDTHS[self._subtype]
        values = np.frombuffer(data, np.uint8).reshape(-1, width)[:, :: -1 if self._big_endian else 1]
        if self._subtype in ("FLOAT", "DOUBLE"):
            return np.ascontiguousarray(values).view(f"<f{width}").astype(float)
        if self._subtype == "PCM_U8":
            return values / 128 - 1
        return np.pad(values, ((0, 0), (4 - width, 0))).view("<i4") / 2**31
