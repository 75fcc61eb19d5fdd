"""Algorithm 1 of Alinaghi, Jackson, Liu and Wang (2014), and the baselines that are configurations of it.

Line and equation numbers are that paper's. Mandel's method gives the mixing vectors no weight. Sawada's gives
them all of it, so nothing ties the bins together, and they are aligned afterwards.
"""

from dataclasses import replace

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, extended
from binsep.audio.levels import power
from binsep.engine.alignment import align, best_orders
from binsep.engine.cues import extract_cues
from binsep.engine.em import EngineFit, run_em
from binsep.engine.parameters import delay_grid, reorder, start_bin_wise, start_from_delays
from binsep.refinement.dereverberation import dereverberate
from binsep.results import Talkers
from binsep.separation.methods import Method
from binsep.separation.separator import Separated
from binsep.talkers.phat import PHAT_WINDOW, PhatHistogram


class Published:
    """A published method at work on one recording, as a `Separator`."""

    survey_window = PHAT_WINDOW

    def __init__(self, method: Method) -> None:
        self.method = method
        self.warnings: list[str] = []
        self._histogram = PhatHistogram(method.max_delay)

    def survey(self, spectra: np.ndarray, frequencies: np.ndarray) -> None:
        """Let each frame vote for a delay."""
        self._histogram.add(spectra, frequencies)

    def conclude(self) -> Talkers:
        """Put the talkers at the peaks of the PHAT histogram (section V-A), unless their delays are given."""
        self._delays = np.array(self.method.delays or self._histogram.peaks(self.method.n_sources or 2))
        return Talkers(self._delays, self._histogram.levels_at(self._delays))

    def fit_masks(self, spectra: np.ndarray, frequencies: np.ndarray) -> EngineFit:
        """Run Algorithm 1 as far as its posteriors."""
        config, delays = self.method.engine, self._delays

        # The phase difference, the level difference and the whitened mixing vector of every unit.
        cues = extract_cues(spectra, frequencies, config.whitening)

        # Line 4: the first parameters.
        if config.bin_wise:
            start = start_bin_wise(cues, power(spectra).sum(axis=0), len(delays), garbage=config.garbage)
        else:
            grid = delay_grid(self.method.max_delay)
            start = start_from_delays(delays, grid, len(frequencies), garbage=config.garbage)

        # Lines 7 to 21, repeated: the E step weighs the cues (eq. 33), and the M step refits (eqs. 18 to 25).
        fit = run_em(cues, start, config)
        return _aligned(fit, spectra, frequencies, delays) if config.bin_wise else fit

    def separate(self, stretch: int, spectra: np.ndarray, frequencies: np.ndarray) -> Separated:
        """Run Algorithm 1 to its end. Every stretch starts from the whole recording's delays."""
        if self.method.dereverb:  # an option, and no part of the paper
            spectra = dereverberate(spectra)
        speech = bins_up_to(frequencies, SPEECH_BAND)
        fit = self.fit_masks(spectra[:, :speech], frequencies[:speech])

        # Line 25: each source's posterior is its mask, in both channels.
        masks = extended(fit.posteriors[: len(self._delays)], len(frequencies))
        return Separated(masks[:, None] * spectra, masks, fit.log_likelihood)


def _aligned(fit: EngineFit, spectra: np.ndarray, frequencies: np.ndarray, delays: np.ndarray) -> EngineFit:
    """Align bin-wise clusters across frequency, and only then name each by the delay that fits it."""
    sources, (classes, freqs, _) = len(delays), fit.posteriors.shape
    bins = np.arange(freqs)
    orders = np.tile(np.arange(classes), (freqs, 1))
    orders[:, :sources] = align(fit.posteriors[:sources])
    cross = (fit.posteriors[orders.T[:sources], bins] * (spectra[0] * spectra[1].conj())).sum(axis=2)
    agreement = (np.exp(-2j * np.pi * delays[:, None] * frequencies) @ cross.T).real
    orders[:, :sources] = orders[:, best_orders(agreement[None])[0]]
    return replace(fit, posteriors=fit.posteriors[orders.T, bins], parameters=reorder(fit.parameters, orders))
