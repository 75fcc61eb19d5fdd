"""Read sums of a folder's tracks, in flat memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from binsep.audio.decoders.base import Decoder
from binsep.audio.ranges import RangeReader
from binsep.audio.reading import measure, naming, open_audio
from binsep.audio.spans import Reader
from binsep.errors import InputError
from binsep.files.record import SavedSeparation
from binsep.results import Progress

_PIECE = 2**16  # samples
_PADDING = 0.2  # seconds that a lossy codec may add


class StoredTracks:
    """The talkers' files and, last, the residual's, checked to be as the record says.

    Attributes:
        paths, channels, rate, length: Of the files.
        loudness_gains: `(tracks,)` the factor that each was given for its loudness, or 1.
    """

    def __init__(self, saved: SavedSeparation, progress: Progress) -> None:
        self.paths, self.rate, self.length = [*saved.sources, saved.residual], saved.rate, saved.samples
        self.loudness_gains = np.array([*(saved.loudness_gains or [1.0] * len(saved.sources)), 1.0])
        self._progress = progress
        self._decoders = [self._checked(path) for path in self.paths]
        self.channels = self._decoders[-1].channels
        for decoder in self._decoders:
            if decoder.channels != self.channels:
                raise InputError(f"{decoder.path} and {saved.residual} differ in their number of channels")

    def _checked(self, path: Path) -> Decoder:
        if not path.is_file():
            raise InputError(f"{path} is missing; if it was renamed, undo that, and use --names")
        self._progress("reading", 0)
        with open_audio(path) as decoder, naming(str(path)):
            decoder, length, warning = measure(decoder, [0])
        if warning or decoder.rate != self.rate or not 0 <= length - self.length <= _PADDING * self.rate:
            found = f"it has {length} samples at {decoder.rate} Hz, not {self.length} at {self.rate} Hz"
            raise InputError(f"{path} is not as binsep wrote it: {warning or found}")
        return decoder

    @contextmanager
    def mixing(self, weights: np.ndarray) -> Iterator[Reader]:
        """Yield a reader of the tracks' sum with `(tracks,)` weights, or of `(sums, tracks)` such sums."""
        used = np.flatnonzero(np.atleast_2d(weights).any(axis=0))
        readers = {int(t): RangeReader(self._decoders[t].blocks, self.length, self.channels) for t in used}

        def read(start: int, stop: int) -> np.ndarray:
            total = np.zeros((*weights.shape[:-1], stop - start, self.channels))
            for track, reader in readers.items():
                with naming(str(self.paths[track])):
                    samples = reader.read(start, stop)
                    if not np.isfinite(samples).all():
                        raise InputError("it holds NaN or infinity")
                total += weights[..., track, None, None] * samples
            return total

        try:
            yield read
        finally:
            for reader in readers.values():
                reader.close()

    def pieces(self, weights: np.ndarray, stage: str) -> Iterator[np.ndarray]:
        """Yield what `mixing` reads, from start to end, and tell of the progress."""
        with self.mixing(weights) as read:
            for start in range(0, self.length, _PIECE):
                self._progress(stage, start / self.length)
                yield read(start, min(start + _PIECE, self.length))
