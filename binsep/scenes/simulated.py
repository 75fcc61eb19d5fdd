"""Simulated rooms: pyroomacoustics' image sources at first, then a diffuse tail."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq
from scipy.optimize import brentq
from scipy.signal import butter, sosfilt

from binsep.errors import InputError
from binsep.scenes.acoustics import DECAY, direct_end
from binsep.scenes.arrays import MicrophoneArray
from binsep.scenes.diffuse import diffuse_noise
from binsep.scenes.receivers import Microphones, Receiver, SphereHead, delay
from binsep.scenes.room import check_seed
from binsep.support.extras import require
from binsep.support.limits import SPEED_OF_SOUND, check_range, check_rate

LEAD_SECONDS = 0.002  # room for the ringing that precedes a band-limited impulse
EARLY_SECONDS = 0.05  # after the direct sound; then the tail takes over
RINGING_SECONDS = 0.03
HIGH_PASS = 50  # Hz; image sources are all positive, and would pile up at 0 Hz
CLEARANCE = 0.1  # metres between a source and a wall or the receiver

# T60 in seconds and DRR in dB from Table II of Alinaghi et al. (2014); sizes in metres that suit them.
PAPER_ROOMS: dict[str, tuple[float, float | None, tuple[float, float, float]]] = {
    "X": (0.0, None, (17.0, 14.5, 6.5)),
    "A": (0.32, 6.09, (6.6, 5.7, 2.8)),
    "B": (0.47, 5.31, (4.9, 4.6, 2.9)),
    "C": (0.68, 8.82, (15.0, 12.0, 4.6)),
    "D": (0.89, 6.12, (8.7, 8.0, 4.3)),
}


@dataclass(frozen=True, kw_only=True)
class SimulatedRoom:
    """A rectangular room with a receiver near its middle.

    Attributes:
        t60: Reverberation time in seconds. 0 is anechoic.
        drr: Direct-to-reverberant ratio in dB for a source ahead at `distance`. The reflections are
            scaled to give it, as a directional source would. None leaves it to the geometry.
            With a `MicrophoneArray` it holds at the centre.
        receiver: `SphereHead()`, `Microphones(spacing)`, `load_hrtf(path)` or a `MicrophoneArray`.
        size: Depth, width and height in metres.
        distance: Metres from the receiver to a source, unless `response` is given another.
        rate: Sample rate in Hz.
        seed: Seeds the diffuse tails. Each position has its own.

    >>> from binsep.scenes import measure_drr, measure_t60
    >>> response = SimulatedRoom(t60=0.5, drr=4).response(0)
    >>> round(measure_t60(response, 16_000), 1), round(measure_drr(response, 16_000), 1)
    (0.5, 4.0)
    """

    t60: float
    drr: float | None = None
    receiver: Receiver = field(default_factory=SphereHead)
    size: tuple[float, float, float] = (6.6, 5.7, 2.8)
    distance: float = 1.5
    rate: int = 16_000
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", tuple(self.size))  # rooms are keys of a cache
        check_rate(self.rate)
        check_seed(self.seed)
        if self.t60 != 0:
            check_range("T60, unless it is 0,", self.t60, 0.1, 10, "s")
        if self.drr is not None:
            if self.t60 == 0:
                raise InputError("an anechoic room has no direct-to-reverberant ratio")
            check_range("the direct-to-reverberant ratio", self.drr, -20, 30, "dB")
        if len(self.size) != 3:
            raise InputError(f"a room's size is its depth, width and height, not {self.size}")
        for side in self.size:
            check_range("each side of the room", side, 2, 100, "m")
        ends = np.array([[0, 1, 0], [0, -1, 0]]) * self.receiver.reach
        self._check_inside("the receiver", np.array(getattr(self.receiver, "positions", ends)))

    def response(self, azimuth: float, distance: float | None = None) -> np.ndarray:
        """Return the `(taps, channels)` response to a source at `azimuth` degrees and `distance` metres.

        The direct sound has unit gain at the receiver's centre, whatever the distance.
        """
        direct, reflected = _paths(self, float(azimuth), self.distance if distance is None else distance)
        return direct + _reflection_gain(self) * reflected

    @property
    def _centre(self) -> np.ndarray:
        # Off the room's axes, where reflections would coincide.
        return np.array([0.45 * self.size[0], 0.48 * self.size[1], min(0.47 * self.size[2], 1.7)])

    def _check_inside(self, what: str, positions: np.ndarray) -> None:
        placed = self._centre + positions
        if (placed < CLEARANCE).any() or (placed > np.subtract(self.size, CLEARANCE)).any():
            raise InputError(f"{what} does not fit in a room of {' x '.join(map(str, self.size))} m")


def paper_room(
    name: str, *, receiver: Receiver | None = None, rate: int = 16_000, seed: int = 0
) -> SimulatedRoom:
    """Return room X (anechoic), A, B, C or D with the T60 and DRR of Alinaghi et al. (2014), Table II.

    Sources are 1.5 m from the receiver, which is a `SphereHead` by default.
    """
    if name not in PAPER_ROOMS:
        raise InputError(f"the paper's rooms are {', '.join(PAPER_ROOMS)}, not {name!r}")
    t60, drr, size = PAPER_ROOMS[name]
    return SimulatedRoom(t60=t60, drr=drr, size=size, receiver=receiver or SphereHead(), rate=rate, seed=seed)


def campaign_room(spacing: float, *, rate: int = 16_000, seed: int = 0) -> SimulatedRoom:
    """Return a room like that of Vincent et al. (2007): T60 0.25 s, and sources 1 m from two microphones.

    The campaign used a `spacing` of 0.05 and 1 metres.
    """
    receiver = Microphones(spacing)
    return SimulatedRoom(t60=0.25, size=(3.6, 4.5, 2.5), distance=1, receiver=receiver, rate=rate, seed=seed)


@lru_cache(maxsize=128)
def _paths(room: SimulatedRoom, azimuth: float, distance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the direct sound and all the reflections, each `(taps, channels)`."""
    check_range("the azimuth", azimuth, -180, 180, "degrees")
    body = 0 if isinstance(room.receiver, MicrophoneArray) else room.receiver.reach  # an array is open
    check_range("a source's distance", distance, body + CLEARANCE, 100, "m")
    source = distance * np.array([np.cos(np.radians(azimuth)), -np.sin(np.radians(azimuth)), 0])
    arrival = LEAD_SECONDS + distance / SPEED_OF_SOUND
    length = math.ceil((arrival + room.t60 + RINGING_SECONDS) * room.rate)
    size = next_fast_len(math.ceil((arrival + EARLY_SECONDS + RINGING_SECONDS) * room.rate / 2), True) * 2
    heard = _render(room, source[None], np.array([distance]), size)
    direct, reflected = np.zeros((2, max(length, size), heard.shape[1]))
    direct[:size] = heard
    if room.t60:
        room._check_inside(f"a source {distance:g} m away at {azimuth:g} degrees", source)
        positions, gains = _image_sources(room, source, distance + EARLY_SECONDS * SPEED_OF_SOUND)
        reflected[:size] = _render(room, positions, distance * gains, size)
        rng = np.random.default_rng([room.seed, round(1000 * (azimuth % 360)), round(1000 * distance)])
        start = round((arrival + EARLY_SECONDS) * room.rate)
        reflected[start:length] += distance * _tail(room, np.arange(start, length), size, rng)
        reflected = sosfilt(butter(2, HIGH_PASS, "highpass", fs=room.rate, output="sos"), reflected, axis=0)
    return direct[:length], reflected[:length]


