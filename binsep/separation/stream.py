"""The second pass: read chunks, have them separated, and turn their images back into samples."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import product
from operator import call
from typing import Any, NamedTuple

import numpy as np

from binsep.audio.channels import muted_samples
from binsep.audio.conditioning import bins_up_to, centred, normalised, top_octave
from binsep.audio.spans import within
from binsep.audio.stft import Framing
from binsep.diarisation.timeline import Timeline
from binsep.diarisation.turns import seconds_of_overlap
from binsep.recorders.declipping import declip
from binsep.results import Block, Places, Progress, Turn
from binsep.separation.asked import asked_for
from binsep.separation.chunks import Chunk, join, plan_chunks
from binsep.separation.one_channel import VoiceShares
from binsep.separation.output_levels import OutputLevels
from binsep.separation.separator import Separated, Sounding
from binsep.separation.surveying import Surveyed, batches
from binsep.support.blas import one_blas_thread
from binsep.support.compiled import announcing_compilation
from binsep.support.threads import as_they_come, free_threads, in_parallel

AUDIBLE_BAND = 24_000.0  # Hz: above it, masks are only carried up from below
PREPARED_RATE = 200_000  # Hz, summed over the channels of the chunks that are prepared at once, and then wait


@contextmanager
def working(progress: Progress | None, done: float) -> Iterator[None]:
    """Keep BLAS to one thread, and tell of any compiling once that share is `done`."""
    announcing = announcing_compilation(lambda: progress("compiling", done)) if progress else nullcontext()
    with announcing, one_blas_thread():
        yield


class _Prepared(NamedTuple):
    """A chunk whose `spectra` have been divided by `scale`, and the estimate of their masks."""

    spectra: np.ndarray
    times: np.ndarray
    scale: float
    sounding: Sounding


class Stream:
    """A surveyed recording. Iterating over it separates it, one `Block` at a time.

    Attributes:
        talkers: Who was found and asked for. After the last block, `auto`'s levels are its outputs'.
        channels: The indices of those to listen to. The others are silent, or follow these.
        feeds: Those of them that are a loudspeaker's feed, and no microphone.
        settings: The method and every option in force, as JSON values.
        frequencies: `(freqs,)` Hz of the masks' rows, once a block's are `extended` beyond `AUDIBLE_BAND`.
        times: `(frames,)` seconds of the masks' columns, over all blocks.
        warnings: What is doubtful about the result. Complete after the last block, like the next two.
        turns: Who spoke when.
        places: Each talker's place through time.
    """

    def __init__(self, survey: Surveyed, progress: Progress | None) -> None:
        usable, recording, separator, self._followers, presences, self._speechless, self._diarised = survey
        self._usable, self.channels = usable, usable.choice.audible
        self.feeds = sorted({*self.channels} - {*usable.choice.kept})
        self._recording, self._separator, self._progress = recording, separator, progress
        self.talkers, self.warnings = asked_for(separator)
        self._count, self._everyone = len(self.talkers.delays), separator.talkers.delays
        self._pair, kept = separator.talkers.pair, usable.choice.kept
        self.talkers = replace(self.talkers, pair=(kept[self._pair[0]], kept[self._pair[1]]))
        self.warnings[:0] = survey.warnings
        self._own_channels = separator.own_channels[: self._count].astype(bool)
        self.turns: list[Turn] = []
        self.places: Places | None = None
        self.settings = separator.method.settings()
        self._framing = framing = Framing.for_rate(recording.rate, separator.method.window)
        self.frequencies = framing.frequencies(recording.rate)
        self.times = np.arange(framing.frame_count(recording.length)) * (framing.hop / recording.rate)
        self._voices = [
            VoiceShares(len(self._everyone), self.frequencies, channels, presence)
            for channels, presence in presences
            if len(presence.lone)
        ]

    def __iter__(self) -> Iterator[Block]:
        recording, framing = self._recording, self._framing
        chunks, hop = plan_chunks(recording, framing), framing.hop / recording.rate
        method, seconds = self._separator.method, recording.length / recording.rate
        voices_only = self._diarised and not method.any_sound
        timeline = Timeline(
            self._everyone, self.frequencies, hop, seconds, voices_only=voices_only, pair=self._pair
        )
        spans = np.array([(chunk.start, chunk.stop) for chunk in chunks]) / recording.rate
        for index in sorted({index for voices in self._voices for index in voices.primers(spans)}):
            self._separate(
                self._prepare((index, chunks[index], recording.read(chunks[index].first, chunks[index].end)))
            )
        energies = OutputLevels(self._count, self.talkers.pair)
        for block in join(chunks, self._wide_blocks(chunks, timeline), framing):
            if self._diarised:
                with one_blas_thread():
                    energies.add(block)
            yield block
            del block  # or it would stay while the next one is made
        turns = timeline.turns(self._separator.leakage, self._speechless)
        self.turns = [turn for turn in turns if turn.source < self._count]
        if recording.faults.one_signal is not None and (shared := seconds_of_overlap(turns)):
            self.warnings.append(
                f"one microphone cannot part talkers who overlap, so they share {shared:.1f} s"
            )
        if self._diarised:  # the published methods keep their PHAT histogram's
            self.talkers = replace(self.talkers, levels=energies.decibels())
        places = timeline.places(self.turns)
        absent = np.any([within(recording.absences()[c], places.times) for c in self._pair], axis=0)
        delays, levels = np.where(
            absent, np.nan, [places.delays[: self._count], places.levels[: self._count]]
        )
        self.places = Places(places.times, delays, levels)

    def _wide_blocks(self, chunks: list[Chunk], timeline: Timeline) -> Iterator[Block]:
        """Yield each chunk together with its context. Several are prepared at once, one a thread."""
        recording = self._recording
        at_once = max(1, min(free_threads(), PREPARED_RATE // (recording.rate * recording.channels)))
        mixtures: list[tuple[np.ndarray, np.ndarray]] = []

        def read(index: int) -> tuple[int, Chunk, np.ndarray]:
            span = chunks[index].first, chunks[index].end
            recorded, mended = recording.mend(*span)
            whole = recorded if self._usable.choice.is_all else self._usable.whole.read(*span)
            mixtures.append((whole, mended[:, self._own_channels.any(axis=0)]))
            return index, chunks[index], mended

        for batch in batches(len(chunks), at_once):
            with working(self._progress, chunks[batch[0]].start / recording.length):
                waiting = as_they_come(self._prepare, (read(index) for index in batch), len(batch))
            for index in batch:
                yield self._next_block(waiting, chunks[index], *mixtures.pop(0), timeline)

    def _prepare(self, read: tuple[int, Chunk, np.ndarray]) -> _Prepared:
        index, chunk, mended = read
        signal, scale = normalised(centred(declip(mended, self._recording.rate)))
        spectra = self._framing.analyse(signal)
        del signal
        times = self.times[chunk.first // self._framing.hop :][: spectra.shape[2]]
        audible = bins_up_to(self.frequencies, AUDIBLE_BAND)
        sounding = Sounding.of(
            self._separator, index, spectra[:, :audible], self.frequencies[:audible], times
        )
        return _Prepared(spectra, times, scale, sounding)

    def _separate(self, prepared: _Prepared) -> Separated:
        separated = prepared.sounding.filtered()
        for voices in self._voices:
            voices.share_out(separated, prepared.spectra, prepared.times, prepared.scale)
        return separated

    def _next_block(
        self, waiting: list[_Prepared], chunk: Chunk, mixture: np.ndarray, own: np.ndarray, timeline: Timeline
    ) -> Block:
        """Finish the first of the chunks that are `waiting`, and take it off that list.

        `mixture` is all of the recording there, and `own` the mended channels that one talker has alone.
        """
        progress, length, scale = self._progress, self._recording.length, waiting[0].scale
        with working(progress, chunk.start / length):
            signals, masks, log_likelihood = self._finish(waiting.pop(0), chunk, timeline)
        # Doubles take much memory, so they come only once the spectra have gone.
        sources = np.empty((len(masks), len(mixture), self._recording.channels))

        def widen(source: int) -> None:
            for channel in range(sources.shape[2]):
                np.multiply(
                    signals.pop((source, channel)), scale, out=sources[source, :, channel], dtype=float
                )

        in_parallel(widen, range(len(masks)))
        for (channel, source), track in zip(np.argwhere(self._own_channels.T), own.T, strict=True):
            # One of two channels may have lost an echo, so it only gets its DC offset back.
            is_whole = self._recording.channels > 2
            sources[source, :, channel] = track if is_whole else sources[source, :, channel] + track.mean()
        sources = self._recording.as_recorded(sources, chunk.first)
        if self._recording.channels > 2 or self._recording.faults.gaps:
            sources[:, muted_samples(mixture.take(self._usable.choice.kept, axis=1))] = 0
        shared_out = {
            one.channel: one.shared_out(mixture[:, one.channel], masks, self._framing, self._recording.rate)
            for one in self._followers
        }
        sources = self._usable.choice.restore(sources, shared_out)
        if progress:
            progress("separating", chunk.stop / length)
        return Block(chunk.first, mixture, sources, masks, log_likelihood)

    def _finish(
        self, prepared: _Prepared, chunk: Chunk, timeline: Timeline
    ) -> tuple[dict[tuple[int, int], np.ndarray], np.ndarray, np.ndarray]:
        """Return float32 samples by source and channel, the masks and the log-likelihood."""
        framing, spectra, scale = self._framing, prepared.spectra, prepared.scale
        images, masks, log_likelihood = self._separate(prepared)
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
