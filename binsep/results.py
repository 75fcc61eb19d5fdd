"""What separation returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

if TYPE_CHECKING:
    from binsep.engine.likelihoods import Likelihoods
    from binsep.engine.parameters import Parameters

Progress = Callable[[str, float], None]
"""Takes the name of a stage and the fraction of it that is done."""


class Turn(NamedTuple):
    """One talker speaking, from `start` to `end` seconds. Pauses under half a second do not end a turn.

    `source` is the talker's index in `Separation.sources`, from 0.
    """

    source: int
    start: float
    end: float


@dataclass(frozen=True)
class Places:
    """Where each talker is through time. Values are NaN outside the talker's turns.

    Attributes:
        times: `(times,)` seconds, about half a second apart.
        delays: `(sources, times)` seconds, positive when the sound reaches channel 0 first.
        levels: `(sources, times)` dB of channel 0 over channel 1.
    """

    times: np.ndarray
    delays: np.ndarray
    levels: np.ndarray


@dataclass(frozen=True)
class Talkers:
    """The talkers of a whole recording, ordered left (channel 0) to right.

    Attributes:
        delays: `(sources,)` seconds, positive when the sound reaches channel 0 first.
        levels: `(sources,)` dB of channel 0 over channel 1.
        count_confidence: How sure the count is, 0 to 1. None when the count was not estimated.
        same_person: `(sources, sources)` probability that two tracks are one person, or likewise None.
        azimuths: `(sources,)` degrees, negative to the left, with a geometry. NaN for an empty source.
        unclear: How many of the sources that were asked for have no clear talker.
        pair: The two channels that `delays` and `levels` compare, which stand for 0 and 1 above.
    """

    delays: np.ndarray
    levels: np.ndarray
    count_confidence: float | None = None
    same_person: np.ndarray | None = None
    azimuths: np.ndarray | None = None
    unclear: int = 0
    pair: tuple[int, int] = (0, 1)


@dataclass(frozen=True)
class Block:
    """One chunk of a separation. Consecutive blocks join with no gap or overlap, in samples and frames.

    Attributes:
        start: Index of the first sample in the recording.
        mixture: `(samples, channels)`.
        sources: `(sources, samples, channels)`.
        masks: `(sources, freqs, frames)` float32 in [0, 1], of the audible bins alone.
        log_likelihood: `(iterations,)` of the EM fit behind this block; empty if the block is silent.
    """

    start: int
    mixture: np.ndarray
    sources: np.ndarray
    masks: np.ndarray
    log_likelihood: np.ndarray

    @property
    def residual(self) -> np.ndarray:
        """`(samples, channels)`: what no source took."""
        return self.mixture - self.sources.sum(axis=0)


@dataclass(frozen=True)
class Separation:
    """A separated recording. Sources are ordered left (channel 0) to right, unless known turns order them.

    Where three or more microphones are each near a talker, the sources are in the order of those.

    Attributes:
        sources: `(sources, samples, channels)` images, at the input's rate and length.
        residual: `(samples, channels)` reverberation and noise. `sources.sum(0) + residual` is the input.
        masks: `(sources, freqs, frames)` in [0, 1].
        delays: `(sources,)` seconds, positive when the sound reaches channel 0 first.
        levels: `(sources,)` dB of channel 0 over channel 1.
        count_confidence: How sure the count is, 0 to 1. None when the count was not estimated.
        log_likelihood: `(iterations,)` of the EM fit, summed over the chunks of a long recording.
        rate: Sample rate in Hz.
        frequencies: `(freqs,)` Hz of the masks' rows.
        times: `(frames,)` seconds of the centres of the masks' columns.
        settings: The method and every option in force, as JSON values.
        turns: Who spoke when, in order of start. Turns may overlap.
        places: Each talker's place through time. `delays` and `levels` are its typical values.
        names: What each talker is called, if known turns gave names.
        azimuths: `(sources,)` degrees from -90 (left) to 90, and NaN if empty. None without a `geometry`.
        pair: With more than two channels, the two that tell the talkers apart best. In `delays`, `levels`
            and `places` they stand for channels 0 and 1.
    """

    sources: np.ndarray
    residual: np.ndarray
    masks: np.ndarray
    delays: np.ndarray
    levels: np.ndarray
    count_confidence: float | None
    log_likelihood: np.ndarray
    rate: int
    frequencies: np.ndarray
    times: np.ndarray
    settings: dict[str, Any]
    turns: list[Turn] = field(default_factory=list)
    places: Places | None = None
    names: list[str] | None = None
    azimuths: np.ndarray | None = None
    pair: tuple[int, int] = (0, 1)


@dataclass(frozen=True)
class MaskFit:
    """The EM engine's fit to a pair of spectra. Sources are ordered left (channel 0) to right.

    Attributes:
        masks: `(sources, freqs, frames)` posterior of each source.
        garbage_mask: `(freqs, frames)` posterior of the garbage source, zero if there is none.
            With `masks` it sums to 1.
        log_likelihood: `(iterations,)` weighted log-likelihood (eqs. 16 and 33) at each E step.
        parameters: The model that gave the masks, of the bins up to 8 kHz.
        delays: `(sources,)` seconds, positive when the sound reaches channel 0 first.
    """

    masks: np.ndarray
    garbage_mask: np.ndarray
    log_likelihood: np.ndarray
    parameters: "Parameters"
    delays: np.ndarray
    _likelihoods: "Likelihoods" = field(default=cast("Likelihoods", None), repr=False, compare=False)

    @cached_property
    def cue_log_likelihoods(self) -> dict[str, np.ndarray]:
        """For "ipd", "ild" and "mixing_vector": `(classes, freqs, frames)` nats, unweighted, up to 8 kHz.

        They are eqs. 14, 13 and 9, worked out when first read. Eq. 33 weighs the IPD at each delay before it
        sums them, so "ipd" is `log(sum((ψ(τ | class) p) ** W)) / W`: the marginal if W is 1, or is 0.
        """
        return self._likelihoods.by_cue()

    @property
    def cue_weights(self) -> dict[str, np.ndarray]:
        """The `(freqs, 1)` weight of each of those cues."""
        return self._likelihoods.weights()

    @property
    def log_priors(self) -> np.ndarray:
        """`(classes, freqs, frames)`: the classes' weights and any `prior`, as they enter eq. 33.

        Under a published method, the masks are the softmax over classes of this plus the weighted cues.
        """
        return self._likelihoods.log_priors()
