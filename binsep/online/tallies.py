"""What the frame loop notes of each class, from which its segments are made."""

from typing import NamedTuple, Self

import numpy as np

from binsep.online.background import Frame
from binsep.online.classes import GARBAGE
from binsep.online.grid import Grid
from binsep.online.masks import Masks
from binsep.online.rows import f32, total, zeros
from binsep.online.tuning import Numbers
from binsep.support.compiled import subroutine

LED, ONSETS, SECONDS = range(3)
RING, SPECTRUM_EVERY = 8, 3  # spectra of each class that are kept, and lessons between them


class Tallies(NamedTuple):
    """Sums that grow until their reader clears them.

    Attributes:
        lesson: Seconds between the frames that are noted.
        sums: `(classes, 3)` the mean weight of the frames that a class `LED`, and of all frames' `ONSETS`,
            each times their seconds. Then the `SECONDS` that it led.
        spectra: `(classes, RING, freqs)` the masked power of its latest frames.
        leads: `(classes, RING)` how far it led them, from 0 to 1.
    """

    lesson: float
    sums: np.ndarray
    spectra: np.ndarray
    leads: np.ndarray

    @classmethod
    def start(cls, grid: Grid, classes: int) -> Self:
        """Return the tallies before any sound."""
        spectra, leads = zeros(classes, RING, grid.freqs), zeros(classes, RING)
        return cls(grid.stride * grid.seconds, np.zeros((classes, 3)), spectra, leads)


@subroutine
def tally(tallies: Tallies, masks: Masks, frame: Frame, lessons: int, tuning: Numbers) -> None:
    """Note the frame of a lesson. Classes lead as in `binsep.diarisation.features.leading`."""
    onsets, slot = total(frame.weights) / len(frame.weights), lessons // SPECTRUM_EVERY % RING
    votes = 1e-30 + 0.1 * np.float64(total(masks.shares[GARBAGE])) ** 4
    for k in range(len(tallies.sums)):
        votes += np.float64(total(masks.shares[k])) ** 4
    audible = onsets**2 / (onsets**2 + tuning.audible**2)
    for k in range(len(tallies.sums)):
        lead = audible * (np.float64(total(masks.shares[k])) ** 4 / votes) ** 2
        tallies.sums[k, LED] += tallies.lesson * lead * onsets
        tallies.sums[k, ONSETS] += tallies.lesson * onsets
        tallies.sums[k, SECONDS] += tallies.lesson * lead
        if lessons % SPECTRUM_EVERY == 0:
            tallies.leads[k, slot] = f32(lead)
            for f in range(len(frame.level)):
                tallies.spectra[k, slot, f] = masks.posteriors[k, f] * frame.level[f]
