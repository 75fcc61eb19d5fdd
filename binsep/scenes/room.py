"""What every room offers, and the simplest one: panning."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from binsep.errors import InputError
from binsep.support.limits import check_range, check_rate


class Room(Protocol):
    """Anything that gives an impulse response in two or more channels for a source's position."""

    @property
    def rate(self) -> int:
        """Sample rate in Hz."""

    def response(self, azimuth: float, distance: float | None = None) -> np.ndarray:
        """Return `(taps, channels)` for a source at `azimuth` degrees (negative is left) and `distance` m."""


@dataclass(frozen=True, kw_only=True)
class Panning:
    """Constant-power panning: the channels differ in level alone.

    >>> Panning().response(-90).round(3)
    array([[1., 0.]])
    """

    rate: int = 16_000

    def __post_init__(self) -> None:
        check_rate(self.rate)

    def response(self, azimuth: float, distance: float | None = None) -> np.ndarray:
        """Return the `(1, 2)` gains for `azimuth`, from -90 (channel 0 alone) to 90 degrees."""
        if distance is not None:
            raise InputError("a panned source has no distance")
        check_range("the azimuth of a panned source", azimuth, -90, 90, "degrees")
        angle = np.radians(45 + azimuth / 2)
        return np.array([[np.cos(angle), np.sin(angle)]])


def check_seed(seed: int) -> None:
    """Refuse a seed that NumPy would."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")


def wrap(azimuth: np.ndarray | float) -> np.ndarray:
    """Return the same direction in degrees from -180 up to 180."""
    return (np.asarray(azimuth) + 180) % 360 - 180
