"""A talker as found in one stretch of a recording."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Sighting:
    """A place that sound came from.

    Attributes:
        delay: Seconds, positive when the sound reaches channel 0 first.
        level: dB of channel 0 over channel 1.
        strength: Evidence for a talker here, from 0 to about 1 for the stretch's clearest.
        panned: The place is told by its level, which is the same at all frequencies.
        span: When it was heard, from first to last, as fractions of the stretch.
    """

    delay: float
    level: float
    strength: float = 1.0
    panned: bool = False
    span: tuple[float, float] = (0.0, 1.0)

    @property
    def pan(self) -> float:
        """The level as an angle in degrees, from 0 (all in channel 1) to 90 (all in channel 0)."""
        return float(np.degrees(np.arctan(10 ** (self.level / 20))))


def span_of(evidence: np.ndarray) -> tuple[float, float]:
    """Return the fractions of `(frames,)` between which the middle 80% of the evidence lies."""
    so_far = np.cumsum(evidence)
    first, last = np.searchsorted(so_far, so_far[-1] * np.array([0.1, 0.9])) / len(evidence)
    return float(first), float(last)
