"""Find the references and the systems' outputs of a test, and pair them up.

```
material/
  kitchen/                  one folder a scene
    references/*.wav        its true sources
    mixture.wav             optional: the references' sum otherwise
    auto/*.wav              one folder a system
```
"""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import spectrogram

from binsep.audio.reading import read_audio
from binsep.audio.resampling import resample
from binsep.errors import BinsepWarning, InputError
from binsep.evaluation.scoring.finding import audio_in, is_scene, listed, possible_sources
from binsep.listening.protocol import is_control

REFERENCES = "references"
_NOT_SYSTEMS = {REFERENCES, "dry"}  # `binsep mix` writes both, and `early`
_TOLERATED_SECONDS = 0.1  # separators often drop or add a frame


@dataclass(frozen=True)
class Scene:
    """One mixture's sounds, all `(samples, channels)` of one shape.

    Attributes:
        references: The true sources by name.
        outputs: For each reference's name, the file of each system that estimated it.
        sounds: The samples of those files.
    """

    folder: Path
    rate: int
    mixture: np.ndarray
    references: dict[str, np.ndarray]
    outputs: dict[str, dict[str, Path]]
    sounds: dict[Path, np.ndarray]


def find_scenes(material: Path) -> list[Path]:
    """Return the scenes' folders: `material` itself, or those inside it."""
    if not material.is_dir():
        raise InputError(f"{material} is not a folder")
    if (material / REFERENCES).is_dir():
        return [material]
    scenes = [folder for folder in listed(material) if (folder / REFERENCES).is_dir()]
    if not scenes:
        raise InputError(
            f"{material} holds no scene: expected SCENE/{REFERENCES}/*.wav and SCENE/SYSTEM/*.wav"
        )
    for folder in listed(material):
        if folder.is_dir() and folder not in scenes:
            warnings.warn(f"{folder} has no {REFERENCES} folder and is left out", BinsepWarning, stacklevel=2)
    return scenes


def read_scene(folder: Path) -> Scene:
    """Read a scene at the rate of its first reference."""
    references = _sources(folder / REFERENCES)
    if len(references) < 2:
        raise InputError(f"{folder / REFERENCES} needs two audio files or more, to make the anchors")
    systems = _systems(folder)
    mixtures = [path for path in audio_in(folder) if path.stem.casefold() == "mixture"][:1]
    rate, sounds = _read_alike([*references, *mixtures, *(p for paths in systems.values() for p in paths)])
    outputs: dict[str, dict[str, Path]] = {path.stem: {} for path in references}
    for system, paths in systems.items():
        for reference, output in _pairs(references, paths, sounds, rate):
            outputs[reference.stem][system] = output
    mixture = sounds[mixtures[0]] if mixtures else np.sum([sounds[path] for path in references], axis=0)
    return Scene(folder, rate, mixture, {path.stem: sounds[path] for path in references}, outputs, sounds)


def _sources(folder: Path) -> list[Path]:
    paths = possible_sources(folder)
    if len({path.stem for path in paths}) < len(paths):
        raise InputError(f"{folder} holds two files that differ only in their extension: keep one")
    return paths


def _systems(scene: Path) -> dict[str, list[Path]]:
    not_systems = _NOT_SYSTEMS | ({"early"} if is_scene(scene) else set())
    folders = [path for path in listed(scene) if path.is_dir() and path.name not in not_systems]
    systems = {folder.name: paths for folder in folders if (paths := _sources(folder))}
    if not systems:
        raise InputError(f"{scene} holds no system's output: put each in a folder beside {REFERENCES}")
    for name in filter(is_control, systems):
        raise InputError(f"{scene / name} is named like the hidden reference or an anchor: rename it")
    return systems


def _read_alike(paths: list[Path]) -> tuple[int, dict[Path, np.ndarray]]:
    """Read files at the first one's rate, the shortest one's length and the widest one's channels."""
    read = {path: read_audio(path) for path in paths}
    rate = read[paths[0]][1]
    for path, (samples, _) in read.items():
        if samples.shape[1] > 2:
            raise InputError(f"{path} has {samples.shape[1]} channels, but a listening test takes one or two")
        if not np.isfinite(samples).all():
            raise InputError(f"{path} holds NaN or infinite samples")
    sounds = {path: resample(samples, own_rate, rate) for path, (samples, own_rate) in read.items()}
    shortest = min(paths, key=lambda path: len(sounds[path]))
    length = len(sounds[shortest])
    if max(map(len, sounds.values())) - length > _TOLERATED_SECONDS * rate:
        message = f"{shortest} lasts only {length / rate:.2f} s, so its whole scene is cut to that"
        warnings.warn(message, BinsepWarning, stacklevel=2)
    shape = (length, max(sound.shape[1] for sound in sounds.values()))
    return rate, {path: np.broadcast_to(sound[:length], shape) for path, sound in sounds.items()}


def _pairs(
    references: list[Path], outputs: list[Path], sounds: dict[Path, np.ndarray], rate: int
) -> Iterable[tuple[Path, Path]]:
    """Pair by name where the names mean something, and otherwise by sound."""
    by_name = {path.stem: path for path in references}
    # Separators number their outputs in an order of their own.
    if all(path.stem in by_name and not path.stem[-1].isdigit() for path in outputs):
        return [(by_name[path.stem], path) for path in outputs]
    truths, estimates = ([_profile(sounds[path], rate) for path in paths] for paths in (references, outputs))
    rows, columns = linear_sum_assignment(np.inner(truths, estimates), maximize=True)
    return [(references[row], outputs[column]) for row, column in zip(rows, columns, strict=True)]


def _profile(sound: np.ndarray, rate: int) -> np.ndarray:
    """Return a centred magnitude spectrogram of unit norm, which gain and small delays leave alone."""
    window = max(1, min(len(sound), round(0.064 * rate)))
    magnitudes = np.sqrt(spectrogram(sound.T, window="hann", nperseg=window)[2].sum(axis=0))
    centred = (magnitudes - magnitudes.mean(axis=-1, keepdims=True)).ravel()
    return centred / (np.linalg.norm(centred) or 1)
