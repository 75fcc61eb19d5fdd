"""What the survey reads from a chunk before it looks for anyone: onsets, and the room's diffuse sound."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import call
from typing import Any

import numpy as np

from binsep.audio.envelopes import exponential_average, total_power
from binsep.audio.levels import noise_floor, power, smooth, windowed_sum
from binsep.diarisation import diffuseness as room
from binsep.engine.cacgmm import Units, as_covariances, expect
from binsep.engine.hermitian import IDENTITY
from binsep.engine.multichannel import matrices
from binsep.engine.parameters import DELAY_STEP
from binsep.engine.phat import cross_correlation
from binsep.support.threads import in_parallel

LOWEST_FREQUENCY = 75.0  # Hz: below lie hum and handling noise
DIFFUSE_BANDWIDTH = 300.0  # Hz
DIFFUSE_LOADING = 0.02  # with no room, the decays are the talkers' own, and must not be whitened away
PANS, PAN_BASE = 96, 9  # steps round the circle of real mixing vectors, and those that a peak is held against
IN_PHASE = 0.3  # radians
PAN_REACH = 2  # steps
AGREEMENT = 0.5  # of its share of the upper band, what a pan needs of the lower
PAN_BANDS = (300.0, 1800.0, 8000.0)  # Hz: below, all close microphones are in phase
DRY_LOADING = 0.5  # with no room at all, white sound is the better reference
CODED_BAND = 1500.0  # Hz: lossy codecs keep the phase below this
CODED_SPREADS = (0.5, 0.8)  # of the spread below it: where the phase is lost, and where it is kept
STRIDE = 2  # frames that overlap by 75% say much the same, so the survey takes every other one


@dataclass(frozen=True)
class Observation:
    """A chunk, ready for the survey. Arrays over frames are padded as in `units`.

    Attributes:
        units: Weighted by their onsets.
        times: `(frames,)` seconds.
        onsets: `(freqs, frames)` from 0 to 1.
        diffuse: `(freqs, 4)` covariance of sound from everywhere.
        directions: `(freqs, 3, padded frames)` weighted points, whitened so that diffuse sound averages to 0.
            More reverberation then shortens a talker's mean direction, but does not turn it.
        phasors: `(freqs, padded frames)` phase differences, of length 1.
        delay_scores: `(padded frames, delays)` GCC-PHAT on the delay grid, of unit variance in diffuse sound.
        pan_scores: `(padded frames, PANS)` the same for sound that is in phase, at each level difference.
        polarity: -1 if one channel is wired the other way round, which `delay_scores` allows for.
        level: `(freqs, frames)` power.
        incoherence: In dB, which tells how much room and noise there is.
        asymmetry: Above 1 as far as that is a room.
        parts: The same, part by part. Those that lack the talk's room have no say in `diffuse` or these two.
        driest: The incoherence with no part left out.
        max_delay: Seconds: the largest delay to look for, which the window may limit.
        phase_kept: The share of the bins whose phase no codec has erased. The others have little weight.
    """

    units: Units
    times: np.ndarray
    onsets: np.ndarray
    diffuse: np.ndarray
    directions: np.ndarray
    phasors: np.ndarray
    delay_scores: np.ndarray
    pan_scores: np.ndarray
    polarity: float
    level: np.ndarray
    incoherence: float
    asymmetry: float
    parts: room.Parts
    driest: float
    max_delay: float
    phase_kept: float


def find_onsets(level: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return 0 to 1 for `(freqs, frames)` power: high above the noise and above its own echo."""
    level = smooth(level, across_bins=0.25, across_frames=0)
    background = exponential_average(level, decay=0.7) + (
        2 * noise_floor(level) + 1e-8 * level.mean() + 1e-30
    )
    onsets = level / (level + background)
    onsets[frequencies < LOWEST_FREQUENCY] = 0
    return onsets


