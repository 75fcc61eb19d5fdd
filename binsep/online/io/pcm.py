"""Interleaved little-endian samples, as raw streams and WAV files hold them."""

from dataclasses import dataclass

import numpy as np

from binsep.errors import InputError


@dataclass(frozen=True)
class Encoding:
    """How one sample is stored.

    Attributes:
        width: Bytes that it takes.
        is_float: Otherwise it is an integer: unsigned in one byte, and signed in more.
        spare_bits: Unused high bits of an integer, of which ALSA's S24_LE has 8.
    """

    width: int
    is_float: bool = False
    spare_bits: int = 0

    def decode(self, data: bytes) -> np.ndarray:
        r"""Return the `(values,)` float64 of whole samples, where full scale is 1.

        >>> Encoding(2).decode(b"\x00\x40\x00\x80").tolist()
        [0.5, -1.0]
        """
        if self.is_float:
            with np.errstate(invalid="ignore"):  # a signalling NaN is the separator's to report
                return np.frombuffer(data, f"<f{self.width}").astype(np.float64)
        stored = np.frombuffer(data, np.uint8).reshape(-1, self.width)
        if self.width == 1:
            return stored[:, 0] / 128 - 1
        words = np.zeros((len(stored), 4), np.uint8)
        words[:, 4 - self.width :] = stored
        return (words.view("<i4")[:, 0] << self.spare_bits) / 2**31

    def encode(self, samples: np.ndarray) -> bytes:
        """Return `(samples, channels)` floats as floats, or as signed integers that clip at full scale."""
        if self.is_float:
            return samples.astype(f"<f{self.width}").tobytes()
        full_scale = 2.0 ** (8 * self.width - 1)
        rounded = np.rint(full_scale * samples.astype(np.float64).reshape(-1, 1))
        words = rounded.clip(-full_scale, full_scale - 1).astype("<i4")
        return words.view(np.uint8)[:, : self.width].tobytes()


RAW_ENCODINGS = {"s16": Encoding(2), "s24": Encoding(3), "s32": Encoding(4), "f32": Encoding(4, True)}
WAV_ENCODINGS = {"wav": Encoding(4, True), "wav16": Encoding(2), "wav24": Encoding(3)}


def encoding_named(name: str, choices: dict[str, Encoding], flag: str) -> Encoding:
    """Return the one of `choices` that an option names."""
    if name not in choices:
        raise InputError(f"{flag} takes {', '.join(choices)}, not {name!r}")
    return choices[name]


@dataclass(frozen=True)
class Layout:
    """What a run of bytes means."""

    encoding: Encoding
    rate: int
    channels: int

    @property
    def frame_bytes(self) -> int:
        """Bytes of one sample in every channel."""
        return self.channels * self.encoding.width
