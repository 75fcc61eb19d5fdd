"""Made-up applause, since few recordings of it are free."""

import numpy as np
from scipy.signal import butter, oaconvolve, sosfilt
from scipy.signal.windows import tukey

from binsep.scenes.chance import log_uniform
from binsep.scenes.conversations import RATE


def applause(length: int, rng: np.random.Generator) -> np.ndarray:
    """Return `(length,)` of one to fifty people who clap, each at their own pace and pitch."""
    sound, people, times = np.zeros(length), round(log_uniform(1, 50, rng)), np.arange(RATE // 10) / RATE
    kinds = min(people, 6)
    for _ in range(kinds):
        pitch, claps = log_uniform(600, 2800, rng), np.zeros(length)
        band = butter(1, [pitch / 1.5, 1.5 * pitch], "bandpass", fs=RATE, output="sos")
        decay = np.exp(-times / log_uniform(0.002, 0.012, rng)) + 0.1 * rng.random() * np.exp(-times / 0.04)
        for _ in range(people // kinds):
            gaps = RATE / rng.uniform(2.5, 6) * rng.lognormal(0, 0.08, 1 + 8 * length // RATE)
            starts = (np.cumsum(gaps) - rng.random() * gaps[0]).astype(int)
            claps[starts[starts < length]] += rng.lognormal(0, 0.5)
        sound += oaconvolve(claps, sosfilt(band, rng.standard_normal(len(times))) * decay)[:length]
    return sound * tukey(length, 0.3)
