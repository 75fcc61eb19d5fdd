"""What the two passes ask of a method."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from binsep.engine.em import EngineFit
from binsep.results import Talkers
from binsep.separation.methods import Method


class Separated(NamedTuple):
    """One chunk, separated."""

    images: np.ndarray  # (sources, channels, freqs, frames)
    masks: np.ndarray  # (sources, freqs, frames)
    log_likelihood: np.ndarray  # (iterations,)


class Surveyor(Protocol):
    """A method's first pass. Spectra are `(channels, freqs, frames)` complex64 at a level near 1.

    Their bins come in Hz and their frames in seconds, since digital silence is cut out.
    """

    @property
    def method(self) -> Method:
        """The options that were given."""

    @property
    def survey_window(self) -> float:
        """Seconds: the window of the spectra that `survey` takes."""

    def survey(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, scale: float
    ) -> Any:
        """Return what the speech band of a chunk shows, once divided by `scale`. Several may come at once."""

    def conclude(self, findings: list[Any]) -> "Separator":
        """Return the second pass, from the findings in every chunk that is not silent."""


class Separator(Protocol):
    """A method's second pass over a recording that it has surveyed. Spectra are as for `Surveyor`."""

    @property
    def method(self) -> Method:
        """The options in force, with those settled that depend on the recording."""

    @property
    def talkers(self) -> Talkers:
        """Who is separated. Those that `delays` or `toward` asked for come first."""

    @property
    def own_channels(self) -> np.ndarray:
        """`(sources or 1, channels)` 1 where a channel holds one talker and nothing else.

        Such a talker keeps that channel's DC offset, which otherwise goes to the residual.
        """

    @property
    def leakage(self) -> float:
        """The share of the talkers' power that a silent one may hold."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful about the result."""

    def fit_masks(
        self, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, prior: np.ndarray | None
    ) -> EngineFit:
        """Run the engine alone. Its classes are the talkers in order, and then any garbage source.

        `prior` is `(classes, freqs, frames)` factors on their likelihoods.
        """

    def prepare(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> Callable[[], Separated]:
        """Start to separate the chunk of that index, and return the call that does the rest.

        Several may come at once, so this takes the steps that threads share badly, and that keep little.
        """
