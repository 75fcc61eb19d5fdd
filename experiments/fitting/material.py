"""The recordings that scenes are made of, and which of them are held out."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import butter, fftconvolve, find_peaks, firwin2, sosfiltfilt, welch

from binsep.audio.reading import read_audio
from binsep.audio.resampling import resample
from binsep.scenes.chance import Option
from binsep.scenes.conversations import RATE
from experiments.benchmarks.recordings import files_in, first_channel
from experiments.fitting.corpus import sounds_of, talkers_of

FRAME = 160
KEPT_PAUSE = 31  # frames
ADULT_AGE = 16
AMBIENCES = ("rain", "sea_waves", "fire_crackling", "traffic", "birds", "effects", "helicopter")
RUMBLE = 80  # Hz; some files have most of their power below it


@dataclass(frozen=True)
class Voice:
    """One talker's file. Its `group` is "m", "f", "child" or "unknown"."""

    file: Path
    corpus: str
    group: str


@dataclass(frozen=True)
class Material:
    """The files that one side of the split may use."""

    data: Path
    voices: list[Voice]
    head_rooms: list[Path]
    array_rooms: list[list[Path]]
    ambiences: list[Path]
    songs: list[Path]
    sounds: dict[str, list[Path]]


def side(items: Sequence[Option], every: int) -> list[Option]:
    """Return one item in `every`."""
    return list(items[1::every])


@cache
def find_material(data: Path, held_out: bool) -> Material:
    """Return the files of `data` that may be fitted on, or else other ones to check with."""
    sounds = sounds_of(data, held_out=held_out)
    if not held_out:
        voices = [
            Voice(file, file.stem.split("-")[0], "unknown") for file in talkers_of(data, for_scenes=True)
        ]
        ambiences = [file for kind in AMBIENCES for file in sounds.get(kind, [])[:20]]
        return Material(
            data, voices, [data / "rooms" / name for name in "XABD"], [], ambiences, sounds["music"], sounds
        )
    arrays: dict[str, list[Path]] = {}
    for file in files_in(data, "arrays"):
        arrays.setdefault(file.stem.split("_")[1], []).append(file)
    return Material(
        data,
        voices=[voice for corpus in _corpora(data) for voice in side(corpus, 4)],
        head_rooms=[data / "rooms" / "C"],
        array_rooms=side(list(arrays.values()), 3),
        ambiences=side(files_in(data, "noise", 2), 3),
        songs=side(sorted(file.parent for file in data.glob("ratings/sounds/*/ref.flac")), 4),
        sounds=sounds,
    )


def _corpora(data: Path) -> list[list[Voice]]:
    """Return each corpus in order of group, so that a regular split takes its share of each group."""
    files = files_in(data, "speech", 2)
    with (data / "speech" / "talkers.csv").open(encoding="utf-8", newline="") as table:
        sexes = {row["file"]: row["sex"].lower() for row in csv.DictReader(table)}
    corpora = [
        [Voice(file, "speech", sexes[file.name]) for file in files],
        [Voice(file, "voices", _group_in_name(file)) for file in files_in(data, "voices", 2)],
        [Voice(file, "long", "unknown") for file in files_in(data, "long", 2)],
    ]
    return [sorted(corpus, key=lambda voice: voice.group) for corpus in corpora]


def _group_in_name(file: Path) -> str:
    label = file.stem.split("-")[1]  # like "f21"
    return label[0] if int(label[1:]) >= ADULT_AGE else "child"


@cache
def speech_of(file: Path, equalised: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return `(samples,)` of unit power with no long pause, and the samples at which it may be cut.

    `equalised` speech has the same long-term spectrum whoever speaks it.
    """
    speech = sosfiltfilt(butter(4, RUMBLE, "highpass", fs=RATE, output="sos"), first_channel(file, RATE))
    frames = speech[: len(speech) // FRAME * FRAME].reshape(-1, FRAME)
    level = 10 * np.log10(np.maximum(uniform_filter1d(frames.var(axis=1), 5), 1e-12))
    floor, peak = np.percentile(level, [5, 95])
    kept = maximum_filter1d(level > np.clip(floor + 8, peak - 28, peak - 12), KEPT_PAUSE)
    dips, _ = find_peaks(-level[kept], distance=25, prominence=8)
    speech = _equalised(frames[kept].ravel()) if equalised else frames[kept].ravel()
    return (speech / speech.std()).astype(np.float32), np.r_[0, dips * FRAME, len(speech)]


def _equalised(speech: np.ndarray) -> np.ndarray:
    """Return speech whose spectrum, smoothed over 600 Hz, is flat to 500 Hz and then falls 8 dB an octave."""
    frequencies, powers = welch(speech, RATE, nperseg=256)
    levels = uniform_filter1d(10 * np.log10(powers[2:] + 1e-20), 9, mode="nearest")
    gains = -8 * np.log2(np.maximum(frequencies / 500, 1)) - np.pad(levels, (2, 0), "edge")
    gains = 10 ** (np.clip(gains - np.median(gains[:64]), -12, 12) / 20)
    return fftconvolve(speech, firwin2(129, frequencies, gains, fs=RATE), "same")


@cache
def ambience_of(file: Path) -> np.ndarray:
    """Return `(samples, 2)` of a recorded ambience."""
    samples, rate = read_audio(file)
    return resample(samples[:, [0, -1]], rate, RATE).astype(np.float32)


@cache
def accompaniment_of(song: Path) -> np.ndarray:
    """Return `(samples,)` of a file of music, or of a song's folder less its projection on the vocal."""
    if song.is_file():
        return first_channel(song, RATE).astype(np.float32)
    mixture, vocal = (first_channel(song / name, RATE) for name in ("Interferer.flac", "ref.flac"))
    return (mixture - vocal * (mixture @ vocal) / (vocal @ vocal)).astype(np.float32)
