"""Collect when and where each separated talker is heard, a stretch at a time."""

import numpy as np

from binsep.audio.levels import power
from binsep.engine.parameters import DELAY_STEP
from binsep.results import Places, Turn
from binsep.talkers.phat import cross_correlation
from binsep.talkers.turns import find_turns

BAND = (100.0, 4000.0)  # Hz: what every sample rate holds
PLACE_SECONDS = 0.5


class Timeline:
    """Turns and places of talkers at typical `delays`, from frames `hop` seconds apart."""

    def __init__(self, delays: np.ndarray, frequencies: np.ndarray, hop: float, duration: float) -> None:
        self._frequencies, self._hop, self._duration = frequencies, hop, duration
        self._steps = round((np.abs(delays).max() + 0.001) / DELAY_STEP)
        self._powers: list[np.ndarray] = []
        self._places: list[np.ndarray] = []
        self._times: list[np.ndarray] = []
        self._frames = 0
        self._scale = 0.0  # of the first stretch with sound: powers are kept relative to it

    def add(self, images: np.ndarray, mixture: np.ndarray, scale: float) -> None:
        """Take in the next frames: `(sources, 2, freqs, frames)` and their mixture, divided by `scale`."""
        low, high = np.searchsorted(self._frequencies, BAND)
        frames, self._scale = images.shape[-1], self._scale or scale * mixture.any()
        count = max(1, round(frames * self._hop / PLACE_SECONDS))
        edges = np.arange(count + 1) * frames // count
        powers = power(images[:, :, low:high]).sum(axis=2, dtype=float)
        self._powers.append(
            np.vstack([powers.sum(axis=1), power(mixture[:, low:high]).sum(axis=(0, 1))])
            * (scale / (self._scale or scale)) ** 2
        )
        cross = np.add.reduceat(images[:, 0, :high] * images[:, 1, :high].conj(), edges[:-1], axis=2).mT
        correlation = cross_correlation(
            cross / (np.abs(cross) ** 0.8 + 1e-20), self._frequencies[1], self._steps
        )
        left, right = np.add.reduceat(powers, edges[:-1], axis=2).swapaxes(0, 1) + 1e-20
        delays = (correlation.argmax(axis=2) - self._steps) * DELAY_STEP
        self._places.append(np.stack([delays, 10 * np.log10(left / right)]))
        self._times.append((self._frames + (edges[:-1] + edges[1:] - 1) / 2) * self._hop)
        self._frames += frames

    def turns(self) -> list[Turn]:
        """Return who spoke when."""
        return find_turns(np.hstack(self._powers), self._hop, self._duration)

    def places(self, turns: list[Turn]) -> Places:
        """Return each talker's place through its turns."""
        times, places = np.concatenate(self._times), np.concatenate(self._places, axis=2)
        heard = np.zeros(places.shape[1:], bool)
        for source, start, end in turns:
            heard[source, slice(*np.searchsorted(times, [start, end]))] = True
        return Places(times, *np.where(heard, places, np.nan))
