"""What one pass over a multitrack recording gathers: how its tracks covary, and how loud each is when."""

import numpy as np
from numpy.fft import rfft, rfftfreq

from binsep.audio.checks import check_finite
from binsep.audio.spans import Reader

WORKING_RATE = 8_000  # Hz, roughly: speech is strongest beside rounding and dither below half of it
FRAME_SECONDS = 0.1  # whole cycles of mains hum, at 50 Hz and at 60
BLOCK_FRAMES = 20
BASS_BAND, VOICE_BAND = (15.0, 200.0), (800.0, 4_000.0)  # Hz
LEVEL_STEP = 0.25  # dB
LEVELS = np.arange(-300, 300, LEVEL_STEP)
FULL_SCALE = 0.999
STEP_SAMPLES = 2_048  # of each block, among which the smallest step is sought


class LevelHistogram:
    """How many frames of each track have each level in one band. Digital silence is not counted."""

    def __init__(self, channels: int) -> None:
        self._counts = np.zeros((channels, len(LEVELS)), np.int64)

    def add(self, powers: np.ndarray) -> None:
        """Count `(channels, frames)` powers."""
        channels, frames = np.nonzero(powers)
        bins = np.searchsorted(LEVELS[:-1], 10 * np.log10(powers[channels, frames]))
        np.add.at(self._counts, (channels, bins), 1)

    def quantile(self, share: float) -> np.ndarray:
        """Return the `(channels,)` dB under which that share of the frames lies."""
        return self._under((1 - share) * self._counts.sum(axis=1))

    def top(self) -> np.ndarray:
        """Return `(channels,)` dB of the loudest frame, apart from a click or two."""
        return self._under(np.minimum(self._counts.sum(axis=1) // 20, 2))

    def _under(self, louder: np.ndarray) -> np.ndarray:
        """Return the level of the frame that has so many louder ones."""
        remaining = self._counts[:, ::-1].cumsum(axis=1)
        return LEVELS[np.maximum((remaining > louder[:, None]).sum(axis=1) - 1, 0)]


class TrackStatistics:
    """Statistics of all tracks, in memory that does not grow with their length. Levels share one scale.

    Attributes:
        varies: `(channels,)` whether any two samples differ.
        clipped: `(channels,)` how many frames reach full scale.
        bass: The levels in `BASS_BAND`, as power a bin, in which white noise has its variance.
        voice: The same in `VOICE_BAND`.
    """

    def __init__(self, read: Reader, length: int, rate: int, channels: int) -> None:
        self._factor = max(1, rate // WORKING_RATE)
        size = round(FRAME_SECONDS * rate / self._factor)
        self._frequencies = rfftfreq(size, self._factor / rate)
        self._window = np.hanning(size) / np.sqrt((np.hanning(size) ** 2).sum() / self._factor)
        self._scale, self._summed = 0.0, 0
        self._products, self._steps = np.zeros((channels, channels)), np.full(channels, np.inf)
        self.varies, self.clipped = np.zeros(channels, bool), np.zeros(channels, int)
        self.bass, self.voice = LevelHistogram(channels), LevelHistogram(channels)
        block = BLOCK_FRAMES * size * self._factor
        for start in range(0, length, block):
            samples = read(start, min(length, start + block))
            check_finite(samples, start, rate)
            self._add(np.ascontiguousarray(samples.T, np.float64), size * self._factor)

    @property
    def covariance(self) -> np.ndarray:
        """`(channels, channels)` of the pre-emphasised tracks, in which rumble and offsets weigh nothing."""
        return self._products / max(self._summed, 1)

    @property
    def steps(self) -> np.ndarray:
        """`(channels,)` the smallest change between two samples: the quantiser's step, whatever the gain."""
        return np.where(np.isfinite(self._steps), self._steps, 0) / (self._scale or 1)

    @property
    def rounding(self) -> np.ndarray:
        """`(channels,)` the power that rounding adds to the diagonal of `covariance`."""
        return self.steps**2 / 12 * 2 / self._factor

    def _add(self, tracks: np.ndarray, frame: int) -> None:
        changes = np.abs(np.diff(tracks[:, :STEP_SAMPLES]))
        self._steps = np.minimum(self._steps, changes.min(axis=1, where=changes > 0, initial=np.inf))
        frames = tracks[:, : tracks.shape[1] // frame * frame].reshape(len(tracks), -1, frame)
        highest, lowest = frames.max(axis=2), frames.min(axis=2)
        sounding, peaks = highest > lowest, np.maximum(highest, -lowest)
        if not sounding.any():
            return
        self.varies |= sounding.any(axis=1)
        self._scale = self._scale or float(np.median(peaks[sounding]))  # so that no level overflows
        shape = (*frames.shape[:2], -1, self._factor)
        slow = frames.reshape(shape) @ np.full(self._factor, 1 / self._factor) / self._scale
        powers = np.abs(rfft((slow - slow.mean(axis=2, keepdims=True)) * self._window)) ** 2
        for histogram, (low, high) in ((self.bass, BASS_BAND), (self.voice, VOICE_BAND)):
            band = (self._frequencies >= low) & (self._frequencies <= high)
            histogram.add(powers[..., band].mean(axis=2) * sounding)
        # A mix is no sum of its parts where it clips, and beside a spike all tracks look alike.
        clipped = (peaks >= FULL_SCALE) & (peaks <= 1) & sounding
        self.clipped += clipped.sum(axis=1)
        linear = sounding.any(axis=0) & ~clipped.any(axis=0)
        linear[peaks.max(axis=0).argmax()] = False
        emphasised = np.diff(slow[:, linear]).reshape(len(tracks), -1)
        self._products += emphasised @ emphasised.T
        self._summed += emphasised.shape[1]
