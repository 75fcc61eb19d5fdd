"""Decode uncompressed samples from a range of bytes, where libsndfile mistakes that range or their type."""

import io
from functools import cache
from pathlib import Path

import numpy as np
import soundfile

from binsep.audio.decoders.base import CUT_OFF, UNFINISHED, Blocks, Decoder
from binsep.audio.decoders.extents import Extent

WIDTHS = {  # bytes a sample, by libsndfile's subtype
    **dict.fromkeys(("PCM_U8", "PCM_S8", "ALAW", "ULAW"), 1),
    **{"PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8},
}


class PlainDecoder(Decoder):
    """The samples of an extent, as far as the file goes. One of no stated size runs to the file's end."""

    def __init__(
        self, path: Path, rate: int, channels: int, extent: Extent, subtype: str, endian: str
    ) -> None:
        super().__init__(path, rate, channels)
        self._start, self._subtype, self._endian = extent.start, subtype, endian
        self._frame_bytes = WIDTHS[subtype] * channels
        self.length = max(0, path.stat().st_size - extent.start) // self._frame_bytes
        if extent.size is None:
            self.fault = UNFINISHED
            return
        self.claimed, self.slack = max(0, extent.size) // self._frame_bytes, 0
        self.fault = CUT_OFF if self.length < self.claimed else None
        self.length = min(self.length, self.claimed)

    def blocks(self) -> Blocks:
        """Yield every whole sample."""
        to_come = self.length or 0
        with self.path.open("rb") as file:
            file.seek(self._start)
            while data := file.read(min(self.block_size, to_come) * self._frame_bytes):
                whole = data[: len(data) - len(data) % self._frame_bytes]
                to_come -= len(whole) // self._frame_bytes
                yield self._as_floats(whole).reshape(-1, self.channels)

    def _as_floats(self, data: bytes) -> np.ndarray:
        width = WIDTHS[self._subtype]
        values = np.frombuffer(data, np.uint8).reshape(-1, width)[:, :: -1 if self._endian == "BIG" else 1]
        if width == 1:
            return _byte_values(self._subtype)[values]
        if self._subtype in ("FLOAT", "DOUBLE"):
            return np.ascontiguousarray(values).view(f"<f{width}").astype(float)
        return np.pad(values, ((0, 0), (4 - width, 0))).view("<i4") / 2**31


@cache
def _byte_values(subtype: str) -> np.ndarray:
    """Return the sample that each byte stands for."""
    every_byte = io.BytesIO(bytes(range(256)))
    return soundfile.read(every_byte, samplerate=8000, channels=1, format="RAW", subtype=subtype)[0]
