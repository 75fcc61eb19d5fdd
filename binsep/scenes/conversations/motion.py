"""Where talkers sit, and how they move. Metres are from the rig: ahead, to the left, and up."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from binsep.scenes.chance import log_uniform

# From the least movement to the most.
MOVEMENTS = {"still": 14, "fidget": 50, "sway": 10, "lean": 10, "reseat": 7, "walk": 5, "walk-fast": 4}
LIVELY = {"fidget": 25, "sway": 20, "lean": 10, "walk": 15, "walk-fast": 5, "gesture": 25}
LEAST_SEPARATION = 10  # degrees
WIDEST = 80  # degrees to either side
FACING_AWAY = 0.25  # of the talkers address somebody else, so that little of their sound is direct
MOUTH_RADIUS = 0.09  # metres from the axis of the neck


@dataclass(frozen=True)
class Track:
    """A source at each block: its `(blocks, 3)` mouth and body, and the `(blocks,)` radians that it faces."""

    mouth: np.ndarray
    body: np.ndarray
    facing: np.ndarray

    @property
    def bearing(self) -> np.ndarray:
        """`(blocks,)` radians from straight ahead to the mouth, towards the left."""
        return np.arctan2(self.mouth[:, 1], self.mouth[:, 0])


def heading(radians: np.ndarray) -> np.ndarray:
    """Return level `(..., 3)` unit vectors."""
    return np.stack([np.cos(radians), np.sin(radians), 0 * radians], axis=-1)


def separation(seats: np.ndarray) -> float:
    """Return the degrees between the nearest two of `(seats,)` azimuths."""
    return float(np.diff(np.sort(seats)).min(initial=180))


def draw_seats(count: int, offered: np.ndarray | None, rng: np.random.Generator) -> np.ndarray:
    """Return `(count,)` azimuths in degrees in the front half, from among those `offered` if any are."""
    gap = min(25 if rng.random() < 0.75 else LEAST_SEPARATION, 2 * WIDEST // count)
    width = rng.uniform(max(gap * count, 60), 2 * WIDEST) if rng.random() < 0.3 else 2 * WIDEST
    tried = []
    for _ in range(50):
        seats = np.sort(rng.uniform(0, width - gap * (count - 1), count)) + gap * np.arange(count) - width / 2
        tried.append(seats if offered is None else offered[np.abs(offered - seats[:, None]).argmin(axis=1)])
        if separation(tried[-1]) >= gap:
            break
    return rng.permutation(max(tried, key=separation))


def free_seat(taken: list[float], rng: np.random.Generator) -> float:
    """Return an azimuth in degrees that is 25 from all those taken, or else the farthest from them."""
    seats = rng.permutation(np.arange(-WIDEST, WIDEST + 1, 5.0))
    return float(seats[np.minimum(np.abs(seats[:, None] - taken).min(axis=1), 25).argmax()])


def postures(times: np.ndarray, hold: float, shift: float, rng: np.random.Generator) -> np.ndarray:
    """Return `(blocks,)` normal values, each held for about `hold` seconds and left in about `shift`."""
    changes = np.cumsum(rng.uniform(0.3, 1.7, int(times[-1] / hold / 0.3) + 1)) * hold
    values = np.clip(rng.standard_normal(len(changes) + 1), -2, 2)
    return gaussian_filter1d(values[np.searchsorted(changes, times)], shift / 4 / times[1], mode="nearest")


def draw_track(
    movement: str,
    times: np.ndarray,
    azimuths: tuple[float, float],
    distance: float,
    absence: tuple[float, float],
    rng: np.random.Generator,
) -> Track:
    """Return the track of a talker who makes one of `MOVEMENTS` or `LIVELY`.

    All but the still also fidget and turn.

    Args:
        movement: Its name.
        times: `(blocks,)` even seconds from 0.
        azimuths: Degrees to the left: of the seat, and of the one that "reseat" changes to.
        distance: Metres to the seat.
        absence: The seconds between which the seat is changed.
        rng: Draws the rest.
    """
    bearing, radius = np.full(len(times), np.radians(azimuths[0])), np.full(len(times), distance)
    if movement == "reseat":
        bearing = np.interp(times, absence, np.radians(azimuths))
        radius = np.interp(times, absence, [distance, np.clip(distance * rng.uniform(0.7, 1.4), 0.4, 3.5)])
    elif movement.startswith("walk"):
        speed = rng.uniform(0.7, 1.3) if movement == "walk-fast" else rng.uniform(0.15, 0.6)
        bearing, radius = _walk(times, bearing[0], max(distance, 0.9), speed, rng)
    body = radius[:, None] * heading(bearing) + [0, 0, rng.uniform(-0.1, 0.45) * min(distance, 1)]
    facing = bearing + np.pi + rng.normal(0, 1.5 if rng.random() < FACING_AWAY else 0.5)
    if movement == "still":
        return Track(body + MOUTH_RADIUS * heading(facing), body, facing)

    def shifts(metres: float, hold: float, shift: float) -> np.ndarray:
        return metres * np.column_stack([postures(times, hold, shift, rng) for _ in range(3)]) * [1, 1, 0.3]

    if movement == "sway":
        body = body + shifts(min(rng.uniform(0.05, 0.18), 0.15 * distance), rng.uniform(0.8, 2.5), 1.5)
    elif movement == "gesture":
        body = body + shifts(min(rng.uniform(0.05, 0.25), 0.2 * distance), rng.uniform(0.5, 1.5), 0.8)
        facing = facing + np.radians(rng.uniform(25, 80)) * postures(times, rng.uniform(0.6, 2), 0.4, rng)
    elif movement == "lean":
        moment = rng.uniform(0.25, 0.75) * times[-1]
        lean = min(rng.uniform(0.15, 0.45), 0.45 * distance) * heading(np.array(rng.uniform(0, 2 * np.pi)))
        body = body + np.interp(times, [moment - 0.4, moment + 0.4], [0, 1])[:, None] * lean
    body = body + shifts(log_uniform(0.004, 0.035, rng), rng.uniform(0.6, 3), 0.8)
    facing = facing + np.radians(rng.uniform(8, 55)) * postures(times, log_uniform(1, 8, rng), 0.5, rng)
    facing = facing + np.radians(4) * postures(times, 0.5, 0.4, rng)
    return Track(body + MOUTH_RADIUS * heading(facing) + shifts(0.005, 0.4, 0.4), body, facing)


def _walk(
    times: np.ndarray, bearing: float, radius: float, speed: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return `(blocks,)` bearings and radii of someone who goes from spot to spot, and stops at some."""
    stops = [(0.0, bearing, radius)]
    while stops[-1][0] < times[-1]:
        time, bearing, radius = stops[-1]
        if rng.random() < 0.3:
            stops.append((time + rng.uniform(0.5, 4), bearing, radius))
            continue
        turned, farther = rng.uniform(-1.5, 1.5), float(np.clip(radius + rng.normal(0, 0.5), 0.8, 3.5))
        metres = np.hypot((turned - bearing) * max(radius, farther), farther - radius)
        stops.append((time + metres / speed, turned, farther))
    moments, *courses = np.transpose(stops)
    bearings, radii = (
        gaussian_filter1d(np.interp(times, moments, each), 0.15 / times[1]) for each in courses
    )
    return bearings, radii
