"""What the two passes ask of a method."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from binsep.audio.conditioning import sounding
from binsep.audio.envelopes import total_power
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

    def estimate(self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray) -> Any:
        """Return what `filter` needs for the chunk of that index: as a rule, its masks.

        Several may come at once, so this takes the steps that threads share badly, and that keep little.
        """

    def filter(self, estimate: Any) -> Separated:
        """Return the images of a chunk. Only one comes at a time, since they take much memory."""


def survey_chunk(
    surveyor: Surveyor,
    index: int,
    spectra: np.ndarray,
    frequencies: np.ndarray,
    times: np.ndarray,
    scale: float,
) -> list[Any]:
    """Return a method's finding in `(channels, freqs, frames)` less any digital silence, if any is left."""
    frames = sounding(spectra)
    if len(frames) < len(times):
        spectra, times = spectra.take(frames, axis=2), times[frames]
    return [surveyor.survey(index, spectra, frequencies, times, scale)] if len(frames) else []


def own_spectra(
    spectra: np.ndarray, channels: Sequence[int], frames: np.ndarray | bool = True
) -> tuple[np.ndarray, float]:
    """Return some channels at the level of the whole, and their divisor. A lone one gets a silent twin.

    Where `(frames,)` flags are false, they are silent.
    """
    own = spectra[list(channels)] * frames
    own = own if len(own) > 1 else np.concatenate([own, np.zeros_like(own)])
    level = float(np.sqrt(total_power(own).mean() / total_power(spectra).mean()))
    own /= level or 1
    return own, level


class Sounding(NamedTuple):
    """A separator's estimate for the `frames` of a chunk that can be heard, and the shape of its images."""

    separator: Separator
    estimate: Any
    frames: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def of(
        cls, separator: Separator, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> Self:
        """Show a separator what can be heard: no model of a room should learn from digital silence."""
        frames, shape = sounding(spectra), (len(separator.talkers.delays), *spectra.shape)
        heard = np.ascontiguousarray(spectra) if len(frames) == shape[3] else spectra.take(frames, axis=2)
        estimate = separator.estimate(chunk, heard, frequencies, times[frames]) if len(frames) else None
        return cls(separator, estimate, frames, shape)

    def filtered(self) -> Separated:
        """Return the whole chunk, separated."""
        if len(self.frames) == self.shape[3]:
            return self.separator.filter(self.estimate)
        images, log_likelihood = np.zeros(self.shape, np.complex64), np.empty(0)
        masks = np.zeros(images[:, 0].shape, np.float32)
        if len(self.frames):
            images[..., self.frames], masks[..., self.frames], log_likelihood = self.separator.filter(
                self.estimate
            )
        return Separated(images, masks, log_likelihood)


def renumbered(warning: str, places: Sequence[int]) -> str:
    """Return a warning of a separator whose talkers have those indices among all."""
    return re.sub(r"(?<=talker )\d+", lambda number: str(places[int(number[0]) - 1] + 1), warning)
