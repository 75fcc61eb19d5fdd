"""What the two passes ask of a method."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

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

    def prepare(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> Callable[[], Separated]:
        """Start to separate the chunk of that index, and return the call that does the rest.

        Several may come at once, so this takes the steps that threads share badly, and that keep little.
        """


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


def prepare_sounding(
    separator: Separator, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
) -> Callable[[], Separated]:
    """Show a separator what can be heard: no model of a room should learn from digital silence."""
    frames, shape = sounding(spectra), (len(separator.talkers.delays), *spectra.shape)
    if len(frames) == spectra.shape[2]:
        return separator.prepare(chunk, np.ascontiguousarray(spectra), frequencies, times[frames])
    finish = None
    if len(frames):
        finish = separator.prepare(chunk, spectra.take(frames, axis=2), frequencies, times[frames])

    def with_silence() -> Separated:
        images, masks = np.zeros(shape, np.complex64), np.zeros((shape[0], *shape[2:]), np.float32)
        log_likelihood = np.empty(0)
        if finish:
            images[..., frames], masks[..., frames], log_likelihood = finish()
        return Separated(images, masks, log_likelihood)

    return with_silence


def renumbered(warning: str, places: Sequence[int]) -> str:
    """Return a warning of a separator whose talkers have those indices among all."""
    return re.sub(r"(?<=talker )\d+", lambda number: str(places[int(number[0]) - 1] + 1), warning)
