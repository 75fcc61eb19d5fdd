"""Loudness by ITU-R BS.1770, of sound that arrives in blocks."""

from collections.abc import Iterable

import numpy as np

_STEP = 0.1  # seconds from one gating block to the next
_STEPS_A_BLOCK = 4
_OFFSET = -0.691  # dB
_ABSOLUTE_GATE = -70.0  # LUFS
_RELATIVE_GATE = -10.0  # LU
_TONE = 997.0  # Hz, at which the weighting cancels the offset
_TABLE_RATE = 48_000
_TABLES = np.array(  # 1 and 2 of the standard: the shelf and the high-pass filter
    [
        [1.53512485958697, -2.69169618940638, 1.19839281085285, 1, -1.69065929318241, 0.73248077421585],
        [1, -2, 1, 1, -1.99004745483398, 0.99007225036621],
    ]
)


def gain_to(loudness: float, blocks: Iterable[np.ndarray], rate: int) -> float | None:
    """Return the factor that brings `(samples, channels)` blocks to a loudness in LUFS.

    It is None for silence, and for less than 0.4 s.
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
    """Return second-order sections with the response of the standard's, which are given for 48 kHz alone.

    Their poles and zeros keep their frequencies and damping (the matched z-transform). The usual bilinear
    transform warps the shelf, by 0.5 dB at a rate of 8 kHz.
    """
    from scipy.signal import sosfreqz

    def moved(polynomial: np.ndarray) -> np.ndarray:
        return np.poly(np.roots(polynomial).astype(complex) ** (_TABLE_RATE / rate)).real

    sections = np.array([np.r_[moved(section[:3]), moved(section[3:])] for section in _TABLES])
    wanted, found = (
        abs(sosfreqz(each, [_TONE], fs=own_rate)[1][0])
        for each, own_rate in ((_TABLES, _TABLE_RATE), (sections, rate))
    )
    sections[0, :3] *= wanted / found
    return sections
