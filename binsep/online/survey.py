"""Ask the offline method's fitted scorer which classes are speech. This is slow, so it has a thread."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, normalised
from binsep.audio.stft import Framing
from binsep.diarisation.evidence import speech_features
from binsep.diarisation.features import weigh_classes
from binsep.diarisation.local_sources import local_sources_of, resampled
from binsep.diarisation.observation import observe
from binsep.diarisation.pruning import EXPONENT, GARBAGE_LOADING, ChunkModel
from binsep.diarisation.scorer import fitted_scorer
from binsep.engine.cacgmm import expect
from binsep.engine.hermitian import as_covariances, delayed
from binsep.online.grid import Grid
from binsep.online.scout import REACH
from binsep.separation.auto import ROOM_WINDOW
from binsep.support.blas import one_blas_thread

SURVEYED = 2.5  # seconds: the shortest clips that the scorer was fitted on
ITERATIONS = 3


class Verdict(NamedTuple):
    """What a survey makes of one class.

    Attributes:
        speech: The log-odds that it is the speech of someone who is present.
        distinct: The log-odds that no other class accounts for it.
        activity: The frames that those rest on.
        level: Its dB.
    """

    speech: float
    distinct: float
    activity: float
    level: float


@one_blas_thread()
def survey(
    grid: Grid, pieces: Sequence[np.ndarray], covariances: np.ndarray, delays: np.ndarray, usual: float
) -> list[Verdict]:
    """Return a verdict on each class.

    Args:
        grid: The frame loop's.
        pieces: The last seconds, as `(samples, 2)` each.
        covariances, delays: `(freqs, classes, 4)` in the grid's bins, and `(classes,)` seconds.
        usual: The dB at which people have lately spoken.
    """
    signal, scale = normalised(np.concatenate(pieces).T)
    framing = Framing.for_rate(grid.rate, ROOM_WINDOW)
    frequencies = framing.frequencies(grid.rate)
    frequencies = frequencies[: bins_up_to(frequencies, SPEECH_BAND)]
    spectra = framing.analyse(signal, len(frequencies))
    seen = observe(spectra, frequencies, np.arange(spectra.shape[2]) * framing.hop / grid.rate, REACH)

    aligned = delayed(covariances, grid.frequencies, -delays).swapaxes(0, 1)
    own = delayed(
        np.stack([resampled(u, grid.frequencies, frequencies) for u in aligned], 1), frequencies, delays
    )
    model, priors = (
        np.concatenate([own, as_covariances(seen.diffuse, GARBAGE_LOADING)[:, None]], 1),
        np.ones(1),
    )
    for _ in range(ITERATIONS):
        shares = expect(seen.units, model, priors).shares.sum(axis=0) + np.float32(1e-3)
        priors = (shares / shares.sum(axis=0)) ** np.float32(EXPONENT)
    fit = expect(seen.units, model, priors, losses=True, posteriors=True)
    sources = local_sources_of(0, seen, ChunkModel(fit, delays, weigh_classes(seen, fit, delays)[1]), scale)

    quieter = min(max(source.features["level"] for source in sources) - usual, 0)
    cases = [{**case, "level": case["level"] + quieter} for case in speech_features(sources)]
    return [
        Verdict(odds, *(source.features[name] for name in Verdict._fields[1:]))
        for odds, source in zip(fitted_scorer().speech(cases).tolist(), sources, strict=True)
    ]
