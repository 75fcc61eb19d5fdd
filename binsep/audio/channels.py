"""From many channels to the one or two that are listened to."""

from collections.abc import Sequence

import numpy as np

_CLEARLY_CLEANER = 10 ** (6 / 10)  # power ratios
_TOO_FAINT = 10 ** (-20 / 10)
_OF_IN_PHASE, _OF_UNRELATED = 0.3, 0.75  # under both, a sum of channels has cancelled


def best_channels(energies: np.ndarray, usable: Sequence[int] | None = None) -> list[int]:
    """Return the best of the `usable` channels for each track, from `(tracks, channels)` energies.

    It is the loudest, unless the track stands out from the other tracks clearly more in another, as on its
    own microphone when that was recorded at a lower gain.

    >>> best_channels(np.array([[9.0, 1.0, 1.0], [2.0, 0.1, 8.0], [1.0, 0.0, 0.5]]))
    [0, 2, 0]
    """
    columns = list(usable or range(energies.shape[1]))
    energies = energies[:, columns]
    return [columns[_best(own, energies.sum(axis=0) - own)] for own in energies]


def _best(own: np.ndarray, rest: np.ndarray) -> int:
    loudest = int(own.argmax())
    is_cleaner = own * rest[loudest] > _CLEARLY_CLEANER * own[loudest] * rest
    rivals = np.flatnonzero(is_cleaner & (own > _TOO_FAINT * own[loudest]))
    return int(rivals[(rest[rivals] / own[rivals]).argmin()]) if len(rivals) else loudest


def average_cancels(samples: np.ndarray) -> bool:
    """Whether `(samples, channels)` sum to far less than they would in phase, and less than if unrelated.

    >>> tone = np.sin(np.arange(100.0))
    >>> [average_cancels(np.c_[tone, gain * tone]) for gain in (1, 0, -0.1, -0.5, -1)]
    [False, False, False, True, True]
    """
    products = (samples.T @ samples).astype(float)
    in_phase, unrelated = np.sqrt(np.diag(products)).sum() ** 2, np.trace(products)
    return bool(products.sum() < min(_OF_IN_PHASE * in_phase, _OF_UNRELATED * unrelated))


def muted_samples(samples: np.ndarray) -> np.ndarray:
    """Return which of `(samples, channels)` lie in a run of zeros, and so are no mere zero crossing."""
    muted = samples == 0
    muted[1:-1] &= muted[:-2] & muted[2:]
    return muted


def with_stand_ins(samples: np.ndarray, absent: np.ndarray, usable: Sequence[int]) -> np.ndarray:
    """Return `(samples, channels)` in which the loudest usable channel stands in where another is `absent`.

    So whoever is kept in one channel alone is not lost while that recorder is off.
    """
    if not absent.any():
        return samples
    loudness = np.square(samples[absent[:, usable].any(axis=1)][:, usable], dtype=float).sum(axis=0)
    loudest = np.where(absent[:, usable], -1, loudness).argmax(axis=1)
    return np.where(absent, np.take_along_axis(samples[:, usable], loudest[:, None], axis=1), samples)


def in_stereo(samples: np.ndarray, usable: Sequence[int] | None = None) -> np.ndarray:
    """Return `(..., channels)` as `(..., 2)`. Of more than two, the `usable` ones are spread left to right.

    >>> in_stereo(np.eye(3)).round(2)
    array([[0.62, 0.26],
           [0.47, 0.47],
           [0.26, 0.62]])
    """
    channels = samples.shape[-1]
    if channels <= 2:
        return samples if channels == 2 else np.repeat(samples, 2, axis=-1)
    columns = list(usable or range(channels))
    angles = np.linspace(np.pi / 8, 3 * np.pi / 8, len(columns))  # half the width: nobody is in one ear
    gains = np.zeros((channels, 2), samples.dtype)
    gains[columns] = np.stack([np.cos(angles), np.sin(angles)], axis=1) * 2 / len(columns)
    return samples @ gains
