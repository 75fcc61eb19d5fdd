"""Loudness by ITU-R BS.1770, of sound that arrives in blocks."""

from collections.abc import Iterable

import numpy as np

_STEP = 0.1  # seconds from one gating block to the next
_STEPS_A_BLOCK = 4
_OFFSET = -0.691  # dB
_ABSOLUTE_GATE = -70.0  # LUFS
_RELATIVE_GATE = -10.0  # LU


def gain_to(loudness: float, blocks: Iterable[np.ndarray], rate: int) -> float | None:
    """Return the factor that brings `(samples, channels)` blocks to a loudness in LUFS.

    It is None for silence, and for less than 0.4 s. pyloudnorm is not used, as it needs all samples at once.
    """
    powers = _block_powers(blocks, rate)
    if not powers.any():
        return None
    target, gain = _power(loudness), 1 / powers.max()
    for _ in range(3):  # the absolute gate applies to the sound as it will be, not as it is
        heard = powers[gain * powers > _power(_ABSOLUTE_GATE)]
        gain = target / heard[heard > heard.mean() * 10 ** (_RELATIVE_GATE / 10)].mean()
    return float(np.sqrt(gain))


def _power(loudness: float) -> float:
    return 10 ** ((loudness - _OFFSET) / 10)


def _block_powers(blocks: Iterable[np.ndarray], rate: int) -> np.ndarray:
    """Return the K-weighted power of each gating block, summed over the channels."""
    from scipy.signal import sosfilt

    sections, step = _k_weighting(rate), round(_STEP * rate)
    state, left_over, steps = None, np.empty(0), [np.empty(0)]
    for block in blocks:
        state = np.zeros((2, 2, block.shape[1])) if state is None else state
        weighted, state = sosfilt(sections, block, axis=0, zi=state)
        power = np.concatenate([left_over, np.square(weighted).sum(axis=1)])
        whole, left_over = np.split(power, [len(power) // step * step])
        steps.append(whole.reshape(-1, step).mean(axis=1))
    powers = np.concatenate(steps)
    if len(powers) < _STEPS_A_BLOCK:
        return np.empty(0)
    return np.convolve(powers, np.ones(_STEPS_A_BLOCK) / _STEPS_A_BLOCK, "valid")


def _k_weighting(rate: int) -> np.ndarray:
    """Return the shelf and the high-pass filter, from the analogue forms of the standard's 48 kHz tables."""

    def poles(frequency: float, quality: float) -> tuple[float, float, np.ndarray]:
        k = np.tan(np.pi * frequency / rate)
        return k, k / quality, np.array([1 + k / quality + k**2, 2 * (k**2 - 1), 1 - k / quality + k**2])

    k, damping, shelf = poles(1681.974451, 0.707175237)
    high = 10 ** (3.999843854 / 20)
    middle = high**0.499666774 * damping
    zeros = np.array([high + middle + k**2, 2 * (k**2 - high), high - middle + k**2])
    *_, high_pass = poles(38.13547088, 0.500327037)
    return np.array([np.r_[zeros, shelf] / shelf[0], np.r_[1, -2, 1, high_pass / high_pass[0]]])