def _image_sources(room: SimulatedRoom, source: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and wall gains of the reflections that travel less than `reach` metres."""
    pyroomacoustics = require("pyroomacoustics", extra="scenes", purpose="Simulating a room")
    order = math.ceil(reach * np.linalg.norm(np.reciprocal(room.size, dtype=float))) + 3
    box = pyroomacoustics.ShoeBox(room.size, fs=room.rate, max_order=order)
    box.add_source(room._centre + source).add_microphone(room._centre)
    box.image_source_model()
    positions = box.sources[0].images.T - room._centre
    travelled = np.linalg.norm(positions, axis=1)
    kept = (box.sources[0].orders > 0) & (travelled < reach)
    # Loss by the distance travelled: loss by the bounce would not decay at one rate in a box.
    return positions[kept], np.exp(-DECAY * travelled[kept] / SPEED_OF_SOUND / room.t60)


def _render(room: SimulatedRoom, positions: np.ndarray, gains: np.ndarray, size: int) -> np.ndarray:
    """Return the `(size, channels)` sum of impulses from `(n, 3)` positions, with `(n,)` gains at 1 m."""
    frequencies = rfftfreq(size, 1 / room.rate)
    travelled = np.linalg.norm(positions, axis=1, keepdims=True)
    at_centre = gains[:, None] / travelled * delay(travelled + LEAD_SECONDS * SPEED_OF_SOUND, frequencies)
    spectra = np.einsum("nf,ncf->fc", at_centre, room.receiver.transfer(positions, frequencies))
    return irfft(spectra * _roll_off(size)[:, None], size, axis=0)


def _tail(room: SimulatedRoom, taps: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Return `(taps, channels)` noise with the power that image sources, one to a room's volume, bring."""
    covariance = room.receiver.diffuse_covariance(rfftfreq(size, 1 / room.rate)) * _roll_off(size) ** 2
    seconds = taps / room.rate - LEAD_SECONDS
    density = 4 * np.pi * SPEED_OF_SOUND / math.prod(room.size) / room.rate
    power = density * np.exp(-2 * DECAY * seconds / room.t60)
    return np.sqrt(power)[:, None] * diffuse_noise(covariance, len(taps), rng)


def _roll_off(size: int) -> np.ndarray:
    """Fade out the top tenth of the band, so that an impulse between two samples rings only briefly."""
    return np.sin(np.pi / 2 * np.minimum((0.5 - rfftfreq(size)) / 0.05, 1)) ** 2


@lru_cache(maxsize=128)
def _reflection_gain(room: SimulatedRoom) -> float:
    """Return the gain of the reflections that gives a source ahead the room's DRR."""
    if room.drr is None:
        return 1.0
    if isinstance(room.receiver, MicrophoneArray):  # a room is no drier for a microphone beside a mouth
        return _reflection_gain(replace(room, receiver=Microphones(0.001)))
    direct, reflected = _paths(room, 0.0, room.distance)
    end, ratio = direct_end((direct**2).sum(axis=1), room.rate), 10 ** (room.drr / 10)

    def excess(gain: float) -> float:
        power = (direct + gain * reflected) ** 2
        return power[:end].sum() - ratio * power[end:].sum()

    # Beyond this gain a reflection would be louder than the direct sound.
    most = np.sqrt((direct**2).sum(axis=1).max() / (reflected**2).sum(axis=1).max())
    if not excess(0) > 0 > excess(most):
        raise InputError(f"no direct-to-reverberant ratio of {room.drr:g} dB is possible in this room")
    return brentq(excess, 0, most)
