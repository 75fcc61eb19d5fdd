"""Local sources: what is kept of a chunk's classes, a few kilobytes each, so that hours fit in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND
from binsep.audio.levels import windowed_sum
from binsep.diarisation.features import UNSHARED, harmonic_shares, leading
from binsep.diarisation.observation import Observation
from binsep.diarisation.outputs import Outputs, measure_outputs
from binsep.diarisation.pruning import ChunkModel
from binsep.diarisation.voices import mfccs
from binsep.engine import cacgmm
from binsep.engine.cues import MAX_ILD
from binsep.engine.hermitian import as_covariances, delayed
from binsep.engine.multichannel import matrices
from binsep.engine.tdoa import best_delays

COARSE_BINS = np.arange(0, SPEECH_BAND + 1, 100.0)  # Hz at which a covariance is kept
SEGMENT_FRAMES, SEGMENT_SECONDS = 8, 0.32
HEARD = 0.1  # a source's share of a segment's onsets, above which it is heard then
LEAST_WEIGHT = 40.0  # units' worth of onsets that place a segment
ONE_SIDED = 20.0  # dB
NEARBY = 0.0004  # seconds either side of a source's delay in which a segment's is sought


@dataclass(frozen=True)
class Segments:
    """The thirds of a second in which a source is heard, or else its best one, as `(segments, ...)`.

    Attributes:
        times: Seconds.
        weights: How much of the source there is.
        shares: Its share of the segment's onsets.
        delays: Seconds.
        pans: `(segments, 2)` the channels' difference in power and their product, over their sum.
        pitches: Logarithm of Hz, or NaN if it was not voiced.
        mfccs: `(segments, coefficients)`.
    """

    times: np.ndarray
    weights: np.ndarray
    shares: np.ndarray
    delays: np.ndarray
    pans: np.ndarray
    pitches: np.ndarray
    mfccs: np.ndarray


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
        features: What its class and its output show, by name.
        relations, pitches, spectrum: Its rows of `Outputs`.
        segments: When it was heard.
        views: With more than two channels, the same source as each of their `pairs_of` sees it. The
            attributes above are then the first pair's.
        energies: `(2,)` in each channel. The low frequencies rule these, but not `level`.
        array: With more than two channels, its covariance in all.
    """

    chunk: int
    index: int
    covariance: np.ndarray
    occupancy: np.ndarray
    delay: float
    level: float
    features: Mapping[str, float]
    relations: np.ndarray
    pitches: np.ndarray
    spectrum: np.ndarray
    segments: Segments
    views: tuple["LocalSource", ...] = ()
    energies: np.ndarray = field(default_factory=lambda: np.ones(2))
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


def local_sources_of(chunk: int, seen: Observation, model: ChunkModel, scale: float) -> list[LocalSource]:
    """Return the sources of the chunk with that index, which was divided by `scale`."""
    return described(chunk, seen, model, measure_outputs(seen, model.fit, scale))


def described(chunk: int, seen: Observation, model: ChunkModel, outputs: Outputs) -> list[LocalSource]:
    """Return the sources of a model of two channels, whose outputs have been measured."""
    frequencies, sums = seen.units.frequencies, model.fit.sums[:, :-1]
    reach = _reach(frequencies)
    pooled = windowed_sum(windowed_sum(delayed(sums, frequencies, -model.delays), reach), reach)
    covariances, occupancy = as_covariances(pooled), windowed_sum(sums[..., 4], reach) / (2 * reach + 1)
    across, masks = seen.units.points[:, 0, : seen.units.frames], model.fit.posteriors[:-1] ** 2
    energies = np.tensordot(masks, seen.voicing.level * np.stack([1 + across, 1 - across]), ((1, 2), (1, 2)))
    features = model.features | outputs.features
    shared = {
        "incoherence": seen.incoherence,
        "phase_kept": seen.phase_kept,
        "chunk_seconds": np.ptp(seen.times),
    }
    return [
        LocalSource(
            chunk,
            k,
            resampled(covariances[:, k], frequencies, COARSE_BINS),
            np.interp(COARSE_BINS, frequencies, occupancy[:, k], right=0),
            float(model.delays[k]),
            level_difference(covariances[:, k], occupancy[:, k]),
            shared | {name: float(values[k]) for name, values in features.items()},
            outputs.relations[k],
            outputs.pitches[k],
            outputs.spectra[k],
            segments,
            energies=np.maximum(energies[k], 0),
        )
        for k, segments in enumerate(_segments(seen, model))
    ]


def level_difference(covariances: np.ndarray, occupancy: np.ndarray) -> float:
    """Return the mean dB between the channels of `(freqs, 4)` covariances' principal directions."""
    lengths = np.linalg.norm(covariances[:, 1:], axis=1) + 1e-12
    levels = 10 * np.log10((lengths + covariances[:, 1] + 1e-12) / (lengths - covariances[:, 1] + 1e-12))
    weights = occupancy * (lengths / covariances[:, 0]) ** 2
    return float(levels.clip(-MAX_ILD, MAX_ILD) @ weights / (weights.sum() + 1e-12))


def _segments(seen: Observation, model: ChunkModel) -> list[Segments]:
    units, voicing, frequencies = seen.units, seen.voicing, seen.units.frequencies
    count = max(1, round(units.frames / SEGMENT_FRAMES))
    members = (np.arange(units.frames)[:, None] * count // units.frames == np.arange(count)).astype(
        np.float32
    )
    weights, points = units.weights[:, : units.frames], units.points[..., : units.frames]
    times, totals = seen.times @ members / members.sum(axis=0), weights.sum(axis=0) @ members + 1e-9
    clear = np.maximum(voicing.salience - 0.4, 0)
    found = []
    classes = (model.fit.posteriors[:-1], leading(seen, model.fit), harmonic_shares(seen, model.fit)[0])
    for delay, posterior, leads, held in zip(model.delays, *classes, strict=True):
        # A class always finds some units that agree with it, so it is placed by the frames that it leads.
        own = np.sqrt(posterior) * weights * leads**2
        masses = weights.sum(axis=0) * leads**2 @ members
        heard = (masses > HEARD * totals) & (masses > LEAST_WEIGHT)
        heard[masses.argmax()] = True
        chosen = members[:, heard]
        scatter = np.concatenate([(own @ chosen)[:, None], (points * own[:, None]) @ chosen], axis=1).mT
        scatter = delayed(scatter, frequencies, np.full(len(chosen.T), -delay))
        cross, summed = (scatter[..., 2] + 1j * scatter[..., 3]).T, scatter.sum(axis=0)
        shifts = best_delays(cross, frequencies[1], NEARBY, 1.0 if cross.real.sum() >= 0 else -1.0)
        votes = chosen.T * (clear * held * leads)
        pitches = np.log(voicing.pitch)[weighted_medians(voicing.pitch, votes)]
        found.append(
            Segments(
                times[heard],
                masses[heard] + 1e-9,
                (masses / totals)[heard],
                delay + shifts,
                summed[:, 1:3] / (summed[:, :1] + 1e-20),
                np.where(votes.sum(axis=1) > 0.03, pitches, np.nan),
                mfccs(posterior * own * voicing.level @ chosen, frequencies),
            )
        )
    return found


def weighted_medians(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the index of the median of `(frames,)` values under each row of `(rows, frames)` weights."""
    order = np.argsort(values)
    so_far = np.cumsum(weights[:, order], axis=1)
    return order[(so_far >= so_far[:, -1:] / 2).argmax(axis=1)]