def observe(spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, max_delay: float) -> Observation:
    """Read `(2, freqs, frames)` complex64 spectra, whose level is near 1, at `(frames,)` seconds."""
    level, max_delay = total_power(spectra), min(max_delay, 0.25 / frequencies[1])
    onsets = np.ascontiguousarray(find_onsets(level, frequencies)[:, ::STRIDE])
    units = Units.observe(spectra[..., ::STRIDE], frequencies, onsets * onsets * onsets)
    phasors = np.empty(units.weights.shape, np.complex64)
    phasors.real, phasors.imag = units.points[:, 1], units.points[:, 2]
    phasors *= 1 / (np.abs(phasors) + np.float32(1e-9))
    kept = _phase_kept(phasors[:, : units.frames], frequencies)
    units.weights[:] *= kept[:, None]
    steps: list[Callable[[], Any]] = [
        partial(_room, spectra, level, times, units, onsets),
        partial(_pan_scores, units),
        partial(_delay_scores, units, phasors, max_delay),
    ]
    (diffuse, measured, ring, parts, driest), pan_scores, scores = in_parallel(call, steps)

    head, tail = diffuse[:, :1, None].astype(np.float32), diffuse[:, 1:, None].astype(np.float32)
    trace = head - np.einsum("fpt,fp->ft", units.points, tail[..., 0])[:, None]
    directions = (units.points - tail * ((1 + trace) / (head + 1))) * (units.weights[:, None] / trace)
    polarity = 1.0 if (scores.max(axis=1) ** 2).sum() >= (scores.min(axis=1) ** 2).sum() else -1.0

    return Observation(
        units,
        times[::STRIDE],
        onsets,
        diffuse,
        directions,
        phasors,
        polarity * scores,
        pan_scores,
        polarity,
        np.ascontiguousarray(level[:, ::STRIDE]),
        measured,
        ring,
        parts,
        driest,
        max_delay,
        float(kept.mean()),
    )


def _room(
    spectra: np.ndarray, level: np.ndarray, times: np.ndarray, units: Units, onsets: np.ndarray
) -> tuple[np.ndarray, float, float, room.Parts, float]:
    """Return the diffuse covariance, the incoherence, the asymmetry, the parts and the driest incoherence."""
    frequencies, diffuse = units.frequencies, diffuse_of(units, onsets)
    spread = room.spreads(spectra, frequencies, diffuse)
    parts = room.in_parts(spread, room.talk_in_parts(level, frequencies), times)
    measured = driest = room.incoherence(spread)
    own = ~room.foreign(parts.incoherences, parts.talk)
    if not own.all() and np.count_nonzero(parts.talk[own]) >= room.FEWEST_PARTS:
        frames = room.frames_of(own, len(times))
        its_diffuse = diffuse_of(units, onsets, frames[::STRIDE])
        its_own = room.incoherence(room.spreads(spectra.compress(frames, axis=2), frequencies, its_diffuse))
        if room.diffuseness([its_own]):
            diffuse, measured = its_diffuse, its_own
            parts = room.in_parts(room.spreads(spectra, frequencies, diffuse), parts.talk, times)
    frames = room.frames_of(room.talking(parts, own | (measured == driest)), len(times))
    if not frames.all():
        spectra, level = spectra.compress(frames, axis=2), level.compress(frames, axis=1)
    loaded = as_covariances(diffuse, 1e-6 + DRY_LOADING * (1 - room.diffuseness([measured])))
    return loaded, measured, room.asymmetry(spectra, level, frequencies), parts, driest


