"""What listens in a simulated room: a rigid sphere, a measured head or two microphones.

Positions are in metres from the receiver's centre: ahead, to the left (channel 0), and up.
"""

import os
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import spherical_jn, spherical_yn

from binsep.audio.sofa import read_sofa
from binsep.errors import InputError
from binsep.support.limits import HEAD_RADIUS, SPEED_OF_SOUND, check_range

HRIR_SECONDS = (0.002, 0.02)  # kept before and after the typical peak
LATERAL_WEIGHT = 5.0
DIFFUSE_DIRECTIONS = 400
# The share of a microphone's output that is pressure; the rest varies with the cosine off its axis.
PATTERNS = {
    "omni": 1.0,
    "subcardioid": 0.7,
    "cardioid": 0.5,
    "supercardioid": 0.37,
    "hypercardioid": 0.25,
    "figure-8": 0.0,
}


class Receiver(Protocol):
    """Ears or microphones, described against an omnidirectional microphone at their centre."""

    @property
    def reach(self) -> float:
        """Metres from the centre to the farthest ear or microphone."""

    def transfer(self, positions: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """Return complex `(sources, channels, freqs)` gains at `(freqs,)` Hz.

        `positions` are `(sources, 3)` metres from the centre: ahead, to the left, and up.
        """

    def diffuse_covariance(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the `(channels, channels, freqs)` covariance in an isotropic field of unit power."""


@dataclass(frozen=True)
class Microphones:
    """Two microphones on the left-right axis. `stereo_pair` makes the usual directional ones.

    Attributes:
        spacing: Metres between them. It may be 0 if they point different ways.
        pattern: "omni", "subcardioid", "cardioid", "supercardioid", "hypercardioid" or "figure-8",
            the same at all frequencies.
        angle: Degrees between their axes. Channel 0 points half of that to the left.
    """

    spacing: float
    _: KW_ONLY
    pattern: str = "omni"
    angle: float = 0.0

    def __post_init__(self) -> None:
        if self.pattern not in PATTERNS:
            raise InputError(f"the pattern of a microphone is {', '.join(PATTERNS)}, not {self.pattern!r}")
        check_range("the angle between the microphones", self.angle, 0, 180, "degrees")
        differ_in_level = self.pattern != "omni" and self.angle > 0
        check_range("the microphone spacing", self.spacing, 0 if differ_in_level else 0.001, 5, "m")

    @property
    def reach(self) -> float:
        """Metres from the centre to either microphone."""
        return self.spacing / 2

    def transfer(self, positions: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """Return `(sources, 2, freqs)` gains of spherical waves, for `(sources, 3)` m and `(freqs,)` Hz."""
        microphones = np.array([[0, self.reach, 0], [0, -self.reach, 0]])
        to_centre = np.linalg.norm(positions, axis=1)[:, None, None]
        offsets = positions[:, None] - microphones
        to_each = np.linalg.norm(offsets, axis=2)[..., None]
        pressure, (ahead, aside) = PATTERNS[self.pattern], self._gradient
        gains = pressure + (offsets * [[ahead, aside, 0], [ahead, -aside, 0]]).sum(2, keepdims=True) / to_each
        return gains * to_centre / to_each * delay(to_each - to_centre, frequencies)

    def diffuse_covariance(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the `(2, 2, freqs)` covariance. Omnidirectional microphones give sin(kd) / kd across."""
        half_waves = 2 * frequencies * self.spacing / SPEED_OF_SOUND
        j0, j2 = np.sinc(half_waves), spherical_jn(2, np.pi * half_waves)
        pressure, (ahead, aside) = PATTERNS[self.pattern], self._gradient
        own = np.full_like(j0, pressure**2 + (1 - pressure) ** 2 / 3)
        across = pressure**2 * j0 + ahead**2 * (j0 + j2) / 3 - aside**2 * (j0 - 2 * j2) / 3
        return np.array([[own, across], [across, own]])

    @property
    def _gradient(self) -> np.ndarray:
        """Channel 0's gain for the particle velocity, ahead and to the left."""
        half = np.radians(self.angle / 2)
        return (1 - PATTERNS[self.pattern]) * np.array([np.cos(half), np.sin(half)])


STEREO_PAIRS = {
    "xy": Microphones(0, pattern="cardioid", angle=90),
    "ortf": Microphones(0.17, pattern="cardioid", angle=110),
    "nos": Microphones(0.3, pattern="cardioid", angle=90),
    "blumlein": Microphones(0, pattern="figure-8", angle=90),
}


def stereo_pair(name: str) -> Microphones:
    """Return the microphones of "xy", "ortf", "nos" or "blumlein".

    >>> stereo_pair("ORTF")
    Microphones(spacing=0.17, pattern='cardioid', angle=110)
    """
    if name.lower() not in STEREO_PAIRS:
        raise InputError(f"the stereo pairs are {', '.join(STEREO_PAIRS)}, not {name!r}")
    return STEREO_PAIRS[name.lower()]


@dataclass(frozen=True)
class SphereHead:
    """A rigid sphere of `radius` metres with an ear at each end of the left-right axis.

    It is Rayleigh's series for the pressure of a plane wave on the sphere's surface.
    """

    radius: float = HEAD_RADIUS

    def __post_init__(self) -> None:
        check_range("the head's radius", self.radius, 0.01, 0.25, "m")

    @property
    def reach(self) -> float:
        """Metres from the centre to either ear."""
        return self.radius

    def transfer(self, positions: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """Return `(sources, 2, freqs)` gains of plane waves, for `(sources, 3)` m and `(freqs,)` Hz."""
        series = _sphere_series(self.radius, tuple(frequencies))
        cosines = _directions(positions)[:, [1]] * [1, -1]
        return np.tensordot(legvander(cosines, len(series) - 1), series, axes=1)

    def diffuse_covariance(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the `(2, 2, freqs)` covariance. The series' terms are orthogonal over directions."""
        series = _sphere_series(self.radius, tuple(frequencies))
        orders = np.arange(len(series))[:, None]
        powers = np.abs(series) ** 2 / (2 * orders + 1)
        own, across = powers.sum(axis=0), (powers * (-1) ** orders).sum(axis=0)
        return np.array([[own, across], [across, own]])


@lru_cache(maxsize=8)
def _sphere_series(radius: float, frequencies: tuple[float, ...]) -> np.ndarray:
    """Return the `(orders, freqs)` weight of each Legendre polynomial."""
    size = np.maximum(2 * np.pi * np.array(frequencies) * radius / SPEED_OF_SOUND, 1e-6)  # ka
    needed = size + 4 * np.cbrt(size) + 6  # later terms are negligible, and would overflow
    order, column = np.nonzero(np.arange(needed.max())[:, None] < needed)
    ka = size[column]
    hankel_slope = spherical_jn(order, ka, derivative=True) - 1j * spherical_yn(order, ka, derivative=True)
    series = np.zeros((order.max() + 1, len(size)), dtype=complex)
    series[order, column] = (2 * order + 1) * 1j ** (order - 1) / (ka**2 * hankel_slope)
    return series


@dataclass(frozen=True, eq=False)
class MeasuredHead:
    """Head-related impulse responses. `load_hrtf` makes one.

    Attributes:
        directions: `(measurements, 3)` unit vectors.
        responses: `(measurements, 2, taps)`.
        times: `(taps,)` seconds after the wave would have reached the centre.
    """

    directions: np.ndarray = field(repr=False)
    responses: np.ndarray = field(repr=False)
    times: np.ndarray = field(repr=False)
    rate: int
    reach: float = 0.1

    def transfer(self, positions: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """Return the `(sources, 2, freqs)` gains of the nearest measured directions."""
        gaps = _binaural_coordinates(_directions(positions))[:, None] - _binaural_coordinates(self.directions)
        used, choice = np.unique((gaps**2).sum(axis=2).argmin(axis=1), return_inverse=True)
        transform = np.exp(-2j * np.pi * np.outer(self.times, frequencies)) * (frequencies <= self.rate / 2)
        return np.tensordot(self.responses[used], transform, axes=1)[choice]

    def diffuse_covariance(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the `(2, 2, freqs)` covariance, as the mean over evenly spread directions."""
        steps = np.arange(DIFFUSE_DIRECTIONS)
        left, turn = (2 * steps + 1) / DIFFUSE_DIRECTIONS - 1, np.pi * (1 + 5**0.5) * steps
        ring = np.sqrt(1 - left**2)
        gains = self.transfer(np.stack([ring * np.cos(turn), left, ring * np.sin(turn)], axis=1), frequencies)
        return np.einsum("nif,njf->ijf", gains, gains.conj()) / DIFFUSE_DIRECTIONS


def load_hrtf(path: str | os.PathLike[str]) -> MeasuredHead:
    """Load a SOFA file of anechoic head-related impulse responses, as the receiver of a simulated room."""
    sofa = read_sofa(Path(path))
    peak = int(np.median((sofa.responses**2).sum(axis=2).argmax(axis=1)))
    times = (np.arange(sofa.responses.shape[1]) - peak) / sofa.rate
    kept = (times >= -HRIR_SECONDS[0]) & (times <= HRIR_SECONDS[1])
    responses = sofa.responses[:, kept].transpose(0, 2, 1)
    gain = np.sqrt((responses**2).sum(axis=2).mean())
    return MeasuredHead(_directions(sofa.positions), responses / gain, times[kept], sofa.rate)


def delay(metres: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return the phase shift of travelling `metres`, broadcast against `frequencies` in Hz."""
    return np.exp(-2j * np.pi / SPEED_OF_SOUND * metres * frequencies)


def _directions(positions: np.ndarray) -> np.ndarray:
    return positions / np.linalg.norm(positions, axis=1, keepdims=True)


def _binaural_coordinates(directions: np.ndarray) -> np.ndarray:
    """Stretch the left-right axis: where a set has no rear or no height, the cues still match."""
    return directions * [1, LATERAL_WEIGHT, 1]
