"""The loops of the post-filter, a frequency row at a time. `post_filter.Tile` describes their arrays."""

from typing import Any

import numpy as np

from binsep.support.compiled import kernel, subroutine

f32 = np.float32

PAD = 4  # frames: the farthest that a cue looks
SHARED = 3  # signals that are no talker's own
PARTS = ("own", "late", "rest", "others")
# "a/b" is (a - b) / (a + b) of two magnitudes, and "~" marks those that are smoothed over the neighbours.
CUES = (
    *("constant", "mask", "own/drier", "own/others", "rest/drier", "late/drier", "mixture/drier"),
    *("~own/drier", "~own/others", "~late/drier", "~mixture/drier", "own/~own", "recent/~own"),
    *("1 before/own", "2 before/own", "~4 before/own", "1 after/own", "2 after/own"),
    *("1 beside/own", "2 beside/own", "consistent/own", "in phase with late", "in phase with rest"),
    *("band own/drier", "band own/others", "own/lasting own"),
    *("lasting own/drier", "lasting late/mixture", "lasting rest/drier", "frequency", "frames"),
)
_CUE_COUNT, _PART_COUNT = len(CUES), len(PARTS)
_MIXTURE, _DRIER, _LATE, _REST, _ALL, _OWN = range(6)  # in `sizes`; `signals` lacks the first two
_LEAST = 1e-7


@subroutine
def _planar(values: np.ndarray, real: np.ndarray, imaginary: np.ndarray) -> None:
    for t in range(len(values)):
        real[PAD + t], imaginary[PAD + t] = values[t].real, values[t].imag
    for t in range(PAD):
        real[t] = imaginary[t] = real[PAD + len(values) + t] = imaginary[PAD + len(values) + t] = 0


@subroutine
def _magnitude(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, out: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] = np.sqrt(a[t] * a[t] + b[t] * b[t] + c[t] * c[t] + d[t] * d[t]) + f32(_LEAST)


@subroutine
def _add(values: np.ndarray, factor: f32, out: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] += factor * values[t]


@subroutine
def _fill(value: f32, out: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] = value


@subroutine
def _contrast(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] = (first[t] - second[t]) / (first[t] + second[t])


@subroutine
def _against_others(own: np.ndarray, everyone: np.ndarray, out: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] = f32(2) * own[t] / everyone[t] - f32(1)


@subroutine
def _beside(below: np.ndarray, above: np.ndarray, own: np.ndarray, out: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] = f32(1) - f32(4) * own[t] / (below[t] + above[t] + f32(2) * own[t])


@kernel
def take_apart(
    mixture: np.ndarray, drier: np.ndarray, images: np.ndarray, signals: np.ndarray, sizes: np.ndarray
) -> None:
    """Write a tile's `signals` and `sizes`."""
    for row in range(mixture.shape[1]):
        for index in range(len(signals)):
            whole = mixture if index == 0 else drier if index == 1 else images[max(index - SHARED, 0)]
            own = signals[index]
            _planar(whole[0, row], own[0, row], own[1, row])
            _planar(whole[1, row], own[2, row], own[3, row])
            size = sizes[index if index < 2 else index + 2, row]
            _magnitude(own[0, row], own[1, row], own[2, row], own[3, row], size)
        for index in range(SHARED + 1, len(signals)):
            _add(sizes[index + 2, row], f32(1), sizes[_ALL, row])
            for plane in range(4):
                _add(signals[index, plane, row], f32(1), signals[2, plane, row])
        for index in range(2):
            own = signals[index]
            for plane in range(4):
                _add(signals[index + 1, plane, row], f32(-1), own[plane, row])
            _magnitude(own[0, row], own[1, row], own[2, row], own[3, row], sizes[_LATE + index, row])


