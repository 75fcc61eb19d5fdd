"""Choose the output whose talker is nearest a direction, and fade to it."""

import numpy as np

FADE = 0.05  # seconds
LOYALTY = 5.0  # degrees by which another talker must be nearer, unless the direction has changed


class Steering:
    """Mixes so many outputs down to one."""

    def __init__(self, outputs: int, rate: int) -> None:
        self._steps, self._chosen, self._toward = round(FADE * rate), 0, np.nan
        self._gains = np.zeros(outputs, np.int64)  # in whole steps, so that no block size rounds differently
        self._gains[0] = self._steps

    def choose(self, azimuths: dict[int, float], toward: float) -> None:
        """Take the azimuth of each output that has a talker, and the direction that is wanted."""
        loyalty, self._toward = LOYALTY * (toward == self._toward), toward
        gaps = {k: abs(azimuth - toward) - loyalty * (k == self._chosen) for k, azimuth in azimuths.items()}
        self._chosen = min(gaps, key=gaps.__getitem__, default=0)

    def mix(self, outputs: np.ndarray) -> np.ndarray:
        """Return the `(1, samples, 2)` of `(outputs, samples, 2)`."""
        if self._gains[self._chosen] == self._gains.sum() == self._steps:
            return outputs[self._chosen, None]
        signs = np.where(np.arange(len(outputs)) == self._chosen, 1, -1)[:, None]
        gains = np.clip(self._gains[:, None] + signs * np.arange(1, outputs.shape[1] + 1), 0, self._steps)
        self._gains = gains[:, -1]
        return ((gains / self._steps).astype(np.float32)[..., None] * outputs).sum(axis=0, keepdims=True)
