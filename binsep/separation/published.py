"""Algorithm 1 of Alinaghi, Jackson, Liu and Wang (2014), and the baselines that are configurations of it.

Line and equation numbers are that paper's. Mandel's method gives the mixing vectors no weight. Sawada's gives
them all of it, so nothing ties the bins together, and they are aligned afterwards.
"""

from dataclasses import dataclass, replace

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, extended
from binsep.audio.levels import power
from binsep.diarisation.turns import MASKED
from binsep.engine.alignment import align, best_orders
from binsep.engine.cues import extract_cues
from binsep.engine.em import EngineFit, run_em
from binsep.engine.parameters import delay_grid, reorder, start_bin_wise, start_from_delays
from binsep.engine.phat import PHAT_WINDOW, histogram_peaks, levels_at, phat_histogram
from binsep.enhancement.dereverberation import dereverberate
from binsep.results import Talkers
from binsep.separation.methods import Method
from binsep.separation.separator import Separated

UNSURE = 0.25  # γ² of a mixing vector that hardly prefers a direction


class PhatSurvey:
    """The first pass of a published method, as a `Surveyor`."""

    survey_window = PHAT_WINDOW

    def __init__(self, method: Method) -> None:
        self.method, self._grid = method, delay_grid(method.max_delay)

    def survey(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, scale: float
    ) -> np.ndarray:
        """Let each frame vote for a delay."""
        return phat_histogram(spectra, frequencies[1], self._grid)

    def conclude(self, findings: list[np.ndarray]) -> "Published":
        """Put the talkers at the peaks of the PHAT histogram (section V-A), unless their delays are given."""
        method, histogram = self.method, sum(findings, np.zeros((3, len(self._grid))))
        delays = np.array(method.delays or histogram_peaks(histogram, self._grid, method.n_sources or 2))
        return Published(method, Talkers(delays, levels_at(histogram, self._grid, delays)))


@dataclass(frozen=True)
class Published:
    """A published method at work on one recording, as a `Separator`."""

    method: Method
    talkers: Talkers
    leakage = MASKED
    own_channels = np.zeros((1, 2))
    warnings = ()

    def fit_masks(
        self, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, prior: np.ndarray | None
    ) -> EngineFit:
        """Run Algorithm 1 as far as its posteriors, with any `(classes, freqs, frames)` factors on them."""
        config, delays = self.method.engine, self.talkers.delays

        # The phase difference, the level difference and the whitened mixing vector of every unit.
        cues = extract_cues(spectra, frequencies, config.whitening)

        # Line 4: the first parameters.
        if config.bin_wise:
            start = start_bin_wise(cues, power(spectra).sum(axis=0), len(delays), garbage=config.garbage)
            start = replace(start, delays=delays)
        else:
            grid = delay_grid(self.method.max_delay)
            start = start_from_delays(delays, grid, len(frequencies), garbage=config.garbage)

        # Lines 7 to 21, repeated: the E step weighs the cues (eq. 33), and the M step refits (eqs. 18 to 25).
        if not config.bin_wise:
            return run_em(cues, start, config, prior)
        fit = run_em(cues, start, config)
        orders = _aligning_orders(fit.posteriors, spectra, frequencies, delays)
        if prior is None:
            likelihoods = replace(fit.likelihoods, model=reorder(fit.parameters, orders))
            return EngineFit(
                fit.posteriors[orders.T, np.arange(len(orders))], fit.log_likelihood, likelihoods
            )
        # The prior needs classes that are aligned, so a second fit starts from the first one's next M step.
        stepped = run_em(cues, fit.parameters, replace(config, iterations=2), is_fitted=True).parameters
        start = reorder(stepped, orders)
        # Nothing is learnt in a bin with no phase, and a narrow class there would overrule any prior.
        variance = np.where(cues.reliability.any(axis=1, keepdims=True), start.mixing_variance, UNSURE)
        return run_em(cues, replace(start, mixing_variance=variance), config, prior)

    def estimate(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """Leave everything for later, since threads share all of it well."""
        return spectra, frequencies, times

    def filter(self, estimate: tuple[np.ndarray, ...]) -> Separated:
        """Run Algorithm 1 to its end. Every chunk starts from the whole recording's delays."""
        spectra, frequencies, times = estimate
        if self.method.dereverb:  # an option, and no part of the paper
            spectra = dereverberate(spectra)
        speech = bins_up_to(frequencies, SPEECH_BAND)
        fit = self.fit_masks(spectra[:, :speech], frequencies[:speech], times, None)

        # Line 25: each source's posterior is its mask, in both channels.
        masks = extended(fit.posteriors[: len(self.talkers.delays)], len(frequencies))
        images = masks.astype(spectra.dtype)[:, None] * spectra  # NumPy is slow to mix types
        return Separated(images, masks, fit.log_likelihood)


def _aligning_orders(
    posteriors: np.ndarray, spectra: np.ndarray, frequencies: np.ndarray, delays: np.ndarray
) -> np.ndarray:
    """Return `(freqs, classes)` orders that align bin-wise clusters, and name each by its delay."""
    sources, (classes, freqs, _) = len(delays), posteriors.shape
    bins = np.arange(freqs)
    orders = np.tile(np.arange(classes), (freqs, 1))
    orders[:, :sources] = align(posteriors[:sources])
    cross = (posteriors[orders.T[:sources], bins] * (spectra[0] * spectra[1].conj())).sum(axis=2)
    agreement = (np.exp(-2j * np.pi * delays[:, None] * frequencies) @ cross.T).real
    orders[:, :sources] = orders[:, best_orders(agreement[None])[0]]
    return orders
