"""Find the talkers in a folder of speech, and cut utterances as Alinaghi et al. (2014), section VI-A."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfilt

from binsep.audio.reading import read_audio
from binsep.audio.resampling import resample
from binsep.errors import InputError
from data_scripts.talker_table import read_talker_table

RATE = 16_000
RMS = 0.05
AUDIO_SUFFIXES = {".wav", ".flac", ".sph", ".nist", ".aif", ".aiff", ".ogg", ".opus", ".mp3"}
SAID_BY_EVERYONE = {"sa1", "sa2"}  # in TIMIT
LIBRISPEECH_FILE = re.compile(r"(\d+)-\d+-\d{4}")
TIMIT_TALKER = re.compile(r"([FM])[A-Z]{3}\d", re.IGNORECASE)


@dataclass(frozen=True)
class Talker:
    """One person's recordings. `sex` is "F", "M", or "" if it is not known."""

    name: str
    sex: str
    files: tuple[Path, ...]


def speech_files(folder: Path) -> list[Path]:
    """Return the audio files in `folder` at any depth, without hidden files and TIMIT's sa1 and sa2."""
    files = [
        file
        for file in sorted(folder.rglob("*"))
        if file.suffix.lower() in AUDIO_SUFFIXES
        and file.name.split(".")[0].lower() not in SAID_BY_EVERYONE
        and not any(part.startswith(".") for part in file.relative_to(folder).parts)
    ]
    if not files:
        raise InputError(f"{folder}: no speech files")
    return files


def find_talkers(folder: Path) -> list[Talker]:
    """Group the files by talker, going by `talkers.csv`, LibriSpeech's names, or else the subfolder.

    Of a recording and its conversions, such as `X.WAV` and `X.WAV.wav`, only one is used.
    """
    files = speech_files(folder)
    listed, sexes = read_talker_table(folder, files), _librispeech_sexes(folder)
    grouped: dict[str, list[Path]] = {}
    recordings: dict[tuple[Path, str], Path] = {}
    for file in sorted(files, key=lambda file: file not in listed):
        recordings.setdefault((file.parent, _recording_name(file)), file)
    for file in sorted(recordings.values()):
        name, sex = listed.get(file) or _guess_talker(file.relative_to(folder))
        grouped.setdefault(name, []).append(file)
        sexes[name] = sex or sexes.get(name, "")
    return [Talker(name, sexes[name], tuple(its_files)) for name, its_files in grouped.items()]


def shuffled(talkers: list[Talker], rng: np.random.Generator) -> list[Talker]:
    """Return the talkers in a random order, with the sexes in turn."""
    by_sex: dict[str, list[Talker]] = {}
    for index in rng.permutation(len(talkers)):
        by_sex.setdefault(talkers[index].sex, []).append(talkers[index])
    return [talker for turn in zip_longest(*by_sex.values()) for talker in turn if talker]


def excerpts(
    talker: Talker, length: int, rng: np.random.Generator, shortest: int = 0
) -> Iterator[np.ndarray]:
    """Yield stretches of `length` samples at the standard level, none of which overlap.

    First comes the start of each file that is long enough, then what is left, joined end to end.
    With `shortest`, the last stretch may have as few samples as that.
    """
    spare = []
    for index in rng.permutation(len(talker.files)):
        speech = _read_mono(talker.files[index])
        if not speech.any():
            continue
        if len(speech) >= length:
            speech = speech[min(_onset(speech), len(speech) - length) :]
            yield at_standard_level(speech[:length])
            spare.append(speech[length:])
        else:
            spare.append(speech[_onset(speech) :])
    joined = np.concatenate([np.zeros(0), *sorted(spare, key=len, reverse=True)])
    for start in range(0, len(joined) - (shortest or length) + 1, length):
        if joined[start : start + length].any():
            yield at_standard_level(joined[start : start + length])


def at_standard_level(speech: np.ndarray) -> np.ndarray:
    """Return `speech` with a root mean square of `RMS`."""
    return speech * RMS / np.sqrt(np.mean(speech**2))


def high_passed(speech: np.ndarray, hertz: float) -> np.ndarray:
    """Return `speech` through a fourth-order Butterworth high-pass filter, at the standard level again."""
    return at_standard_level(sosfilt(butter(4, hertz, "highpass", fs=RATE, output="sos"), speech))


def _recording_name(file: Path) -> str:
    """Return a file's name without its audio suffixes. TIMIT's sentences are converted in either case."""
    name = Path(file.name)
    while name.suffix.lower() in AUDIO_SUFFIXES:
        name = Path(name.stem)
    return name.name.lower() if TIMIT_TALKER.fullmatch(file.parent.name) else name.name


def _read_mono(file: Path) -> np.ndarray:
    samples, rate = read_audio(file)
    if not np.isfinite(samples).all():
        raise InputError(f"{file}: holds NaN or infinity")
    return resample(samples.mean(axis=1), rate, RATE)


def _onset(speech: np.ndarray) -> int:
    """Return where the power over 20 ms first comes within 10 dB of its mean."""
    power = uniform_filter1d(speech**2, RATE // 50)
    return int(np.argmax(power > 0.1 * power.mean()))


def _guess_talker(relative: Path) -> tuple[str, str]:
    if found := LIBRISPEECH_FILE.fullmatch(relative.stem):
        return found[1], ""
    if found := TIMIT_TALKER.fullmatch(relative.parent.name):
        return found[0].upper(), found[1].upper()
    return (relative.parent.as_posix() if relative.parent.name else relative.stem), ""


def _librispeech_sexes(folder: Path) -> dict[str, str]:
    for table in (folder / "SPEAKERS.TXT", folder.parent / "SPEAKERS.TXT"):
        if table.is_file():
            return dict(re.findall(r"(?m)^(\d+)\s*\|\s*([FM])\b", table.read_text("utf-8", "replace")))
    return {}
