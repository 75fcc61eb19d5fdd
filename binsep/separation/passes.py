"""Separate a recording of any length in flat memory: one pass to survey it, and one to separate it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import product
from operator import call
from typing import Any, NamedTuple

import numpy as np

from binsep.audio.bleed import groups_sharing_sound
from binsep.audio.conditioning import bins_up_to, centred, normalised, top_octave
from binsep.audio.declipping import declip
from binsep.audio.faults.mending import Mended, MendedRecording
from binsep.audio.faults.spans import within
from binsep.audio.muting import Mutes, muted_samples
from binsep.audio.stft import Framing
from binsep.diarisation.timeline import Timeline
from binsep.results import Block, Places, Progress, Turn
from binsep.separation.asked import asked_for
from binsep.separation.auto import Auto
from binsep.separation.chunks import Chunk, Recording, join, plan_chunks
from binsep.separation.groups import GroupedAuto
from binsep.separation.methods import Method, configure, with_turns
from binsep.separation.one_channel import VoiceShares
from binsep.separation.output_levels import OutputLevels
from binsep.separation.published import PhatSurvey
from binsep.separation.screening import Screened, screened
from binsep.separation.separator import Separated, Separator, Surveyor, prepare_sounding
from binsep.separation.surveying import batches, survey_and_mend
from binsep.support.blas import one_blas_thread
from binsep.support.compiled import announcing_compilation
from binsep.support.threads import as_they_come, free_threads, in_parallel

AUDIBLE_BAND = 24_000.0  # Hz: above it, masks are only carried up from below
PRIMING_CHUNKS = 3  # that teach the voices, when a recording starts with only one channel
PREPARED_RATE = 200_000  # Hz, summed over the channels of the chunks that are prepared at once, and then wait


def surveyor_for(method: Method) -> Auto | PhatSurvey:
    """Return the code that runs a method."""
    return Auto(method) if method.name == "auto" else PhatSurvey(method)


def separate_blocks(
    recording: Recording,
    n_sources: int | None = None,
    method: str = "auto",
    *,
    progress: Progress | None = None,
    turns: tuple[Turn, ...] = (),
    numbers: Sequence[int] | None = None,
    **options: Any,
) -> "Stream":
    """Check the options, survey the recording, and return the stream of its separated blocks.

    `numbers` are what messages call the channels, if not 1, 2, 3 and so on.
    """
    configured = with_turns(configure(method, n_sources=n_sources, **options), turns)
    return run_passes(recording, surveyor_for(configured), progress, numbers)


def run_passes(
    recording: Recording,
    surveyor: Surveyor,
    progress: Progress | None = None,
    numbers: Sequence[int] | None = None,
) -> "Stream":
    """Do as `separate_blocks` does, with a method that is put together already."""
    with _working(progress, 0.0):
        usable = screened(recording, surveyor.method, numbers)
        if usable.channels > 2 and isinstance(surveyor, Auto):
            groups = groups_sharing_sound(usable.read, usable.length, usable.rate, usable.channels)
            kept = tuple(usable.choice.numbers[channel] for channel in usable.choice.kept)
            surveyor = GroupedAuto(surveyor, groups, kept) if len(groups) > 1 else surveyor
        findings, mended = survey_and_mend(usable, surveyor, progress)
        if isinstance(surveyor, Auto):
            surveyor = replace(surveyor, mended=mended)
        separator = surveyor.conclude(findings)
    return Stream(usable, mended, separator, progress)


@contextmanager
def _working(progress: Progress | None, done: float) -> Iterator[None]:
    announcing = announcing_compilation(lambda: progress("compiling", done)) if progress else nullcontext()
    with announcing, one_blas_thread():
        yield


def _keep_own_tracks(sources: np.ndarray, mixture: np.ndarray, own_channels: np.ndarray) -> None:
    """Copy each channel that is one talker's alone to their image, and keep a muted channel silent in all."""
    sources[:, muted_samples(mixture)] = 0
    for source, channel in np.argwhere(own_channels):
        sources[source, :, channel] = mixture[:, channel]


class _Prepared(NamedTuple):
    """A chunk whose `spectra` have been divided by `scale`, and the call that finishes separating them.

    `withheld` are the spectra of its sound where it has only one channel, which the method has not seen.
    """

    spectra: np.ndarray
    withheld: np.ndarray | None
    scale: float
    finish: Callable[[], Separated]


