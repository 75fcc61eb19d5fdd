"""Decode the parts of a joined file one after another."""

import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from binsep.audio.decoders.base import PLAUSIBLE_RATES, Blocks, Decoder, Losses
from binsep.audio.decoders.conforming import Piece, conformed, without_first
from binsep.audio.decoders.parts import Parts
from binsep.errors import InputError

_COPY_BYTES = 2**20


class JoinedDecoder(Decoder):
    """All parts at the rate of the first, with the channels of the widest. A mono part fills them all."""

    def __init__(self, path: Path, parts: Parts, decoder_of: Callable[[Path], Decoder]) -> None:
        self.path, self._parts, self._decoder_of = path, parts, decoder_of
        forms = []
        for spans in parts.spans:
            with suppress(InputError), self._opened(spans) as part:
                forms.append((part.rate, part.channels))
        if not forms:
            raise InputError("the file is damaged: no part of it can be decoded")
        super().__init__(path, forms[0][0], max(channels for _, channels in forms))

    @contextmanager
    def _opened(self, spans: list[tuple[int, int]]) -> Iterator[Decoder]:
        """Copy a part to a file of its own, since libsndfile cannot be kept to a range of bytes."""
        with tempfile.TemporaryDirectory(prefix="binsep-") as folder:
            with self.path.open("rb") as source, Path(folder, "part").open("wb") as copy:
                for start, stop in spans:
                    source.seek(start)
                    while data := source.read(max(0, min(_COPY_BYTES, stop - source.tell()))):
                        copy.write(data)
            part = self._decoder_of(Path(folder, "part"))
            if part.rate not in PLAUSIBLE_RATES:
                raise InputError(f"it claims a rate of {part.rate} Hz")
            yield part

    def blocks(self) -> Blocks:
        """Yield the samples of every part that can be decoded."""
        self.losses = Losses()
        for loss in self._parts.losses:
            self.losses.add(loss)
        with closing(self._pieces()) as pieces:
            yield from without_first(self._parts.delay, conformed(pieces, self.rate, self.block_size))

    def _pieces(self) -> Generator[Piece, None, None]:
        time = 0.0
        for spans in self._parts.spans:
            where, length = f"in the part that starts at {time:.2f} s", 0
            try:
                with self._opened(spans) as part, closing(part.blocks()) as blocks:
                    for block in blocks:
                        length += len(block)
                        time += len(block) / part.rate
                        yield part.rate, self._widened(block)
                    if warning := part.warning(length):
                        self.losses.add(f"{where}: {warning}")
            except InputError as error:
                self.losses.add(f"all is missing {where}: {error}")

    def _widened(self, block: np.ndarray) -> np.ndarray:
        lacking = self.channels - block.shape[1]
        return np.pad(block, ((0, 0), (0, lacking)), "edge" if block.shape[1] == 1 else "constant")
