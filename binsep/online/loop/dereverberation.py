"""Online weighted prediction error (WPE) dereverberation, with a filter for each talker and no delay.

Late reverberation is predicted from sound that is 40 ms old and more. So frames with an ordinary, symmetric
window that ends now predict a frame whose middle is still to come, and that is ready before it is heard. The
prediction is subtracted from the samples, whatever the latency.

The filters solve the normal equations of `binsep.enhancement.dereverberation`, summed over the past. Each is
tried on frames that it has not seen, and counts only as far as it predicts them. So a filter fades out in a
dry room, or when its talker moves.
"""

from typing import NamedTuple, Self

import numpy as np

from binsep.online.loop.fourier import Transform, analyse, synthesise
from binsep.online.loop.grid import TILE, WINDOW, Grid
from binsep.online.loop.rows import TINY, blur, clear, f32, shift, total, zeros
from binsep.online.tuning import Numbers
from binsep.support.compiled import subroutine

OVERLAP = 8  # hops in a window
HOP = WINDOW / OVERLAP
DELAY = 6  # hops from the newest tap to the frame that is predicted
STRIDE = 2  # hops between taps, and between the frames that are learnt from
TAPS = 12
ORDER = 2 * TAPS  # both channels' taps
PAIRS = (ORDER + 2) * (ORDER + 3) // 2
TRUST_BAND = 16  # bins
LEVEL_MEMORY = 5.0  # seconds
DEEPEST_FALL = f32(1e-4)  # of a frame's power against its taps': no room decays further, but a click does


class Dereverberator(NamedTuple):
    """The state of WPE. Complex values have an axis for their two parts, and bins come last.

    Attributes:
        clock: `(3,)` samples into the hop, hops so far, and frames that were learnt from.
        heard: `(2, window)` the last samples.
        predicted: `(2, 2 * hop)` reverberation, from the start of this hop.
        analysis, synthesis: The windows.
        frames: `(frames, 4, freqs)` ring of past spectra.
        echoes: `(DELAY + 1, talkers, 4, freqs)` ring of each filter's predictions.
        gains: `(DELAY + 1, talkers, freqs)` ring of their weights, before trust.
        moments: `(talkers, PAIRS, 2, freqs)` lower triangles of the weighted covariance of taps and frame.
        filters: `(talkers, 2, ORDER, 2, freqs)`.
        record: `(talkers, 2, freqs)` recent sums of prediction times frame, and of prediction squared.
        trust: `(talkers, freqs)` from 0 to 1.
        level: `(freqs,)` mean power.
        factor, scratch: Working memory.
    """

    clock: np.ndarray
    heard: np.ndarray
    predicted: np.ndarray
    analysis: np.ndarray
    synthesis: np.ndarray
    frames: np.ndarray
    echoes: np.ndarray
    gains: np.ndarray
    moments: np.ndarray
    filters: np.ndarray
    record: np.ndarray
    trust: np.ndarray
    level: np.ndarray
    factor: np.ndarray
    scratch: np.ndarray

    @classmethod
    def start(cls, grid: Grid, talkers: int) -> Self:
        """Return the state before any sound."""
        hop, freqs = int(HOP * grid.rate), grid.tiled_freqs
        analysis = np.sin(np.pi * np.arange(OVERLAP * hop) / (OVERLAP * hop)) ** 2
        middle = analysis[(OVERLAP - DELAY) * hop :][: 2 * hop]
        return cls(
            clock=np.zeros(3, np.int64),
            heard=zeros(2, OVERLAP * hop),
            predicted=zeros(2, 2 * hop),
            analysis=analysis.astype(f32),
            synthesis=(np.sin(np.pi * np.arange(2 * hop) / (2 * hop)) ** 2 / middle).astype(f32),
            frames=zeros(DELAY + STRIDE * TAPS, 4, freqs),
            echoes=zeros(DELAY + 1, talkers, 4, freqs),
            gains=zeros(DELAY + 1, talkers, freqs),
            moments=zeros(talkers, PAIRS, 2, freqs),
            filters=zeros(talkers, 2, ORDER, 2, freqs),
            record=zeros(talkers, 2, freqs),
            trust=zeros(talkers, freqs),
            level=zeros(freqs),
            factor=zeros(PAIRS, 2, TILE),
            scratch=zeros(4, freqs),
        )


