"""Correct each output's image with a small fitted network, a frame at a time.

To each bin it adds a little of the image, of the rest of the frame, and of the image's last milliseconds,
with complex weights that both channels share. It sees only ratios, so the loudness does not matter. It runs
here, since the loop cannot call `onnxruntime`. See `experiments/fitting/live_post_filter`.
"""

from typing import NamedTuple, Self

import numpy as np

from binsep.engine.lanes import padded
from binsep.engine.multichannel.planes import combine
from binsep.networks import matrices_of
from binsep.online.loop.background import Background, Frame
from binsep.online.loop.grid import WINDOW, Grid
from binsep.online.loop.rows import TINY, blur, clear, f32, total, zeros
from binsep.online.loop.synthesis import Outputs
from binsep.online.loop.wiener import Wiener
from binsep.support.compiled import subroutine

BAND = 16  # bins that pool what they found
TERMS, CUES = 3, 32
# The signals. A late one is under a shorter window, which stresses the samples that will be played.
OWN, REST, LATE_OWN, LATE_REST = range(4)
# Further sizes: of the image's neighbours, past and mean, of the other images, and of the frame's background.
AROUND, LATELY, MEAN, OTHERS, OTHERS_MEAN, MIXTURE, FLOOR, EARLIER, RECENT, BACKGROUND = range(4, 14)
_CONTRASTS = np.array(
    [
        *((OWN, other) for other in (REST, LATE_OWN, AROUND, LATELY, MEAN, OTHERS, BACKGROUND)),
        *((MIXTURE, other) for other in (FLOOR, EARLIER, RECENT)),
        *((LATE_REST, other) for other in (REST, LATE_OWN)),
        (LATE_OWN, LATELY),
        (MEAN, OTHERS_MEAN),
    ]
)
_CROSSES = np.array([(REST, OWN), (LATE_OWN, OWN), (LATE_REST, LATE_OWN), (LATE_REST, REST)])


