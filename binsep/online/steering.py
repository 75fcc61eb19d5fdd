"""Play the talker who is nearest a direction, if anyone is near it, and fade from one to the next."""

from collections.abc import Collection

import numpy as np

from binsep.diarisation.selection import FURTHEST_AZIMUTH

FADE = 0.05  # seconds
LOYALTY = 5.0  # degrees by which another talker must be nearer, unless the direction has changed
TOGETHER = 12.0  # degrees within which two outputs may be one person


class Steering:
    """Mixes so many outputs down to one."""

    def __init__(self, outputs: int, rate: int) -> None:
        self._steps, self._chosen, self._toward = round(FADE * rate), -1, np.nan
        self._gains = np.zeros(outputs, np.int64)  # in whole steps, so that no block size rounds differently
        self._signs = np.full(outputs, -1)

    def choose(self, azimuths: dict[int, float], people: Collection[int], toward: float) -> None:
        """Take the azimuth of each output that has one, those of them that are people, and the wanted one."""
        loyalty, self._toward = LOYALTY * (toward == self._toward), toward
        near = {k: azimuth for k, azimuth in azimuths.items() if abs(azimuth - toward) <= FURTHEST_AZIMUTH}
        ranks = {
            k: (k not in people, abs(own - toward) - loyalty * (k == self._chosen)) for k, own in near.items()
        }
        self._chosen, self._signs[:] = min(ranks, key=ranks.__getitem__, default=-1), -1
        for k, azimuth in near.items():
            if abs(azimuth - near[self._chosen]) <= TOGETHER:
                self._signs[k] = 1

    def mix(self, outputs: np.ndarray) -> np.ndarray:
        """Return the `(1, samples, 2)` of `(outputs, samples, 2)`."""
        ramps = self._signs[:, None] * np.arange(1, outputs.shape[1] + 1)
        gains = np.clip(self._gains[:, None] + ramps, 0, self._steps)
        self._gains = gains[:, -1]
        return ((gains / self._steps).astype(np.float32)[..., None] * outputs).sum(axis=0, keepdims=True)
