"""`separate` and `estimate_masks`: the two passes, on arrays in memory."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from binsep.audio import checks
from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, extended, normalised
from binsep.audio.stft import OVERLAP, Framing
from binsep.engine.alignment import best_orders
from binsep.engine.config import Mode, Whitening
from binsep.engine.parameters import Parameters
from binsep.errors import BinsepWarning, InputError
from binsep.results import MaskFit, Separation
from binsep.separation.asked import asked_for
from binsep.separation.auto import DRY_WINDOW, Auto
from binsep.separation.chunks import ArrayRecording
from binsep.separation.fitted import check_start, resume
from binsep.separation.known_turns import GivenTurns, KnownTurns, checked_labels
from binsep.separation.methods import configure
from binsep.separation.passes import separate_blocks, surveyor_for
from binsep.separation.separator import survey_chunk
from binsep.support.blas import one_blas_thread

USUAL_DELAY = 0.004  # seconds: `auto` looks further only as far as the caller's window allows


@one_blas_thread()
def separate(
    audio: ArrayLike,
    rate: int,
    n_sources: int | None = None,
    method: str = "auto",
    *,
    weights: Sequence[float] | None = None,
    garbage: bool | None = None,
    iterations: int | None = None,
    dereverb: bool | None = None,
    max_delay: float | None = None,
    delays: Sequence[float] | None = None,
    ild_mode: Mode | None = None,
    ipd_mode: Mode | None = None,
    whitening: Whitening | None = None,
    any_sound: bool | None = None,
    turns: GivenTurns | None = None,
    geometry: str | float | os.PathLike[str] | None = None,
    toward: float | None = None,
) -> Separation:
    """Separate the talkers in a recording. An option left at None is the method's own.

    Args:
        audio: `(samples, channels)` at any level. It is not altered. `auto` takes 1 to 8 channels, and
            leaves out any that is silent or made of the others. The published methods take 2.
        rate: Samples a second.
        n_sources: Number of talkers. Left out, `auto` counts them and the other methods take 2.
        method: "auto", or one of the published "joint", "unweighted", "mandel" and "sawada".
        weights: Of the IPD, ILD and mixing-vector log-likelihoods (eq. 33).
        garbage: Model reverberation and noise as one more source, which goes to the residual.
        iterations: Of the EM.
        dereverb: Move late reverberation to the residual. False keeps each talker's room.
        max_delay: Seconds: the largest delay between the channels to look for.
        delays: Seconds, one a talker, if known. Positive when the sound reaches channel 0 first.
            Under `auto`, talkers at other delays go to the residual.
        ild_mode: "fixed", frequency-"independent" or frequency-"dependent" level differences.
        ipd_mode: The same for the phase residuals.
        whitening: Of the mixing vectors: "scaled" to equal variance, or a "rotation", as eq. 8 is printed.
        any_sound: Let `auto` count and separate instruments and noises too, and not only voices.
        turns: Who is known to speak when, for `auto`: `(talker, start, end)` in seconds, or the path of RTTM,
            Audacity labels, a TextGrid, CSV, JSON or subtitles. A talker is a number from 0, which is then
            their source's, or a name. A few seconds of each are enough. Talkers with no turn come last.
        geometry: "head", the metres between the microphones, or the path of a SOFA file of their responses.
            The result then has azimuths.
        toward: Degrees, negative to the left. With a `geometry`, `auto` returns only the talker nearest that
            azimuth, of the `n_sources` that are there. With nobody within 30° the source is empty.

    Raises:
        BinsepError: The audio or an option cannot be used.

    Example:
        Two sources that take turns, one on each side:

        >>> noise = np.random.default_rng(0).standard_normal(32_000)
        >>> turn = np.arange(32_000) // 4000 % 2
        >>> audio = np.column_stack([noise, np.where(turn, np.roll(noise, 8), np.roll(noise, -4))])
        >>> result = separate(audio, 16_000)
        >>> result.sources.shape, (result.delays * 16_000).round()
        ((2, 32000, 2), array([ 8., -4.]))
    """
    recording = ArrayRecording(checks.checked_audio(audio), checks.checked_rate(rate))
    known = KnownTurns() if turns is None else checked_labels(turns).within(recording.length / recording.rate)
    stream = separate_blocks(
        recording,
        n_sources,
        method,
        weights=weights,
        garbage=garbage,
        iterations=iterations,
        dereverb=dereverb,
        max_delay=max_delay,
        delays=delays,
        ild_mode=ild_mode,
        ipd_mode=ipd_mode,
        whitening=whitening,
        any_sound=any_sound,
        turns=known.turns,
        geometry=geometry,
        toward=toward,
    )
    blocks = list(stream)
    _warn([*known.warnings, *map(known.with_names, stream.warnings)])
    sources = np.concatenate([block.sources for block in blocks], axis=1)
    fitted = [block.log_likelihood for block in blocks if block.log_likelihood.size]
    return Separation(
        sources=sources,
        residual=recording.samples - sources.sum(axis=0),
        masks=extended(np.concatenate([block.masks for block in blocks], axis=2), len(stream.frequencies)),
        delays=stream.talkers.delays,
        levels=stream.talkers.levels,
        count_confidence=stream.talkers.count_confidence,
        log_likelihood=np.sum(fitted, axis=0) if fitted else np.empty(0),
        rate=recording.rate,
        frequencies=stream.frequencies,
        times=stream.times,
        settings=stream.settings,
        turns=stream.turns,
        places=stream.places,
        azimuths=stream.talkers.azimuths,
        pair=stream.talkers.pair,
        names=known.track_names(len(sources)) if known.names else None,
    )


@one_blas_thread()
def estimate_masks(
    spectra: ArrayLike,
    rate: int,
    n_sources: int | None = None,
    method: str = "auto",
    *,
    weights: Sequence[float] | None = None,
    garbage: bool | None = None,
    iterations: int | None = None,
    max_delay: float | None = None,
    delays: Sequence[float] | None = None,
    ild_mode: Mode | None = None,
    ipd_mode: Mode | None = None,
    whitening: Whitening | None = None,
    any_sound: bool | None = None,
    prior: ArrayLike | None = None,
    start: Parameters | None = None,
) -> MaskFit:
    """Run the EM engine on your own STFT. The options are those of `separate`.

    `auto` counts and finds the talkers as it does there, but nothing is dereverberated or filtered: those
    steps are not masks.

    Args:
        spectra: `(2, freqs, frames)` complex, one-sided from 0 Hz to `rate / 2`, at any scale, as from
            SciPy or librosa. A 64 ms Hann window with 75% overlap is the paper's. It is not altered.
        rate: Samples a second of the signal that the spectra came from.
        prior: What you know beforehand, from 0 up, in a shape that broadcasts to `(sources, freqs, frames)`:
            `(sources, 1, frames)` for who speaks when, or another system's masks. It multiplies each source's
            likelihood. The sources then come in its order, and not from left to right.
        start: The `parameters` of a fit to spectra with the same bins, for a published method. The sources
            and the whitening are then that fit's. `iterations=0` only applies the model, and more adapt it.

    Example:
        >>> from scipy.signal import stft
        >>> noise = np.random.default_rng(0).standard_normal(16_000)
        >>> spectra = stft([noise, np.roll(noise, 4)], nperseg=1024, noverlap=768)[2]
        >>> fit = estimate_masks(spectra, 16_000, n_sources=1, method="joint")
        >>> fit.masks.shape, fit.log_likelihood.shape, fit.delays * 16_000
        ((1, 513, 64), (16,), array([4.]))
        >>> again = estimate_masks(spectra, 16_000, method="joint", start=fit.parameters, iterations=0)
        >>> np.allclose(again.masks, fit.masks, atol=1e-5)
        True
    """
    rate, values = checks.checked_rate(rate), normalised(checks.checked_spectra(spectra))[0]
    factors = None if prior is None else checks.checked_prior(prior, values.shape[1:])
    if factors is not None and len(factors) > 1 and n_sources is None and delays is None:
        n_sources = len(factors)
    only_applies = start is not None and isinstance(iterations, Integral) and iterations == 0
    configured = configure(
        method,
        n_sources=n_sources,
        weights=weights,
        garbage=garbage,
        iterations=None if only_applies else iterations,
        max_delay=max_delay,
        delays=delays,
        ild_mode=ild_mode,
        ipd_mode=ipd_mode,
        whitening=whitening,
        any_sound=any_sound,
    )
    frequencies = np.linspace(0, rate / 2, values.shape[1])
    checks.check_resolution(
        frequencies[1],
        configured.max_delay if max_delay or delays is not None else min(configured.max_delay, USUAL_DELAY),
    )
    speech = bins_up_to(frequencies, SPEECH_BAND)
    band = (values[:, :speech], frequencies[:speech], np.arange(values.shape[2]) / (OVERLAP * frequencies[1]))

    if start is None:
        surveyor = surveyor_for(configured)
        is_short = isinstance(surveyor, Auto) and frequencies[1] > 1 / DRY_WINDOW and len(frequencies) % 2
        seen, its_hz, its_times = _reframed(values, rate, surveyor.survey_window) if is_short else band
        separator = surveyor.conclude(survey_chunk(surveyor, 0, seen, its_hz, its_times, 1.0))
        talkers, doubts = asked_for(separator)
        found, fit_masks = talkers.delays, partial(separator.fit_masks, *band)
    else:
        check_start(start, configured, band[1])
        engine = replace(configured.engine, iterations=0) if only_applies else configured.engine
        found, doubts = start.delays.copy(), configured.idle_options()
        fit_masks = partial(resume, start, engine, *band[:2])
    fit = fit_masks(None)
    if factors is not None:
        if len(factors) not in (1, len(found)):
            raise InputError(f"the prior is for {len(factors)} sources, but there are {len(found)}")
        order, classes = _class_priors(factors[:, :speech], fit.posteriors, len(found))
        fit = fit_masks(classes).in_order(order)
        found = found[order[: len(found)]]
    _warn(doubts)
    posteriors = extended(fit.posteriors, len(frequencies)).clip(0, 1)
    masks, garbage_mask = posteriors[: len(found)], posteriors[len(found) :].sum(axis=0)
    return MaskFit(masks, garbage_mask, fit.log_likelihood, fit.parameters, found, fit.likelihoods)


def _reframed(spectra: np.ndarray, rate: int, window: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the speech band, its Hz and its seconds at another window. The networks know no short frames."""
    given, framing = Framing(2 * (spectra.shape[1] - 1) // OVERLAP), Framing.for_rate(rate, window)
    signal = np.array([given.synthesise(own, (spectra.shape[2] - 1) * given.hop) for own in spectra])
    frequencies = framing.frequencies(rate)
    longer = normalised(framing.analyse(signal, bins_up_to(frequencies, SPEECH_BAND)))[0]
    return longer, frequencies[: longer.shape[1]], np.arange(longer.shape[2]) * framing.hop / rate


def _class_priors(prior: np.ndarray, posteriors: np.ndarray, sources: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the class that agrees best with each row of a prior, and the prior of each class.

    The garbage source's is that of the likeliest source, so that only the ratios between sources count, and
    it takes the units that no source may have.
    """
    prior = np.broadcast_to(prior, (sources, *posteriors.shape[1:]))
    best = prior.max(axis=0)
    relative = prior / np.maximum(best, np.finfo(np.float32).tiny) + np.float32(1e-12)
    order = np.arange(len(posteriors))
    if np.ptp(relative, axis=0).any():
        order[:sources] = best_orders(np.einsum("sft,cft->sc", relative, posteriors[:sources])[None])[0]
    classes = np.ones_like(posteriors)
    classes[order[:sources]] = relative
    return order, classes


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, BinsepWarning, stacklevel=4)
