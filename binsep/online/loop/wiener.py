"""The multichannel Wiener filter of `binsep.enhancement.spatial_filter`, a frame at a time.

Matrices are packed as in `binsep.engine.hermitian`. Variances are relative to each unit's level, which keeps
float32 in range at any loudness.
"""

from typing import NamedTuple, Self

import numpy as np

from binsep.engine.hermitian import times
from binsep.online.loop.background import Background, Frame
from binsep.online.loop.grid import Grid
from binsep.online.loop.masks import Masks
from binsep.online.loop.rows import blur, clear, f32, step_for, zeros
from binsep.online.tuning import Numbers
from binsep.support.compiled import subroutine

ITERATIONS = 2
MOST = f32(1e6)  # of a relative variance


class Wiener(NamedTuple):
    """The local Gaussian model of the frame in hand.

    Attributes:
        dereverb: Whether late reverberation has a class. If not, the talkers take it.
        spatial: `(classes, 3, freqs)` covariances R whose first entry would be 1.
        powers, variances: `(classes, freqs)` v, and the same smoothed and relative.
        background: `(4, freqs)` the covariance of noise and late reverberation.
        precision: `(4, freqs)` P, the inverse of the whole model's covariance.
        scatter: `(4, freqs)` P x xᴴ P, and at last P x.
        room: `(freqs,)` from 0 if dry, towards 1.
        scratch: `(2, freqs)`.
    """

    dereverb: bool
    spatial: np.ndarray
    powers: np.ndarray
    variances: np.ndarray
    background: np.ndarray
    precision: np.ndarray
    scatter: np.ndarray
    room: np.ndarray
    scratch: np.ndarray

    @classmethod
    def start(cls, grid: Grid, classes: int, *, dereverb: bool) -> Self:
        """Return the state before any sound."""
        return cls(
            dereverb=dereverb,
            spatial=zeros(classes, 3, grid.freqs),
            powers=zeros(classes, grid.freqs),
            variances=zeros(classes, grid.freqs),
            background=zeros(4, grid.freqs),
            precision=zeros(4, grid.freqs),
            scatter=zeros(4, grid.freqs),
            room=zeros(grid.freqs),
            scratch=zeros(2, grid.freqs),
        )


@subroutine
def set_background(state: Wiener, background: Background, frame: Frame, tuning: Numbers) -> None:
    """Write the covariance of what is nobody's."""
    late, noise, decay_factor, level = (
        state.scratch[0],
        state.scratch[1],
        background.decay_factor,
        frame.level,
    )
    late_gain, noise_gain, half = tuning.late * f32(state.dereverb), tuning.noise, tuning.half_room
    for f in range(len(level)):
        late[f] = min(late_gain * decay_factor[f] * frame.late[f] / level[f], MOST)
    for f in range(len(level)):
        noise[f] = min(noise_gain * background.floor[f] / level[f], MOST)
        state.background[0, f] = late[f] + noise[f]
    for f in range(len(level)):
        state.room[f] = decay_factor[f] / (decay_factor[f] + half)
    for part in range(3):
        decays, quiet = background.diffuse_points[part], background.noise_points[part]
        for f in range(len(level)):
            state.background[1 + part, f] = late[f] * decays[f] + noise[f] * quiet[f]


@subroutine
def start_powers(
    state: Wiener, covariances: np.ndarray, masks: Masks, level: np.ndarray, tuning: Numbers
) -> None:
    """Start each class's power from its mask, and from its power in the last frame."""
    talking, step, loading = state.scratch[0], step_for(masks.hop, tuning.carry), tuning.loading
    clear(talking)
    for k in range(len(state.powers)):
        if masks.gates[k]:
            for f in range(len(level)):
                talking[f] += masks.posteriors[k, f] + f32(1e-20)
    for k in range(len(state.powers)):
        power, gate, u = state.powers[k], masks.gates[k], covariances[k]
        if gate:
            for part in range(3):
                for f in range(len(level)):
                    state.spatial[k, part, f] = (f32(1) - loading * state.room[f]) * u[1 + part, f] / u[0, f]
            for f in range(len(level)):
                power[f] += step * (
                    gate * level[f] * (masks.posteriors[k, f] / talking[f] + f32(1e-4)) - power[f]
                )
        else:
            clear(power)


