"""One channel for each talker as they are heard: the average of all, or the loudest where that cancels."""

import numpy as np

from binsep.audio.channels import average_cancels

STEP_SECONDS = 0.2  # between choices, and of the fade from one to the next
MEMORY_SECONDS = 2.0


class Downmix:
    """The result does not depend on how the sound is cut into blocks."""

    def __init__(self, talkers: int, channels: int, rate: int) -> None:
        self._step = np.zeros((talkers, round(STEP_SECONDS * rate), channels), np.float32)
        self._filled, self._products = 0, np.zeros((talkers, channels, channels))
        self._before = self._after = np.full((talkers, 1, channels), 1 / channels, np.float32)

    def __call__(self, talkers: np.ndarray) -> np.ndarray:
        """Return the next `(talkers, samples, channels)` as `(talkers, samples, 1)`."""
        size, parts = self._step.shape[1], []
        for piece in np.split(talkers, range(size - self._filled, talkers.shape[1], size), axis=1):
            first, self._filled = self._filled, self._filled + piece.shape[1]
            self._step[:, first : self._filled] = piece
            fade = np.arange(first, self._filled, dtype=np.float32)[:, None] / size
            parts.append(
                (piece * (self._before + fade * (self._after - self._before))).sum(axis=2, keepdims=True)
            )
            if self._filled == size:
                self._choose()
        return np.concatenate(parts, axis=1)

    def _choose(self) -> None:
        self._products *= np.exp(-STEP_SECONDS / MEMORY_SECONDS)
        self._products += np.einsum("tsi,tsj->tij", self._step, self._step, dtype=float)
        self._filled, self._before, self._after = (
            0,
            self._after,
            np.full_like(self._after, 1 / self._step.shape[2]),
        )
        for gains, products in zip(self._after, self._products, strict=True):
            values, vectors = np.linalg.eigh(products)
            if average_cancels((vectors * np.sqrt(np.abs(values))).T):  # a few samples with those products
                gains[0] = np.eye(len(products))[np.diag(products).argmax()]
