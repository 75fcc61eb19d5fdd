"""Write a stream of separated blocks as sound files, masks and a report, in flat memory."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from binsep.audio.stereo import StereoRecording
from binsep.audio.writing import FLOAT_WAV, AudioWriter, convert
from binsep.errors import InputError
from binsep.files.destination import Destination
from binsep.files.masks import writing_masks
from binsep.files.names import MASKS, REPORT, sound_names
from binsep.files.request import Request
from binsep.results import Block

if TYPE_CHECKING:
    from binsep.report.page import ReportBuilder
    from binsep.separation.passes import Stream

_LARGEST_FLOAT = float(np.finfo(np.float32).max)


class Outputs:
    """The drafts of one separation's files, all but the record."""

    def __init__(
        self, destination: Destination, request: Request, recording: StereoRecording, stream: "Stream"
    ) -> None:
        self._destination, self._request = destination, request
        self._recording, self._stream = recording, stream
        self.sounds = sound_names(request.audio_format.extension, len(stream.talkers.delays))
        # The gain of other formats is known only at the end, so every sound is first written as floats.
        suffix = "" if request.audio_format is FLOAT_WAV else ".float"
        self._floats = [destination.draft(name + suffix) for name in self.sounds]
        self._peak = 0.0

    @property
    def size(self) -> int:
        """The least number of bytes that the drafts take."""
        sounds = len(self.sounds) * self._recording.length * self._request.output_channels
        masks = (len(self.sounds) - 1) * len(self._stream.frequencies) * len(self._stream.times)
        return 4 * (sounds + masks * self._request.save_masks)

    def write(self, blocks: Iterable[Block]) -> None:
        """Write every block to the sound files, and to the mask file and report if they are wanted."""
        rate, length, channels = self._recording.rate, self._recording.length, self._request.output_channels
        stream, draft = self._stream, self._destination.draft
        report = self._report_builder() if self._request.report else None
        with ExitStack() as stack:
            writers = [
                stack.enter_context(closing(AudioWriter(path, FLOAT_WAV, rate, length, channels)))
                for path in self._floats
            ]
            if self._request.save_masks:
                axes = {"frequencies": stream.frequencies, "times": stream.times}
                masks = writing_masks(draft(MASKS), **axes, delays=stream.talkers.delays, rate=rate)
                append_masks = stack.enter_context(masks)
            for block in blocks:
                for writer, image in zip(writers, (*block.sources, block.residual), strict=True):
                    writer.write(image.mean(axis=1, keepdims=True) if self._request.mono else image)
                if self._request.save_masks:
                    append_masks(block.masks)
                if report is not None:
                    report.add(block)
            for writer in writers:
                writer.finish()
        self._peak = max(writer.peak for writer in writers)
        if self._peak > _LARGEST_FLOAT:
            raise InputError(f"{self._recording.name}: the samples are too large for a 32-bit float file")
        if report is not None:
            draft(REPORT).write_text(report.html(), encoding="utf-8", errors="backslashreplace")

    def encode(self, progress: Callable[[str, float], None] | None) -> float:
        """Bring the sound files into their final format, and return the gain that they share."""
        audio_format = self._request.audio_format
        if audio_format is FLOAT_WAV:
            return 1.0
        gain = audio_format.ceiling / max(self._peak, audio_format.ceiling)
        for done, (path, name) in enumerate(zip(self._floats, self.sounds, strict=True)):
            if progress is not None:
                progress("encoding", done / len(self.sounds))
            convert(path, self._destination.draft(name), audio_format, gain)
            path.unlink()
        return gain

    def _report_builder(self) -> "ReportBuilder":
        from binsep.report.page import ReportBuilder

        recording, stream = self._recording, self._stream
        name = " + ".join(Path(part).name for part in recording.names)  # a page is passed on; paths are not
        return ReportBuilder(
            name,
            recording.rate,
            recording.length,
            stream.talkers,
            stream.settings,
            stream.frequencies,
            stream.times,
        )
