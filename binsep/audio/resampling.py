"""Change the sample rate."""

from collections.abc import Iterable, Iterator

import numpy as np
import soxr


def resample(samples: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    """Return `(samples,)` or `(samples, channels)` floats at `new_rate` Hz, with no added delay."""
    if rate == new_rate:
        return samples
    return soxr.resample(np.ascontiguousarray(samples), rate, new_rate, quality="VHQ")


class Resampler:
    """Does what `resample` does to `(samples, channels)` float64 that arrives in blocks."""

    def __init__(self, rate: float, new_rate: float, channels: int) -> None:
        self._channels = channels
        self._stream = None
        if rate != new_rate:
            self._stream = soxr.ResampleStream(rate, new_rate, channels, "float64", "VHQ")

    def feed(self, block: np.ndarray) -> np.ndarray:
        """Return the samples that this block completes."""
        if self._stream is None:
            return block
        return self._stream.resample_chunk(np.ascontiguousarray(block, float))

    def finish(self) -> np.ndarray:
        """Return the last samples."""
        nothing = np.empty((0, self._channels))
        return nothing if self._stream is None else self._stream.resample_chunk(nothing, last=True)


def resampled(blocks: Iterable[np.ndarray], rate: float, new_rate: float) -> Iterator[np.ndarray]:
    """Yield `(samples, channels)` float64 blocks at `new_rate` Hz, none of them empty."""
    resampler = None
    for block in blocks:
        resampler = resampler or Resampler(rate, new_rate, block.shape[1])
        if len(ready := resampler.feed(block)):
            yield ready
    if resampler is not None and len(ready := resampler.finish()):
        yield ready
