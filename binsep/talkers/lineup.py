"""The classes with which one stretch is separated, and their masks."""

from dataclasses import dataclass

import numpy as np

from binsep.audio.levels import smooth, windowed_sum
from binsep.engine.signatures import Units, expect, maximise
from binsep.talkers.census import Census
from binsep.talkers.spots import OUTLINE, Spot, resampled, signatures_of

INERTIA, BANDWIDTH = 60.0, 700.0  # see `maximise`
DRY_INERTIA, DRY_BANDWIDTH = 6.0, 1.6  # factors: with no reflections, a signature is smooth
FLOOR_SECONDS = 0.5
LEADS = (0.55, 0.8)  # the leading source's share over that time: in a crowd, and with the floor to itself
TEMPERS = (0.65, 1.2)  # for each, the power of the shares that is the next prior
TRUSTED_SECONDS = (2.0, 10.0)  # in a short clip, the signatures are too rough to sharpen by
PRESENCE_SECONDS = 0.18
PRESENT = 0.15  # of the leading source's share: with less, a source is taken to be falling silent
GATE = 0.3  # power of that shortfall by which the spatial filter lowers it at every update
ABSENT = 0.35  # of the leading source's share: a borrowed talker who never reaches it is left out
_SHUT = 1e-4


@dataclass(frozen=True)
class Lineup:
    """Every talker's spots in one stretch, and then the noises'.

    Attributes:
        owners: `(classes,)` index of the talker, or a higher one for each noise.
        delays: `(classes,)` seconds.
        vectors: `(freqs, classes + 1, 4)` signatures, the last of the rest.
        priors: `(classes, frames)` from 0 to 1: how far each class is its owner's then.
        borrowed: `(classes,)` those of talkers that the survey did not hear in this stretch.
        hop: Seconds between frames.
    """

    owners: np.ndarray
    delays: np.ndarray
    vectors: np.ndarray
    priors: np.ndarray
    borrowed: np.ndarray
    hop: float


@dataclass(frozen=True)
class Masks:
    """The sources that are heard in a stretch.

    Attributes:
        owners: `(sources,)` in rising order, as in `Lineup`.
        delays: `(sources,)` seconds.
        masks: `(sources, freqs, frames)` posteriors, all above 0.
        rest: `(freqs, frames)` posterior of the rest.
        gates: `(sources, frames)` 1 where a source is present, and less where it is not.
        log_likelihood: `(iterations,)`.
    """

    owners: np.ndarray
    delays: np.ndarray
    masks: np.ndarray
    rest: np.ndarray
    gates: np.ndarray
    log_likelihood: np.ndarray


def line_up(
    census: Census,
    diffuse: np.ndarray,
    stretch: int,
    frequencies: np.ndarray,
    times: np.ndarray,
    count: int,
    prior: np.ndarray | None,
) -> Lineup:
    """Return the classes of the stretch with that index, for bins in Hz and frames in seconds.

    There are `count` talkers. One that was not found gets a class only if there is a `(count or more, freqs,
    frames)` prior to shape it, or nobody else.
    """
    spots: list[Spot] = []
    owners, priors = [], []
    for owner, person in [*enumerate(census.talkers), *enumerate(census.noises, count)]:
        here = [spot for spot in person.spots if spot.stretch == stretch]
        if not here and owner < count:  # a word or two may have been missed
            here = [min(person.spots, key=lambda spot: (abs(spot.stretch - stretch), -spot.mass))]
        for spot in here:
            own = person.spots[spot]
            shared = spot.stretch == stretch and not own.all()
            priors.append(np.interp(times, spot.moments.times, own) >= 0.5 if shared else np.ones(len(times)))
            owners.append(owner)
            spots.append(spot)
    unheard = range(len(census.talkers), count if prior is not None or not spots else 0)
    rest = np.repeat(resampled(diffuse, OUTLINE, frequencies)[:, None], len(unheard) + 1, axis=1)
    vectors = np.concatenate([signatures_of(spots, frequencies), rest], axis=1) if spots else rest
    classes, open_frames = (
        np.array([*owners, *unheard]),
        np.vstack([*priors, np.ones((len(unheard), len(times)))]),
    )
    if prior is not None:
        open_frames[classes < count] *= prior.mean(axis=1)[classes[classes < count]]
    borrowed = np.array([spot.stretch != stretch for spot in spots] + [False] * len(unheard))
    delays = np.array([spot.delay for spot in spots] + [0.0] * len(unheard))
    return Lineup(classes, delays, vectors, open_frames, borrowed, float(np.diff(times).min()))


