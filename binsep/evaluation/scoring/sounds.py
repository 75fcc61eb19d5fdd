"""Find the files to score, and bring them to one rate, length and number of channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from binsep.audio.reading import read_audio
from binsep.audio.resampling import resample
from binsep.errors import InputError
from binsep.evaluation.inputs import MOST_SIGNALS, as_floats, notice

_AUDIO = re.compile(
    r"\.(wav|wave|w64|rf64|flac|aiff?|aifc|caf|au|sph|ogg|oga|opus|mp3|m4a|aac)", re.IGNORECASE
)
_SOURCE = re.compile(r"source_\d+")
_NOT_SOURCES = ("mixture", "residual")
# A length this far from the references' is explained by a codec's padding, a last frame or a filter's tail.
_SLACK_SECONDS, _SLACK_SHARE = 0.15, 0.05


@dataclass(frozen=True)
class Sounds:
    """What is to be scored. The signals are `(files, samples, channels)` at `rate` Hz."""

    reference_names: list[str]
    estimate_names: list[str]
    mixture_name: str | None
    references: np.ndarray
    estimates: np.ndarray  # the mixture, if any, is the last of these
    rate: int


@dataclass(frozen=True)
class _File:
    name: str
    samples: np.ndarray
    rate: int

    @property
    def channels(self) -> int:
        return self.samples.shape[1]


def load_sounds(
    references: Sequence[Path], estimates: Sequence[Path], mixture: Path | None = None, *, mono: bool = False
) -> Sounds:
    """Read files and folders. Differences with a plain meaning get a notice, and the others an error."""
    truths = [_read(path) for path in _find(references, mixture)]
    outputs = [_read(path) for path in _find(estimates, mixture)]
    if not mono:
        _refuse_sources_as_channels(truths, outputs)
    mixtures = [_read(mixture)] if mixture else []
    sounds = _to_one_layout([*truths, *outputs, *mixtures], len(truths) + len(outputs), mono=mono)
    sounds = _to_one_length(_to_one_rate(sounds), len(truths))
    signals = np.stack([sound.samples for sound in sounds])
    return Sounds(
        reference_names=[sound.name for sound in truths],
        estimate_names=[sound.name for sound in outputs],
        mixture_name=mixtures[0].name if mixtures else None,
        references=signals[: len(truths)],
        estimates=signals[len(truths) :],
        rate=sounds[0].rate,
    )


def _find(paths: Sequence[Path], mixture: Path | None) -> list[Path]:
    files = [file for path in paths for file in (_sources_in(path, mixture) if path.is_dir() else [path])]
    if len(files) > MOST_SIGNALS:
        raise InputError(f"{len(files)} files, from {files[0]} on, are too many to be one mixture's sources")
    return files


def _sources_in(folder: Path, mixture: Path | None) -> list[Path]:
    """Return a folder's `source_N` files or, if it has none, all its audio but a mixture or residual."""
    if (folder / "scene.json").is_file():
        notice(f"{folder} is a scene: took the images in {folder / 'references'}")
        folder /= "references"
    audio = [
        path
        for path in sorted(folder.iterdir(), key=_natural_order)
        if _AUDIO.fullmatch(path.suffix) and not path.name.startswith(".") and not path.is_dir()
        if path.stem.lower() not in _NOT_SOURCES and not (mixture and path.resolve() == mixture.resolve())
    ]
    sources = [path for path in audio if _SOURCE.fullmatch(path.stem)] or audio
    if not sources:
        raise InputError(f"{folder} holds no audio files of sources")
    if left_out := [path.name for path in audio if path not in sources]:
        notice(f"{folder}: took the source_N files, and left out {', '.join(left_out)}")
    seen: dict[str, Path] = {}
    for path in sources:
        if seen.setdefault(path.stem, path) != path:
            raise InputError(
                f"{folder} holds both {seen[path.stem].name} and {path.name}: name the files to score"
            )
    return sources


def _natural_order(path: Path) -> list[str | int]:
    """Sort source_2 before source_10."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]


def _read(path: Path) -> _File:
    samples, rate = read_audio(path)
    if not len(samples):
        raise InputError(f"{path} holds no samples")
    return _File(str(path), as_floats(samples, f"file {path}"), rate)


def _refuse_sources_as_channels(truths: list[_File], outputs: list[_File]) -> None:
    for one, several in ((truths, outputs), (outputs, truths)):
        if len(one) == 1 < len(several) == one[0].channels and all(sound.channels == 1 for sound in several):
            raise InputError(
                f"{one[0].name} has {one[0].channels} channels, against {len(several)} mono files "
                f"({', '.join(sound.name for sound in several)}): if its channels are sources, save each as "
                "a file; if it is one source, pass --mono"
            )


def _to_one_layout(sounds: list[_File], sources: int, *, mono: bool) -> list[_File]:
    """Average the channels if asked to, or if one of the first `sources` sounds has only one."""
    fewest = min(sounds[:sources], key=lambda sound: sound.channels)
    others = [sound for sound in sounds if sound.channels != fewest.channels]
    if others and not mono:
        if fewest.channels > 1:
            raise InputError(
                f"the numbers of channels differ: {fewest.channels} in {fewest.name}, "
                f"{others[0].channels} in {others[0].name}; pass --mono to average them"
            )
        notice(f"{fewest.name} is mono: averaged the channels of {', '.join(sound.name for sound in others)}")
    if others or mono:
        return [replace(sound, samples=sound.samples.mean(axis=1, keepdims=True)) for sound in sounds]
    return sounds


def _to_one_rate(sounds: list[_File]) -> list[_File]:
    first = sounds[0]
    for sound in sounds:
        if sound.rate != first.rate:
            notice(f"resampled {sound.name} from {sound.rate} Hz to the {first.rate} Hz of {first.name}")
    return [
        _File(sound.name, resample(sound.samples, sound.rate, first.rate), first.rate) for sound in sounds
    ]


def _to_one_length(sounds: list[_File], references: int) -> list[_File]:
    """Fit every sound to the longest of the first `references`, as a mixture of those would be."""
    longest = max(sounds[:references], key=lambda sound: len(sound.samples))
    length = len(longest.samples)
    slack = max(_SLACK_SECONDS * longest.rate, _SLACK_SHARE * length)
    fitted = []
    for index, sound in enumerate(sounds):
        missing = length - len(sound.samples)
        if index >= references and abs(missing) > slack:
            raise InputError(f"the lengths differ: {_duration(longest)}, and {_duration(sound)}")
        if missing:
            change = "padded with zeros" if missing > 0 else "cut"
            notice(f"{_duration(longest)}, and {_duration(sound)}: {change} at its end")
        fitted.append(replace(sound, samples=np.pad(sound.samples[:length], ((0, max(missing, 0)), (0, 0)))))
    return fitted


def _duration(sound: _File) -> str:
    return f"{sound.name} has {len(sound.samples)} samples ({len(sound.samples) / sound.rate:.2f} s)"
