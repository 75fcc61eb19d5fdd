"""Propose two classes in place of one in which the voice network hears two people at once."""

import numpy as np

from binsep.diarisation.features import weigh_classes
from binsep.diarisation.learned.hearing import Heard
from binsep.diarisation.observation import Observation
from binsep.diarisation.pruning import ChunkModel
from binsep.diarisation.review.refitting import dereverberated, fit_closely, halve
from binsep.diarisation.room import ringing, roominess

MOST = 0.6  # of the speech that a class leads: where others have more, the survey has parted the talkers
OVERLAPPED = 0.15  # of its speech
HOPS = (0.03, 0.055)  # seconds: in a caller's spectra with other frames, the voice network imagines overlaps
REFITS = 4  # iterations


def crowded_classes(seen: Observation, heard: Heard) -> list[int]:
    """Return any class that has most of the speech and often two voices, and the runner-up if that speaks.

    Only a room can part two people in one direction.
    """
    speech = heard.amounts * heard.shares**2 * heard.speech + np.float32(1e-12)
    totals = speech.sum(axis=1)
    main, *others = np.argsort(-totals)[:2].tolist()
    is_crowded = (
        totals[main] > MOST * totals.sum() and speech[main] @ heard.overlap[main] > OVERLAPPED * totals[main]
    )
    if (
        not is_crowded
        or not HOPS[0] < np.diff(seen.times).min(initial=1) < HOPS[1]
        or not roominess([seen.incoherence])
    ):
        return []
    return [main, *(k for k in others if np.average(heard.speech[k], weights=heard.amounts[k]) > 0.5)]


def halved(seen: Observation, spectra: np.ndarray, model: ChunkModel, crowded: list[int]) -> ChunkModel:
    """Return the model of `(2, freqs, frames)` spectra whose first two classes stand for the crowded ones."""
    drier = dereverberated(seen, spectra, roominess([seen.incoherence]) * ringing([seen.asymmetry]))
    order = [*crowded, *(k for k in range(len(model.delays) + 1) if k not in crowded)]
    close = fit_closely(drier, model.fit.covariances[:, order], model.delays[order[:-1]], REFITS)
    _, delays, fit, _ = halve(drier, close, len(crowded))
    return ChunkModel(fit, delays, weigh_classes(seen, fit, delays)[1])