def fit_lineup(units: Units, lineup: Lineup, iterations: int, room: float) -> Masks:
    """Fit the classes to a stretch that has `room` from 0 to 1, and gather them by owner."""
    spacing, vectors = units.frequencies[1], lineup.vectors
    pull = {
        "inertia": INERTIA * DRY_INERTIA ** (1 - room),
        "bandwidth": BANDWIDTH * DRY_BANDWIDTH ** (1 - room),
    }
    given = np.ones((len(lineup.owners) + 1, units.weights.shape[1]), np.float32)
    given[:-1, : units.frames] = np.maximum(lineup.priors, _SHUT)
    owners, firsts = np.unique(lineup.owners, return_index=True)
    members = lineup.owners == owners[:, None]
    fit, log_likelihood = expect(units, vectors, given, posteriors=iterations == 1), np.empty(iterations)
    for iteration in range(iterations):
        log_likelihood[iteration] = fit.log_likelihood
        if iteration + 1 < iterations:
            vectors = maximise(fit, spacing, lineup.delays, **pull)
            # With little or nothing of its own here, a borrowed class would drift on to someone else.
            vectors[:, :-1][:, lineup.borrowed] = lineup.vectors[:, :-1][:, lineup.borrowed]
            fit = expect(
                units,
                vectors,
                given * _band_priors(fit.shares, members, lineup.hop),
                posteriors=iteration + 2 == iterations,
            )

    present = _presence(members @ fit.shares.sum(axis=0)[:-1, : units.frames], lineup.hop)
    heard = (present.max(axis=1) > ABSENT) | ~lineup.borrowed[firsts]
    masks = np.stack([fit.posteriors[:-1][own].sum(axis=0) + np.float32(1e-20) for own in members[heard]])
    gates = np.minimum(present[heard] / PRESENT, 1) ** GATE
    return Masks(
        owners[heard], lineup.delays[firsts[heard]], masks, fit.posteriors[-1], gates, log_likelihood
    )


def _band_priors(shares: np.ndarray, members: np.ndarray, hop: float) -> np.ndarray:
    """Return the next `(bands, classes, frames)` priors, from the shares of each band and its neighbours.

    Where several speak at once they are flattened, or early mistakes would stick. Where one source holds the
    floor, in the lowest band and above it, they are sharpened, or the others would take its reflections.
    """
    local = smooth(shares.swapaxes(0, 1), across_bins=0.25, across_frames=0).swapaxes(0, 1) + np.float32(1e-3)
    reach, halves = round(FLOOR_SECONDS / 2 / hop), members @ np.add.reduceat(shares, [0, 1])[:, :-1]
    lately = windowed_sum(windowed_sum(halves.T, reach), reach) + 1e-3
    lately = (lately / lately.sum(axis=1, keepdims=True)).max(axis=2)
    alone = np.interp(lately.max(axis=1) / lately.sum(axis=1), LEADS, [0, 1])
    trust = np.interp(len(alone) * hop, TRUSTED_SECONDS, [0, 1])
    tempers = np.interp(trust * alone, [0, 1], TEMPERS).astype(np.float32)
    return (local / local.sum(axis=1, keepdims=True)) ** tempers


def _presence(shares: np.ndarray, hop: float) -> np.ndarray:
    """Return each source's part of `(sources, frames)` occupancy over the leader's, around each frame."""
    reach = round(PRESENCE_SECONDS / 2 / hop)
    lately = windowed_sum((shares / (shares.sum(axis=0) + 1e-9)).T, reach).T + np.float32(1e-6)
    padded = np.pad(lately, ((0, 0), (reach, reach)), mode="edge")
    best = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=1).max(axis=2)
    return best / best.max(axis=0)
