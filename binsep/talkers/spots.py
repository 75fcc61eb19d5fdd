"""What is kept of a stretch's sources: a few kilobytes each, so that hours fit in memory."""

from dataclasses import dataclass

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND
from binsep.audio.levels import windowed_sum
from binsep.engine.cues import MAX_ILD
from binsep.engine.signatures import as_signatures, best_delays, delayed
from binsep.talkers.observation import Observation
from binsep.talkers.signs import harmonic_shares, leading
from binsep.talkers.sources import Sources
from binsep.talkers.voices import timbres

OUTLINE = np.arange(0, SPEECH_BAND + 1, 100.0)  # Hz at which a signature is kept
MOMENT_FRAMES = 8
HEARD = 0.1  # a source's share of a moment's onsets, above which it is heard then
LEAST_WEIGHT = 40.0  # units' worth of onsets that place a moment
UNSHARED, ONE_SIDED = 0.02, 20.0  # the coherence of a bleed that is 40 dB down, and dB
NEARBY = 0.0004  # seconds either side of a source's delay in which a moment's is sought


@dataclass(frozen=True)
class Moments:
    """The thirds of a second in which a source is heard. Every array is `(moments, ...)`.

    Attributes:
        times: Seconds.
        weights: How much of the source there is.
        shares: Its share of the moment's onsets.
        delays: Seconds.
        pans: `(moments, 2)` the channels' difference in power and their product, over their sum.
        pitches: Logarithm of Hz, or NaN if it was not voiced.
        timbres: `(moments, coefficients)`.
    """

    times: np.ndarray
    weights: np.ndarray
    shares: np.ndarray
    delays: np.ndarray
    pans: np.ndarray
    pitches: np.ndarray
    timbres: np.ndarray


@dataclass(frozen=True, eq=False)
class Spot:
    """One source in one stretch. A talker who moves leaves several.

    Attributes:
        stretch: Its index.
        outline: `(len(OUTLINE), 4)` smoothed signature, with the delay taken out.
        occupancy: `(len(OUTLINE),)` units behind each bin of it.
        delay: Seconds, positive when the sound reaches channel 0 first.
        level: dB of channel 0 over channel 1.
        distinct, voice: Log-odds that it is a source of its own, and that it is a voice.
        moments: When it was heard.
    """

    stretch: int
    outline: np.ndarray
    occupancy: np.ndarray
    delay: float
    level: float
    distinct: float
    voice: float
    moments: Moments

    @property
    def mass(self) -> float:
        """How much sound it holds."""
        return float(self.occupancy.sum()) + 1e-9

    @property
    def coherence(self) -> float:
        """How much of its sound is common to both channels, from 0 to 1. Near 0 its delay means nothing."""
        common = np.hypot(self.outline[:, 2], self.outline[:, 3]) / self.outline[:, 0]
        return float(common @ self.occupancy) / self.mass

    @property
    def one_sided(self) -> bool:
        """Whether it is in one channel alone."""
        return self.coherence < UNSHARED and abs(self.level) > ONE_SIDED


def resampled(vectors: np.ndarray, frequencies: np.ndarray, onto: np.ndarray) -> np.ndarray:
    """Return smooth `(freqs, 4)` signatures at other frequencies."""
    points = vectors / vectors[:, :1]
    return as_signatures(np.stack([np.interp(onto, frequencies, part) for part in points.T], axis=1), 1e-9)


def signatures_of(spots: list[Spot], frequencies: np.ndarray) -> np.ndarray:
    """Return the `(freqs, spots, 4)` signatures."""
    outlines = np.stack([resampled(spot.outline, OUTLINE, frequencies) for spot in spots], axis=1)
    return delayed(outlines, frequencies, np.array([spot.delay for spot in spots]))


def spots_of(stretch: int, seen: Observation, sources: Sources) -> list[Spot]:
    """Return the sources of the stretch with that index, in their lasting form."""
    frequencies, sums = seen.units.frequencies, sources.fit.sums[:, :-1]
    reach = max(1, round(OUTLINE[1] / frequencies[1]))
    pooled = windowed_sum(windowed_sum(delayed(sums, frequencies, -sources.delays), reach), reach)
    outlines, occupancy = as_signatures(pooled), windowed_sum(sums[..., 4], reach) / (2 * reach + 1)
    return [
        Spot(
            stretch,
            resampled(outlines[:, k], frequencies, OUTLINE),
            np.interp(OUTLINE, frequencies, occupancy[:, k], right=0),
            float(sources.delays[k]),
            _level(outlines[:, k], occupancy[:, k]),
            float(sources.distinct[k]),
            float(sources.voice[k]),
            moments,
        )
        for k, moments in enumerate(_moments(seen, sources))
    ]


def _level(vectors: np.ndarray, occupancy: np.ndarray) -> float:
    """Return the mean dB between the channels of `(freqs, 4)` signatures' principal directions."""
    lengths = np.linalg.norm(vectors[:, 1:], axis=1) + 1e-12
    levels = 10 * np.log10((lengths + vectors[:, 1] + 1e-12) / (lengths - vectors[:, 1] + 1e-12))
    weights = occupancy * (lengths / vectors[:, 0]) ** 2
    return float(levels.clip(-MAX_ILD, MAX_ILD) @ weights / (weights.sum() + 1e-12))


def _moments(seen: Observation, sources: Sources) -> list[Moments]:
    units, voicing, frequencies = seen.units, seen.voicing, seen.units.frequencies
    count = max(1, round(units.frames / MOMENT_FRAMES))
    members = (np.arange(units.frames)[:, None] * count // units.frames == np.arange(count)).astype(
        np.float32
    )
    weights, points = units.weights[:, : units.frames], units.points[..., : units.frames]
    times, totals = seen.times @ members / members.sum(axis=0), weights.sum(axis=0) @ members + 1e-9
    clear = np.maximum(voicing.salience - 0.4, 0)
    found = []
    classes = (sources.fit.posteriors[:-1], leading(seen, sources.fit), harmonic_shares(seen, sources.fit)[0])
    for delay, posterior, leads, held in zip(sources.delays, *classes, strict=True):
        # A class always finds some units that agree with it, so it is placed by the frames that it leads.
        own = np.sqrt(posterior) * weights * leads**2
        masses = weights.sum(axis=0) * leads**2 @ members
        heard = (masses > HEARD * totals) & (masses > LEAST_WEIGHT)
        chosen = members[:, heard]
        scatter = np.concatenate([(own @ chosen)[:, None], (points * own[:, None]) @ chosen], axis=1).mT
        scatter = delayed(scatter, frequencies, np.full(len(chosen.T), -delay))
        cross, summed = (scatter[..., 2] + 1j * scatter[..., 3]).T, scatter.sum(axis=0)
        shifts = best_delays(cross, frequencies[1], NEARBY, 1.0 if cross.real.sum() >= 0 else -1.0)
        votes = chosen.T * (clear * held * leads)
        pitches = np.log(voicing.pitch)[weighted_medians(voicing.pitch, votes)]
        found.append(
            Moments(
                times[heard],
                masses[heard],
                (masses / totals)[heard],
                delay + shifts,
                summed[:, 1:3] / summed[:, :1],
                np.where(votes.sum(axis=1) > 0.03, pitches, np.nan),
                timbres(posterior * own * voicing.level @ chosen, frequencies),
            )
        )
    return found


def weighted_medians(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the index of the median of `(frames,)` values under each row of `(rows, frames)` weights."""
    order = np.argsort(values)
    so_far = np.cumsum(weights[:, order], axis=1)
    return order[(so_far >= so_far[:, -1:] / 2).argmax(axis=1)]
