"""Place dry sources in a room and add them up."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.signal import oaconvolve

from binsep.errors import InputError
from binsep.scenes.acoustics import early_part
from binsep.scenes.diffuse import diffuse_noise
from binsep.scenes.measured import stack_padded
from binsep.scenes.movement import Movement, Route
from binsep.scenes.room import Room, check_seed, wrap
from binsep.scenes.simulated import SimulatedRoom
from binsep.support.limits import check_range

COVARIANCE_STEP = 4  # Hz

Numbers = Sequence[float] | np.ndarray


@dataclass(frozen=True)
class Scene:
    """A mixture and all that went into it. Sources keep the order in which they were given.

    Attributes:
        mixture: `(samples, channels)`, equal to `images.sum(0) + noise`.
        images: `(sources, samples, channels)` each source as the channels hear it.
        dry: `(sources, samples)` the sources before the room, with their levels applied.
        noise: `(samples, channels)`, zero if none was asked for.
        responses: The `(taps, channels)` response of each source; of one that moves, near its mean azimuth.
        azimuths: `(sources,)` degrees, negative to the left; of a source that moves, its mean over time.
        rate: Sample rate in Hz.
    """

    mixture: np.ndarray
    images: np.ndarray
    dry: np.ndarray
    noise: np.ndarray
    responses: tuple[np.ndarray, ...]
    azimuths: np.ndarray
    rate: int
    _routes: dict[int, Route] = field(default_factory=dict, repr=False)

    @property
    def movements(self) -> tuple[Movement | None, ...]:
        """The path of each source, or None for one that stands still."""
        routes = map(self._routes.get, range(len(self.dry)))
        return tuple(route.movement if route else None for route in routes)

    @cached_property
    def early_images(self) -> np.ndarray:
        """`(sources, samples, channels)` the direct sound and next 32 ms: the truth for dereverberation."""
        responses = [early_part(response, self.rate) for response in self.responses]
        return _images(self.dry, responses, self._routes, early=True)


def mix(
    dry: Sequence[np.ndarray] | np.ndarray,
    room: Room,
    azimuths: Sequence[float | Movement] | np.ndarray,
    *,
    distances: Numbers | None = None,
    levels: Numbers | None = None,
    snr: float | None = None,
    noise: Literal["independent", "isotropic"] = "independent",
    seed: int = 0,
) -> Scene:
    """Mix sources in a room. The result is as long as the longest source.

    Args:
        dry: One `(samples,)` signal a source, at the room's rate.
        room: A measured room, a simulated room or `Panning()`.
        azimuths: Degrees, or a `Movement`, for each source. Negative is left, towards channel 0.
        distances: Metres for each source, in a simulated room.
        levels: A gain in dB for each source.
        snr: dB of the sum of the images over the diffuse noise. None adds no noise.
        noise: "independent" is white noise drawn for each channel, as in Alinaghi et al. (2014).
            "isotropic" is white noise from every direction, heard by a simulated room's receiver.
        seed: Seeds the noise.

    >>> from binsep.scenes import paper_room
    >>> dry = np.random.default_rng(0).standard_normal((2, 16_000))
    >>> mix(dry, paper_room("A"), [-30, Movement([0, 1], [45, 35])], snr=20).images.shape
    (2, 16000, 2)
    """
    sources = _stack(dry)
    _check_count("azimuth", azimuths, len(sources))
    if levels is not None:
        for source, level in zip(sources, _one_each("level", levels, len(sources)), strict=True):
            check_range("a level", level, -120, 120, "dB")
            source *= 10 ** (level / 20)
    metres = [None] * len(sources) if distances is None else _one_each("distance", distances, len(sources))
    seconds = sources.shape[1] / room.rate
    heard = (_heard_from(*where, room, seconds) for where in zip(azimuths, metres, strict=True))
    angles, responses, found = zip(*heard, strict=True)
    routes = {index: route for index, route in enumerate(found) if route}
    images = _images(sources, responses, routes, early=False)
    clean = images.sum(axis=0)
    added = np.zeros_like(clean) if snr is None else _noise(clean, room, snr, noise, seed)
    return Scene(clean + added, images, sources, added, responses, np.array(angles), room.rate, routes)


def _images(
    sources: np.ndarray, responses: Sequence[np.ndarray], routes: dict[int, Route], *, early: bool
) -> np.ndarray:
    images = np.empty((*sources.shape, responses[0].shape[1]))
    for index, source in enumerate(sources):
        if index in routes:
            images[index] = routes[index].image(source, early=early)
        else:
            images[index] = oaconvolve(source[:, None], responses[index], axes=0)[: len(source)]
    return images


def _heard_from(
    place: float | Movement, distance: float | None, room: Room, seconds: float
) -> tuple[float, np.ndarray, Route | None]:
    """Return a source's mean azimuth, its response there, and its route if it moves."""
    if isinstance(place, Movement):
        route = Route.through(room, place, distance)
        mean = route.mean_position(seconds)
        return float(wrap(mean)), route.response_near(mean), route
    response = room.response(float(place), distance)
    if response.ndim == 3:
        return float(place), response[len(response) // 2], Route.along(response, seconds, room.rate)
    return float(place), response, None


def _stack(dry: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    signals = [np.asarray(signal, dtype=float) for signal in dry]
    if not signals or any(signal.ndim != 1 or not signal.size for signal in signals):
        raise InputError("the dry sources must be one or more signals, each of shape (samples,)")
    if not all(np.isfinite(signal).all() for signal in signals):
        raise InputError("a dry source holds NaN or infinity")
    return stack_padded(signals)


def _check_count(name: str, values: Any, count: int) -> None:
    if np.shape(values) != (count,):
        given = np.size(values) if np.ndim(values) else "one outside a list"
        raise InputError(f"give one {name} for each of the {count} sources, not {given}")


def _one_each(name: str, values: Numbers, count: int) -> list[float]:
    _check_count(name, values, count)
    return [float(value) for value in values]


def _noise(clean: np.ndarray, room: Room, snr: float, kind: str, seed: int) -> np.ndarray:
    check_range("the SNR", snr, -120, 120, "dB")
    check_seed(seed)
    rng = np.random.default_rng(seed)
    if kind == "independent":
        noise = rng.standard_normal(clean.shape)
    elif kind != "isotropic":
        raise InputError(f"noise must be 'independent' or 'isotropic', not {kind!r}")
    elif isinstance(room, SimulatedRoom):
        frequencies = np.linspace(0, room.rate / 2, room.rate // (2 * COVARIANCE_STEP) + 1)
        noise = diffuse_noise(room.receiver.diffuse_covariance(frequencies), len(clean), rng)
    else:
        raise InputError("isotropic noise needs a simulated room")
    return noise * np.sqrt((clean**2).sum() / (noise**2).sum() / 10 ** (snr / 10))
