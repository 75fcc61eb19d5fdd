"""Which time-frequency units carry a talker's direct sound, and whether there is a room at all."""

from dataclasses import dataclass

import numpy as np

from binsep.audio.levels import SILENCE, afterglow, noise_floor, power, smooth
from binsep.engine.cues import MAX_ILD
from binsep.talkers.phat import phase_transform

LOWEST_FREQUENCY = 100.0  # Hz: below lie hum and handling noise
CODED_BAND = 1500.0  # Hz: lossy codecs keep the phase below this
CODED_SPREAD = 0.6  # of the spread below it
CODED_SHARE = 0.75  # of the bins: with fewer left, the recording counts as coded
CODED_QUIET = 0.75  # of each bin's units
COHERENCE_BAND = (500.0, 5000.0)  # Hz


@dataclass(frozen=True)
class Evidence:
    """What localisation reads from `(freqs, frames)` units.

    Attributes:
        frequencies: `(freqs,)` Hz.
        phasors: The phase difference as a complex number of length 1, or 0 in silence.
        ild: dB of channel 0 over channel 1.
        onset: 0 to 1, high where the sound stands above the noise and its own echo (the precedence effect).
        weight: `onset`, lowered where neighbouring units disagree in phase, or a codec has erased it.
        phase_kept: `(freqs,)` the bins whose phase no codec seems to have erased.
    """

    frequencies: np.ndarray
    phasors: np.ndarray
    ild: np.ndarray
    onset: np.ndarray
    weight: np.ndarray
    phase_kept: np.ndarray

    def level_at(self, delay: float, frames: np.ndarray) -> float:
        """Return the mean level difference in dB of the units in `frames` whose phase fits `delay`."""
        expected = np.exp(-2j * np.pi * self.frequencies * delay).astype(np.complex64)[:, None]
        fitting = self.weight[:, frames] * ((self.phasors[:, frames] * expected).real > 0.9)
        return float((fitting * self.ild[:, frames]).sum() / (fitting.sum() + 1e-9))


def _phase_kept(phasors: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return the `(freqs,)` bins whose phase difference no codec's intensity stereo has erased.

    In a real recording, phase differences are no smaller at high frequencies than at low ones.
    """
    reach = max(1, round(250 / frequencies[1]))
    spread = np.pad(np.median(np.abs(phasors.imag), axis=1), reach, mode="edge")
    spread = np.convolve(spread, np.ones(2 * reach + 1), mode="valid")
    return (frequencies <= CODED_BAND) | (spread >= CODED_SPREAD * spread[frequencies <= CODED_BAND].max())


def gather_evidence(spectra: np.ndarray, frequencies: np.ndarray) -> Evidence:
    """Weigh the units of `(2, freqs, frames)` spectra whose level is near 1."""
    left, right = power(spectra)
    floor = SILENCE * max(float((left + right).mean()), SILENCE)
    phasors = phase_transform(spectra)
    level = smooth(left + right, across_bins=0.25, across_frames=0)
    onset = (level / (level + afterglow(level, decay=0.7) + 2 * noise_floor(level) + 100 * floor)) ** 2
    onset[frequencies < LOWEST_FREQUENCY] = 0
    coherence = power(smooth(phasors, across_bins=1 / 3, across_frames=1 / 3))
    ild = 10 * np.log10((left + floor) / (right + floor))
    kept = _phase_kept(phasors, frequencies)
    weight = onset * coherence * kept[:, None]
    if kept.mean() < CODED_SHARE:  # such a codec erases the phase of quiet units first, in every band
        weight *= level > np.quantile(level, CODED_QUIET, axis=1, keepdims=True)
    return Evidence(frequencies, phasors, ild.clip(-MAX_ILD, MAX_ILD), onset, weight, kept)


def diffuseness(spectra: np.ndarray, evidence: Evidence) -> float:
    """Return in dB how far from perfectly coherent the channels are where they are most coherent.

    With no room and no noise, some units hold one talker alone and this is far below -20 dB.
    """
    inside = (evidence.frequencies >= COHERENCE_BAND[0]) & (evidence.frequencies < COHERENCE_BAND[1])
    band, kept = spectra[:, inside], evidence.phase_kept[inside]
    level = power(band).sum(axis=0)
    band = band * (level + SILENCE) ** -0.25  # so that one loud unit does not stand for its neighbours
    left, right, cross = (
        smooth(smooth(product, across_bins=1 / 3, across_frames=1 / 3), across_bins=0, across_frames=1 / 3)
        for product in (*power(band), band[0] * band[1].conj())
    )
    # The second term keeps a talker who is in one channel only from counting as diffuse.
    incoherence = (left * right - power(cross)) / (left * right + 1e-4 * (left + right) ** 2 + 1e-30)
    loud = level >= np.median(level, axis=1, keepdims=True)
    return float(10 * np.log10(max(np.quantile(incoherence[loud & kept[:, None]], 0.05), 1e-6)))
