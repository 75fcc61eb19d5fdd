"""What the two passes ask of a method."""

from typing import NamedTuple, Protocol

import numpy as np

from binsep.engine.em import EngineFit
from binsep.results import Talkers
from binsep.separation.methods import Method


class Separated(NamedTuple):
    """One stretch, separated."""

    images: np.ndarray  # (sources, 2, freqs, frames)
    masks: np.ndarray  # (sources, freqs, frames)
    log_likelihood: np.ndarray  # (iterations,)


class Separator(Protocol):
    """One method at work on one recording. Spectra are `(2, freqs, frames)` complex64 at a level near 1.

    Attributes:
        method: The options in force. `conclude` settles those that depend on the recording.
        survey_window: Seconds: the window of the spectra that `survey` takes.
        warnings: What is doubtful about the result.
    """

    method: Method
    survey_window: float
    warnings: list[str]

    def survey(self, spectra: np.ndarray, frequencies: np.ndarray) -> None:
        """Take in the next stretch's speech band. It has no frames if the stretch is silent."""

    def conclude(self) -> Talkers:
        """Return the talkers that all the stretches together show."""

    def fit_masks(self, spectra: np.ndarray, frequencies: np.ndarray) -> EngineFit:
        """Run the engine alone. Its classes are the talkers in order, and then any garbage source."""

    def separate(self, stretch: int, spectra: np.ndarray, frequencies: np.ndarray) -> Separated:
        """Separate the stretch of that index."""
