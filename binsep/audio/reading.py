"""Read audio files."""

import os

import numpy as np
import soundfile

from binsep.errors import InputError


def read_audio(path: str | os.PathLike[str]) -> tuple[np.ndarray, int]:
    """Return a whole file as `(samples, channels)` float64, and its rate in Hz."""
    try:
        return soundfile.read(path, always_2d=True)
    except soundfile.LibsndfileError as error:
        raise InputError(f"{path}: not audio") from error