@subroutine
def invert(state: Wiener, gates: np.ndarray, level: np.ndarray, tuning: Numbers) -> None:
    """Write the variances and the precision."""
    m = state.precision
    for part in range(4):
        for f in range(len(level)):
            m[part, f] = state.background[part, f]
    for k in range(len(state.powers)):
        if gates[k]:
            v = state.variances[k]
            blur(state.powers[k], tuning.smoothing, v)
            for f in range(len(level)):
                v[f] = min(v[f] / level[f], MOST)
                m[0, f] += v[f]
            for part in range(3):
                for f in range(len(level)):
                    m[1 + part, f] += v[f] * state.spatial[k, part, f]
    a, b, c, d = m[0], m[1], m[2], m[3]
    for f in range(len(level)):
        mean = f32(1.0001) * a[f] + f32(1e-6)
        scale = f32(1) / (mean * mean - b[f] * b[f] - c[f] * c[f] - d[f] * d[f])
        a[f], b[f], c[f], d[f] = mean * scale, -b[f] * scale, -c[f] * scale, -d[f] * scale


@subroutine
def update_powers(state: Wiener, gates: np.ndarray, frame: Frame, tuning: Numbers) -> None:
    """Update the powers by a blend of EM's step and the majorisation step."""
    m, g, s, level, majorisation = (
        state.precision,
        state.scatter,
        frame.points,
        frame.level,
        tuning.majorisation,
    )
    trace, det = state.scratch[0], state.scratch[1]
    for f in range(len(level)):  # as `hermitian.sandwich`, in loops that each write one row
        trace[f] = f32(2) * (m[0, f] + m[1, f] * s[0, f] + m[2, f] * s[1, f] + m[3, f] * s[2, f])
    for f in range(len(level)):
        det[f] = m[0, f] * m[0, f] - m[1, f] * m[1, f] - m[2, f] * m[2, f] - m[3, f] * m[3, f]
        g[0, f] = trace[f] * m[0, f] - det[f]
    for part in range(3):
        for f in range(len(level)):
            g[1 + part, f] = trace[f] * m[1 + part, f] + det[f] * s[part, f]
    for k in range(len(state.powers)):
        if gates[k]:
            v, r, power, gate = state.variances[k], state.spatial[k], state.powers[k], gates[k]
            for f in range(len(level)):
                found = max(g[0, f] + r[0, f] * g[1, f] + r[1, f] * g[2, f] + r[2, f] * g[3, f], f32(0))
                expected = max(
                    m[0, f] + r[0, f] * m[1, f] + r[1, f] * m[2, f] + r[2, f] * m[3, f], f32(1e-20)
                )
                growth = f32(1) + v[f] * (found - expected)
                growth += majorisation * (np.sqrt(found / expected) - growth)
                power[f] = max(gate * v[f] * growth, f32(1e-8)) * level[f]


@subroutine
def apply_precision(state: Wiener, x: np.ndarray) -> None:
    """Write P x for a spectrum."""
    m, g = state.precision, state.scatter
    for f in range(m.shape[1]):
        own = times((m[0, f], m[1, f], m[2, f], m[3, f]), (x[0, f], x[1, f], x[2, f], x[3, f]))
        g[0, f], g[1, f], g[2, f], g[3, f] = own


@subroutine
def add_image(state: Wiener, index: int, image: np.ndarray) -> None:
    """Add v R P x of one class to a spectrum."""
    g, v, r = state.scatter, state.variances[index], state.spatial[index]
    for channel in range(2):  # the rows of `hermitian.times`
        sign, own, other = f32(1 - 2 * channel), 2 * channel, 2 - 2 * channel
        for part in range(2):
            out, turn = image[own + part], sign * f32(2 * part - 1)
            a, b, c = g[own + part], g[other + part], g[other + 1 - part]
            for f in range(len(v)):
                out[f] += v[f] * ((f32(1) + sign * r[0, f]) * a[f] + r[1, f] * b[f] + turn * r[2, f] * c[f])
