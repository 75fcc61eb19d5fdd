"""The recording as one sound file beside the report, which is too long for the page to hold."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

from binsep.audio.channels import in_stereo
from binsep.audio.writing import FLOAT_WAV
from binsep.files.destination import Destination
from binsep.files.names import mixture_name
from binsep.files.request import Request
from binsep.files.tracks import Draft, output_size
from binsep.recorders.recording import FileRecording
from binsep.results import Block


class MixtureFile:
    """The input in stereo, which every browser plays, in the tracks' format and at their rate.

    Attributes:
        size: The number of bytes that its float draft takes.
    """

    def __init__(
        self, destination: Destination, request: Request, recording: FileRecording, usable: Sequence[int]
    ) -> None:
        self._usable = usable
        self._format, self.name = request.audio_format, mixture_name(request.audio_format.extension)
        self._final = destination.draft(self.name)
        self._floats = self._final if self._format is FLOAT_WAV else destination.draft(f"{self.name}.float")
        rate, length = output_size(request, recording)
        self._shape, self.size = (recording.rate, rate, length, 2), 8 * length

    @contextmanager
    def drafting(self) -> Iterator[Callable[[Block], None]]:
        """Yield a function that appends a block."""
        with closing(Draft(self._floats, *self._shape)) as draft:
            yield lambda block: draft.add(in_stereo(block.mixture, self._usable))
            draft.finish()
        self._draft = draft

    def finish(self, gain: float) -> None:
        """Give it its format and the tracks' `gain`, or less if it would clip."""
        self._draft.settle(self._final, self._format, gain)
