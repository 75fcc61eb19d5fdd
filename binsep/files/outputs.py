"""Write a stream of separated blocks as sound files, masks and a report, in flat memory."""

from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from binsep.audio.channels import in_stereo
from binsep.audio.conditioning import extended
from binsep.audio.writing import FLOAT_WAV
from binsep.files.destination import Destination
from binsep.files.masks import writing_masks
from binsep.files.names import MASKS, mixture_name, numbered_talkers
from binsep.files.request import Request
from binsep.files.sound_files import Draft, Finish, Tracks, output_size
from binsep.recorders.recording import FileRecording
from binsep.results import Block, Progress
from binsep.support.filenames import as_text

if TYPE_CHECKING:
    from binsep.report.page import ReportBuilder
    from binsep.separation.stream import Stream


class Outputs:
    """The drafts of one separation's files, all but the record and the labels.

    Attributes:
        talkers: What each talker is called.
        tracks: The sound files.
        report: What gathers the report's sound and pictures, if one is wanted.
        mixture: The name of one more, the input in stereo, if the report cannot hold the recording.
    """

    def __init__(
        self,
        destination: Destination,
        request: Request,
        recording: FileRecording,
        stream: "Stream",
        names: Sequence[str] | None,
        usable: Sequence[int],
    ) -> None:
        self._destination, self._request = destination, request
        self._recording, self._stream, self._names, self._usable = recording, stream, names, usable
        self.talkers = list(names or numbered_talkers(len(stream.talkers.delays)))
        self.tracks = Tracks(destination, request, recording, self.talkers, usable, stream.feeds)
        self.report = self._report_builder() if request.report else None
        is_long = self.report is not None and not self.report.holds_all
        self.mixture = mixture_name(request.audio_format.extension) if is_long else None

    @property
    def size(self) -> int:
        """The least number of bytes that the drafts take."""
        masks = len(self.talkers) * len(self._stream.frequencies) * len(self._stream.times)
        mixture = 2 * output_size(self._request, self._recording)[1]
        return self.tracks.size + 4 * (masks * self._request.save_masks + mixture * bool(self.mixture))

    def write(self, blocks: Iterable[Block]) -> None:
        """Draft the sound files, and the masks and the report's material if they are wanted."""
        request, recording, stream = self._request, self._recording, self._stream
        with ExitStack() as stack:
            takers: list[Callable[[Block], Any]] = [stack.enter_context(self.tracks.drafting())]
            if self.mixture is not None:
                shape, is_final = (*output_size(request, recording), 2), request.audio_format is FLOAT_WAV
                self._mix = Draft(self._destination, self.mixture, recording.rate, shape, is_final=is_final)
                stack.enter_context(self._mix)
                takers.append(lambda block: self._mix.add(in_stereo(block.mixture, self._usable)))
            if request.save_masks:
                axes = {"frequencies": stream.frequencies, "times": stream.times}
                path, rate = self._destination.draft(MASKS), recording.rate
                append = stack.enter_context(
                    writing_masks(path, **axes, delays=stream.talkers.delays, rate=rate)
                )
                takers.append(lambda block: append(self._whole_masks(block)))
            if (report := self.report) is not None:
                takers.append(lambda block: report.add(replace(block, masks=self._whole_masks(block))))
            if len(takers) == 1:  # a block that waits for a slow disk should hold no more than it must
                blocks = map(partial(replace, masks=np.empty((0, 0, 0), np.float32)), blocks)
            _hand_over(blocks, takers)

    def finish(self, speaking: Collection[int], progress: Progress) -> Finish:
        """Bring the sound files into their final form, as `Tracks.finish` does."""
        finish = self.tracks.finish(speaking, progress)
        if self.mixture is not None:
            self._mix.settle_mix(self._request.audio_format, finish.gain)
        return finish

    def _whole_masks(self, block: Block) -> np.ndarray:
        return extended(block.masks, len(self._stream.frequencies))

    def _report_builder(self) -> "ReportBuilder":
        from binsep.report.page import ReportBuilder

        recording, stream = self._recording, self._stream
        return ReportBuilder(
            " + ".join(as_text(Path(part).name) for part in recording.names),
            recording.rate,
            recording.length,
            stream.talkers,
            stream.settings,
            stream.frequencies,
            stream.times,
            names=self._names,
            files=[mixture_name(self._request.audio_format.extension), *self.tracks.names],
            start=recording.start,
            is_part=recording.is_excerpt,
            channels=recording.numbers,
            usable=self._usable,
            file_channels=self._request.output_channels(recording.channels),
        )


def _hand_over(blocks: Iterable[Block], takers: list[Callable[[Block], Any]]) -> None:
    """Give each block to the takers on another thread, while the next block is made."""

    def give(block: Block) -> None:
        for take in takers:
            take(block)

    giving: Future[None] | None = None
    with ThreadPoolExecutor(1, thread_name_prefix="binsep-writing") as thread:
        for block in blocks:
            if giving is not None:
                giving.result()
            giving = thread.submit(give, block)
            del block  # so that its memory is free as soon as it is written
        if giving is not None:
            giving.result()
