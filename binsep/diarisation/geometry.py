"""From a talker's delay and level to an azimuth, for a head, a spaced pair or measured responses."""

import os
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real
from pathlib import Path

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND
from binsep.audio.sofa import onsets, read_plane
from binsep.engine.cues import MAX_ILD
from binsep.engine.tdoa import best_delays
from binsep.errors import InputError
from binsep.support.limits import HEAD_RADIUS, MAX_DELAY, SPEED_OF_SOUND

AZIMUTHS = np.arange(-900, 901) / 10  # degrees: two microphones cannot tell front from back
HEAD_SHADOW = 15.0  # dB between the ears, roughly, for speech from one side
DELAY_ERROR, LEVEL_ERROR = 10e-6, 4.0  # seconds and dB: levels decide only where delays say little
DIRECT_SOUND = (0.001, 0.003)  # seconds of a response before its first onset, and after its second
LEAST_SPACING = 0.005  # metres
LEAST_DIRECTIONS = 3
# A talker fits a geometry while their delay or level is within so much, and that share of its own.
DELAY_SLACK, LEVEL_SLACK, PAIR_SLACK = (20e-6, 0.25), (6.0, 0.75), (20.0, 0.0)


@dataclass(frozen=True, eq=False)
class Geometry:
    """What the microphones make of sound from each direction in front of them.

    Attributes:
        given: "head", the spacing in metres, or a SOFA file's path.
        azimuths: `(directions,)` degrees, negative to the left.
        delays, levels: `(directions,)` seconds and dB, as in `Talkers`. Levels may be all zero, if unknown.
    """

    given: str | float
    azimuths: np.ndarray = field(repr=False)
    delays: np.ndarray = field(repr=False)
    levels: np.ndarray = field(repr=False)

    def locate(self, delays: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `(sources,)` azimuths that fit best, and whether each fits well.

        >>> checked_geometry(0.343).locate(np.array([0.0005, -0.002]), np.zeros(2))
        (array([-30.,  90.]), array([ True, False]))
        """
        late, loud = delays[:, None] - self.delays, levels[:, None] - self.levels
        best = ((late / DELAY_ERROR) ** 2 + (loud / LEVEL_ERROR) ** 2).argmin(axis=1)

        def within(found: np.ndarray, expected: np.ndarray, slack: tuple[float, float]) -> np.ndarray:
            return np.abs(found - expected[best]) <= slack[0] + slack[1] * np.abs(expected[best])

        fits = within(levels, self.levels, LEVEL_SLACK if self.levels.any() else PAIR_SLACK)
        return self.azimuths[best], fits & within(delays, self.delays, DELAY_SLACK)

    def delay_at(self, azimuth: float) -> float:
        """Return the seconds between the channels for sound from that many degrees."""
        return float(np.interp(azimuth, self.azimuths, self.delays))


def checked_geometry(given: object) -> Geometry:
    """Return what a user gave as `geometry`, or say what is wrong."""
    leftness = np.radians(-AZIMUTHS)
    if isinstance(given, str) and given == "head":  # Woodworth's formula, for a wave that goes round a sphere
        delays = HEAD_RADIUS / SPEED_OF_SOUND * (leftness + np.sin(leftness))
        return Geometry(given, AZIMUTHS, delays, HEAD_SHADOW * np.sin(leftness))
    if isinstance(given, Real) and not isinstance(given, bool):
        spacing, most = float(given), MAX_DELAY * SPEED_OF_SOUND
        if not LEAST_SPACING <= spacing <= most:
            raise InputError(
                f"a geometry's spacing is in metres, from {LEAST_SPACING} to {most:.1f}, not {spacing:g}"
            )
        return Geometry(spacing, AZIMUTHS, spacing / SPEED_OF_SOUND * np.sin(leftness), 0 * AZIMUTHS)
    if isinstance(given, str | os.PathLike) and os.path.isfile(given):  # noqa: PTH113 (it never raises)
        path = Path(given).absolute()
        return _measured(path, path.stat().st_mtime_ns)
    raise InputError(
        f"geometry must be 'head', the microphones' spacing in metres, or a SOFA file; {given!r} is none"
    )


@lru_cache(maxsize=2)
def _measured(path: Path, _changed: int) -> Geometry:
    """Return the geometry of a SOFA file's direct sound, which is what the talkers' onsets show."""
    azimuths, responses, rate = read_plane(path)
    ahead = (np.abs(azimuths) <= 90) & np.all(responses.any(axis=1), axis=1)
    if ahead.sum() < LEAST_DIRECTIONS:
        raise InputError(
            f"{path}: has {ahead.sum()} direction(s) within ±90°, and a geometry needs {LEAST_DIRECTIONS}"
        )
    azimuths, responses = azimuths[ahead], responses[ahead]
    size, (before, after) = round(4 * MAX_DELAY * rate), np.round(np.multiply(DIRECT_SOUND, rate)).astype(int)
    frequencies = np.fft.rfftfreq(size, 1 / rate)
    direct = (
        response[max(arrivals.min() - before, 0) : arrivals.max() + after]
        for response, arrivals in zip(responses, onsets(responses), strict=True)
    )
    spectra = np.array([np.fft.rfft(part.T, size)[:, frequencies <= SPEECH_BAND] for part in direct])
    cross, magnitudes = spectra[:, 0] * spectra[:, 1].conj(), np.abs(spectra) + 1e-30
    delays = best_delays(cross / magnitudes.prod(axis=1), frequencies[1], MAX_DELAY)
    levels = (20 * np.log10(magnitudes[:, 0] / magnitudes[:, 1])).clip(-MAX_ILD, MAX_ILD).mean(axis=1)
    grid = AZIMUTHS[(azimuths[0] <= AZIMUTHS) & (azimuths[-1] >= AZIMUTHS)]
    return Geometry(str(path), grid, np.interp(grid, azimuths, delays), np.interp(grid, azimuths, levels))
