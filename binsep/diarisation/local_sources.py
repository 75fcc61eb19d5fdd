"""Local sources: what is kept of a chunk's classes, a few kilobytes each, so that hours fit in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND
from binsep.audio.levels import windowed_sum
from binsep.diarisation.features import UNSHARED, View, likeness
from binsep.diarisation.pairs import at_pair, pairs_of
from binsep.diarisation.pruning import ChunkModel
from binsep.engine import cacgmm
from binsep.engine.cues import MAX_ILD
from binsep.engine.hermitian import as_covariances, delayed, whitened
from binsep.engine.multichannel import matrices

COARSE_BINS = np.arange(0, SPEECH_BAND + 1, 100.0)  # Hz at which a covariance is kept
ONE_SIDED = 20.0  # dB


class ArrayCovariance(NamedTuple):
    """`(len(COARSE_BINS), M²)` smoothed covariance in all channels, with their `(M,)` delays taken out."""

    covariance: np.ndarray
    delays: np.ndarray


@dataclass(frozen=True, eq=False)
class LocalSource:
    """One source in one chunk. A talker who moves leaves several.

    Attributes:
        chunk, index: Of the chunk, and of the source in it.
        covariance: `(len(COARSE_BINS), 4)` smoothed covariance, with the delay taken out.
        occupancy: `(len(COARSE_BINS),)` units behind each bin of it.
        delay: Seconds, positive when the sound reaches channel 0 first.
        level: dB of channel 0 over channel 1.
        energies: `(2,)` in those channels. The low frequencies rule these, but not `level`.
        distinct: The log-odds, by place alone, that no larger class accounts for it.
        views: With more than two channels, the same source as each of their `pairs_of` sees it. The
            attributes above are then the first pair's.
        array: With more than two channels, its covariance in all.
    """

    chunk: int
    index: int
    covariance: np.ndarray
    occupancy: np.ndarray
    delay: float
    level: float
    energies: np.ndarray
    distinct: float
    views: tuple["LocalSource", ...] = ()
    array: ArrayCovariance | None = None

    @property
    def mass(self) -> float:
        """How much sound it holds."""
        return float(self.occupancy.sum()) + 1e-9

    @property
    def coherence(self) -> float:
        """How much of its sound is common to both channels, from 0 to 1. Near 0 its delay means nothing."""
        common = np.hypot(self.covariance[:, 2], self.covariance[:, 3]) / self.covariance[:, 0]
        return float(common @ self.occupancy) / self.mass

    @property
    def one_sided(self) -> bool:
        """Whether it is in one channel alone."""
        return self.coherence < UNSHARED and abs(self.level) > ONE_SIDED


def resampled(covariances: np.ndarray, frequencies: np.ndarray, onto: np.ndarray) -> np.ndarray:
    """Return smooth `(freqs, 4)` or `(freqs, M²)` covariances at other frequencies."""
    if covariances.shape[1] > 4:
        places = np.interp(onto, frequencies, np.arange(len(frequencies)))
        below, share = places.astype(int), (places % 1).astype(np.float32)[:, None]
        return (1 - share) * covariances[below] + share * covariances[np.ceil(places).astype(int)]
    points = covariances / covariances[:, :1]
    return as_covariances(np.stack([np.interp(onto, frequencies, part) for part in points.T], axis=1), 1e-9)


def coarse(scatter: np.ndarray, frequencies: np.ndarray) -> list[np.ndarray]:
    """Return each class's smoothed covariance at `COARSE_BINS`, for `(freqs, classes, 4 or M²)`."""
    reach = _reach(frequencies)
    covariances = cacgmm.as_covariances(windowed_sum(windowed_sum(scatter, reach), reach))
    return [resampled(own, frequencies, COARSE_BINS) for own in covariances.swapaxes(0, 1)]


def _reach(frequencies: np.ndarray) -> int:
    return max(1, round(COARSE_BINS[1] / frequencies[1]))


