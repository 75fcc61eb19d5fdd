"""Where a class is at one pair of channels, on a scale from about -1 to 1.

Spaced microphones tell places by delay, and coincident ones by level. Which these are becomes known by
degrees, so the choice is graded and the scale can change.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from binsep.diarisation.diffuseness import aperture
from binsep.diarisation.local_sources import level_difference
from binsep.online.loop.classes import GARBAGE, Classes

# Bins that are few enough for NumPy to keep the GIL, which another thread might hold on to.
SAMPLED = slice(4, None, 5)
COINCIDENT = 100e-6  # seconds: microphones whose talkers' delays span less tell places by level
WIDEST_ANGLE = 2.0  # radians
SIDEWAYS = (0.85, 0.95)  # pans between which a delay loses its meaning
COHERENT = 0.08  # the coherence below which it has none
MOST_COMMON = 0.75  # of the diffuse sound's coherence: with no room, the decays are the talkers' own
HEAD = 0.0007  # seconds from ear to ear: the aperture that is assumed until a larger delay is heard
SCALE_MEMORY, WIDEST_MEMORY = 30, 300  # updates


class Position(NamedTuple):
    """What a class's covariance says of its place.

    Attributes:
        delay: Seconds, positive when the sound reaches channel 0 first.
        level: dB of channel 0 over channel 1.
        across, along: The channels' difference in power, and their coherent product, over their sum.
    """

    delay: float
    level: float
    across: float
    along: float

    @classmethod
    def of(cls, classes: Classes, index: int) -> Self:
        """Return a class's position."""
        u, occupancy = classes.estimates[index, SAMPLED, 0], classes.sums[index, SAMPLED, 0, 4]
        weights = (occupancy + 1e-9) / (occupancy + 3)
        weights /= weights.sum() * u[:, 0]
        across, along = (weights * u[:, 1]).sum(), (weights * np.hypot(u[:, 2], u[:, 3])).sum()
        return cls(
            float(classes.facts["delay"][index]), level_difference(u, occupancy), float(across), float(along)
        )

    @property
    def sideways(self) -> float:
        """From 0 to 1: how far it is in one channel only."""
        return min(max((abs(self.across) - SIDEWAYS[0]) / (SIDEWAYS[1] - SIDEWAYS[0]), 0), 1)

    @property
    def timed(self) -> float:
        """From 0 to 1: how far the channels share enough of it to give its delay."""
        return min(max(self.along / COHERENT - 1, 0), 1)


class Scale(NamedTuple):
    """What is known of the microphones.

    Attributes:
        updates: How many there have been.
        aperture: Seconds that sound takes between them, by the diffuse sound.
        common: That sound's coherence.
        widest: The largest delay of a person.
    """

    updates: int = 0
    aperture: float = HEAD
    common: float = 0.0
    widest: float = 0.0

    def updated(self, classes: Classes, people: Sequence[Position]) -> Self:
        """Return the scale after another look at the garbage class, and at where people are."""
        diffuse, step = classes.estimates[GARBAGE, ::2, 0], 1 / min(self.updates / 2 + 1, SCALE_MEMORY)
        seconds = aperture(diffuse, 2 * classes.spacing)
        common = min(abs(float((diffuse[:, 2] / diffuse[:, 0]).mean())), MOST_COMMON)
        return type(self)(
            self.updates + 1,
            self.aperture * (seconds / self.aperture) ** step,
            self.common + step * (common - self.common),
            max(
                [
                    (1 - 1 / WIDEST_MEMORY) * self.widest,
                    *(abs(each.delay) * each.timed for each in people),
                ]
            ),
        )

    def gap(self, one: Position, other: Position) -> float:
        """Return how far apart two positions are. Their delays count too, since a lag stretches the scale."""
        seconds = abs(one.delay - other.delay) * min(
            each.timed * (1 - each.sideways) for each in (one, other)
        )
        return max(abs(self._place(one) - self._place(other)), seconds / (3 * HEAD))

    def _place(self, position: Position) -> float:
        widest = max(self.widest, abs(position.delay) * position.timed)
        by_pan = min(max(1.75 - 2.5 * widest / COINCIDENT / 2, 0), 1)
        reach = max(min(self.aperture, max(HEAD, 1.5 * self.widest)), 0.9 * self.widest, 2 * COINCIDENT)
        angle = np.arctan2(position.across * np.sqrt(1 - self.common**2), position.along - self.common)
        spaced = (1 - position.sideways) * min(max(position.delay / reach, -1), 1)
        return float(
            spaced + (1 - by_pan) * position.sideways * np.sign(angle) + by_pan * angle / WIDEST_ANGLE
        )
