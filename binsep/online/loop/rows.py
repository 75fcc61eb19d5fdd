"""Small loops over float32 rows, which the stages share. Numba compiles these far sooner than NumPy's."""

import numpy as np

from binsep.support.compiled import subroutine

f32 = np.float32

TINY = f32(1e-24)  # a power that stands for digital silence


def zeros(*shape: int) -> np.ndarray:
    """Return float32 zeros."""
    return np.zeros(shape, f32)


@subroutine
def step_for(hop: float, seconds: float) -> f32:
    """Return the weight of each new frame in an exponential average over so many seconds."""
    return f32(1 - np.exp(-hop / seconds))


@subroutine
def clear(row: np.ndarray) -> None:
    """Fill a row with zeros."""
    for i in range(len(row)):
        row[i] = 0


@subroutine
def total(row: np.ndarray) -> f32:
    """Return a row's sum."""
    result = f32(0)
    for i in range(len(row)):
        result += row[i]
    return result


@subroutine
def blur(row: np.ndarray, side: f32, out: np.ndarray) -> None:
    """Write a row with that share of each neighbour mixed in."""
    for i in range(len(row) - 2):
        out[i + 1] = row[i + 1] + side * (row[i] + row[i + 2] - f32(2) * row[i + 1])
    out[0], out[-1] = row[0], row[-1]


@subroutine
def shift(signal: np.ndarray, count: int) -> None:
    """Move `(channels, samples)` so many samples to the left, and fill the end with zeros."""
    for channel in range(len(signal)):
        early, late = signal[channel], signal[channel, count:]
        for i in range(len(late)):
            early[i] = late[i]
        clear(early[len(late) :])
