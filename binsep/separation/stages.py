"""What happens to one stretch of a recording: spectra in, the talkers' images out."""

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, extended, sounding
from binsep.refinement import spatial_filter
from binsep.refinement.dereverberation import dereverberate
from binsep.refinement.room import return_room
from binsep.refinement.smoothing import favour_present, smooth_cepstra
from binsep.separation.masking import fit_masks
from binsep.separation.methods import Method
from binsep.separation.survey import Cast
from binsep.talkers.sighting import Sighting

AUDIBLE_BAND = 24_000.0  # Hz: above it, masks are only carried up from below

Separated = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Images `(sources, 2, freqs, frames)`, masks `(sources, freqs, frames)` and the EM's log-likelihoods."""


def _separate_places(
    mixture: np.ndarray, frequencies: np.ndarray, places: list[Sighting], method: Method
) -> Separated:
    without_room = method.dereverb or (method.adaptive and not method.dry)
    spectra = dereverberate(mixture) if without_room else mixture

    speech = bins_up_to(frequencies, SPEECH_BAND)
    fit = fit_masks(spectra[:, :speech], frequencies[:speech], places, method)
    masks = fit.posteriors[: len(places)]
    if not method.adaptive:  # the published methods end here, with line 25 of Algorithm 1
        masks = extended(masks, len(frequencies))
        return masks[:, None] * spectra, masks, fit.log_likelihood

    masks = favour_present(masks)
    if not method.dry:
        masks = smooth_cepstra(masks, frequencies[speech - 1])
    images, masks = spatial_filter.filter_spatially(
        spectra,
        extended(masks, len(frequencies)),
        spatial_filter.DRY if method.dry else spatial_filter.ROOM,
        noise=method.engine.garbage,
        reverberant=mixture if without_room else None,
    )
    if without_room and not method.dereverb:
        images, masks = return_room(mixture, images, masks, noise=method.engine.garbage)
    return images, masks, fit.log_likelihood


def separate_spectra(
    spectra: np.ndarray, frequencies: np.ndarray, cast: Cast, sources: int, method: Method
) -> Separated:
    """Separate `(2, freqs, frames)` complex64 spectra whose level is near 1.

    Digital silence is cut out first, since no model of a room or of noise should learn from it.
    """
    audible, frames = bins_up_to(frequencies, AUDIBLE_BAND), sounding(spectra)
    images = np.zeros((sources, *spectra.shape), np.complex64)
    masks = np.zeros((sources, *spectra.shape[1:]), np.float32)
    if not len(frames):
        return images, masks, np.empty(0)
    kept = frames if len(frames) < spectra.shape[2] else slice(None)
    own_images, own_masks, log_likelihood = _separate_places(
        np.ascontiguousarray(spectra[:, :audible, kept]),
        frequencies[:audible],
        [place for _, place in cast],
        method,
    )
    for (source, _), image, mask in zip(cast, own_images, extended(own_masks, len(frequencies)), strict=True):
        images[source][:, :audible, kept] += image
        masks[source][:, kept] += mask
    images[:, :, audible:] = masks[:, None, audible:] * spectra[:, audible:]
    return images, masks.clip(0, 1, out=masks), log_likelihood
