"""The files of `binsep mix`: dry sources in, a folder with the mixture and its references out."""

import json
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from binsep.audio.reading import name_of, read_audio
from binsep.audio.resampling import resample
from binsep.audio.writing import FLOAT_WAV, AudioWriter
from binsep.errors import InputError
from binsep.scenes.mixing import Scene
from binsep.support.durable import flush_file
from binsep.support.limits import check_range, check_rate
from binsep.support.version import __version__

FORMAT_VERSION = 1
RECORD = "scene.json"
RMS = 0.05
SUBFOLDERS = {"image": "references", "early": "early", "dry": "dry"}  # by their key in the record
SCENE_FILES = (RECORD, "mixture.wav", "noise.wav", *(f"{name}/source_*.wav" for name in SUBFOLDERS.values()))


def read_sources(
    paths: Sequence[str], rate: int | None, seconds: float | None
) -> tuple[list[np.ndarray], int]:
    """Return mono files at equal RMS, cut to `seconds`, and their rate: `rate`, or else their highest."""
    if seconds is not None:
        check_range("the length", seconds, 0.01, 1e6, "s")
    recordings = [read_audio(path) for path in paths]
    rate = max(its_rate for _, its_rate in recordings) if rate is None else rate
    check_rate(rate)
    sources = []
    for path, (samples, its_rate) in zip(paths, recordings, strict=True):
        if not np.isfinite(samples).all():
            raise InputError(f"{name_of(path)}: holds NaN or infinity")
        if (samples != samples[:, :1]).any():
            raise InputError(
                f"{name_of(path)}: a dry source is mono, and its {samples.shape[1]} channels differ"
            )
        source = resample(samples[:, 0], its_rate, rate)[: None if seconds is None else round(seconds * rate)]
        if not source.any():
            raise InputError(f"{name_of(path)}: is silent")
        sources.append(source * RMS / np.sqrt(np.mean(source**2)))
    return sources, rate


def check_destination(folder: Path, inputs: Sequence[str], *, force: bool) -> None:
    """Refuse a folder where a scene would replace an input or, without `force`, anything."""
    for part in (folder, *(folder / name for name in SUBFOLDERS.values())):
        if os.path.lexists(part) and not part.is_dir():
            raise InputError(f"{part} is not a folder")
    earlier = _scene_files(folder)
    for path in earlier:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file has to go")
        if any(path.resolve() == Path(name).resolve() for name in inputs):
            raise InputError(f"{path} is an input, and is never overwritten; choose another folder")
    if earlier and not force:
        raise InputError(f"{earlier[0]} exists; use --force to overwrite")


def write_scene(
    scene: Scene, folder: Path, inputs: Sequence[str], settings: dict[str, Any], *, as_given: bool = False
) -> None:
    """Replace the scene in `folder`. Sources are numbered left to right, or `as_given`."""
    sounds = {"mixture.wav": scene.mixture} | ({"noise.wav": scene.noise} if scene.noise.any() else {})
    signals = {"image": scene.images, "early": scene.early_images, "dry": scene.dry[..., None]}
    sources = []
    left_to_right = np.argsort(np.sin(np.radians(scene.azimuths)), kind="stable").tolist()
    for number, index in enumerate(range(len(inputs)) if as_given else left_to_right, 1):
        files = {kind: f"{name}/source_{number}.wav" for kind, name in SUBFOLDERS.items()}
        sounds |= {file: signals[kind][index] for kind, file in files.items()}
        movement = scene.movements[index]
        path = {"movement": asdict(movement)} if movement else {}
        sources.append({"input": inputs[index], "azimuth": scene.azimuths[index], **path, **files})
    record = {
        "format_version": FORMAT_VERSION,
        "binsep_version": __version__,
        "rate": scene.rate,
        "sources": sources,
        "inputs": list(inputs),
        "settings": settings,
    }
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".binsep-", dir=folder) as scratch:
        drafts = {name: Path(scratch, f"{index}.partial") for index, name in enumerate([*sounds, RECORD])}
        for name, samples in sounds.items():
            with closing(AudioWriter(drafts[name], FLOAT_WAV, scene.rate, *samples.shape)) as writer:
                writer.write(samples)
                writer.finish()
        drafts[RECORD].write_text(json.dumps(record, indent=2, default=os.fspath) + "\n", encoding="utf-8")
        _install(drafts, folder)


def _install(drafts: dict[str, Path], folder: Path) -> None:
    """The record goes first and comes last, so a folder that has one is whole."""
    for draft in drafts.values():
        flush_file(draft)
    for earlier in _scene_files(folder):
        earlier.unlink()
    for name, draft in drafts.items():
        (folder / name).parent.mkdir(exist_ok=True)
        draft.replace(folder / name)


def _scene_files(folder: Path) -> list[Path]:
    paths = [path for pattern in SCENE_FILES for path in sorted(folder.glob(pattern))]
    return [path for path in paths if path.parent == folder or path.stem.removeprefix("source_").isdecimal()]