def classes_for(sources: list[LocalSource], frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sources' covariances and delays in all channels, as the cACGMM takes them."""
    arrays = [source.array for source in sources if source.array]
    if not arrays:
        return covariances_of(sources, frequencies), np.array([source.delay for source in sources])
    covariances = np.stack([resampled(own.covariance, COARSE_BINS, frequencies) for own in arrays], axis=1)
    delays = np.array([own.delays for own in arrays])
    return matrices.delayed(covariances, frequencies[1], delays), delays


def covariances_of(sources: list[LocalSource], frequencies: np.ndarray) -> np.ndarray:
    """Return the `(freqs, sources, 4)` covariances."""
    covariances = np.stack(
        [resampled(source.covariance, COARSE_BINS, frequencies) for source in sources], axis=1
    )
    return delayed(covariances, frequencies, np.array([source.delay for source in sources]))


def likeness_in_place(sources: Sequence[LocalSource], diffuse: np.ndarray) -> np.ndarray:
    """Return `(sources, sources)` cosines between their whitened directions, at all pairs of channels."""
    views = zip(*(source.views or (source,) for source in sources), strict=True)
    points = [
        whitened(covariances_of(list(seen), COARSE_BINS), at_pair(diffuse, pair))
        for seen, pair in zip(views, pairs_of(matrices.channels_of(diffuse)), strict=True)
    ]
    return likeness(np.concatenate(points, axis=2), np.transpose([source.occupancy for source in sources]))


def local_sources_of(chunk: int, model: ChunkModel, views: Sequence[View]) -> list[LocalSource]:
    """Return the sources of the chunk with that index, given its model as each pair of channels sees it."""
    by_pair = [_at_pair(chunk, view, model.features["distinct"]) for view in views]
    if len(views) == 1:
        return by_pair[0]
    frequencies = views[0].seen.units.frequencies
    covariances = coarse(matrices.delayed(model.fit.sums[:, :-1], frequencies[1], -model.delays), frequencies)
    return [
        replace(own[0], views=own, array=ArrayCovariance(covariances[k], model.delays[k]))
        for k, own in enumerate(zip(*by_pair, strict=True))
    ]


def _at_pair(chunk: int, view: View, distinct: np.ndarray) -> list[LocalSource]:
    frequencies, sums = view.seen.units.frequencies, view.fit.sums[:, :-1]
    reach = _reach(frequencies)
    pooled = windowed_sum(windowed_sum(delayed(sums, frequencies, -view.delays), reach), reach)
    covariances, occupancy = as_covariances(pooled), windowed_sum(sums[..., 4], reach) / (2 * reach + 1)
    across, masks = view.seen.units.points[:, 0, : view.seen.units.frames], view.fit.posteriors[:-1] ** 2
    energies = np.tensordot(masks, view.seen.level * np.stack([1 + across, 1 - across]), ((1, 2), (1, 2)))
    return [
        LocalSource(
            chunk,
            k,
            resampled(covariances[:, k], frequencies, COARSE_BINS),
            np.interp(COARSE_BINS, frequencies, occupancy[:, k], right=0),
            float(delay),
            level_difference(covariances[:, k], occupancy[:, k]),
            np.maximum(energies[k], 0),
            float(distinct[k]),
        )
        for k, delay in enumerate(view.delays)
    ]


def level_difference(covariances: np.ndarray, occupancy: np.ndarray) -> float:
    """Return the mean dB between the channels of `(freqs, 4)` covariances' principal directions."""
    lengths = np.linalg.norm(covariances[:, 1:], axis=1) + 1e-12
    levels = 10 * np.log10((lengths + covariances[:, 1] + 1e-12) / (lengths - covariances[:, 1] + 1e-12))
    weights = occupancy * (lengths / covariances[:, 0]) ** 2
    return float(levels.clip(-MAX_ILD, MAX_ILD) @ weights / (weights.sum() + 1e-12))


def weighted_medians(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the index of the median of `(frames,)` values under each row of `(rows, frames)` weights."""
    order = np.argsort(values)
    so_far = np.cumsum(weights[:, order], axis=1)
    return order[(so_far >= so_far[:, -1:] / 2).argmax(axis=1)]
