"""More than two microphones in a simulated room: a ring, a line, or one for each talker."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral

import numpy as np
from scipy.spatial.distance import pdist, squareform

from binsep.errors import InputError
from binsep.scenes.receivers import delay
from binsep.support.limits import SPEED_OF_SOUND, check_range

MOST_MICROPHONES = 32
NEAREST_SOURCE = 0.02  # metres from a microphone


@dataclass(frozen=True)
class MicrophoneArray:
    """Omnidirectional microphones. `ring_array`, `line_array` and `close_microphones` make the usual ones.

    Attributes:
        positions: `(channels, 3)` metres from the receiver's centre: ahead, to the left, and up.
        gain: A factor on every channel.
    """

    positions: Sequence[Sequence[float]] | np.ndarray
    _: KW_ONLY
    gain: float = 1.0

    def __post_init__(self) -> None:
        try:
            positions = np.array(self.positions, dtype=float)
        except (TypeError, ValueError):
            positions = np.empty(0)
        if positions.shape[1:] != (3,) or not np.isfinite(positions).all():
            raise InputError("the microphones' positions must be (channels, 3) metres: ahead, left and up")
        _check_count(len(positions))
        check_range("the spacing of the nearest two microphones", pdist(positions).min(), 0.001, 100, "m")
        check_range("the microphones' gain", self.gain, 1e-6, 1e6, "times")
        object.__setattr__(self, "positions", tuple(map(tuple, positions.tolist())))  # rooms are cache keys

    @property
    def reach(self) -> float:
        """Metres from the centre to the farthest microphone."""
        return float(np.linalg.norm(self.positions, axis=1).max())

    def transfer(self, positions: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """Return `(sources, channels, freqs)` gains of spherical waves, from `(sources, 3)` m at Hz."""
        to_centre = np.linalg.norm(positions, axis=1)[:, None, None]
        to_each = np.linalg.norm(positions[:, None] - self.positions, axis=2)[..., None]
        if to_each.min() < NEAREST_SOURCE * (1 - 1e-9):
            raise InputError(f"a source is within {NEAREST_SOURCE:g} m of a microphone")
        return self.gain * to_centre / to_each * delay(to_each - to_centre, frequencies)

    def diffuse_covariance(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the `(channels, channels, freqs)` covariance: sin(kd) / kd for microphones d apart."""
        spacings = squareform(pdist(self.positions))[..., None]
        return self.gain**2 * np.sinc(2 * frequencies * spacings / SPEED_OF_SOUND)


def ring_array(count: int, diameter: float = 0.2) -> MicrophoneArray:
    """Return `count` microphones on a level circle `diameter` metres across, clockwise from the leftmost.

    >>> np.round(ring_array(4).positions, 2)[:2] + 0
    array([[0. , 0.1, 0. ],
           [0.1, 0. , 0. ]])
    """
    _check_count(count)
    check_range("the ring's diameter", diameter, 0.01, 5, "m")
    return MicrophoneArray(diameter / 2 * headings(360 * np.arange(count) / count - 90))


def line_array(count: int, spacing: float = 0.05) -> MicrophoneArray:
    """Return `count` microphones from left to right, each `spacing` metres from the next."""
    _check_count(count)
    check_range("the microphone spacing", spacing, 0.002, 5, "m")
    return MicrophoneArray(np.outer((count - 1) / 2 - np.arange(count), [0, spacing, 0]))


def close_microphones(
    azimuths: Sequence[float] | np.ndarray,
    distances: float | Sequence[float] | np.ndarray,
    *,
    gap: float = 0.25,
) -> MicrophoneArray:
    """Return a microphone for each talker, in their order, `gap` metres from the mouth towards the centre.

    Give `mix` the same azimuths and distances. A talker at the mean distance has unit gain in their own.

    Args:
        azimuths: `(talkers,)` degrees, negative to the left.
        distances: Metres from the centre to each talker, or one value for all.
        gap: Metres.

    >>> close_microphones([-120, 0, 120], 0.8).positions[1]
    (0.55, 0.0, 0.0)
    """
    if np.ndim(azimuths) != 1 or np.shape(distances) not in ((), np.shape(azimuths)):
        raise InputError("give a list of azimuths, and one distance for all of them or one for each")
    _check_count(len(azimuths))
    metres = np.broadcast_to(np.asarray(distances, dtype=float), len(azimuths))
    for azimuth, distance in zip(azimuths, metres, strict=True):
        check_range("the azimuth", azimuth, -180, 180, "degrees")
        check_range("a source's distance", distance, 0.1, 100, "m")
    check_range("the gap between a talker and their microphone", gap, NEAREST_SOURCE, metres.min(), "m")
    return MicrophoneArray(
        (metres - gap)[:, None] * headings(azimuths) + 0.0, gain=float(gap / metres.mean())
    )


def headings(azimuths: Sequence[float] | np.ndarray) -> np.ndarray:
    """Return `(azimuths, 3)` level unit vectors for degrees that are negative to the left."""
    angles = np.radians(azimuths)
    return np.stack([np.cos(angles), -np.sin(angles), np.zeros(len(angles))], axis=1)


def _check_count(count: int) -> None:
    if not isinstance(count, Integral) or not 2 <= count <= MOST_MICROPHONES:
        raise InputError(f"an array has 2 to {MOST_MICROPHONES} microphones, not {count!r}")
