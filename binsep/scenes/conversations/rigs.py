"""The sound of a talker who moves and turns, in a measured room or a simulated one."""

from dataclasses import dataclass
from itertools import product
from typing import Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from binsep.scenes.acoustics import DECAY, DIRECT_SECONDS
from binsep.scenes.conversations import RATE
from binsep.scenes.conversations.blocks import FREQUENCIES, HOP, LEAD, Canvas, add_paths, analyse, partitioned
from binsep.scenes.conversations.motion import Track, heading
from binsep.scenes.diffuse import diffuse_noise
from binsep.support.limits import SPEED_OF_SOUND

SAMPLES_A_METRE = RATE / SPEED_OF_SOUND
MIRRORS = np.array([each for each in product(range(-2, 3), repeat=3) if sum(map(abs, each)) <= 2])
SPECULAR = 0.85  # of a reflection's amplitude; the rest is scattered into the tail
NEAREST = 0.08  # metres from a mouth to a microphone
TAIL_FOLD = 0.35  # metres
FLAT = np.ones((1, len(FREQUENCIES)), np.complex64)


class Rig(Protocol):
    """Two microphones in a room."""

    @property
    def covariance(self) -> np.ndarray:
        """The `(2, 2, freqs)` covariance of the channels in a diffuse field."""

    def render(self, dry: np.ndarray, track: Track, rng: np.random.Generator) -> np.ndarray:
        """Return `(2, samples, 2)` for `(samples,)`: the early sound, and all of it."""


def draw_radiation(rng: np.random.Generator) -> np.ndarray:
    """Return a talker's `(181, freqs)` gains, at each degree from the front to the back."""
    loss = np.interp(FREQUENCIES, [0, 250, 500, 1000, 2000, 4000, 8000], [0, 0.12, 0.25, 0.35, 0.65, 1, 1.2])
    aside = ((1 - np.cos(np.radians(np.arange(181)))) / 2) ** rng.uniform(1, 1.6)
    return (10 ** (-rng.uniform(12, 20) * np.outer(aside, loss) / 20)).astype(np.float32)


def _degrees(cosines: np.ndarray) -> np.ndarray:
    return np.degrees(np.arccos(np.clip(cosines, -1, 1))).round().astype(np.int64)


@dataclass(frozen=True)
class MeasuredRig:
    """Responses at fixed azimuths. A talker who turns away loses direct sound, but no reverberation.

    Attributes:
        azimuths: `(positions,)` rising degrees to the left.
        responses: `(positions, taps, 2)`, with the direct sound near tap `LEAD`.
        covariance: `(2, 2, freqs)` in a diffuse field.
        yaw: `(blocks,)` radians that the rig is turned to the left.
        blends: Whether a talker between two positions is a blend of both, or keeps to the nearest.
    """

    azimuths: np.ndarray
    responses: np.ndarray
    covariance: np.ndarray
    yaw: np.ndarray
    blends: bool

    def render(self, dry: np.ndarray, track: Track, rng: np.random.Generator) -> np.ndarray:
        """Return `(2, samples, 2)` for `(samples,)`: the early sound, and all of it."""
        (active, spectra), canvas = analyse(dry), Canvas(len(dry))
        if not self.blends:
            seat = np.degrees(np.arctan2(track.body[0, 1], track.body[0, 0]))
            canvas.convolve(
                active, spectra, partitioned(self.responses[np.abs(self.azimuths - seat).argmin()])
            )
            return canvas.sounds()
        azimuths = np.degrees(track.bearing - self.yaw)[active]
        places = np.interp(azimuths, self.azimuths, np.arange(len(self.azimuths)))
        if np.ptp(places) < 1e-9:
            places = places.round()
        # The loudspeaker faced the rig, from a fixed distance.
        distances = np.linalg.norm(track.mouth[active], axis=1, keepdims=True)
        turned = draw_radiation(rng)[_degrees(-np.cos(track.facing - track.bearing)[active])]
        change = (turned * np.clip(np.median(distances) / distances, 0.5, 2) - 1).astype(np.float32)
        for position in range(int(places.min()), int(np.ceil(places.max())) + 1):
            near = np.abs(places - position) < 1
            shares = spectra[near] * (1 - np.abs(places[near, None] - position)).astype(np.float32)
            response = self.responses[position]
            canvas.convolve(active[near], shares, partitioned(response))
            direct = partitioned(response[: LEAD + round(DIRECT_SECONDS * RATE)])
            canvas.convolve(active[near], shares * change[near], direct)
        return canvas.sounds()


