"""What a recorder does to the sound. Each step is done alike to a mixture's parts, so that they add up."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import butter, sosfilt

from binsep.scenes.chance import log_uniform
from binsep.scenes.conversations import RATE
from experiments.fitting.material import FRAME

FAULTS = {
    "none": 85,
    "agc": 2.5,
    "compression": 2.5,
    "gate": 2,
    "delay-jump": 3,
    "clipping": 2.5,
    "band": 2.5,
}
WIRINGS = {"plain": 89, "inverted": 4, "lag": 7}
LONGEST_LAG = 64  # samples: 4 ms


def wire(wiring: str, parts: np.ndarray, rng: np.random.Generator) -> None:
    """Give `(parts, samples, 2)` unequal gains and one of `WIRINGS`, in place."""
    channel = parts[..., rng.integers(2)]
    channel *= 10 ** (rng.normal(0, 1 if rng.random() < 0.8 else 4) / 20) * (
        -1 if wiring == "inverted" else 1
    )
    if wiring == "lag":
        channel[:] = _delayed(channel, int(rng.integers(1, LONGEST_LAG + 1)))


def spoil(fault: str, parts: np.ndarray, mixture: np.ndarray, rng: np.random.Generator) -> None:
    """Do to `(parts, samples, 2)`, in place, what one of `FAULTS` does to the `(samples, 2)` mixture."""
    side = rng.integers(2)
    channel = parts[..., side]
    if fault in ("agc", "compression", "gate"):
        channel *= _dynamic_gain(fault, mixture[:, side], rng)
    elif fault == "delay-jump":
        before = channel.copy()
        for start in np.sort(rng.uniform(0.15, 0.85, rng.integers(1, 3)) * len(mixture)).astype(int):
            channel[:, start:] = _delayed(before, int(rng.integers(4, LONGEST_LAG + 1)))[:, start:]
    elif fault == "clipping":
        ceiling = np.quantile(np.abs(mixture), 1 - log_uniform(0.001, 0.02, rng))
        parts *= ceiling / np.maximum(np.abs(mixture), ceiling)
    elif fault == "band":
        edges = [log_uniform(80, 350, rng), rng.uniform(3000, 6000)]
        limited = channel if rng.random() < 0.25 else parts
        limited[:] = sosfilt(butter(4, edges, "bandpass", fs=RATE, output="sos"), limited, axis=1)


def make_mono(parts: np.ndarray, level: float, rng: np.random.Generator) -> None:
    """Put one channel of `(parts, samples, 2)` in both, in place. A codec may leave them a little apart."""
    parts[..., 1] = parts[..., 0] * (1 if rng.random() < 0.7 else rng.uniform(0.6, 1))
    if rng.random() < 0.5:
        parts[-1] += level * log_uniform(3e-4, 2e-2, rng) * rng.standard_normal(parts[-1].shape)


def _delayed(sounds: np.ndarray, lag: int) -> np.ndarray:
    return np.pad(sounds, ((0, 0), (lag, 0)))[:, :-lag]


def _dynamic_gain(fault: str, sound: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the `(samples,)` gain of an automatic gain control, a compressor or a noise gate."""
    power = sound[: len(sound) // FRAME * FRAME].reshape(-1, FRAME).var(axis=1)
    frames = int(rng.integers(50, 200) if fault == "agc" else rng.integers(3, 15))
    level = 10 * np.log10(np.maximum(uniform_filter1d(power, frames, origin=(frames - 1) // 2), 1e-12))
    level -= np.percentile(level, 95)
    if fault == "agc":
        gain = np.clip(-rng.uniform(0.6, 1) * (level + 4), -6, rng.uniform(8, 20))
    elif fault == "compression":
        knee = rng.uniform(10, 22)
        gain = rng.uniform(0.5, 0.85) * (knee / 2 - np.maximum(level + knee, 0))
    else:
        shut = ~maximum_filter1d(level > -rng.uniform(10, 25), 11, origin=5)
        gain = uniform_filter1d(-rng.uniform(15, 50) * shut, 3)
    return np.interp(np.arange(len(sound)) / FRAME - 0.5, np.arange(len(gain)), 10 ** (gain / 20))
