"""Notice a mono microphone, which sound servers offer as two channels without a word."""

import warnings

import numpy as np

from binsep.errors import BinsepWarning

SECONDS = 3  # of sound that is judged
ALIKE = 1e-6  # the second of the channels' principal powers, over the first


class Likeness:
    """Warns once if the first seconds of sound are the same in all channels, up to a gain."""

    def __init__(self, name: str, rate: int) -> None:
        self._name, self._left, self._covariance = name, SECONDS * rate, np.zeros((1, 1))

    def hear(self, block: np.ndarray) -> None:
        """Take the next `(samples, channels)`. Digital silence and samples beyond reason do not count."""
        if self._left <= 0:
            return
        peaks = np.abs(block).max(axis=1)
        sound = block[(peaks > 0) & (peaks < 2**32)].astype(np.float64)
        self._covariance = self._covariance + sound.T @ sound
        self._left -= len(sound)
        if self._left <= 0:
            *_, weaker, stronger = np.linalg.eigvalsh(self._covariance)
            if weaker < ALIKE * stronger:
                warnings.warn(
                    f"{self._name}: so far the channels hold the same sound, or only one has any. "
                    "If it is mono, the talkers cannot be told apart",
                    BinsepWarning,
                    stacklevel=2,
                )
