"""Ask the offline method's fitted scorer which classes are speech, and which are one person.

This is slow, so it has a thread.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, normalised
from binsep.audio.stft import Framing
from binsep.diarisation.clustering import Clustering
from binsep.diarisation.evidence import speech_features
from binsep.diarisation.features import weigh_classes
from binsep.diarisation.identity import same_odds, speech_evidence
from binsep.diarisation.local_sources import COARSE_BINS, LocalSource, local_sources_of, resampled
from binsep.diarisation.observation import observe
from binsep.diarisation.pruning import EXPONENT, GARBAGE_LOADING, ChunkModel
from binsep.diarisation.result import Track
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
        activity: The frames that those rest on.
        level: Its dB.
        same: For each class, the log-odds that it and this one are one person. 0 if either is no speech.
    """

    speech: float
    activity: float
    level: float
    same: list[float]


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
    speech = fitted_scorer().speech(cases)
    same = _same_person(sources, speech, resampled(seen.diffuse, frequencies, COARSE_BINS))
    return [
        Verdict(odds, source.features["activity"], source.features["level"], own)
        for odds, source, own in zip(speech.tolist(), sources, same.tolist(), strict=True)
    ]


def _same_person(sources: list[LocalSource], speech: np.ndarray, diffuse: np.ndarray) -> np.ndarray:
    """Return the `(sources, sources)` log-odds that two are one person."""
    odds = np.zeros((len(sources), len(sources)))
    if np.count_nonzero(speech > 0) > 1:
        evidence = speech_evidence(sources, speech, diffuse, None)
        clustering = Clustering(evidence, lambda pairs: same_odds(pairs, fitted_scorer().same))
        clusters = {k: clustering.of(Track.of(s)) for k, s in enumerate(sources) if s in evidence.sources}
        if pairs := list(combinations(clusters, 2)):
            odds[tuple(np.transpose(pairs))] = clustering.odds([(clusters[a], clusters[b]) for a, b in pairs])
    return odds + odds.T
