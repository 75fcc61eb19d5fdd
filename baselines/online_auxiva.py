"""Online independent vector analysis, the usual way to separate two talkers live with no training.

T. Taniguchi, N. Ono, A. Kawamura and S. Sagayama, "An auxiliary-function approach to online independent
vector analysis for real-time blind speech separation", HSCMA 2014. For each frame `x`, a few times over,
each source `k` updates its row `w^H` of the demixing matrix `W` in every bin:

    r² = the mean over the bins of |w^H x|²
    V = forgetting · (V of the frame before) + (1 - forgetting) · x x^H G'(r) / r
    w = (W V)^-1 e_k, scaled so that w^H V w = 1

The contrast `G` is that of a Laplace source, or of a Gaussian one whose variance changes with time. Each
source is then projected back on both channels by the inverse of `W`.
"""

import numpy as np

from baselines.problem import Problem
from binsep.audio.stft import Framing
from binsep.support.compiled import helper, kernel

CONTRASTS = {"laplace": 1, "gauss": 2}  # G'(r) / r is 1 over this power of r
START = (
    1.0  # V before the first frame, times the identity. From a small one, the first frames decide too much
)
LOADING = 1e-9  # of V's trace, on its diagonal: while one source speaks alone, V tends to rank one


def online_auxiva(
    problem: Problem, ms: float = 64, forgetting: float = 0.99, contrast: str = "gauss", iterations: int = 2
) -> np.ndarray:
    """Demix frame by frame, with windows of `ms` milliseconds, which is the latency. Returns two sources."""
    framing = Framing.for_rate(problem.rate, ms / 1000)
    frames = np.ascontiguousarray(framing.analyse(problem.mixture.T).T, np.complex128)
    images = _demix(frames, forgetting, CONTRASTS[contrast], iterations)
    return np.swapaxes(framing.synthesise(images.T, len(problem.mixture)), -1, -2)


@kernel
def _demix(frames: np.ndarray, forgetting: float, power: int, iterations: int) -> np.ndarray:
    """Return the `(frames, freqs, channels, sources)` images of `(frames, freqs, channels)` spectra."""
    count, freqs, _ = frames.shape
    images = np.zeros((count, freqs, 2, 2), np.complex128)
    demixing = np.zeros((freqs, 2, 2), np.complex128)
    before = np.zeros((2, freqs, 3), np.complex128)  # V[0, 0], V[1, 1] and V[0, 1] of each source
    before[:, :, :2] = START
    now, started = before.copy(), False
    for index in range(count):
        frame = frames[index]
        level = np.sqrt(_squared(frame).mean())
        if level == 0:
            continue
        if not started:  # so that the result does not depend on the recording's gain
            demixing[:, 0, 0] = demixing[:, 1, 1] = 1 / level
            before *= level**2
            started = True
        for _ in range(iterations):
            for source in range(2):
                weight = (1 - forgetting) / _magnitude(demixing[:, source], frame) ** power
                for freq in range(freqs):
                    left, right = frame[freq]
                    past, present = before[source, freq], now[source, freq]
                    present[0] = forgetting * past[0] + weight * _squared(left)
                    present[1] = forgetting * past[1] + weight * _squared(right)
                    present[2] = forgetting * past[2] + weight * left * right.conjugate()
                    _project(demixing[freq], present, source)
        before, now = now, before
        for freq in range(freqs):
            _project_back(demixing[freq], frame[freq], images[index, freq])
    return images


@helper
def _squared(value: np.ndarray) -> np.ndarray:
    return value.real**2 + value.imag**2


@helper
def _magnitude(rows: np.ndarray, frame: np.ndarray) -> float:
    """Return r. It has a floor, because a demixed source can vanish where the frame does not."""
    total = 0.0
    for freq in range(len(frame)):
        left, right = rows[freq, 0] * frame[freq, 0], rows[freq, 1] * frame[freq, 1]
        total += _squared(left + right) + LOADING * (_squared(left) + _squared(right))
    return np.sqrt(total / len(frame)) + LOADING


@helper
def _project(demixing: np.ndarray, covariance: np.ndarray, source: int) -> None:
    """Update one row by iterative projection. (W V)^-1 e_k is V^-1 times what the other row cancels."""
    loading = LOADING * (covariance[0].real + covariance[1].real)
    first, second, cross = covariance[0].real + loading, covariance[1].real + loading, covariance[2]
    left, right = demixing[1 - source, 1], -demixing[1 - source, 0]
    upper, lower = second * left - cross * right, first * right - cross.conjugate() * left
    norm = (first * second - _squared(cross)) * (upper.conjugate() * left + lower.conjugate() * right).real
    if norm > 0:
        scale = 1 / np.sqrt(norm)
        demixing[source, 0], demixing[source, 1] = scale * upper.conjugate(), scale * lower.conjugate()


@helper
def _project_back(demixing: np.ndarray, point: np.ndarray, images: np.ndarray) -> None:
    determinant = demixing[0, 0] * demixing[1, 1] - demixing[0, 1] * demixing[1, 0]
    first = (demixing[0, 0] * point[0] + demixing[0, 1] * point[1]) / determinant
    images[0, 0], images[1, 0] = demixing[1, 1] * first, -demixing[1, 0] * first
    images[0, 1], images[1, 1] = point[0] - images[0, 0], point[1] - images[1, 0]
