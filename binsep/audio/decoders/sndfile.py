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
from binsep.audio.decoders.extents import Extent
from binsep.audio.decoders.plain import WIDTHS, PlainDecoder
from binsep.errors import BinsepError, InputError

_UNKNOWN_LENGTH = 2**63 - 1
FROM_VORBIS_ORDER = {  # to WAV's: front left, front right, centre, low frequencies, back, side
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}
_FROM_ALAC_ORDER = {
    3: [1, 2, 0],
    4: [1, 2, 0, 3],
    5: [1, 2, 0, 3, 4],
    6: [1, 2, 0, 5, 3, 4],
    7: [1, 2, 0, 6, 3, 4, 5],
    8: [3, 4, 0, 7, 5, 6, 1, 2],
}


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
            usual_endian = "BIG" if sound.format in ("AIFF", "AU", "CAF") else "LITTLE"
            self._endian = sound.endian if sound.endian in ("BIG", "LITTLE") else usual_endian
            self._limit, self._order = _UNKNOWN_LENGTH, None
            self.claimed = None if sound.frames == _UNKNOWN_LENGTH else sound.frames
            if sound.format == "FLAC":
                self.fault = UNFINISHED if self.claimed is None else None
                self.slack, self._limit = 0, sound.frames  # libsndfile takes a tag at the end for damage
            elif sound.format == "OGG":
                self.slack, self.skips_damage = 0.05, True
                self.fault = None if headers.ogg_is_whole(path) else CUT_OFF
                if headers.ogg_has_vorbis_order(path):
                    self._order = FROM_VORBIS_ORDER.get(self.channels)
            elif self.subtype.startswith("ALAC"):
                self._order = _FROM_ALAC_ORDER.get(self.channels)
            elif self.subtype in WIDTHS:
                self.length = self.claimed  # which libsndfile has limited to the size of the file

    def checked_against(self, extent: Extent) -> Decoder:
        """Return a decoder of just the samples that the header describes, which notes any missing."""
        coding = extent.coding
        # In Wave64, libsndfile takes all extensible samples for integers, and all later chunks for samples.
        subtype = (coding and self._format == "W64" and coding.subtype) or self.subtype
        if subtype in WIDTHS:
            plain = PlainDecoder(self.path, self.rate, self.channels, extent, subtype, self._endian)
            return plain if plain.fault or (plain.length, subtype) != (self.length, self.subtype) else self
        if extent.size is None:
            self.fault = UNFINISHED
        elif not extent.lies_within(self.path):
            self.fault, self.slack = CUT_OFF, 0
        elif coding and (length := coding.samples_in(extent.size)) is not None:
            self._limit = self.claimed = min(length, self.claimed or length)
        return self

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
        to_come, order = self._limit, self._order or slice(None)
        with _opened(self.path) as sound:
            while to_come:
                block = np.full((min(self.block_size, to_come), self.channels), np.nan)
                try:
                    block = sound.read(out=block)
                except soundfile.LibsndfileError:
                    self.fault = CUT_OFF
                    yield block[~np.isnan(block[:, 0])][:, order]  # what the failed read still filled in
                    return
                if len(block) == 0:
                    return
                to_come -= len(block)
                yield block[:, order]
