"""Which talkers and sounds each network may be fitted on."""

import csv
from functools import cache
from pathlib import Path

SCENE_SECONDS = 12.0  # of speech, which a talker needs for a conversation
PERSONAL = ("cough", "laughter", "throat_clearing", "person_sneeze")  # kinds of sound
HELD_OUT_SOUNDS = 6  # one in so many


@cache
def talkers_of(data: Path, *, for_scenes: bool) -> list[Path]:
    """Return the talkers of the pair network's scenes, or else those of the voice network.

    They share none, or the pair network would trust voices as if it had always heard them before.
    """
    chosen = dry_talkers(data, SCENE_SECONDS)[::2]
    return chosen if for_scenes else [file for file, _ in _rows(data) if file not in chosen]


def dry_talkers(data: Path, seconds: float) -> list[Path]:
    """Return the talkers with that much speech, and with little noise or reverberation in it."""
    return [file for file, row in _rows(data) if float(row["seconds"]) >= seconds and row["dry"] == "1"]


def _rows(data: Path) -> list[tuple[Path, dict[str, str]]]:
    with (data / "talkers" / "talkers.csv").open(encoding="utf-8", newline="") as table:
        return [(data / "talkers" / row["file"], row) for row in csv.DictReader(table)]


@cache
def sounds_of(data: Path, *, held_out: bool) -> dict[str, list[Path]]:
    """Return the files of sounds that are not speech, by kind."""
    kinds = {folder.name: sorted(folder.iterdir()) for folder in sorted(data.glob("sounds/*/"))}
    own = {
        kind: [file for index, file in enumerate(files) if (index % HELD_OUT_SOUNDS == 1) == held_out]
        for kind, files in kinds.items()
    }
    return {kind: files for kind, files in own.items() if files}
