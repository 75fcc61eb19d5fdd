"""The frames and bins of the live separator, and its pair of windows."""

from typing import NamedTuple, Self

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND

WINDOW = 0.064  # seconds
LONGEST_HOP = 0.008  # seconds
TILE = 64  # bins that are worked on together
LESSON = 0.015  # seconds between the frames that the classes learn from


class Grid(NamedTuple):
    """Sizes that follow from the rate and the latency.

    Attributes:
        rate: Hz.
        hop: Samples between frames.
        span: Samples in the synthesis window, which ends with the analysis window.
        size: Samples in a Fourier transform.
        freqs: The bins that are modelled: those of the speech band.
        stride: Frames in a lesson.
    """

    rate: int
    hop: int
    span: int
    size: int
    freqs: int
    stride: int

    @classmethod
    def of(cls, rate: int, latency: float) -> Self:
        """Return the grid that lags by at most `latency` seconds."""
        window = int(WINDOW * rate)
        half, size = min(int(latency * rate), window) // 2, 2 ** (window - 1).bit_length()
        parts = -(-half // int(LONGEST_HOP * rate))
        hop, freqs = half // parts, int(min(SPEECH_BAND / rate, 0.5) * size) + 1
        return cls(rate, hop, 2 * hop * parts, size, freqs, round(LESSON * rate / hop))

    @property
    def seconds(self) -> float:
        """The time between frames."""
        return self.hop / self.rate

    @property
    def spacing(self) -> float:
        """Hz between bins."""
        return self.rate / self.size

    @property
    def tiled_freqs(self) -> int:
        """Those of the modelled bins that make whole tiles."""
        return self.freqs // TILE * TILE

    @property
    def frequencies(self) -> np.ndarray:
        """`(freqs,)` Hz."""
        return np.arange(self.freqs) * self.spacing

    def windows(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a long analysis window and a short synthesis window, whose product is a Hann window.

        So the bins are narrow, and yet the delay is that of the short one (Mauler and Martin, 2007).
        """
        half = self.span // 2
        hann, rise = np.sin(np.pi * np.arange(self.span) / self.span) ** 2, int(WINDOW * self.rate) - half
        analysis = np.append(np.sin(np.pi / 2 * (np.arange(rise) + 1) / rise), np.sqrt(hann[half:]))
        return analysis.astype(np.float32), (hann / analysis[-self.span :] * self.hop / half).astype(
            np.float32
        )
