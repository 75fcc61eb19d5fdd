"""Mask estimation: the cACGMM classes with which one chunk is separated, and their posteriors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from binsep.audio.levels import smooth, windowed_sum
from binsep.diarisation.local_sources import COARSE_BINS, LocalSource, classes_for, resampled
from binsep.diarisation.result import Diarisation
from binsep.engine.cacgmm import Trainer, Units
from binsep.separation.activity import activity_priors

DRY_PRIOR_STRENGTH, DRY_BANDWIDTH = 72.0, 3.2  # factors: anechoic covariances vary little between bins
FLOOR_SECONDS = 0.5  # over which the leading source's share is measured
LEADS = (0.55, 0.8)  # that share when several speak at once, and when one speaks alone
TRUSTED_SECONDS = (2.0, 10.0)  # chunk lengths over which sharpening sets in: short ones fit too roughly
PRESENCE_SECONDS = 0.18
ABSENT = 0.35  # of the leading source's share: a borrowed talker who never reaches it is left out
AT_ONCE = 0.5  # cosine between two classes' courses through time, above which they do not take turns
_SHUT = 1e-4


@dataclass(frozen=True)
class Classes:
    """The cACGMM's classes in one chunk: one for each local source of each talker, then of each noise.

    Attributes:
        owners: `(classes,)` index of the talker, or a higher one for each noise.
        delays, covariances: As the `Trainer` takes them. The last covariance is that of the garbage class.
        priors: `(classes, frames)` from 0 to 1: factors on the class weights. See `activity_priors`.
        borrowed: `(classes,)` true for a talker not found in this chunk, whose class is from the nearest one.
        hop: Seconds between frames.
    """

    owners: np.ndarray
    delays: np.ndarray
    covariances: np.ndarray
    priors: np.ndarray
    borrowed: np.ndarray
    hop: float


@dataclass(frozen=True)
class Masks:
    """The sources that are heard in a chunk.

    Attributes:
        owners: `(sources,)` in rising order, as in `Classes`.
        delays: `(sources,)` seconds.
        masks: `(sources, freqs, frames)` posteriors, all above 0.
        garbage: `(freqs, frames)` posterior of the garbage class.
        log_likelihood: `(iterations,)`.
        places: For each source, `(places, frames)` shares. One who moves has several.
    """

    owners: np.ndarray
    delays: np.ndarray
    masks: np.ndarray
    garbage: np.ndarray
    log_likelihood: np.ndarray
    places: tuple[np.ndarray, ...]

    def by_place(self) -> Self:
        """Return a source for each place. One covariance, or one WPE filter, fits a mover badly."""
        counts = [len(own) for own in self.places]
        if max(counts) == 1:
            return self
        owners, delays, masks = (
            np.repeat(own, counts, axis=0) for own in (self.owners, self.delays, self.masks)
        )
        masks *= np.concatenate(self.places)[:, None]
        places = tuple(np.ones_like(masks[:, :1]))
        return replace(self, owners=owners, delays=delays, masks=masks, places=places)


def classes_of(
    diarisation: Diarisation,
    chunk: int,
    frequencies: np.ndarray,
    times: np.ndarray,
    prior: np.ndarray | None,
) -> Classes:
    """Return the classes of the chunk with that index, for bins in Hz and frames in seconds.

    An output for which no talker was found gets a class only if a `(outputs or more, freqs, frames)` prior
    is given, or if there would otherwise be no class.
    """
    count, diffuse = diarisation.outputs, diarisation.room.diffuse
    tracks = dict([*enumerate(diarisation.talkers), *enumerate(diarisation.noises, count)])
    sources: list[LocalSource] = []
    owners = []
    for owner, track in tracks.items():
        here = [source for source in track.sources if source.chunk == chunk]
        if not here and owner < count and track.sources:  # a word or two may have been missed
            here = [min(track.sources, key=lambda source: (abs(source.chunk - chunk), -source.mass))]
        sources += here
        owners += [owner] * len(here)
    priors = activity_priors(
        [tracks[owner] for owner in owners], sources, np.less(owners, count), diffuse, times
    )
    unheard = range(len(diarisation.talkers), count if prior is not None or not sources else 0)
    garbage = np.repeat(resampled(diffuse, COARSE_BINS, frequencies)[:, None], len(unheard) + 1, axis=1)
    covariances, delays = (
        garbage,
        np.zeros((len(unheard), *[diarisation.channels] * (diarisation.channels > 2))),
    )
    if sources:
        own_covariances, own_delays = classes_for(sources, frequencies)
        covariances, delays = (
            np.concatenate([own_covariances, garbage], axis=1),
            np.concatenate([own_delays, delays]),
        )
    classes, open_frames = (
        np.array([*owners, *unheard]),
        np.vstack([*priors, np.ones((len(unheard), len(times)))]),
    )
    if diarisation.turns.talkers:
        open_frames *= diarisation.turns.priors(classes, times)
    if prior is not None:
        open_frames[classes < count] *= prior.mean(axis=1)[classes[classes < count]]
    borrowed = np.array([source.chunk != chunk for source in sources] + [False] * len(unheard))
    return Classes(classes, delays, covariances, open_frames, borrowed, float(np.diff(times).min()))


@dataclass(frozen=True)
class MaskEstimator:
    """How the masks are fitted.

    Attributes:
        prior_strength, bandwidth: Of the prior across frequency, in a room. See `Trainer`.
        exponents: Applied to the shares to give the next class weights, at each of `LEADS`.
    """

    prior_strength: float = 5.0
    bandwidth: float = 350.0
    exponents: tuple[float, float] = (0.65, 1.2)

    def fit(self, units: Units, classes: Classes, iterations: int, room: float) -> Masks:
        """Fit the classes to a chunk, and sum their posteriors by owner. `room` is 0 if dry, up to 1."""
        given = np.ones((len(classes.owners) + 1, units.weights.shape[1]), np.float32)
        given[:-1, : units.frames] = np.maximum(classes.priors, _SHUT)
        owners, firsts = np.unique(classes.owners, return_index=True)
        members = classes.owners == owners[:, None]
        trainer = Trainer(
            self.prior_strength * DRY_PRIOR_STRENGTH ** (1 - room),
            self.bandwidth * DRY_BANDWIDTH ** (1 - room),
        )
        *_, fit, log_likelihood = trainer.fit(
            units,
            classes.covariances,
            given,
            iterations=iterations,
            next_priors=lambda shares: given * _band_priors(shares, members, classes.hop, self.exponents),
            # A borrowed class has little or no data here, so refitting would move it on to another talker.
            held={int(k): classes.covariances[:, k] for k in np.flatnonzero(classes.borrowed)},
            delays=classes.delays,
            posteriors=True,
        )
        shares = fit.shares.sum(axis=0)[:-1, : units.frames]
        heard = (_presence(members @ shares, classes.hop).max(axis=1) > ABSENT) | ~classes.borrowed[firsts]
        masks = np.stack([fit.posteriors[:-1][own].sum(axis=0) + np.float32(1e-20) for own in members[heard]])
        delays = classes.delays[firsts[heard]]
        places = tuple(shares_of_places(shares[own], classes.hop) for own in members[heard])
        return Masks(owners[heard], delays, masks, fit.posteriors[-1], log_likelihood, places)


def shares_of_places(occupancy: np.ndarray, hop: float) -> np.ndarray:
    """Return how far a source is in each of its `(places, frames)`, given its classes' `(classes, frames)`.

    Classes that sound at once are one place. They are a talker's bands, or the reflections.
    """
    reach = round(PRESENCE_SECONDS / 2 / hop)
    lately = windowed_sum(windowed_sum(occupancy.T, reach), reach).T + np.float32(1e-3)
    courses = lately / np.linalg.norm(lately, axis=1, keepdims=True)
    together = np.linalg.matrix_power(courses @ courses.T > AT_ONCE, len(courses))
    lately = np.unique(together, axis=0) @ lately
    sharpened = (lately / lately.max(axis=0)) ** 2 + np.float32(1e-6)
    return sharpened / sharpened.sum(axis=0)


def _band_priors(
    shares: np.ndarray, members: np.ndarray, hop: float, extremes: tuple[float, float]
) -> np.ndarray:
    """Return the next `(bands, classes, frames)` priors, from the shares of each band and its neighbours.

    Where several speak at once the exponent is under 1, so that EM can undo early errors. Where one source
    leads both in the lowest band and above it, it is over 1, so that no other takes its reflections.
    """
    local = smooth(shares.swapaxes(0, 1), across_bins=0.25, across_frames=0).swapaxes(0, 1) + np.float32(1e-3)
    reach, halves = round(FLOOR_SECONDS / 2 / hop), members @ np.add.reduceat(shares, [0, 1])[:, :-1]
    lately = windowed_sum(windowed_sum(halves.T, reach), reach) + 1e-3
    lately = (lately / lately.sum(axis=1, keepdims=True)).max(axis=2)
    alone = np.interp(lately.max(axis=1) / lately.sum(axis=1), LEADS, [0, 1])
    trust = np.interp(len(alone) * hop, TRUSTED_SECONDS, [0, 1])
    exponents = np.interp(trust * alone, [0, 1], extremes).astype(np.float32)
    return (local / local.sum(axis=1, keepdims=True)) ** exponents


def _presence(shares: np.ndarray, hop: float) -> np.ndarray:
    """Return each source's share of `(sources, frames)` occupancy near each frame, over the highest."""
    reach = round(PRESENCE_SECONDS / 2 / hop)
    lately = windowed_sum((shares / (shares.sum(axis=0) + 1e-9)).T, reach).T + np.float32(1e-6)
    padded = np.pad(lately, ((0, 0), (reach, reach)), mode="edge")
    best = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=1).max(axis=2)
    return best / best.max(axis=0)