@kernel
def smooth_sizes(sizes: np.ndarray, smoothed: np.ndarray) -> None:
    """Mix a quarter of each neighbour into each unit."""
    count, freqs, frames = sizes.shape
    mixed = np.zeros(frames + 2, f32)
    for index in range(count):
        for row in range(freqs):
            own, out = sizes[index, row], smoothed[index, row]
            below, above = sizes[index, max(row - 1, 0)], sizes[index, min(row + 1, freqs - 1)]
            for t in range(frames):
                mixed[t + 1] = f32(2) * own[t] + below[t] + above[t]
            for t in range(frames):
                out[t] = f32(1 / 16) * (f32(2) * mixed[t + 1] + mixed[t] + mixed[t + 2])


@subroutine
def _add_turned(
    real: np.ndarray, imaginary: np.ndarray, by: np.ndarray, re: np.ndarray, im: np.ndarray
) -> None:
    """Add the `(3,)` complex factors `by` times the frame before, the same one and the one after."""
    a, b, c, d, e, f = by[0].real, by[0].imag, by[1].real, by[1].imag, by[2].real, by[2].imag
    x, y = real[PAD - 1 :], imaginary[PAD - 1 :]
    for t in range(len(re)):
        re[t] += a * x[t] - b * y[t] + c * x[t + 1] - d * y[t + 1] + e * x[t + 2] - f * y[t + 2]
    for t in range(len(im)):
        im[t] += a * y[t] + b * x[t] + c * y[t + 1] + d * x[t + 1] + e * y[t + 2] + f * x[t + 2]


@kernel
def row_cues(tile: Any, talker: int, row: int, cues: np.ndarray, scratch: np.ndarray) -> None:
    """Write a row's `(CUES, frames)`. `scratch` is `(4, frames)`."""
    sizes, smoothed, band, last = tile.sizes, tile.smoothed, tile.band, tile.sizes.shape[1] - 1
    image, lasting, mine = tile.signals[SHARED + talker], tile.lasting[talker, row], _OWN + talker
    for plane in range(4):
        _fill(f32(0), scratch[plane])
    for other in range(max(row - 1, 0), min(row + 1, last) + 1):
        by = tile.neighbours[row, other - row + 1]
        for c in range(0, 4, 2):
            _add_turned(image[c, other], image[c + 1, other], by, scratch[c], scratch[c + 1])
    own, around = sizes[mine, row, PAD:], smoothed[mine, row, PAD:]
    drier, drier_around = sizes[_DRIER, row, PAD:], smoothed[_DRIER, row, PAD:]
    _fill(f32(1), cues[0])
    _fill(f32(0), cues[1])
    _add(tile.masks[talker, row], f32(1), cues[1])
    _contrast(own, drier, cues[2])
    _against_others(own, sizes[_ALL, row, PAD:], cues[3])
    _contrast(sizes[_REST, row, PAD:], drier, cues[4])
    _contrast(sizes[_LATE, row, PAD:], drier, cues[5])
    _contrast(sizes[_MIXTURE, row, PAD:], drier, cues[6])
    _contrast(around, drier_around, cues[7])
    _against_others(around, smoothed[_ALL, row, PAD:], cues[8])
    _contrast(smoothed[_LATE, row, PAD:], drier_around, cues[9])
    _contrast(smoothed[_MIXTURE, row, PAD:], drier_around, cues[10])
    _contrast(own, around, cues[11])
    _contrast(tile.recent[row, PAD:], around, cues[12])
    _contrast(sizes[mine, row, PAD - 1 :], own, cues[13])
    _contrast(sizes[mine, row, PAD - 2 :], own, cues[14])
    _contrast(smoothed[mine, row, PAD - 4 :], around, cues[15])
    _contrast(sizes[mine, row, PAD + 1 :], own, cues[16])
    _contrast(sizes[mine, row, PAD + 2 :], own, cues[17])
    for step in (1, 2):
        below, above = abs(row - step), last - abs(last - row - step)  # mirrored at the tile's edges
        _beside(sizes[mine, min(below, last), PAD:], sizes[mine, max(above, 0), PAD:], own, cues[17 + step])
    _magnitude(scratch[0], scratch[1], scratch[2], scratch[3], cues[21])
    _contrast(cues[21], own, cues[20])
    for index in range(2):
        out, size = cues[21 + index], sizes[_LATE + index, row, PAD:]
        _fill(f32(0), out)
        for plane in range(4):
            first, second = image[plane, row, PAD:], tile.signals[index, plane, row, PAD:]
            for t in range(len(out)):
                out[t] += first[t] * second[t]
        for t in range(len(out)):
            out[t] /= own[t] * size[t]
    _contrast(band[mine, PAD:], band[_DRIER, PAD:], cues[23])
    _against_others(band[mine, PAD:], band[_ALL, PAD:], cues[24])
    _fill(lasting[0], cues[26])
    _contrast(own, cues[26], cues[25])
    for index in range(1, len(lasting)):
        _fill(lasting[index], cues[25 + index])


