"""Ask the offline method's fitted scorer which classes are speech, and which are one person.

This is slow, so it has a thread.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, normalised
from binsep.audio.stft import Framing
from binsep.diarisation.clustering import Clustering
from binsep.diarisation.evidence import gather_evidence, speech_features
from binsep.diarisation.features import weigh_classes
from binsep.diarisation.local_sources import COARSE_BINS, LocalSource, local_sources_of, resampled
from binsep.diarisation.observation import observe
from binsep.diarisation.pruning import EXPONENT, GARBAGE_LOADING, ChunkModel
from binsep.diarisation.result import Track
from binsep.diarisation.roster import same_odds
from binsep.diarisation.scorer import fitted_scorer
from binsep.engine.cacgmm import expect
from binsep.engine.hermitian import as_covariances, delayed
from binsep.online.grid import Grid
from binsep.online.scout import REACH
from binsep.separation.auto import ROOM_WINDOW
from binsep.support.blas import one_blas_thread

SURVEYED = 2.5  # seconds: the shortest clips that the scorer was fitted on
ITERATIONS = 3


class Portrait(NamedTuple):
    """A class as one survey heard it, and the log-odds that it is the speech of someone who is present."""

    local: LocalSource
    speech: float

    @property
    def activity(self) -> float:
        """The frames that it rests on."""
        return self.local.features["activity"]


class Question(NamedTuple):
    """What a survey is given.

    Attributes:
        number, start: Of the survey, and the second at which its sound starts.
        pieces: That sound, as `(samples, 2)` each.
        covariances, delays: `(freqs, classes, 4)` in the grid's bins, and `(classes,)` seconds.
        absent: Classes that were heard only before.
        usual: The dB at which people have lately spoken.
    """

    number: int
    start: float
    pieces: Sequence[np.ndarray]
    covariances: np.ndarray
    delays: np.ndarray
    absent: Sequence[Portrait] = ()
    usual: float = 0.0


class Answer(NamedTuple):
    """A portrait of each class, and the log-odds that each is one person with each of them and the absent."""

    portraits: list[Portrait]
    same: np.ndarray


@one_blas_thread()
def survey(grid: Grid, question: Question) -> Answer:
    """Describe the classes as local sources of the last seconds, and ask the scorer about them."""
    number, start, pieces, covariances, delays, absent, usual = question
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
    portraits = [
        Portrait(
            replace(own, chunk=number, segments=replace(own.segments, times=own.segments.times + start)), odds
        )
        for own, odds in zip(sources, fitted_scorer().speech(cases).tolist(), strict=True)
    ]
    return Answer(
        portraits, _same_person(portraits, absent, resampled(seen.diffuse, frequencies, COARSE_BINS))
    )


def _same_person(present: list[Portrait], absent: Sequence[Portrait], diffuse: np.ndarray) -> np.ndarray:
    """Return `(present, present + absent)` log-odds. They are 0 where either is no speech."""
    everyone = [*present, *absent]
    odds = np.zeros((len(everyone), len(everyone)))
    speaking = {k: portrait.local for k, portrait in enumerate(everyone) if portrait.speech > 0}
    if pairs := [pair for pair in combinations(speaking, 2) if pair[0] < len(present)]:
        ordered = sorted((everyone[k] for k in speaking), key=lambda portrait: portrait.local.chunk)
        sources, speech = zip(*ordered, strict=True)
        evidence = gather_evidence(list(sources), np.array(speech), diffuse, None)
        clustering = Clustering(evidence, lambda asked: same_odds(asked, fitted_scorer().same))
        clusters = {k: clustering.of(Track.of(local)) for k, local in speaking.items()}
        odds[tuple(np.transpose(pairs))] = clustering.odds([(clusters[a], clusters[b]) for a, b in pairs])
    return (odds + odds.T)[: len(present)]
