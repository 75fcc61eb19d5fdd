"""How alike two voices are, given how much was heard of each."""

from typing import NamedTuple, Self

import numpy as np

from binsep.diarisation.segments import Segments
from binsep.online.tuning import Tuning


class Voice(NamedTuple):
    """The direction of some segments' summed embeddings, and how many segments of speech that rests on."""

    direction: np.ndarray
    size: float

    @classmethod
    def of(cls, segments: Segments) -> Self:
        """Return the voice of those segments."""
        total, clear = segments.vectors[0].sum(axis=0), segments.speech * segments.shares**2
        return cls(total / (np.linalg.norm(total) + 1e-9), float(segments.sizes @ clear))

    def odds(self, other: Self, tuning: Tuning) -> float:
        """Return the log-odds that it is a remembered voice. The less was heard, the lower any cosine."""
        ceiling = np.prod([own.size / (own.size + tuning.voice_size) for own in (self, other)]) ** 0.5
        cosine = self.direction @ other.direction
        # What is first heard of someone is often mixed with the end of another's turn.
        weight = tuning.voice_weight * min(other.size / tuning.known_size, 1)
        return float(weight * ceiling * (cosine - tuning.like_voice * ceiling))