@dataclass(frozen=True)
class Shoebox:
    """A room between two `(3,)` corners. With a `t60` of 0 s it has no walls.

    Attributes:
        damping: How many times faster the sound decays at 8 kHz than at 0 Hz.
        surface: The height of a table or the ground, and the amplitude that it reflects.
    """

    low: np.ndarray
    high: np.ndarray
    t60: float
    damping: float = 1.0
    surface: tuple[float, float] = (-1.0, 0.0)

    def mirrors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return `(images, 3)` signs and offsets that mirror a point, and `(images,)` amplitudes."""
        height, reflected = self.surface
        signs, offsets, gains = np.array([[1, 1, -1]]), np.array([[0, 0, 2 * height]]), np.array([reflected])
        size = self.high - self.low
        mirrors = MIRRORS if self.t60 else np.zeros((1, 3), int)
        free_path = 2 / (1 / size).sum()
        wall = SPECULAR * np.exp(-DECAY * free_path / SPEED_OF_SOUND / self.t60) if self.t60 else 0.0
        odd = mirrors % 2
        return (
            np.r_[1 - 2 * odd, signs],
            np.r_[mirrors * size + odd * (self.low + self.high), offsets],
            np.r_[wall ** np.abs(mirrors).sum(axis=1), gains],
        )


@dataclass(frozen=True)
class SimulatedRig:
    """Microphones in a shoebox: image sources for the first 32 ms, and a diffuse tail.

    Attributes:
        positions: `(blocks, 2, 3)` metres.
        axes: `(blocks, 2)` radians to the left that the microphones point.
        pressure: The share of their output that is the same from all directions.
        covariance: `(2, 2, freqs)` in a diffuse field.
        ears: A head's `(2 * 360, freqs)` gains, for each ear at each degree to the left.
    """

    room: Shoebox
    positions: np.ndarray
    axes: np.ndarray
    pressure: float
    covariance: np.ndarray
    ears: np.ndarray | None = None

    def render(self, dry: np.ndarray, track: Track, rng: np.random.Generator) -> np.ndarray:
        """Return `(2, samples, 2)` for `(samples,)`: the early sound, and all of it."""
        (active, spectra), canvas, radiation = analyse(dry), Canvas(len(dry)), draw_radiation(rng)
        canvas.early[active] = spectra[:, None] * self._reflections(active, track, radiation)
        if self.room.t60:
            weights = self._departures(active, track, radiation, rng)
            distance = np.linalg.norm(track.mouth[:, None] - self.positions, axis=2).min(axis=1).mean()
            for index, tail in enumerate(self._tails(weights.shape[1], distance, rng)):
                canvas.convolve(active, spectra * weights[:, index], tail)
        return canvas.sounds()

    def _reflections(self, active: np.ndarray, track: Track, radiation: np.ndarray) -> np.ndarray:
        """Return the `(active, 2, freqs)` response of the image sources, less the time of flight."""
        signs, offsets, amplitudes = self.room.mirrors()
        rays = (track.mouth[active, None] * signs + offsets)[:, None] - self.positions[active, :, None]
        metres = np.linalg.norm(rays, axis=3)
        rays /= metres[..., None]
        delays = (metres - metres.min(axis=(1, 2), keepdims=True)) * SAMPLES_A_METRE
        axes = self.axes[active]
        ahead, left = (np.einsum("bcpx,bcx->bcp", rays, heading(axes + turn)) for turn in (0, np.pi / 2))
        gains = amplitudes / np.maximum(metres, NEAREST) * (self.pressure + (1 - self.pressure) * ahead)
        gains *= np.clip((HOP - delays) / (HOP / 4), 0, 1)
        emissions = _degrees(-np.einsum("bcpx,bx->bcp", rays * signs, heading(track.facing[active])))
        arrivals = np.zeros_like(emissions)
        if self.ears is not None:
            # The head was measured on the level alone: take the direction on the same cone of confusion.
            lateral = 90 - _degrees(left)
            arrivals = np.where(ahead >= 0, lateral, 180 - lateral) % 360 + np.array([[0], [360]])
        responses = np.zeros((len(active), 2, len(FREQUENCIES)), np.complex64)
        reception = FLAT if self.ears is None else self.ears
        add_paths(delays + LEAD, gains, emissions, arrivals, radiation, reception, responses)
        return responses

    def _departures(
        self, active: np.ndarray, track: Track, radiation: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return the `(active, 6, freqs)` sound that leaves the talker in each of six directions.

        Each feeds a tail of its own. A step delays some and advances others, and a turn shifts their
        weights, so that their sum decorrelates as a room's response does: high frequencies first.
        """
        directions = Rotation.from_quat(rng.standard_normal(4)).apply(np.r_[np.eye(3), -np.eye(3)])
        listener = self.positions[active, 0] + 0.1 * heading(self.axes[active, 0])
        metres = (track.mouth[active] - listener) @ directions.T + rng.uniform(0, 4 * TAIL_FOLD, 6)
        folded = np.abs(metres % (4 * TAIL_FOLD) - 2 * TAIL_FOLD)  # or a long walk would leave the block
        delays = (LEAD + (folded - TAIL_FOLD) * SAMPLES_A_METRE)[..., None]
        emissions = _degrees(heading(track.facing[active]) @ directions.T)[..., None]
        weights = np.zeros((len(active), 6, len(FREQUENCIES)), np.complex64)
        add_paths(delays, np.full_like(delays, 6**-0.5), emissions, 0 * emissions, radiation, FLAT, weights)
        return weights

    def _tails(self, count: int, distance: float, rng: np.random.Generator) -> list[np.ndarray]:
        """Return independent `(partitions, 2, freqs)` tails, each with the whole room's power."""
        room = self.room
        times = np.arange(int(np.ceil(0.75 * room.t60 * RATE / HOP)) * HOP) / RATE
        density = 4 * np.pi * SPEED_OF_SOUND / np.prod(room.high - room.low) / RATE  # of image sources' power
        onset = np.clip((times - 0.002) / 0.028, 0, 1)
        envelope = np.sqrt(density * onset) * np.exp(-DECAY * (times + distance / SPEED_OF_SOUND) / room.t60)
        faster = (room.damping - 1) * (FREQUENCIES / FREQUENCIES[-1]) ** 1.5
        colour = np.exp(-DECAY / room.t60 * times[HOP // 2 :: HOP, None, None] * faster).astype(np.float32)
        noises = diffuse_noise(self.covariance, count * len(times), rng).reshape(count, -1, 2)
        return [partitioned(noise * envelope[:, None]) * colour for noise in noises]