@kernel
def row_correction(tile: Any, talker: int, row: int, gains: np.ndarray, out: np.ndarray) -> None:
    """Write the `(4, frames)` sum of the parts, with `(PARTS, frames)` gains, which are overwritten."""
    smoothed, signals, frames = tile.smoothed, tile.signals, out.shape[1]
    own, everyone = smoothed[_OWN + talker, row, PAD:], smoothed[_ALL, row, PAD:]
    late, rest = smoothed[_LATE, row, PAD:], smoothed[_REST, row, PAD:]
    g0, g1, g2, g3 = gains[0], gains[1], gains[2], gains[3]
    # Each part is limited to the talker's own size. An image that is all of the mixture stays as it is.
    for t in range(frames):
        g1[t] *= own[t] / (own[t] + late[t])
    for t in range(frames):
        g2[t] *= own[t] / (own[t] + rest[t])
    for t in range(frames):
        g3[t] *= own[t] / everyone[t]
    for t in range(frames):
        g0[t] = g0[t] * (f32(1) - own[t] / (everyone[t] + late[t] + rest[t])) - g3[t]
    for plane in range(4):
        a, b, c = signals[0, plane, row, PAD:], signals[1, plane, row, PAD:], signals[2, plane, row, PAD:]
        image, total = signals[SHARED + talker, plane, row, PAD:], out[plane]
        for t in range(frames):
            total[t] = g0[t] * image[t] + g1[t] * a[t] + g2[t] * b[t] + g3[t] * c[t]


@kernel
def correct(tile: Any, weights: np.ndarray, images: np.ndarray) -> None:
    """Add to `(talkers, 2, freqs, frames)` images the correction that `(PARTS, CUES)` weights give."""
    talkers, _, freqs, frames = images.shape
    cues, gains = np.empty((_CUE_COUNT, frames), f32), np.empty((_PART_COUNT, frames), f32)
    correction = np.empty((4, frames), f32)
    for row in range(freqs):
        for talker in range(talkers):
            row_cues(tile, talker, row, cues, correction)
            for part in range(_PART_COUNT):
                gain, own = gains[part], weights[part]
                for t in range(frames):
                    gain[t] = own[0]
                for cue in range(1, _CUE_COUNT, 5):  # five at a time saves loads and stores
                    a, b, c, d, e = cues[cue], cues[cue + 1], cues[cue + 2], cues[cue + 3], cues[cue + 4]
                    p, q, r, s, u = own[cue], own[cue + 1], own[cue + 2], own[cue + 3], own[cue + 4]
                    for t in range(frames):
                        gain[t] += p * a[t] + q * b[t] + r * c[t] + s * d[t] + u * e[t]
            row_correction(tile, talker, row, gains, correction)
            for channel in range(2):
                out, re, im = (
                    images[talker, channel, row],
                    correction[2 * channel],
                    correction[2 * channel + 1],
                )
                for t in range(frames):
                    out[t] += np.complex64(complex(re[t], im[t]))
