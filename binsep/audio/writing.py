"""Write sound block by block, in the formats that binsep offers."""

import errno
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from binsep.audio.channel_masks import FLAC_PLACEHOLDER, MASKS, write_layout
from binsep.audio.decoders import decoder_for
from binsep.errors import BinsepError, InputError

_LARGEST_RIFF = 2**32 - 2**15  # bytes of samples that leave room for a header and BWF chunks in a 32-bit size
_BLOCK_SAMPLES = 2**15  # the Vorbis encoder keeps a whole write on the stack
FULL_SCALE = 10 ** (-0.1 / 20)
_LOSSY_CEILING = 10 ** (-1 / 20)  # decoded peaks overshoot the encoded ones
_VORBIS_ORDER = {3: [0, 2, 1], 5: [0, 2, 1, 3, 4]}  # with the centre second, which readers undo


@dataclass(frozen=True)
class AudioFormat:
    """An output format.

    Attributes:
        container: Soundfile's `format`.
        subtype: Soundfile's `subtype`.
        width: Bytes a sample, or 0 if compressed.
        ceiling: The highest peak that does not clip.
        rates: The only sample rates that it holds, if it is particular.
        most_channels: In Ogg, one of six or more would be taken for an LFE, and lose all but its bass.
    """

    extension: str
    container: str
    subtype: str
    width: int
    ceiling: float
    rates: tuple[int, ...] = ()
    most_channels: int = 1024

    def highest_peak(self, *, is_levelled: bool) -> float:
        """Return the ceiling. Floats have one only at a set loudness, since they are then for playing."""
        return min(self.ceiling, FULL_SCALE) if is_levelled else self.ceiling

    def check_holds(self, rate: int, length: int, channels: int) -> None:
        """Refuse a sound that the format cannot hold, before the work and not when it is written."""
        if channels > self.most_channels:
            raise InputError(
                f"{self.extension} holds at most {self.most_channels} microphones, not {channels}; "
                "choose wav, or add --best-channel"
            )
        too_fast = self.subtype == "VORBIS" and rate > 192_000
        if too_fast or (self.rates and rate not in self.rates) or not self._encodes(rate, channels):
            raise InputError(
                f"{self.extension} cannot hold a sample rate of {rate} Hz; choose wav, or another --rate"
            )
        if self.container == "AIFF" and length * channels * self.width > _LARGEST_RIFF:
            raise InputError("aiff cannot hold more than 4 GiB; choose flac or wav")

    def _encodes(self, rate: int, channels: int) -> bool:
        """Ask the encoder, which has rules of its own: above 65,535 Hz, FLAC takes only multiples of 10."""
        try:
            soundfile.write(io.BytesIO(), np.zeros((1, channels)), rate, self.subtype, format=self.container)
        except (soundfile.LibsndfileError, AssertionError):
            return False
        return True


_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
FLOAT_WAV = AudioFormat("wav", "WAV", "FLOAT", 4, np.inf)
FORMATS = {
    "wav": FLOAT_WAV,
    "wav16": AudioFormat("wav", "WAV", "PCM_16", 2, FULL_SCALE),
    "wav24": AudioFormat("wav", "WAV", "PCM_24", 3, FULL_SCALE),
    "flac": AudioFormat("flac", "FLAC", "PCM_24", 0, FULL_SCALE, most_channels=8),
    "aiff": AudioFormat("aiff", "AIFF", "PCM_24", 3, FULL_SCALE),
    "ogg": AudioFormat("ogg", "OGG", "VORBIS", 0, _LOSSY_CEILING, most_channels=5),
    "opus": AudioFormat("opus", "OGG", "OPUS", 0, _LOSSY_CEILING, (8000, 12000, 16000, 24000, 48000), 5),
    "mp3": AudioFormat("mp3", "MP3", "MPEG_LAYER_III", 0, _LOSSY_CEILING, _MP3_RATES, 2),
}


class AudioWriter:
    """A new file of `length` samples. A failure to write is an `OSError` that gives the system's cause."""

    def __init__(self, path: Path, audio_format: AudioFormat, rate: int, length: int, channels: int) -> None:
        self.path, self._length = path, length
        container = audio_format.container
        if container == "WAV" and length * channels * audio_format.width > _LARGEST_RIFF:
            container = "RF64"
        self._mask = MASKS.get(channels)
        container = "WAVEX" if self._mask and container == "WAV" else container
        self._columns = _VORBIS_ORDER.get(channels, slice(None)) if container == "OGG" else slice(None)
        name = os.fspath(path) if os.name == "nt" else os.fsencode(path)
        with self._explained():
            self._sound = soundfile.SoundFile(
                name, "w", rate, channels, audio_format.subtype, None, container
            )
            if self._mask and container == "FLAC":
                self._sound.comment = FLAC_PLACEHOLDER

    def write(self, samples: np.ndarray) -> None:
        """Append `(samples, channels)` floats."""
        with self._explained():
            for start in range(0, len(samples), _BLOCK_SAMPLES):
                self._sound.write(samples[start : start + _BLOCK_SAMPLES, self._columns])

    def finish(self) -> None:
        """Close the file and check that it is whole: the encoders do not report a failed last write."""
        with self._explained():
            self._sound.close()
            if self._mask:
                write_layout(self.path, self._mask)
            decoder = decoder_for(self.path)
            length = sum(map(len, decoder.blocks())) if decoder.length is None else decoder.length
            if length < self._length or decoder.fault:
                raise InputError("it was not written to its end")

    def close(self) -> None:
        """Close the file, whole or not."""
        with suppress(soundfile.LibsndfileError):
            self._sound.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (soundfile.LibsndfileError, AssertionError, BinsepError) as error:
            # Soundfile says "System error", or asserts. A write of our own meets the cause again.
            with self.path.open("ab") as file:
                file.write(bytes(2**20))
            raise OSError(errno.EIO, f"writing {self.path.name} failed: {error}") from error


def convert(source: Path, target: Path, audio_format: AudioFormat, gain: float, channels: list[int]) -> None:
    """Write some channels of the WAV file `source`, times `gain`, to `target`."""
    decoder = decoder_for(source)
    writer = AudioWriter(target, audio_format, decoder.rate, decoder.length or 0, len(channels))
    try:
        for block in decoder.blocks_of(channels):
            writer.write(gain * block)
        writer.finish()
    finally:
        writer.close()
