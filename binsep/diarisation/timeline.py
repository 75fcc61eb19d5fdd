"""Collect when and where each separated talker is heard, a chunk at a time."""

from itertools import pairwise

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND
from binsep.audio.spans import NEVER, within
from binsep.diarisation.turns import find_turns
from binsep.engine.tdoa import best_delays
from binsep.results import Places, Turn
from binsep.support.compiled import helper, kernel

LOWEST_FREQUENCY = 100.0  # Hz
FORMANTS = (250.0, 2000.0)  # Hz: wind lies below, and birdsong above
IN_FORMANTS = 0.1  # the share of a frame's power there at which it counts in full
PLACE_SECONDS = 0.5
REACH = 0.001  # seconds beyond the talkers' typical delays in which their places are sought


@helper
def _add_others(spectra: np.ndarray, pair: tuple[int, int], row: int, out: np.ndarray) -> None:
    for channel in range(len(spectra)):
        if channel != pair[0] and channel != pair[1]:
            values = spectra[channel, row]
            for t in range(len(out)):
                out[t] += values[t].real ** 2 + values[t].imag ** 2


@kernel
def _summarise(
    images: np.ndarray,
    mixture: np.ndarray,
    pair: tuple[int, int],
    rows: tuple[int, int],
    edges: np.ndarray,
    powers: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Sum images over bins for the turns, and over short spans of frames for the places.

    Args:
        images, mixture: `(sources, channels, freqs, frames)` and `(channels, freqs, frames)`.
        pair: The channels that give the places.
        rows: The first and the stop bin.
        edges: `(spans + 1,)` frames.
        powers: `(sources + 2, frames)` zeros, which receive the arguments of `find_turns`.
        sums: `(sources, spans, freqs, 4)` zeros, which receive each of that pair's power and their product.
    """
    sources, frames = len(images), images.shape[3]
    products, total = np.empty((sources, 5, frames), np.float32), np.empty(frames, np.float32)
    for row in range(rows[0], rows[1]):
        left, right, heard = mixture[pair[0], row], mixture[pair[1], row], powers[sources + 1]
        for t in range(frames):
            total[t] = 1e-30
            heard[t] += left[t].real ** 2 + left[t].imag ** 2 + right[t].real ** 2 + right[t].imag ** 2
        _add_others(mixture, pair, row, heard)
        for i in range(sources):
            left, right, own = images[i, pair[0], row], images[i, pair[1], row], products[i]
            for t in range(frames):
                a, b, c, d = left[t].real, left[t].imag, right[t].real, right[t].imag
                own[0, t], own[1, t], own[2, t], own[3, t] = (
                    a * a + b * b,
                    c * c + d * d,
                    a * c + b * d,
                    b * c - a * d,
                )
            for t in range(frames):
                own[4, t] = own[0, t] + own[1, t]
            _add_others(images[i], pair, row, own[4])
            for t in range(frames):
                total[t] += own[4, t]
            for part in range(4):
                for span in range(len(edges) - 1):
                    values, summed = own[part, edges[span] : edges[span + 1]], np.float32(0)
                    for t in range(len(values)):
                        summed += values[t]
                    sums[i, span, row, part] = summed
        for i in range(sources):
            own, clear = products[i], powers[i]
            for t in range(frames):
                share = own[4, t] / total[t]
                clear[t] += own[4, t] * (share * share) * (share * share)
        for t in range(frames):
            powers[sources, t] += total[t]


class Timeline:
    """Turns and places of talkers at typical `delays`, from frames `hop` seconds apart.

    With `voices_only`, sound with next to nothing in the band of the first two formants makes no turn.
    Places are those between a `pair` of the channels.
    """

    def __init__(
        self,
        delays: np.ndarray,
        frequencies: np.ndarray,
        hop: float,
        duration: float,
        *,
        voices_only: bool = False,
        pair: tuple[int, int] = (0, 1),
    ) -> None:
        self._pair = pair
        self._spacing, self._hop, self._duration = float(frequencies[1]), hop, duration
        limits = [LOWEST_FREQUENCY, *FORMANTS * voices_only, SPEECH_BAND + 1e-6]
        self._rows = np.searchsorted(frequencies, limits).tolist()
        self._max_delay = float(np.abs(delays).max()) + REACH
        self._powers: list[np.ndarray] = []
        self._places: list[np.ndarray] = []
        self._times: list[np.ndarray] = []
        self._frames = 0
        self._scale = 0.0  # of the first chunk with sound: powers are kept relative to it

    def add(self, images: np.ndarray, mixture: np.ndarray, own: slice, scale: float) -> None:
        """Take in the `own` frames of `(sources, channels, freqs, frames)` and their mix, over `scale`."""
        first, stop, _ = own.indices(images.shape[3])
        count = max(1, round((stop - first) * self._hop / PLACE_SECONDS))
        edges = np.arange(count + 1) * (stop - first) // count
        bands = np.zeros((len(self._rows) - 1, len(images) + 2, images.shape[3]), np.float32)
        sums = np.zeros((len(images), count, self._rows[-1], 4), np.float32)
        for rows, band in zip(pairwise(self._rows), bands, strict=True):
            _summarise(images, mixture, self._pair, rows, first + edges, band, sums)
        powers = bands.sum(axis=0)
        if len(bands) > 1:
            powers[:-2] = np.minimum(powers[:-2], bands[1, :-2] / IN_FORMANTS)

        self._scale = self._scale or scale * powers[-1].any()
        self._powers.append(powers[:, own] * np.float32(min(scale / (self._scale or scale), 1e12) ** 2))
        cross = sums.view(np.complex64)[..., 1]
        delays = best_delays(
            cross * (np.abs(cross) + np.float32(1e-20)) ** -0.8, self._spacing, self._max_delay
        )
        left, right = (np.sqrt(sums[..., side]).sum(axis=2) + 1e-20 for side in range(2))
        self._places.append(np.stack([delays, 20 * np.log10(left / right)]))
        self._times.append((self._frames + (edges[:-1] + edges[1:] - 1) / 2) * self._hop)
        self._frames += stop - first

    def turns(self, leakage: float, speechless: np.ndarray = NEVER) -> list[Turn]:
        """Return who spoke when, outside `(spans, 2)` seconds that hold no speech. See `find_turns`."""
        powers = np.hstack(self._powers)
        powers[:-2, within(speechless, np.arange(powers.shape[1]) * self._hop)] = 0
        return find_turns(powers[:-2], powers[-2], powers[-1], self._hop, self._duration, leakage)

    def places(self, turns: list[Turn]) -> Places:
        """Return each talker's place through its turns."""
        times, places = np.concatenate(self._times), np.concatenate(self._places, axis=2)
        heard = np.zeros(places.shape[1:], bool)
        for source, start, end in turns:
            heard[source, slice(*np.searchsorted(times, [start, end]))] = True
        return Places(times, *np.where(heard, places, np.nan))
