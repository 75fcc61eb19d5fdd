"""Find the files that hold one mixture's sources."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from binsep.errors import InputError
from binsep.evaluation.inputs import MOST_SIGNALS, notice

SCENE_RECORD, SEPARATION_RECORD = "scene.json", "separation.json"
SOURCE_FOLDER = re.compile(r"s\d+", re.IGNORECASE)  # of a test set: holds one source of every utterance
_AUDIO = re.compile(
    r"\.(wav|wave|w64|rf64|flac|aiff?|aifc|caf|au|sph|ogg|oga|opus|mp3|m4a|aac)", re.IGNORECASE
)
_SOURCE = re.compile(r"source_\d+")
_NOT_SOURCES = ("mixture", "residual")
_TEST_SET_ADVICE = "to score each utterance on its own, use --test-set ROOT --estimate OUT"


def find_sources(paths: Sequence[Path], mixture: Path | None) -> list[Path]:
    """Return the files that were named, and the sources in the folders that were."""
    files = [file for path in paths for file in (_sources_in(path, mixture) if path.is_dir() else [path])]
    if len(files) > MOST_SIGNALS:
        raise InputError(
            f"{len(files)} files, from {files[0]} on, are too many to be one mixture's sources; "
            f"{_TEST_SET_ADVICE}"
        )
    return files


def warn_of_test_set(*sides: list[Path]) -> None:
    """Warn if the references or the estimates seem to be those of several mixtures."""
    for files in sides:
        folders = Counter(file.absolute().parent for file in set(files))
        names = Counter(file.stem for file in set(files))
        several_of_one_source = any(SOURCE_FOLDER.fullmatch(f.name) and n > 1 for f, n in folders.items())
        if several_of_one_source or sum(count > 1 for count in names.values()) > 1:
            notice(
                f"the {len(files)} files from {files[0]} on look like a test set, but are scored as the "
                f"simultaneous sources of one mixture; {_TEST_SET_ADVICE}"
            )
            return


def is_scene(path: Path) -> bool:
    """Whether `path` is a folder that `binsep mix` wrote."""
    return (path / SCENE_RECORD).is_file()


def recorded(folder: Path, section: str, key: str) -> Any:
    """Return an entry of the record that `binsep separate` left in `folder`, or None."""
    try:
        return json.loads((folder / SEPARATION_RECORD).read_bytes())[section][key]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None


def possible_sources(folder: Path) -> list[Path]:
    """Return a folder's audio but a mixture, a residual, and what a record says holds several talkers."""
    mixture, without = (recorded(folder, "output", key) for key in ("mixture", "without"))
    mixes = [mixture, *(without if isinstance(without, dict) else [])]
    return [p for p in audio_in(folder) if p.stem.lower() not in _NOT_SOURCES and p.name not in mixes]


def listed(folder: Path) -> list[Path]:
    """Return a folder's entries but the hidden ones, with source_2 before source_10."""
    return sorted((path for path in folder.iterdir() if not path.name.startswith(".")), key=natural_order)


def audio_in(folder: Path) -> list[Path]:
    """Return a folder's audio files."""
    return [path for path in listed(folder) if _AUDIO.fullmatch(path.suffix) and not path.is_dir()]


def natural_order(path: Path | str) -> list[str | int]:
    """Return a key that sorts the numbers in names by their value."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", str(path))]


def _sources_in(folder: Path, mixture: Path | None) -> list[Path]:
    """Return a folder's `source_N` files or, if it has none, all its audio but a mixture or residual."""
    audio = [p for p in possible_sources(folder) if not (mixture and p.resolve() == mixture.resolve())]
    sources = [path for path in audio if _SOURCE.fullmatch(path.stem)] or audio
    if not sources:
        nested = any(SOURCE_FOLDER.fullmatch(path.name) or is_scene(path) for path in listed(folder))
        raise InputError(f"{folder} holds no audio files of sources" + f"; {_TEST_SET_ADVICE}" * nested)
    if left_out := [path.name for path in audio if path not in sources]:
        notice(f"{folder}: took the source_N files, and left out {', '.join(left_out)}")
    seen: dict[str, Path] = {}
    for path in sources:
        if seen.setdefault(path.stem, path) != path:
            raise InputError(
                f"{folder} holds both {seen[path.stem].name} and {path.name}: name the files to score"
            )
    return sources
