"""Sources that move: a path of azimuths through time, and how it is heard in a room.

A room gives responses at a few stops along the path. Fading from one to the next would comb-filter the
sound, since they differ in delay. So the delays are taken out of the responses and applied to the source as
one smooth shift in time, and what the fade would still lose at each frequency is made up.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import gaussian_filter1d, map_coordinates
from scipy.signal import oaconvolve, resample

from binsep.errors import InputError
from binsep.scenes.acoustics import DIRECT_SECONDS, EARLY_SECONDS, early_part
from binsep.scenes.measured import SAME_ANGLE, MeasuredRoom, stack_padded
from binsep.scenes.room import Room, wrap
from binsep.support.limits import check_range

STEP = 5  # degrees between the stops in a room that has a response everywhere
WIDEST_GAP = 45  # degrees between measured responses that a source may cross
MOST_DEGREES = 3600
MARGIN_SECONDS = 0.008  # before and after a response, for the ringing of a shift or a correction
SMOOTHING = 100  # Hz over which the loss of a fade is averaged
MOST_GAIN = 2.0  # of the correction
MEAN_POINTS = 10_001
LAG_STEPS = 32  # a sample
SWAY_SECONDS = (1.5, 4.0)  # from one posture to the next


@dataclass(frozen=True)
class Movement:
    """A source's path around the listener, at a steady speed from each azimuth to the next.

    Before the first time and after the last, the source stands still.

    Attributes:
        times: Seconds, in increasing order.
        azimuths: Degrees at those times, negative to the left. To pass behind, count on beyond 180.

    >>> Movement([0, 2, 6], [-40, -40, 20]).at([1, 4, 9])
    array([-40., -10.,  20.])
    """

    times: Sequence[float]
    azimuths: Sequence[float]

    def __post_init__(self) -> None:
        if np.ndim(self.times) != 1 or np.shape(self.times) != np.shape(self.azimuths) or len(self.times) < 2:
            raise InputError("a movement needs two or more times, and one azimuth for each")
        for name in ("times", "azimuths"):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
        if not np.isfinite(self.times).all() or self.times[0] < 0 or (np.diff(self.times) <= 0).any():
            raise InputError(f"the times of a movement must increase from 0 or later, not {self.times}")
        for azimuth in self.azimuths:
            check_range("the azimuth of a moving source", azimuth, -MOST_DEGREES, MOST_DEGREES, "degrees")

    def at(self, times: Sequence[float] | np.ndarray) -> np.ndarray:
        """Return the degrees at `times` seconds."""
        return np.asarray(np.interp(times, self.times, self.azimuths))


def swaying(seat: float, seconds: float, rng: np.random.Generator, reach: float = 10) -> Movement:
    """Return a path that drifts from one random azimuth within `reach` degrees of `seat` to the next."""
    times = np.cumsum([0, *rng.uniform(*SWAY_SECONDS, int(seconds / SWAY_SECONDS[0]) + 1)])
    return Movement(times.tolist(), (seat + rng.uniform(-reach, reach, len(times))).tolist())


@dataclass(frozen=True, eq=False)
class Route:
    """The responses through which a moving source is heard, and when it is where among them.

    Attributes:
        times: `(points,)` increasing seconds.
        positions: `(points,)` where the source is then, on the scale of `stops`.
        stops: `(stops,)` increasing positions that enclose the path.
        responses: `(stops, taps, channels)` the response at each.
        rate: Sample rate in Hz.
        movement: The path in degrees, if it was given as one.
    """

    times: np.ndarray
    positions: np.ndarray
    stops: np.ndarray
    responses: np.ndarray
    rate: int
    movement: Movement | None = None

    @classmethod
    def through(cls, room: Room, movement: Movement, distance: float | None) -> "Route":
        """Take the responses along `movement`, for a source `distance` metres from the listener."""
        stops = _stops(room, min(movement.azimuths), max(movement.azimuths))
        responses = stack_padded([room.response(float(wrap(stop)), distance) for stop in stops])
        return cls(
            np.array(movement.times), np.array(movement.azimuths), stops, responses, room.rate, movement
        )

    @classmethod
    def along(cls, responses: np.ndarray, seconds: float, rate: int) -> "Route":
        """Pass `(stops, taps, channels)` responses evenly, the first at 0 and the last at `seconds`."""
        stops = np.arange(len(responses))
        return cls(np.linspace(0, seconds, len(stops)), stops, stops, responses, rate)

    def mean_position(self, seconds: float) -> float:
        """Return where the source is on average, in a scene that lasts `seconds`."""
        return float(np.interp(np.linspace(0, seconds, MEAN_POINTS), self.times, self.positions).mean())

    def response_near(self, position: float) -> np.ndarray:
        """Return the `(taps, channels)` response at the stop nearest to `position`."""
        return self.responses[np.abs(self.stops - position).argmin()]

    def image(self, source: np.ndarray, *, early: bool = False) -> np.ndarray:
        """Return the `(samples, channels)` image of a `(samples,)` source, or only its `early` sound."""
        responses = self.responses
        if early:
            responses = stack_padded([early_part(response, self.rate) for response in responses])
        if len(responses) == 1:
            return oaconvolve(source[:, None], responses[0], axes=0)[: len(source)]
        margin = round(MARGIN_SECONDS * self.rate)
        leads = _leads(self.responses)
        aligned = _delayed(responses, margin + leads, margin)

        # The aligned responses are late by these leads, so the source is read as much ahead.
        before = 2 * margin + int(np.ceil(leads.max()))
        samples = np.arange(-before, len(source))
        numbers, read = np.arange(len(self.stops)), samples[:, None] + margin + leads.mean(axis=0)
        for _ in range(2):  # where the source is depends on which of its samples is read, and the reverse
            position = np.interp(read.mean(axis=1) / self.rate, self.times, self.positions)
            place = np.interp(position, self.stops, numbers)
            read = np.stack([samples + margin + np.interp(place, numbers, lead) for lead in leads.T], axis=1)
        shifted = _read_at(source, read)

        image = np.zeros((len(samples) + aligned.shape[1], aligned.shape[2]))
        legs = np.minimum(place.astype(int), len(self.stops) - 2)
        filters = {leg: _fade_filters(aligned[leg : leg + 2], self.rate) for leg in np.unique(legs)}
        for start, stop in pairwise([0, *np.flatnonzero(np.diff(legs)) + 1, len(samples)]):
            way = place[start:stop] - legs[start]
            # The source is faded, not its image: what was said at one place rings on from there.
            faded = np.stack([1 - way, way, 4 * way * (1 - way)])[..., None] * shifted[start:stop]
            heard = oaconvolve(faded, filters[legs[start]], axes=1).sum(axis=0)
            image[start : start + len(heard)] += heard
        return image[before : before + len(source)]


def _stops(room: Room, low: float, high: float) -> np.ndarray:
    if not isinstance(room, MeasuredRoom):
        return STEP * np.arange(np.floor(low / STEP), np.ceil(high / STEP) + 1)
    turns = np.arange(low // 360 - 1, high // 360 + 3)
    measured = np.unique(np.add.outer(360 * turns, room.azimuths))
    first = np.flatnonzero(measured <= low + SAME_ANGLE)[-1]
    last = np.flatnonzero(measured >= high - SAME_ANGLE)[0]
    stops = measured[min(first, last) : max(first, last) + 1]
    for left, right in pairwise(stops):
        if right - left > WIDEST_GAP:
            raise InputError(
                f"a source cannot move between {wrap(left):g} and {wrap(right):g} degrees, "
                "where the room was not measured"
            )
    return stops


def _leads(responses: np.ndarray) -> np.ndarray:
    """Return the `(stops, channels)` samples by which `(stops, taps, channels)` are ahead of the latest."""
    size = next_fast_len(2 * responses.shape[1], real=True)
    fractions = np.arange(-LAG_STEPS, LAG_STEPS + 1) / LAG_STEPS
    turns = 2j * np.pi * rfftfreq(size)
    between = np.exp(np.outer(fractions, turns))
    lags = [np.zeros(responses.shape[2])]
    for one, other in pairwise(rfft(response, size, axis=0) for response in responses):
        cross = other * one.conj()
        # By magnitude, as a directional microphone's rear lobe turns the sound over.
        whole = np.abs(irfft(cross, size, axis=0)).argmax(axis=0)
        whole = (whole + size // 2) % size - size // 2
        fine = np.abs((between @ (cross * np.exp(np.outer(turns, whole)))).real).argmax(axis=0)
        lags.append((whole + fractions[fine]) * (cross.any(axis=0) & (responses.shape[1] > 1)))
    arrivals = np.cumsum(lags, axis=0)
    return arrivals.max(axis=0) - arrivals


def _delayed(responses: np.ndarray, delays: np.ndarray, margin: int) -> np.ndarray:
    """Return `(stops, taps, channels)`, later by `(stops, channels)` samples and with `margin` more taps."""
    size = next_fast_len(responses.shape[1] + int(delays.max()) + margin, real=True)
    shifts = np.exp(-2j * np.pi * rfftfreq(size)[:, None] * delays[:, None])
    return irfft(rfft(responses, size, axis=1) * shifts, size, axis=1)


def _read_at(source: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return a `(samples,)` source at fractional positions, which may lie a little outside it."""
    pad = 2 * int(np.abs(positions - np.clip(positions, 0, len(source))).max()) + 1
    size = next_fast_len(len(source) + 2 * pad, real=True)
    # A spline is exact enough only well below the Nyquist frequency.
    doubled = resample(np.pad(source, (pad, size - pad - len(source))), 2 * size)
    return map_coordinates(doubled, [2 * (positions + pad)], order=5)


def _fade_filters(pair: np.ndarray, rate: int) -> np.ndarray:
    """Return aligned `(2, taps, channels)` responses, and as a third what their mean lacks of their level.

    The direct sound, the early reflections and the tail are ever less alike, so each is made up apart.
    """
    size = pair.shape[1]
    seconds = (np.arange(size)[:, None] - (pair**2).sum(axis=0).argmax(axis=0)) / rate

    def level(spectra: np.ndarray) -> np.ndarray:
        return np.sqrt(gaussian_filter1d(np.abs(spectra) ** 2, SMOOTHING * size / rate, axis=-2))

    lacking = np.zeros((size // 2 + 1, pair.shape[2]), dtype=complex)
    for start, end in pairwise([-np.inf, DIRECT_SECONDS, EARLY_SECONDS, np.inf]):
        spectra = rfft(pair * ((start <= seconds) & (seconds < end)), axis=1)
        mean = spectra.mean(axis=0)
        gain = level(spectra).mean(axis=0) / np.maximum(level(mean), 1e-30)
        lacking += mean * (np.minimum(gain, MOST_GAIN) - 1)
    return np.stack([*pair, irfft(lacking, size, axis=0)])
