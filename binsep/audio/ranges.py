"""Read ranges of a long file in flat memory, while another thread decodes what comes next."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np

from binsep.audio.decoders.base import Blocks
from binsep.errors import InputError

_BLOCKS_AHEAD = 12  # of at most 1 MB each: 16 s of two channels at 48 kHz


def _decoded_ahead(blocks: Blocks) -> Blocks:
    with closing(blocks):
        thread = ThreadPoolExecutor(1, thread_name_prefix="binsep-reading")
        try:
            coming = deque(thread.submit(next, blocks, None) for _ in range(_BLOCKS_AHEAD))
            while (block := coming.popleft().result()) is not None:
                coming.append(thread.submit(next, blocks, None))
                yield block
        finally:
            thread.shutdown(cancel_futures=True)


class RangeReader:
    """Ranges of a stream of blocks. Going back before the last range starts the stream again.

    Seeking is avoided, because lossy and damaged files do not return to the same samples.
    """

    def __init__(self, blocks: Callable[[], Blocks], length: int, channels: int) -> None:
        self._start_blocks, self.length, self._channels = blocks, length, channels
        self._rewind()

    def _rewind(self) -> None:
        self._blocks = _decoded_ahead(self._start_blocks())
        self._held: deque[np.ndarray] = deque()
        self._held_start = self._held_stop = 0

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, channels)` float64, or fewer samples if the file ends first."""
        stop = min(stop, self.length)
        if start < self._held_start:
            self.close()
        while True:
            while self._held and self._held_start + len(self._held[0]) <= start:
                self._held_start += len(self._held.popleft())
            if self._held_stop >= stop:
                break
            block = next(self._blocks, None)
            if block is None:
                raise InputError("the file became shorter or unreadable while it was being read")
            self._held.append(block)
            self._held_stop += len(block)
        pieces, position = [np.empty((0, self._channels))], self._held_start
        for block in self._held:
            pieces.append(block[max(0, start - position) : max(0, stop - position)])
            position += len(block)
        return np.ascontiguousarray(np.concatenate(pieces))

    def close(self) -> None:
        """Close the file and let go of its samples, until the next `read`."""
        self._blocks.close()
        self._rewind()
