"""Separate a recording of any length in flat memory: one pass to survey it, and one to separate it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import chain
from operator import call
from typing import Any

import numpy as np

from binsep.audio import checks
from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, centred, normalised, sounding, top_octave
from binsep.audio.declipping import declip
from binsep.audio.stft import Framing
from binsep.results import Block, Places, Progress, Talkers, Turn
from binsep.separation.auto import Auto
from binsep.separation.methods import Method, configure
from binsep.separation.published import Published
from binsep.separation.separator import Separated, Separator
from binsep.separation.stretches import Recording, Stretch, join, plan_stretches
from binsep.support.blas import one_blas_thread
from binsep.support.compiled import announcing_compilation
from binsep.support.threads import in_parallel, thread_count
from binsep.talkers.timeline import Timeline

AUDIBLE_BAND = 24_000.0  # Hz: above it, masks are only carried up from below
SURVEYED_AT_ONCE = 4  # stretches: each takes its own memory


def separator_for(method: Method) -> Separator:
    """Return the code that runs a method."""
    return Auto(method) if method.name == "auto" else Published(method)


def separate_blocks(
    recording: Recording,
    n_sources: int | None = None,
    method: str = "auto",
    *,
    progress: Progress | None = None,
    **options: Any,
) -> "Stream":
    """Check the options, survey the recording, and return the stream of its separated blocks."""
    separator = separator_for(configure(method, n_sources=n_sources, **options))
    with _working(progress, 0.0):
        talkers = separator.conclude(_survey(recording, separator, progress))
    return Stream(recording, separator, talkers, progress)


@contextmanager
def _working(progress: Progress | None, done: float) -> Iterator[None]:
    announcing = announcing_compilation(lambda: progress("compiling", done)) if progress else nullcontext()
    with announcing, one_blas_thread():
        yield


def _survey(recording: Recording, separator: Separator, progress: Progress | None) -> list[Any]:
    """Check every sample, show every stretch to the method, and return its findings."""
    rate = checks.checked_rate(recording.rate)
    checks.check_length(recording.length, rate)
    channels, framing = checks.ChannelCheck(), Framing.for_rate(rate, separator.survey_window)
    frequencies, stretches = framing.frequencies(rate), plan_stretches(recording, framing)
    speech = bins_up_to(frequencies, SPEECH_BAND)

    def read(index: int) -> tuple[int, np.ndarray]:
        stretch = stretches[index]
        samples = recording.read(stretch.start, stretch.stop)
        checks.check_finite(samples, stretch.start, rate)
        signal = centred(samples)
        channels.add(signal)
        return index, normalised(signal)[0]

    def look(stretch: tuple[int, np.ndarray]) -> list[Any]:
        index, signal = stretch
        spectra = framing.analyse(signal, speech)
        times = (stretches[index].start + framing.hop * np.arange(spectra.shape[2])) / rate
        return survey_stretch(separator, index, spectra, frequencies[:speech], times)

    findings: list[Any] = []
    at_once = min(thread_count(), SURVEYED_AT_ONCE)
    for first in range(0, len(stretches), at_once):
        batch = range(first, min(first + at_once, len(stretches)))
        findings += chain(*in_parallel(look, map(read, batch)))
        if progress:
            progress("locating", stretches[batch[-1]].stop / recording.length)
    channels.finish()
    return findings


def survey_stretch(
    separator: Separator, index: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
) -> list[Any]:
    """Return a method's finding in `(2, freqs, frames)` spectra less any digital silence, if any are left."""
    frames = sounding(spectra)
    if len(frames) < len(times):
        spectra, times = spectra.take(frames, axis=2), times[frames]
    return [separator.survey(index, spectra, frequencies, times)] if len(frames) else []


