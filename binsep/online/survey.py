"""Ask the offline method's networks which classes are speech, and which are one person.

This is slow, so it has a thread.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, normalised
from binsep.audio.stft import Framing
from binsep.diarisation.features import View, weigh_classes
from binsep.diarisation.hearing import hear
from binsep.diarisation.likeness import judge
from binsep.diarisation.linking import Linker
from binsep.diarisation.local_sources import resampled
from binsep.diarisation.observation import observe
from binsep.diarisation.pruning import EXPONENT, GARBAGE_LOADING
from binsep.diarisation.segments import FRAMES, Segments, class_traits, segments_of
from binsep.engine.cacgmm import expect
from binsep.engine.hermitian import as_covariances, delayed
from binsep.online.grid import Grid
from binsep.online.scout import REACH
from binsep.separation.auto import ROOM_WINDOW
from binsep.support.blas import one_blas_thread

SURVEYED = 2.5  # seconds: the shortest clips that the networks were fitted on
ITERATIONS = 3


class Portrait(NamedTuple):
    """A class as one survey heard it.

    Attributes:
        segments: Those in which it was heard.
        speech: The log-odds that it is the speech of someone who is present.
        distinct: The log-odds, by place alone, that no larger class accounts for it.
    """

    segments: Segments
    speech: float
    distinct: float

    @property
    def activity(self) -> float:
        """The frames that it rests on."""
        return FRAMES * float(
            self.segments.shares**2 @ self.segments.speech + 0.1 * self.segments.shares.sum()
        )


class Question(NamedTuple):
    """What a survey is given.

    Attributes:
        number, start: Of the survey, and the second at which its sound starts.
        pieces: That sound, as `(samples, 2)` each.
        covariances, delays: `(freqs, classes, 4)` in the grid's bins, and `(classes,)` seconds.
        absent: Classes that were heard only before.
    """

    number: int
    start: float
    pieces: Sequence[np.ndarray]
    covariances: np.ndarray
    delays: np.ndarray
    absent: Sequence[Portrait] = ()


class Answer(NamedTuple):
    """A portrait of each class, and the log-odds that each is one person with each of them and the absent."""

    portraits: list[Portrait]
    same: np.ndarray


@one_blas_thread()
def survey(grid: Grid, question: Question) -> Answer:
    """Describe the classes by their segments in the last seconds, and ask the networks about them."""
    number, start, pieces, covariances, delays, absent = question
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
    views, features = [View(seen, fit, delays)], weigh_classes(seen, fit, delays)[1]
    traits = class_traits(seen, views, features)
    segments = segments_of(number, seen, views, hear(seen, fit.posteriors), traits, scale)
    classes = segments.classes[:, 1]
    present = [replace(segments, spans=segments.spans + start)[classes == k] for k in range(len(delays))]

    everyone = [*present, *(portrait.segments for portrait in absent)]
    window = Segments.joined(everyone)
    verdict = Linker(judge).verdict(window)
    owners = np.repeat(np.arange(len(everyone)), list(map(len, everyone)))
    members = (owners == np.arange(len(everyone))[:, None]) * window.weights * window.shares
    speech = logit(np.clip(members @ expit(verdict.person) / members.sum(axis=1), 1e-3, 1 - 1e-3))
    members *= expit(verdict.person) + 1e-6
    members /= members.sum(axis=1, keepdims=True)
    # Whether two are one person says nothing where either is no speech.
    same = members @ verdict.same @ members.T * np.outer(speech > 0, speech > 0) * (1 - np.eye(len(everyone)))
    portraits = [
        Portrait(*own) for own in zip(present, speech.tolist(), features["distinct"].tolist(), strict=False)
    ]
    return Answer(portraits, same[: len(present)])