@subroutine
def _pair(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@subroutine
def _tap(frames: np.ndarray, newest: int, index: int) -> tuple[int, slice]:
    """Return where `frames` has channel `index % 2` of tap `index // 2`, counted back from a frame."""
    channel = 2 * (index % 2)
    return (newest - STRIDE * (index // 2)) % len(frames), slice(channel, channel + 2)


@subroutine
def _add_product(sums: np.ndarray, kept: f32, a: np.ndarray, b: np.ndarray, sign: f32) -> None:
    """Keep that share of the sums, and add `sign` a b*. All are `(2, bins)`."""
    for f in range(sums.shape[1]):
        ar, ai, br, bi = sign * a[0, f], sign * a[1, f], b[0, f], b[1, f]
        sums[0, f] = kept * sums[0, f] + ar * br + ai * bi
        sums[1, f] = kept * sums[1, f] + ai * br - ar * bi


@subroutine
def take_samples(state: Dereverberator, samples: np.ndarray, dry: np.ndarray, done: int) -> int:
    """Take `(samples, 2)` from `done` up to the end of a hop, and return how many are done then.

    The end of `(2, samples or more)` `dry` receives them, less their reverberation.
    """
    hop, into, start = len(state.synthesis) // 2, state.clock[0], dry.shape[1] - len(samples)
    count = min(hop - into, len(samples) - done)
    for channel in range(2):
        for i in range(count):
            sample = state.heard[channel, into + i - hop] = samples[done + i, channel]
            dry[channel, start + done + i] = sample - state.predicted[channel, into + i]
    state.clock[0] = (into + count) % hop
    return done + count


@subroutine
def weigh_frame(state: Dereverberator, tuning: Numbers) -> None:
    """Write the newest frame's weights, the inverse of its dry power, in the first row of `scratch`."""
    now, level, taps = state.clock[1], state.level, state.scratch[3]
    frame, slot = state.frames[now % len(state.frames)], now % (DELAY + 1)
    weights, power, dry = state.scratch[0], state.scratch[1], state.scratch[2]
    clear(power)
    for part in range(4):
        for f in range(len(dry)):
            dry[f] = frame[part, f]
        for k in range(len(state.trust)):
            for f in range(len(dry)):
                dry[f] -= state.gains[slot, k, f] * state.trust[k, f] * state.echoes[slot, k, part, f]
        for f in range(len(dry)):
            power[f] += dry[f] * dry[f] + TINY
    blur(power, f32(0.2), weights)
    clear(taps)
    for index in range(ORDER):
        past = state.frames[_tap(state.frames, now - DELAY, index)]
        for f in range(len(taps)):
            taps[f] += past[0, f] * past[0, f] + past[1, f] * past[1, f]
    state.clock[2] += 1
    step, floor = f32(max(1 / state.clock[2], STRIDE * HOP / LEVEL_MEMORY)), tuning.power_floor
    most = f32(1e2 if state.clock[2] > 10 else 1e30)  # so that one click does not set the level for minutes
    for f in range(len(dry)):
        level[f] += step * (min(power[f], most * (level[f] + TINY)) - level[f])
        weights[f] = f32(1) / (weights[f] + floor * level[f] + DEEPEST_FALL * taps[f])


@subroutine
def judge_filter(state: Dereverberator, talker: int, tuning: Numbers) -> None:
    """Set a talker's trust: the factor on their filter's latest predictions that fits the frames best."""
    now, weights, hits, energy = (
        state.clock[1],
        state.scratch[0],
        state.record[talker, 0],
        state.record[talker, 1],
    )
    frame, echo = state.frames[now % len(state.frames)], state.echoes[now % (DELAY + 1), talker]
    gains, kept = (
        state.gains[now % (DELAY + 1), talker],
        f32((1 - STRIDE * HOP / tuning.trust_memory) ** 0.25),
    )
    for part in range(4):
        for f in range(len(weights)):
            weighted = gains[f] * weights[f] * echo[part, f]
            hits[f] = kept * hits[f] + weighted * frame[part, f] + TINY
            energy[f] = kept * energy[f] + weighted * echo[part, f] + TINY
    for first in range(0, len(weights), TRUST_BAND):
        bins = slice(max(first - TRUST_BAND // 2, 0), first + 3 * TRUST_BAND // 2)
        trust = total(hits[bins]) / (total(energy[bins]) + tuning.trust_prior * 2 * TRUST_BAND)
        for f in range(TRUST_BAND):
            state.trust[talker, first + f] = min(max(trust, 0), 1)


@subroutine
def add_frame(state: Dereverberator, talker: int, shares: np.ndarray, tuning: Numbers) -> None:
    """Add the newest frame to a talker's normal equations, as far as its bins are theirs."""
    now, weights, weighted = state.clock[1], state.scratch[0], state.scratch[2:]
    kept, pooling = f32(1 - STRIDE * HOP / tuning.room_memory), tuning.pooling
    for f in range(len(weights)):
        weights[f] *= pooling + (f32(1) - pooling) * shares[f]
    for row in range(ORDER + 2):
        own = state.frames[_tap(state.frames, now - DELAY * (row < ORDER), row % ORDER)]
        for part in range(2):
            for f in range(len(weights)):
                weighted[part, f] = weights[f] * own[part, f]
        for column in range(min(row + 1, ORDER)):
            other = state.frames[_tap(state.frames, now - DELAY, column)]
            _add_product(state.moments[talker, _pair(row, column)], kept, weighted, other, f32(1))


@subroutine
def solve_tile(state: Dereverberator, talker: int, tuning: Numbers) -> None:
    """Refit a talker's filter in the next tile of bins, by Cholesky's factorisation."""
    factor, first, one = state.factor, state.clock[2] * TILE % state.trust.shape[1], f32(1)
    for row in range(ORDER + 2):  # the last two rows become the solutions of the lower triangle
        loading = f32(tuning.tap_loading * tuning.tap_growth ** (row // 2))
        for column in range(min(row + 1, ORDER)):
            entry, pivot = factor[_pair(row, column)], factor[_pair(column, column), 0]
            for part in range(2):
                sums = state.moments[talker, _pair(row, column), part, first:]
                for f in range(TILE):
                    entry[part, f] = sums[f]
            if row == column:
                for f in range(TILE):
                    pivot[f] = f32(1.0001) * pivot[f] + loading
            for inner in range(column):
                _add_product(entry, one, factor[_pair(row, inner)], factor[_pair(column, inner)], -one)
            if row == column:
                for f in range(TILE):
                    pivot[f] = one / np.sqrt(max(pivot[f], loading))
            else:
                for f in range(TILE):
                    entry[0, f], entry[1, f] = entry[0, f] * pivot[f], entry[1, f] * pivot[f]
    for channel in range(2):  # the filter's conjugate, by back substitution
        for row in range(ORDER - 1, -1, -1):
            entry, pivot = factor[_pair(ORDER + channel, row)], factor[_pair(row, row), 0]
            for f in range(TILE):
                entry[1, f] = -entry[1, f]
            for inner in range(row + 1, ORDER):
                _add_product(
                    entry, one, factor[_pair(ORDER + channel, inner)], factor[_pair(inner, row)], -one
                )
            for part in range(2):
                taps = state.filters[talker, channel, row, part, first:]
                for f in range(TILE):
                    taps[f] = entry[part, f] = entry[part, f] * pivot[f]


@subroutine
def predict(state: Dereverberator, blend: np.ndarray) -> None:
    """Write the reverberation of the frame that is `DELAY` hops on, in `scratch`.

    `blend` is `(talkers, freqs)`: whose reverberation each bin holds.
    """
    now, late, freqs = state.clock[1], state.scratch, state.trust.shape[1]
    for part in range(4):
        clear(late[part])
    for k in range(len(state.trust)):
        echo, gains = (
            state.echoes[(now + DELAY) % (DELAY + 1), k],
            state.gains[(now + DELAY) % (DELAY + 1), k],
        )
        heard = total(blend[k]) > 0.01 * freqs
        for f in range(freqs):
            gains[f] = f32(heard) * blend[k, f]
        if heard:
            for index in range(ORDER):
                past, kept = state.frames[_tap(state.frames, now, index)], f32(index > 0)
                _add_product(echo[:2], kept, past, state.filters[k, 0, index], f32(1))
                _add_product(echo[2:], kept, past, state.filters[k, 1, index], f32(1))
            for part in range(4):
                for f in range(freqs):
                    late[part, f] += gains[f] * state.trust[k, f] * echo[part, f]


@subroutine
def dereverberate(
    state: Dereverberator, transform: Transform, blend: np.ndarray, talker: int, tuning: Numbers
) -> None:
    """Run WPE at the end of a hop. The filter of `talker` learns, unless that is negative."""
    hop = len(state.synthesis) // 2
    state.clock[1] += 1
    analyse(transform, state.heard, state.analysis, state.frames[state.clock[1] % len(state.frames)])
    shift(state.heard, hop)
    if talker >= 0 and state.clock[1] % STRIDE == 0:
        weigh_frame(state, tuning)
        judge_filter(state, talker, tuning)
        add_frame(state, talker, blend[talker], tuning)
        solve_tile(state, talker, tuning)
    predict(state, blend)
    shift(state.predicted, hop)
    synthesise(transform, state.scratch, (OVERLAP - DELAY) * hop, state.synthesis, state.predicted)