def _phase_kept(phasors: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return `(freqs,)` from 0 to 1: how far a bin's phase difference has survived intensity stereo.

    In a real recording, phase differences are no smaller at high frequencies than at low ones.
    """
    reach, few = max(1, round(250 / 4 / frequencies[1])), slice(2, None, 4)
    spread = np.median(np.abs(phasors[few].imag), axis=1) + 0.02
    spread = windowed_sum(spread, reach) / windowed_sum(np.ones(len(spread)), reach)
    ratios = spread / spread[frequencies[few] <= max(CODED_BAND, frequencies[2])].max()
    kept = np.interp(frequencies, frequencies[few], np.interp(ratios, CODED_SPREADS, [0.01, 1]))
    return np.where(frequencies <= CODED_BAND, 1, kept).astype(np.float32)


def _delay_scores(units: Units, phasors: np.ndarray, max_delay: float) -> np.ndarray:
    spacing = float(units.frequencies[1])
    weights = units.weights * power(smooth(phasors, across_bins=1 / 3, across_frames=0))
    weights *= 0.5 / (spacing * DELAY_STEP) / np.sqrt((weights**2).sum(axis=0) / 2 + np.float32(1e-12))
    return cross_correlation((phasors * weights).T, spacing, int(max_delay / DELAY_STEP))


def _pan_scores(units: Units) -> np.ndarray:
    low, middle, high = np.searchsorted(units.frequencies, PAN_BANDS)
    surpluses, bases = np.stack(
        [_pan_surplus(units, slice(a, b, 2)) for a, b in ((low, middle), (middle, high))], axis=1
    )
    # A pan is the same in every band. A head's level differences grow with frequency.
    totals = np.maximum(surpluses, 0).sum(axis=1) / (bases.sum(axis=(1, 2))[:, None] + 1e-9)
    agreement = np.minimum(totals[0] / (AGREEMENT * totals[1] + 1e-9), 1)
    return agreement * surpluses.sum(axis=0) / np.sqrt(bases.sum(axis=0) / 2 + 0.5)


def _pan_surplus(units: Units, rows: slice) -> np.ndarray:
    """Return `(2, frames, PANS)`: each pan's in-phase sound beyond its surroundings', and theirs."""
    across, along, aside = units.points[rows].swapaxes(0, 1)
    frames = across.shape[1]
    pans = np.rint(np.arctan2(across, along) * np.float32(PANS / 2 / np.pi)).astype(np.intp) % PANS
    votes = units.weights[rows] * np.maximum(1 - np.square(aside / np.float32(IN_PHASE)), 0)
    counts = np.bincount((pans * frames + np.arange(frames)).ravel(), votes.ravel(), PANS * frames)
    around = np.pad(counts.reshape(PANS, frames), ((PAN_BASE, PAN_BASE), (0, 0)), mode="wrap")
    peak, base = (windowed_sum(around, reach)[PAN_BASE:-PAN_BASE].T for reach in (PAN_REACH, PAN_BASE))
    base *= (2 * PAN_REACH + 1) / (2 * PAN_BASE + 1)
    return np.array([peak - base, base])


def diffuse_of(units: Units, onsets: np.ndarray, frames: np.ndarray | bool = True) -> np.ndarray:
    """Return the part of the decays' covariance that is smooth and has no delay, as in a diffuse field.

    Only the `frames` that are flagged count.
    """
    weights = (np.square(np.square(1 - onsets)) + np.float32(1e-4)) * frames
    decays = replace(units, weights=np.pad(weights, ((0, 0), (0, units.weights.shape[1] - units.frames))))
    size = len(units.points) if np.iscomplexobj(units.points) else 2
    covariances = np.tile(IDENTITY if size == 2 else matrices.identity(size), (len(weights), 1, 1))
    for _ in range(3):
        covariances = as_covariances(expect(decays, covariances, np.ones(1)).sums)
    if size == 2:
        points = covariances[:, 0] / covariances[:, 0, :1] * [1, 1, 1, 0]
    else:
        points = covariances[:, 0] * np.tri(size, dtype=np.float32).T.ravel()
    reach = round(DIFFUSE_BANDWIDTH / 2 / units.frequencies[1])
    return as_covariances(windowed_sum(windowed_sum(points, reach), reach), DIFFUSE_LOADING)
