"""Separate a recording of any length in flat memory: one pass to survey it, and one to separate it."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from binsep.audio import checks
from binsep.audio.conditioning import centred, normalised
from binsep.audio.declipping import declip
from binsep.audio.stft import Framing
from binsep.results import Block, Progress
from binsep.separation.methods import Method, configure
from binsep.separation.stages import separate_spectra
from binsep.separation.stretches import Recording, Stretch, join, plan_stretches
from binsep.separation.survey import Cast, Survey, Surveyor
from binsep.support.compiled import announcing_compilation


def _survey(recording: Recording, method: Method, progress: Progress | None) -> Survey:
    """Check every sample and find the talkers."""
    rate = checks.checked_rate(recording.rate)
    checks.check_length(recording.length, rate)
    surveyor, channels = Surveyor(method), checks.ChannelCheck()
    framing = Framing.for_rate(rate, surveyor.window)
    for stretch in plan_stretches(recording, framing):
        samples = recording.read(stretch.start, stretch.stop)
        checks.check_finite(samples, stretch.start, rate)
        signal = centred(samples)
        channels.add(signal)
        surveyor.add(framing.analyse(normalised(signal)[0]), framing.frequencies(rate))
        if progress:
            progress("locating", stretch.stop / recording.length)
    channels.finish()
    return surveyor.finish()


class Stream:
    """A surveyed recording. Iterating over it separates it, one `Block` at a time.

    Attributes:
        talkers: Who was found.
        settings: The method and every option in force, as JSON values.
        frequencies: `(freqs,)` Hz of the masks' rows.
        times: `(frames,)` seconds of the masks' columns, over all blocks.
    """

    def __init__(self, recording: Recording, survey: Survey, progress: Progress | None) -> None:
        self._recording, self._survey, self._progress = recording, survey, progress
        self._framing = framing = Framing.for_rate(recording.rate, survey.method.window)
        self.talkers = survey.talkers
        self.settings = survey.method.settings()
        self.frequencies = framing.frequencies(recording.rate)
        self.times = np.arange(framing.frame_count(recording.length)) * (framing.hop / recording.rate)

    def __iter__(self) -> Iterator[Block]:
        stretches = plan_stretches(self._recording, self._framing)
        return join(stretches, map(self._separate, stretches, self._survey.casts), self._framing)

    def _separate(self, stretch: Stretch, cast: Cast) -> Block:
        """Separate a stretch together with its context."""
        progress, length = self._progress, self._recording.length
        mixture = self._recording.read(stretch.first, stretch.end)
        signal, scale = normalised(centred(declip(mixture, self._recording.rate)))
        count, done = len(self.talkers.delays), stretch.start / length
        with announcing_compilation(lambda: progress("compiling", done)) if progress else nullcontext():
            images, masks, log_likelihood = separate_spectra(
                self._framing.analyse(signal), self.frequencies, cast, count, self._survey.method
            )
        sources = np.empty((count, len(mixture), 2))
        for source, image in zip(sources, images, strict=True):
            source.T[:] = self._framing.synthesise(image, len(mixture))
        sources *= scale
        if progress:
            progress("separating", stretch.stop / length)
        return Block(stretch.first, mixture, sources, masks, log_likelihood)


def separate_blocks(
    recording: Recording,
    n_sources: int | None = None,
    method: str = "auto",
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Stream:
    """Check the options, survey the recording, and return the stream of its separated blocks."""
    configured = configure(method, n_sources=n_sources, **options)
    return Stream(recording, _survey(recording, configured, progress), progress)
