"""Shorten the first run: while it compiles `auto`'s first kernels, a second process caches the last ones.

Numba compiles on one thread only. Nothing waits for that process, so if it fails the run merely takes longer.
"""

import os
import subprocess
import sys

import numpy as np

from binsep.diarisation.timeline import Timeline
from binsep.enhancement.spatial_filter import ROOM, filter_spatially
from binsep.support.compiled import code_is_cached
from binsep.support.threads import thread_count


def run_last_steps(channels: int) -> None:
    """Run the spatial filter and the timeline on a scrap of noise, in two channels or more."""
    freqs, frames = 33, 8
    noise = np.random.default_rng(0).standard_normal((channels, freqs, 2 * frames), np.float32)
    spectra = noise.view(np.complex64)
    images = filter_spatially(
        spectra,
        np.ones((1, freqs, frames), np.float32),
        ROOM,
        talkers=1,
        owners=np.zeros(1, int),
        noise=False,
        reverberant=None,
    )
    Timeline(np.zeros(1), np.linspace(0, 8000, freqs), 1.0, frames).add(images, spectra, slice(None), 1.0)


def start() -> subprocess.Popen[bytes] | None:
    """Return the process, which the caller must end, or None if it could be of no use."""
    if thread_count() < 2 or not code_is_cached() or getattr(sys, "frozen", False):
        return None
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],  # -P: import nothing from the user's folder
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None


if __name__ == "__main__":
    run_last_steps(2)
    run_last_steps(3)  # more than two channels have kernels of their own
