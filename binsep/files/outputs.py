"""Write a stream of separated blocks as sound files, masks, labels and a report, in flat memory."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from binsep.audio.conditioning import extended
from binsep.files.destination import Destination
from binsep.files.labels import Conversation, write_labels
from binsep.files.masks import writing_masks
from binsep.files.mixture import MixtureFile
from binsep.files.names import MASKS, mixture_name, numbered_talkers
from binsep.files.request import Request
from binsep.files.tracks import Tracks
from binsep.recorders.recording import FileRecording
from binsep.results import Block, Turn
from binsep.support.filenames import as_text

if TYPE_CHECKING:
    from binsep.report.page import ReportBuilder
    from binsep.separation.stream import Stream


class Outputs:
    """The drafts of one separation's files, all but the record.

    Attributes:
        talkers: What each talker is called.
        tracks: The sound files.
        report: What gathers the report's sound and pictures, if one is wanted.
        mixture: The one more that the report needs, if it cannot hold the recording.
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
        self._recording, self._stream, self._names = recording, stream, names
        self.talkers = list(names or numbered_talkers(len(stream.talkers.delays)))
        self.tracks = Tracks(destination, request, recording, self.talkers, usable)
        self.report = self._report_builder(usable) if request.report else None
        is_long = self.report is not None and not self.report.holds_all
        self.mixture = MixtureFile(destination, request, recording, usable) if is_long else None

    @property
    def size(self) -> int:
        """The least number of bytes that the drafts take."""
        masks = len(self.talkers) * len(self._stream.frequencies) * len(self._stream.times)
        return (
            self.tracks.size
            + 4 * masks * self._request.save_masks
            + (self.mixture.size if self.mixture else 0)
        )

    def write(self, blocks: Iterable[Block]) -> None:
        """Draft the sound files, and the masks and the report's material if they are wanted."""
        stream = self._stream
        with ExitStack() as stack:
            takers: list[Callable[[Block], Any]] = [stack.enter_context(self.tracks.drafting())]
            if self.mixture is not None:
                takers.append(stack.enter_context(self.mixture.drafting()))
            if self._request.save_masks:
                axes = {"frequencies": stream.frequencies, "times": stream.times}
                path, rate = self._destination.draft(MASKS), self._recording.rate
                append = stack.enter_context(
                    writing_masks(path, **axes, delays=stream.talkers.delays, rate=rate)
                )
                takers.append(lambda block: append(self._whole_masks(block)))
            if (report := self.report) is not None:
                takers.append(lambda block: report.add(replace(block, masks=self._whole_masks(block))))
            if len(takers) == 1:  # a block that waits for a slow disk should hold no more than it must
                blocks = map(partial(replace, masks=np.empty((0, 0, 0), np.float32)), blocks)
            _hand_over(blocks, takers)

    def write_labels(self, name: str, turns: list[Turn]) -> None:
        """Draft the labels that are wanted, of the recording with that name."""
        conversation = Conversation(name, self._recording.length / self._recording.rate, self.talkers, turns)
        for kind, file_name in self._request.label_files.items():
            write_labels(self._destination.draft(file_name), kind, conversation)

    def _whole_masks(self, block: Block) -> np.ndarray:
        return extended(block.masks, len(self._stream.frequencies))

    def _report_builder(self, usable: Sequence[int]) -> "ReportBuilder":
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
            usable=usable,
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
