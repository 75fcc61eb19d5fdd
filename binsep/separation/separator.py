"""What the two passes ask of a method."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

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

    Their bins come in Hz and their frames in seconds, since digital silence is cut out.

    Attributes:
        method: The options in force. `conclude` settles those that depend on the recording.
        survey_window: Seconds: the window of the spectra that `survey` takes.
        own_channels: `(sources or 1, 2)` 1 where a channel holds one talker and nothing else. Such a talker
            keeps that channel's DC offset, which otherwise goes to the residual.
        leakage: The share of the talkers' power that a silent one may hold.
        warnings: What is doubtful about the result.
    """

    method: Method
    survey_window: float
    own_channels: np.ndarray
    leakage: float
    warnings: list[str]

    def survey(self, stretch: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray) -> Any:
        """Return what the speech band of the stretch with that index shows. Several may come at once."""

    def conclude(self, findings: list[Any]) -> Talkers:
        """Return the talkers, from the findings in every stretch that is not silent."""

    def fit_masks(
        self, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, prior: np.ndarray | None
    ) -> EngineFit:
        """Run the engine alone. Its classes are the talkers in order, and then any garbage source.

        `prior` is `(classes, freqs, frames)` factors on their likelihoods.
        """

    def prepare(
        self, stretch: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> Callable[[], Separated]:
        """Start to separate the stretch of that index, and return the call that does the rest.

        Several may come at once, so this takes the steps that threads share badly, and that keep little.
        """
