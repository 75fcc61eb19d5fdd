"""What a frame holds besides new speech: steady noise, and the reverberation of the frames before it.

These are the recursive forms of what the offline method takes from a whole chunk: the noise floor, the
onsets of `binsep.diarisation.observation`, and the background classes of `binsep.enhancement.spatial_filter`.
"""

from typing import NamedTuple, Self

import numpy as np

from binsep.diarisation.observation import LOWEST_FREQUENCY
from binsep.online.loop.grid import Grid
from binsep.online.loop.rows import TINY, blur, f32, step_for, total, zeros
from binsep.online.tuning import Numbers
from binsep.support.compiled import subroutine

LATE_DELAY = 0.035  # seconds: earlier reflections are kept
SETTLING = 0.1  # seconds of sound before the noise floor is followed
PLACE_MEMORY = 2.0  # seconds, of where the noise and the reverberation come from
AUDIBLE = f32(30)  # the factor above the noise floor from which a decay tells of the room
SLACK = f32(1.05)  # above 1, so that a singular covariance can still change
DECAY_BAND = 32  # bins that share a measure of their decays
DECAY_AGILITY = 10.0  # nats a second by which that measure can change


class Frame(NamedTuple):
    """The frame in hand, with its bins last.

    Attributes:
        spectrum: `(4, all freqs)` as in `fourier`. The other arrays have only the speech band.
        level: `(freqs,)` power of both channels.
        points: `(3, freqs)` mixing vectors on the unit sphere, as in `binsep.engine.cacgmm.Units`.
        weights: `(freqs,)` from 0 to 1: high at onsets, where the direct sound dominates.
        late: `(freqs,)` power a little earlier, of which the late reverberation is a share.
    """

    spectrum: np.ndarray
    level: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    late: np.ndarray

    @classmethod
    def blank(cls, grid: Grid) -> Self:
        """Return a frame of silence."""
        freqs = grid.freqs
        return cls(zeros(4, grid.size // 2 + 1), zeros(freqs), zeros(3, freqs), zeros(freqs), zeros(freqs))


class Background(NamedTuple):
    """The running estimates.

    Attributes:
        hop: Seconds between frames.
        lowest: The first bin that may hold speech.
        frames: `(1,)` how many have been heard, less those of digital silence.
        powers: `(4, freqs)` averaged across bins, then over a short and a longer time; and scratch.
        past: `(frames, freqs)` ring of the second of those.
        floor: `(freqs,)` the power that a bin falls below an eighth of the time.
        decay_factor: `(freqs,)` how much of its past power a bin keeps in the quickest decays.
        noise_points, diffuse_points: `(3, freqs)` covariances of the quiet units and of the decays, without
            their first entry, which is 1.
    """

    hop: float
    lowest: int
    frames: np.ndarray
    powers: np.ndarray
    past: np.ndarray
    floor: np.ndarray
    decay_factor: np.ndarray
    noise_points: np.ndarray
    diffuse_points: np.ndarray

    @classmethod
    def start(cls, grid: Grid) -> Self:
        """Return the state before any sound."""
        return cls(
            hop=grid.seconds,
            lowest=int(np.ceil(LOWEST_FREQUENCY / grid.spacing)),
            frames=np.zeros(1, np.int64),
            powers=zeros(4, grid.freqs),
            past=zeros(round(LATE_DELAY / grid.seconds), grid.freqs),
            floor=zeros(grid.freqs),
            decay_factor=np.full(grid.freqs, 0.1, f32),
            noise_points=zeros(3, grid.freqs),
            diffuse_points=zeros(3, grid.freqs),
        )


@subroutine
def read_points(frame: Frame) -> bool:
    """Fill in a frame's level and points from its spectrum. Return whether it holds any sound."""
    x, level, points = frame.spectrum, frame.level, frame.points
    for f in range(len(level)):
        left, right = x[0, f] * x[0, f] + x[1, f] * x[1, f], x[2, f] * x[2, f] + x[3, f] * x[3, f]
        level[f] = left + right + TINY
        points[0, f] = (left - right) / level[f]
    for f in range(len(level)):
        points[1, f] = f32(2) * (x[0, f] * x[2, f] + x[1, f] * x[3, f]) / level[f]
    for f in range(len(level)):
        points[2, f] = f32(2) * (x[1, f] * x[2, f] - x[0, f] * x[3, f]) / level[f]
    return total(level) > 100 * TINY * len(level)


@subroutine
def observe(state: Background, frame: Frame, tuning: Numbers) -> None:
    """Fill in a frame's weights and its past power, and learn from it."""
    around, smooth, recent, floor = state.powers[0], state.powers[1], state.powers[2], state.floor
    age, past = state.frames[0] * state.hop, state.past[state.frames[0] % len(state.past)]
    state.frames[0] += 1
    blur(frame.level, f32(0.25), around)
    step = step_for(state.hop, tuning.late_memory)
    for f in range(len(floor)):
        frame.late[f] = past[f]
        past[f] = smooth[f] = smooth[f] + step * (around[f] - smooth[f])

    # Seven steps up balance one down at the quantile of an eighth. A floor that is far too low leaps up.
    rise = tuning.noise_rise * state.hop * (1 + 4 / (1 + age * age))
    up, down, least = f32(np.exp(rise)), f32(np.exp(-7 * rise)), f32(0.5 if age < SETTLING else 1e-8)
    for f in range(len(floor)):
        floor[f] = max(floor[f] * (up if smooth[f] > floor[f] else down), least * smooth[f])

    step, noise = step_for(state.hop, tuning.onset_memory), tuning.onset_noise
    for f in range(len(floor)):
        onset = around[f] / (around[f] + recent[f] + noise * floor[f])
        frame.weights[f] = onset * onset * onset if f >= state.lowest else f32(0)
        recent[f] += step * (around[f] - recent[f])


@subroutine
def _draw(p: np.ndarray, s: np.ndarray, steps: np.ndarray) -> None:
    """Draw `(3, freqs)` covariances towards a frame's points, by `(freqs,)` steps of the cACGMM's M step."""
    for f in range(len(steps)):
        length = p[0, f] * p[0, f] + p[1, f] * p[1, f] + p[2, f] * p[2, f]
        steps[f] *= (SLACK - length) / (SLACK - p[0, f] * s[0, f] - p[1, f] * s[1, f] - p[2, f] * s[2, f])
    for part in range(3):
        for f in range(len(steps)):
            p[part, f] += steps[f] * (s[part, f] + TINY - p[part, f])


@subroutine
def learn_room(state: Background, frame: Frame, seconds: float, tuning: Numbers) -> None:
    """Learn, from a frame that stands for so many seconds, how sound decays and where the rest comes from."""
    around, smooth, recent, floor = state.powers[0], state.powers[1], state.powers[2], state.floor
    for first in range(0, len(floor), DECAY_BAND):
        decay_factor, surplus = state.decay_factor[first], f32(0)
        for f in range(max(first - DECAY_BAND // 2, 0), min(first + 3 * DECAY_BAND // 2, len(floor))):
            below = f32(around[f] < decay_factor * frame.late[f])
            surplus += f32(frame.late[f] > AUDIBLE * floor[f]) * (tuning.decay_quantile - below)
        decay_factor = min(
            max(decay_factor * np.exp(DECAY_AGILITY * seconds * surplus / (2 * DECAY_BAND)), 1e-3), 0.5
        )
        for f in range(first, min(first + DECAY_BAND, len(floor))):
            state.decay_factor[f] = decay_factor

    step = step_for(seconds, min(0.05 + 0.3 * state.frames[0] * state.hop, PLACE_MEMORY))
    steps = state.powers[3]
    for f in range(len(floor)):
        steps[f] = step if smooth[f] < f32(2.5) * floor[f] else f32(0)
    _draw(state.noise_points, frame.points, steps)
    for f in range(len(floor)):
        steps[f] = f32(0.5) * step if around[f] < f32(0.5) * recent[f] else f32(0)
    _draw(state.diffuse_points, frame.points, steps)