class Stream:
    """A surveyed recording. Iterating over it separates it, one `Block` at a time.

    Attributes:
        talkers: Who was found.
        settings: The method and every option in force, as JSON values.
        frequencies: `(freqs,)` Hz of the masks' rows, once a block's are `extended` beyond `AUDIBLE_BAND`.
        times: `(frames,)` seconds of the masks' columns, over all blocks.
        warnings: What is doubtful about the result. Complete after the last block, like the next two.
        turns: Who spoke when.
        places: Each talker's place through time.
    """

    def __init__(
        self, recording: Recording, separator: Separator, talkers: Talkers, progress: Progress | None
    ) -> None:
        self._recording, self._separator, self._progress = recording, separator, progress
        self.talkers = talkers
        self.warnings = separator.warnings
        self.turns: list[Turn] = []
        self.places: Places | None = None
        self.settings = separator.method.settings()
        self._framing = framing = Framing.for_rate(recording.rate, separator.method.window)
        self.frequencies = framing.frequencies(recording.rate)
        self.times = np.arange(framing.frame_count(recording.length)) * (framing.hop / recording.rate)

    def __iter__(self) -> Iterator[Block]:
        recording, framing = self._recording, self._framing
        stretches, hop = plan_stretches(recording, framing), framing.hop / recording.rate
        timeline = Timeline(self.talkers.delays, self.frequencies, hop, recording.length / recording.rate)
        wide_blocks = (self._separate(index, stretch, timeline) for index, stretch in enumerate(stretches))
        yield from join(stretches, wide_blocks, framing)
        self.turns = timeline.turns(self._separator.leakage)
        self.places = timeline.places(self.turns)

    def _separate(self, index: int, stretch: Stretch, timeline: Timeline) -> Block:
        """Separate a stretch together with its context."""
        progress, length = self._progress, self._recording.length
        with _working(progress, stretch.start / length):
            signals, scale, masks, log_likelihood = self._separate_scaled(index, stretch, timeline)
        # Doubles take much memory, so they come only once the spectra have gone.
        sources = np.empty((len(masks), stretch.end - stretch.first, 2))
        for source, channel in np.ndindex(len(masks), 2):
            np.multiply(signals.pop(0), scale, out=sources[source, :, channel], dtype=float)
        mixture = self._recording.read(stretch.first, stretch.end)
        if self._separator.own_channels.any():
            sources += (self._separator.own_channels * mixture.mean(axis=0))[:, None]
        if progress:
            progress("separating", stretch.stop / length)
        return Block(stretch.first, mixture, sources, masks, log_likelihood)

    def _separate_scaled(
        self, index: int, stretch: Stretch, timeline: Timeline
    ) -> tuple[list[np.ndarray], float, np.ndarray, np.ndarray]:
        """Return each channel of each source as float32, their divisor, the masks and the log-likelihood."""
        recording, framing = self._recording, self._framing
        signal, scale = normalised(
            centred(declip(recording.read(stretch.first, stretch.end), recording.rate))
        )
        spectra = framing.analyse(signal)
        del signal
        times = self.times[stretch.first // framing.hop :]
        images, masks, log_likelihood = self._separate_spectra(index, spectra, times)
        audible, count = masks.shape[1:]

        def part(source: int, channel: int, frames: slice) -> np.ndarray:
            own, above = images[source, channel, :, frames], spectra[channel, audible:, frames]
            return np.vstack([own, top_octave(masks[source, :, frames]) * above]) if len(above) else own

        jobs: list[Callable[[], Any]] = [
            partial(timeline.add, images, spectra, stretch.own_frames(framing.hop), scale)
        ]
        for place in np.ndindex(len(images), 2):
            jobs.append(
                partial(
                    framing.synthesise_in_parts, partial(part, *place), count, stretch.end - stretch.first
                )
            )
        return in_parallel(call, jobs)[1:], scale, masks, log_likelihood

    def _separate_spectra(self, index: int, spectra: np.ndarray, times: np.ndarray) -> Separated:
        """Run the method on what can be heard: no model of a room should learn from digital silence."""
        sources, audible = len(self.talkers.delays), bins_up_to(self.frequencies, AUDIBLE_BAND)
        frames, frequencies = sounding(spectra), self.frequencies[:audible]
        if len(frames) == spectra.shape[2]:
            heard = np.ascontiguousarray(spectra[:, :audible])
            result = self._separator.separate(index, heard, frequencies, times[frames])
            result.masks.clip(0, 1, out=result.masks)
            return result
        images = np.zeros((sources, 2, audible, spectra.shape[2]), np.complex64)
        masks = np.zeros((sources, audible, spectra.shape[2]), np.float32)
        if not len(frames):
            return Separated(images, masks, np.empty(0))
        result = self._separator.separate(
            index, spectra[:, :audible].take(frames, axis=2), frequencies, times[frames]
        )
        images[..., frames], masks[..., frames] = result.images, result.masks
        return Separated(images, masks.clip(0, 1, out=masks), result.log_likelihood)