class Stream:
    """A surveyed recording. Iterating over it separates it, one `Block` at a time.

    Attributes:
        talkers: Who was found and asked for. After the last block, `auto`'s levels are its outputs'.
        channels: The indices of those that are separated. The others are silent, or made of these.
        settings: The method and every option in force, as JSON values.
        frequencies: `(freqs,)` Hz of the masks' rows, once a block's are `extended` beyond `AUDIBLE_BAND`.
        times: `(frames,)` seconds of the masks' columns, over all blocks.
        warnings: What is doubtful about the result. Complete after the last block, like the next two.
        turns: Who spoke when.
        places: Each talker's place through time.
    """

    def __init__(
        self, usable: Screened, recording: MendedRecording, separator: Separator, progress: Progress | None
    ) -> None:
        self._usable, self.channels = usable, usable.choice.kept
        self._recording, self._separator, self._progress = recording, separator, progress
        self.talkers, self.warnings = asked_for(separator)
        self._count, self._everyone = len(self.talkers.delays), separator.talkers.delays
        self._pair, kept = separator.talkers.pair, usable.choice.kept
        self.talkers = replace(self.talkers, pair=(kept[self._pair[0]], kept[self._pair[1]]))
        self.warnings[:0] = usable.choice.warnings
        self._own_channels = separator.own_channels[: self._count]
        self.turns: list[Turn] = []
        self.places: Places | None = None
        self.settings = separator.method.settings()
        self._framing = framing = Framing.for_rate(recording.rate, separator.method.window)
        self.frequencies = framing.frequencies(recording.rate)
        self.times = np.arange(framing.frame_count(recording.length)) * (framing.hop / recording.rate)
        lacks_a_channel = len(recording.lacking()) > 0
        self._voices = VoiceShares(len(self._everyone), self.frequencies) if lacks_a_channel else None

    def __iter__(self) -> Iterator[Block]:
        recording, framing = self._recording, self._framing
        chunks, hop = plan_chunks(recording, framing), framing.hop / recording.rate
        method, seconds = self._separator.method, recording.length / recording.rate
        voices_only = method.name == "auto" and not method.any_sound
        timeline = Timeline(
            self._everyone, self.frequencies, hop, seconds, voices_only=voices_only, pair=self._pair
        )
        for index in self._priming(chunks):
            self._finish(
                self._prepare((index, chunks[index], self._mend(chunks[index]))), chunks[index], None
            )
        levels = OutputLevels(self._count, self.talkers.pair)
        choice, mutes = self._usable.choice, Mutes(self._own_channels.sum(axis=0) == 0, recording.rate)
        for block in join(chunks, self._wide_blocks(chunks, timeline), framing):
            if recording.channels > 2:  # two have been inspected for every kind of fault
                mutes.add(block.mixture.take(choice.kept, axis=1), block.start)
            yield levels.add(block)
            del block  # or it would stay while the next one is made
        self.warnings += mutes.warnings([choice.numbers[channel] for channel in choice.kept])
        self.turns = [turn for turn in timeline.turns(self._separator.leakage) if turn.source < self._count]
        if method.name == "auto":  # the published methods keep their PHAT histogram's
            self.talkers = replace(self.talkers, levels=levels.decibels())
        places = timeline.places(self.turns)
        self.places = Places(places.times, places.delays[: self._count], places.levels[: self._count])

    def _mend(self, chunk: Chunk) -> Mended:
        return self._recording.mend(chunk.first, chunk.end)

    def _priming(self, chunks: list[Chunk]) -> list[int]:
        """Return the chunks to learn the voices from beforehand, if the first one mostly lacks a channel."""
        if not self._voices:
            return []
        spans, rate = self._recording.lacking(), self._recording.rate
        lacking = [within(spans, np.linspace(one.start, one.stop, 100) / rate).mean() for one in chunks]
        better = [index for index, share in enumerate(lacking) if share < 0.8 * lacking[0]]
        return better[:PRIMING_CHUNKS] if lacking[0] > 0.5 else []

    def _wide_blocks(self, chunks: list[Chunk], timeline: Timeline) -> Iterator[Block]:
        """Yield each chunk together with its context. Several are prepared at once, one a thread."""
        recording = self._recording
        at_once = max(1, min(free_threads(), PREPARED_RATE // (recording.rate * recording.channels)))
        mixtures: list[np.ndarray] = []

        def read(index: int) -> tuple[int, Chunk, Mended]:
            mended = self._mend(chunks[index])
            is_whole = not self._usable.choice.left_out
            mixtures.append(
                mended.recorded
                if is_whole
                else self._usable.whole.read(chunks[index].first, chunks[index].end)
            )
            return index, chunks[index], mended

        for batch in batches(len(chunks), at_once):
            with _working(self._progress, chunks[batch[0]].start / recording.length):
                waiting = as_they_come(self._prepare, (read(index) for index in batch), len(batch))
            for index in batch:
                yield self._next_block(waiting, chunks[index], mixtures.pop(0), timeline)

    def _prepare(self, read: tuple[int, Chunk, Mended]) -> _Prepared:
        index, chunk, (_, mixture, alone) = read
        signal, scale = normalised(centred(declip(mixture, self._recording.rate)))
        spectra, times = self._framing.analyse(signal), self.times[chunk.first // self._framing.hop :]
        del signal
        withheld = None
        if alone is not None:
            scale = scale if mixture.any() else float(np.abs(alone).mean())
            withheld = self._framing.analyse((alone.T / scale).astype(np.float32))
        return _Prepared(spectra, withheld, scale, self._prepare_spectra(index, spectra, times))

    def _next_block(
        self, waiting: list[_Prepared], chunk: Chunk, mixture: np.ndarray, timeline: Timeline
    ) -> Block:
        """Finish the first of the chunks that are `waiting`, and take it off that list."""
        progress, length, scale = self._progress, self._recording.length, waiting[0].scale
        with _working(progress, chunk.start / length):
            signals, masks, log_likelihood = self._finish(waiting.pop(0), chunk, timeline)
        # Doubles take much memory, so they come only once the spectra have gone.
        sources = np.empty((len(masks), len(mixture), self._recording.channels))

        def widen(source: int) -> None:
            for channel in range(sources.shape[2]):
                np.multiply(
                    signals.pop((source, channel)), scale, out=sources[source, :, channel], dtype=float
                )

        in_parallel(widen, range(len(masks)))
        sources = self._recording.as_recorded(sources, chunk.first)
        if self._recording.channels > 2:
            _keep_own_tracks(sources, mixture.take(self._usable.choice.kept, axis=1), self._own_channels)
        elif self._own_channels.any():
            sources += (self._own_channels * mixture.mean(axis=0).take(self._usable.choice.kept))[:, None]
        sources = self._usable.choice.restore(sources)
        if progress:
            progress("separating", chunk.stop / length)
        return Block(chunk.first, mixture, sources, masks, log_likelihood)

    def _finish(
        self, prepared: _Prepared, chunk: Chunk, timeline: Timeline | None
    ) -> tuple[dict[tuple[int, int], np.ndarray], np.ndarray, np.ndarray]:
        """Return float32 samples by source and channel, the masks and the log-likelihood."""
        framing, spectra, scale = self._framing, prepared.spectra, prepared.scale
        images, masks, log_likelihood = prepared.finish()
        if self._voices:
            self._voices.share_out(images, masks, spectra, prepared.withheld, scale)
            if prepared.withheld is not None:
                spectra += prepared.withheld
        if timeline is None:
            return {}, masks, log_likelihood
        masks = masks[: self._count]
        masks.clip(0, 1, out=masks)
        del prepared
        audible, count = masks.shape[1:]

        def part(source: int, channel: int, frames: slice) -> np.ndarray:
            own, above = images[source, channel, :, frames], spectra[channel, audible:, frames]
            return np.vstack([own, top_octave(masks[source, :, frames]) * above]) if len(above) else own

        places = list(product(range(self._count), range(len(spectra))))
        jobs: list[Callable[[], Any]] = [
            partial(timeline.add, images, spectra, chunk.own_frames(framing.hop), scale)
        ]
        length = chunk.end - chunk.first
        jobs += (
            partial(framing.synthesise_in_parts, partial(part, *place), count, length) for place in places
        )
        return dict(zip(places, in_parallel(call, jobs)[1:], strict=True)), masks, log_likelihood

    def _prepare_spectra(self, index: int, spectra: np.ndarray, times: np.ndarray) -> Callable[[], Separated]:
        audible = bins_up_to(self.frequencies, AUDIBLE_BAND)
        return prepare_sounding(
            self._separator, index, spectra[:, :audible], self.frequencies[:audible], times
        )
