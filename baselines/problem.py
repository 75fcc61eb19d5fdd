"""What a method is given."""

from dataclasses import dataclass

import numpy as np

from binsep.audio.stft import Framing


@dataclass(frozen=True)
class Problem:
    """A mixture to separate, and what the experiment tells a method about it.

    Attributes:
        mixture: `(samples, channels)`.
        rate: Sample rate in Hz.
        n_sources: The true number of sources.
        images: `(sources, samples, channels)` true images. Only an oracle may read them.
        anechoic: Whether the scene has no room. The paper turns its garbage source off there.
        max_delay: Seconds that sound needs between the microphones, if they are wider apart than ears.
        seed: For whatever a method draws at random.
    """

    mixture: np.ndarray
    rate: int
    n_sources: int
    images: np.ndarray | None = None
    anechoic: bool = False
    max_delay: float | None = None
    seed: int = 0

    def analyse(self, signals: np.ndarray) -> np.ndarray:
        """Return `(..., channels, freqs, frames)` spectra of `(..., samples, channels)`, as binsep frames."""
        return Framing.for_rate(self.rate).analyse(np.swapaxes(signals, -1, -2))

    def synthesise(self, spectra: np.ndarray) -> np.ndarray:
        """Invert `analyse`, to the mixture's length."""
        return np.swapaxes(Framing.for_rate(self.rate).synthesise(spectra, len(self.mixture)), -1, -2)
