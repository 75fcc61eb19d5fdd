"""The optional folders of recordings beside the corpus. docs/data.md describes them."""

from pathlib import Path

import numpy as np

from binsep.audio.reading import read_audio
from binsep.audio.resampling import resample
from binsep.scenes.receivers import MeasuredHead
from data_scripts.speech import AUDIO_SUFFIXES

HEAD, HEAD_RATE = Path("heads", "ku100_circular.npz"), 48_000


def files_in(data: Path | None, folder: str, least: int = 1) -> list[Path]:
    """Return the sound files in one folder of `data`. Exit if there are fewer than `least`."""
    if data is None:
        raise SystemExit(f"this benchmark needs --data with a {folder} folder: see docs/data.md")
    files = [file for file in sorted((data / folder).glob("[!.]*")) if file.suffix.lower() in AUDIO_SUFFIXES]
    if len(files) < least:
        raise SystemExit(f"{data / folder}: missing, or has fewer than {least} sound files; see docs/data.md")
    return files


def first_channel(file: Path, rate: int) -> np.ndarray:
    """Return `(samples,)` of a file at `rate` Hz."""
    samples, its_rate = read_audio(file)
    return resample(samples[:, 0], its_rate, rate)


def measured_head(data: Path) -> MeasuredHead | None:
    """Return the head in `data`, if there is one. Its file counts azimuths towards the left."""
    if not (data / HEAD).is_file():
        return None
    with np.load(data / HEAD) as stored:
        responses, angles = stored["hrir"].astype(float), np.radians(stored["azimuths"])
    directions = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    taps = np.arange(responses.shape[2]) - np.median(np.abs(responses).argmax(axis=2))
    return MeasuredHead(directions, responses, taps / HEAD_RATE, HEAD_RATE)