class PostFilter(NamedTuple):
    """The network, and what it last saw and did for each output.

    Attributes:
        first, across, back, last: Its matrices, in the order of use.
        turn: `(2,)` the cosine and sine of a bin's phase at the middle of the synthesis window.
        cues: `(outputs, CUES, bins)` within about 1 of 0. The last ones never change.
        terms: `(outputs, TERMS + 1, 4, bins)` the signals, and then the first ones scaled to their bounds.
        weights: `(outputs, 2 * TERMS, bins)` each term's real and imaginary one.
        sizes, hidden, pooled, context: Working memory.
    """

    first: np.ndarray
    across: np.ndarray
    back: np.ndarray
    last: np.ndarray
    turn: np.ndarray
    cues: np.ndarray
    terms: np.ndarray
    weights: np.ndarray
    sizes: np.ndarray
    hidden: np.ndarray
    pooled: np.ndarray
    context: np.ndarray

    @classmethod
    def start(cls, grid: Grid, outputs: int, *, dereverb: bool) -> Self:
        """Return the state before any sound."""
        matrices = matrices_of("live_post_filter")
        bins, window, width = grid.tiled_freqs, int(WINDOW * grid.rate), len(matrices["first"])
        angle, hertz = 2 * np.pi * (window - grid.span / 2) / grid.size, grid.frequencies[:bins]
        facts = [1, dereverb, hertz / 4000 - 1, 2 / (1 + hertz / 500) - 1, (grid.span / window) ** 0.5]
        cues, bands = zeros(outputs, CUES, bins), padded(bins // BAND)
        cues[:, -6:] = np.broadcast_arrays(*facts, grid.size / window - 1)
        return cls(
            **matrices,
            turn=np.array([np.cos(angle), np.sin(angle)], f32),
            cues=cues,
            terms=zeros(outputs, TERMS + 1, 4, bins),
            weights=zeros(outputs, 2 * TERMS, bins),
            sizes=zeros(BACKGROUND + 1, bins),
            hidden=zeros(width, bins),
            pooled=zeros(3 * width, bands),
            context=zeros(len(matrices["across"]), bands),
        )


@subroutine
def _shorten(spectrum: np.ndarray, turn: np.ndarray, out: np.ndarray) -> None:
    """Write a spectrum under a further Hann window, which peaks in the middle of the synthesis window."""
    for part in range(4):
        own, other, sine = spectrum[part], spectrum[part ^ 1], turn[1] * f32(1 - 2 * (part % 2))
        for f in range(len(own) - 2):
            sides = turn[0] * (own[f] + own[f + 2]) + sine * (other[f] - other[f + 2])
            out[part, f + 1] = f32(0.5) * own[f + 1] + f32(0.25) * sides


@subroutine
def _add_power(spectrum: np.ndarray, out: np.ndarray) -> None:
    for part in range(4):
        for f in range(len(out)):
            out[f] += spectrum[part, f] * spectrum[part, f]


@subroutine
def _copy(row: np.ndarray, out: np.ndarray) -> None:
    for f in range(len(out)):
        out[f] = row[f]


@subroutine
def _measure(
    state: PostFilter, output: int, outputs: Outputs, frame: Frame, background: Background, wiener: Wiener
) -> None:
    """Write an output's signals and their sizes."""
    signals, sizes, image = state.terms[output], state.sizes, outputs.images[output]
    bins = sizes.shape[1]
    for part in range(4):
        _copy(image[part], signals[OWN, part])
        for f in range(bins):
            signals[REST, part, f] = frame.spectrum[part, f] - image[part, f]
    for signal in range(4):
        if signal >= LATE_OWN:
            _shorten(signals[signal - LATE_OWN], state.turn, signals[signal])
        clear(sizes[signal])
        _add_power(signals[signal], sizes[signal])
    clear(sizes[OTHERS])
    for other in range(len(outputs.images)):
        if other != output:
            _add_power(outputs.images[other], sizes[OTHERS])
    blur(sizes[OWN], f32(0.4), sizes[AROUND])
    _copy(outputs.powers[output], sizes[LATELY])
    _copy(frame.level, sizes[MIXTURE])
    _copy(background.floor, sizes[FLOOR])
    _copy(frame.late, sizes[EARLIER])
    _copy(background.powers[2], sizes[RECENT])
    for f in range(bins):
        sizes[BACKGROUND, f] = wiener.background[0, f] * frame.level[f]
    for row in range(len(sizes)):
        if row in (MEAN, OTHERS_MEAN):
            mean = total(sizes[OWN if row == MEAN else OTHERS]) / f32(bins)
            for f in range(bins):
                sizes[row, f] = mean
        else:
            for f in range(bins):
                sizes[row, f] = np.sqrt(sizes[row, f] + TINY)


@subroutine
def _compare(signals: np.ndarray, sizes: np.ndarray, cues: np.ndarray) -> None:
    """Write the first cues: contrasts of sizes, and normalised inner products of signals."""
    for row in range(len(_CONTRASTS)):
        a, b = sizes[_CONTRASTS[row, 0]], sizes[_CONTRASTS[row, 1]]
        for f in range(len(a)):
            cues[row, f] = (a[f] - b[f]) / (a[f] + b[f])
    for row in range(2 * len(_CROSSES)):
        one, other, part = _CROSSES[row // 2, 0], _CROSSES[row // 2, 1], row % 2
        x, y, out, sign = signals[one], signals[other], cues[len(_CONTRASTS) + row], f32(1 - 2 * part)
        for f in range(len(out)):
            straight = x[part, f] * y[0, f] + x[2 + part, f] * y[2, f]
            crossed = x[1 - part, f] * y[1, f] + x[3 - part, f] * y[3, f]
            out[f] = (straight + sign * crossed) / (sizes[one, f] * sizes[other, f])


@subroutine
def _rectify(planes: np.ndarray) -> None:
    for row in range(len(planes)):
        for f in range(planes.shape[1]):
            planes[row, f] = max(planes[row, f], f32(0))


@subroutine
def _weigh(state: PostFilter, output: int) -> None:
    """Run the network: a layer for each bin, which the layers for its band and the next two then scale."""
    hidden, pooled, context = state.hidden, state.pooled, state.context
    width, bands = len(hidden), hidden.shape[1] // BAND
    combine(state.first, state.cues[output], hidden)
    _rectify(hidden)
    for row in range(width):
        for band in range(bands):
            mean = f32(0)
            for f in range(BAND):
                mean += hidden[row, band * BAND + f] / f32(BAND)
            pooled[row, (band + 1) % bands] = mean * f32(band + 1 < bands)
            pooled[width + row, band] = mean
            pooled[2 * width + row, (band - 1) % bands] = mean * f32(band > 0)
    combine(state.across, pooled, context)
    _rectify(context)
    combine(state.back, context, pooled)
    for row in range(width):
        for band in range(bands):
            factor, offset = f32(1) + pooled[row, band], pooled[width + row, band]
            for f in range(BAND):
                hidden[row, band * BAND + f] = max(factor * hidden[row, band * BAND + f] + offset, f32(0))
    combine(state.last, hidden, state.weights[output])


@subroutine
def estimate_correction(
    state: PostFilter,
    output: int,
    outputs: Outputs,
    frame: Frame,
    background: Background,
    wiener: Wiener,
    trust: np.ndarray,
) -> None:
    """Write an output's cues, terms and weights. `trust` is WPE's in each output's filter, if it runs."""
    terms, sizes, cues = state.terms[output], state.sizes, state.cues[output]
    _measure(state, output, outputs, frame, background, wiener)
    _compare(terms, sizes, cues)
    _copy(outputs.blend[output], cues[-10])
    _copy(wiener.room, cues[-9])
    _copy(frame.weights, cues[-8])
    if len(trust):
        _copy(trust[output], cues[-7])
    _weigh(state, output)
    # No term is large beside the image, or beside the rest. So silence stays silent, and a clean image clean.
    share, bound = sizes[MEAN], sizes[OTHERS_MEAN]
    for f in range(len(share)):
        own, rest = sizes[OWN, f] + sizes[LATE_OWN, f], sizes[REST, f] + sizes[LATE_REST, f]
        share[f] = own / (own + rest)
    for f in range(len(share)):
        bound[f] = np.sqrt(f32(1) - share[f])
    for term in range(TERMS):
        factors = share if term == REST else bound
        for part in range(4):
            for f in range(len(share)):
                terms[term, part, f] *= factors[f]
            clear(terms[term, part, : background.lowest])  # the fit's speech has nothing there


@subroutine
def add_correction(state: PostFilter, output: int, image: np.ndarray) -> None:
    """Add an output's weighted terms to its image."""
    for term in range(TERMS):
        real, imaginary = state.weights[output, 2 * term], state.weights[output, 2 * term + 1]
        for part in range(4):
            own, other = state.terms[output, term, part], state.terms[output, term, part ^ 1]
            sign = f32(2 * (part % 2) - 1)
            for f in range(len(own)):
                image[part, f] += real[f] * own[f] + sign * imaginary[f] * other[f]
