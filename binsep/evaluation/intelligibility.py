"""STOI and extended STOI, through the `pystoi` package."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from binsep.evaluation import inputs
from binsep.support.extras import require

_SHORTEST_SECONDS = 0.4  # 30 frames, 12.8 ms apart
_TOO_FEW_FRAMES = 1e-5  # what pystoi returns in place of a score
_LOCK = threading.Lock()


def stoi(reference: ArrayLike, estimate: ArrayLike, rate: int, *, extended: bool = False) -> float:
    """Return the short-time objective intelligibility, at most 1, of `(samples,)` signals at `rate` Hz.

    `extended` gives ESTOI. Audio with under 0.4 s of speech gets NaN and a warning.
    """
    name = "ESTOI" if extended else "STOI"
    package = require("pystoi", extra="stoi", purpose=name)
    rate = inputs.as_count(rate, "rate")
    reference, estimate = inputs.as_mono_pair(reference, estimate)
    if inputs.any_silent(name, reference=reference, estimate=estimate):
        return np.nan
    if len(reference) >= _SHORTEST_SECONDS * rate:
        reference, estimate = (signal / inputs.peak(signal) for signal in (reference, estimate))
        with _contained():
            score = float(package.stoi(reference, estimate, rate, extended=extended))
        if score != _TOO_FEW_FRAMES:
            return score
    inputs.notice(f"{name} is NaN: the reference holds under {_SHORTEST_SECONDS} s of speech")
    return np.nan


@contextmanager
def _contained() -> Iterator[None]:
    """Make pystoi repeatable and leave no trace: its ESTOI dithers with NumPy's global generator."""
    with _LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Not enough STFT frames")
        state = np.random.get_state()  # noqa: NPY002
        np.random.seed(0)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002
