"""`separation.json`: what was separated, how, and what was found. Its presence marks finished results."""

import json
import os
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from binsep.audio.recorders import Alignment
from binsep.errors import InputError
from binsep.files.multitrack import Multitrack, decode_multitrack
from binsep.files.names import RECORD, check_talkers, is_result_name, numbered_talkers, without_stem
from binsep.results import Places, Turn

FORMAT_VERSION = 4
# A reader of version 1 would misread the results of these options. Other results are still of that version.
_NEED_VERSION_2 = {"names", "rate", "start", "seconds", "loudness", "best_channel", "turns"}


@dataclass(frozen=True)
class SavedSeparation:
    """A separation on disk. Sources are ordered as in a `Separation`.

    Attributes:
        folder: The folder of results.
        sources: One sound file a talker.
        residual: The sound file of what no talker took.
        masks: The mask file, if one was asked for.
        report: The HTML report, if one was asked for.
        gain: The one factor applied to all sound files so that none clips. 1 if none was needed.
        delays: `(sources,)` seconds, positive when the sound reaches the first channel of `pair` first.
        levels: `(sources,)` dB of that channel over the other.
        count_confidence: How sure the count is, 0 to 1. None when the count was not estimated.
        inputs: Absolute paths of the input, or `-` for standard input.
        fingerprint: A digest of the input's size and of pieces from all over it.
        rate: Sample rate of the sound files in Hz. It is the input's, unless another was asked for.
        samples: Length of the sound files.
        request: The options as they were given.
        settings: The method and every option in force.
        warnings: What was wrong with the input, such as being cut off, or is doubtful in the result.
        version: The version of binsep that made the results.
        names: What each talker is called: the user's names, or `source_1` and so on.
        turns: Who spoke when, in seconds of the sound files. None in results from before turns were found.
        places: Each talker's place at up to 600 times, or likewise None.
        labels: The files of turns, if any were asked for.
        start: The second of the input at which the sound files begin.
        input_rate, input_samples: Rate and length of the input, or of its excerpt, as it was read.
        track: Which of several sound tracks was read, in words.
        alignment: The `offset` and `drift` of a second file, if it shares sound with the first.
        best_channels: The channel, from 0, of each talker and then of the residual, if only one was kept.
        loudness_gains: The further factor on each talker, if a loudness was asked for.
        recording_id: What RTTM labels call the recording or its excerpt. None in results that predate it.
        mixture: The recording as one sound file, if the report is of a long one and plays it from there.
        same_person: `(sources, sources)` probability that two tracks are one person, if it was estimated.
        without: Files of the recording without some talkers, and the sources that each lacks, counted from 0.
        revisions: The options of each revision that the results have had, in order.
        azimuths: `(sources,)` degrees, negative to the left, and NaN if empty. None with no geometry.
        pair: The two channels of the separation, from 0, that `delays`, `levels` and `places` compare.
        multitrack: What is known of the channels, if there were more than two.
    """

    folder: Path
    sources: list[Path]
    residual: Path
    masks: Path | None
    report: Path | None
    gain: float
    delays: np.ndarray
    levels: np.ndarray
    count_confidence: float | None
    inputs: list[str]
    fingerprint: str
    rate: int
    samples: int
    request: dict[str, Any]
    settings: dict[str, Any]
    warnings: list[str]
    version: str
    names: list[str] = field(default_factory=list)
    turns: list[Turn] | None = None
    places: Places | None = None
    labels: list[Path] = field(default_factory=list)
    start: float = 0.0
    input_rate: int | None = None
    input_samples: int | None = None
    track: str | None = None
    alignment: Alignment | None = None
    best_channels: list[int] | None = None
    loudness_gains: list[float] | None = None
    recording_id: str | None = None
    mixture: Path | None = None
    same_person: np.ndarray | None = None
    without: dict[Path, list[int]] = field(default_factory=dict)
    revisions: list[dict[str, Any]] = field(default_factory=list)
    azimuths: np.ndarray | None = None
    pair: tuple[int, int] = (0, 1)
    multitrack: Multitrack | None = None

    @property
    def speaking_times(self) -> list[float] | None:
        """Seconds that each talker's turns last in all."""
        if self.turns is None:
            return None
        sources = range(len(self.sources))
        return [round(sum(t.end - t.start for t in self.turns if t.source == s), 3) for s in sources]

    @property
    def sounds(self) -> list[Path]:
        """Every sound file of these results."""
        return [*self.sources, self.residual, *filter(None, [self.mixture]), *self.without]

    @property
    def files(self) -> list[Path]:
        """Every file of these results."""
        optional = [path for path in (self.masks, self.report) if path is not None]
        return [*self.sounds, *optional, *self.labels, self.folder / RECORD]


def encode(saved: SavedSeparation) -> bytes:
    """Return the content of `separation.json`."""
    record: dict[str, Any] = {
        "format_version": 2 if _NEED_VERSION_2 & saved.request.keys() else 1,
        "version": saved.version,
        "n_sources": len(saved.sources),
        "count_confidence": saved.count_confidence,
        "names": saved.names,
        "delays": saved.delays.tolist(),
        "levels": saved.levels.tolist(),
        **({} if saved.azimuths is None else {"azimuths": _with_nulls(saved.azimuths)}),
        "speaking_times": saved.speaking_times,
        "settings": saved.settings,
        "request": saved.request,
        "input": {
            "paths": saved.inputs,
            "fingerprint": saved.fingerprint,
            "rate": saved.input_rate or saved.rate,
            "samples": saved.input_samples or saved.samples,
            "start": saved.start,
            "track": saved.track,
            "alignment": None if saved.alignment is None else asdict(saved.alignment),
            **({"id": saved.recording_id} if saved.recording_id else {}),
        },
        "output": {
            "sources": [path.name for path in saved.sources],
            "residual": saved.residual.name,
            "masks": saved.masks and saved.masks.name,
            "report": saved.report and saved.report.name,
            "labels": [path.name for path in saved.labels],
            "rate": saved.rate,
            "samples": saved.samples,
            "gain": saved.gain,
            "best_channels": saved.best_channels,
            "loudness_gains": saved.loudness_gains,
        },
        "warnings": saved.warnings,
        "turns": None if saved.turns is None else [turn._asdict() for turn in saved.turns],
        "places": saved.places and {name: _with_nulls(values) for name, values in vars(saved.places).items()},
    }
    # Only a record that has one of these keys is of version 3.
    for section, key, value in [
        (record["output"], "mixture", saved.mixture and saved.mixture.name),
        (record["output"], "without", {path.name: tracks for path, tracks in saved.without.items()}),
        (record, "same_person", saved.same_person is not None and _with_nulls(saved.same_person.round(3))),
        (record, "revisions", saved.revisions),
    ]:
        if value:
            section[key], record["format_version"] = value, 3
    if saved.multitrack:  # an earlier reader would take the places for those of left and right
        record |= {"format_version": 4, "pair": saved.pair, "multitrack": asdict(saved.multitrack)}
    # A file name's undecodable bytes become JSON escapes.
    return (_as_json(record) + "\n").encode(errors="backslashreplace")


def _with_nulls(values: np.ndarray) -> list[Any]:
    """JSON has no NaN."""
    return [_with_nulls(row) if row.ndim else float(row) if np.isfinite(row) else None for row in values]


def _as_json(value: Any, indent: str = "") -> str:
    """Return indented JSON in which a list of numbers, and each item of any other list, takes one line."""
    dumps, inner = partial(json.dumps, ensure_ascii=False), indent + "  "
    if isinstance(value, dict) and value:
        brackets, lines = "{}", [f"{dumps(key)}: {_as_json(item, inner)}" for key, item in value.items()]
    elif isinstance(value, list) and any(isinstance(item, str | list | dict) for item in value):
        brackets, lines = "[]", list(map(dumps, value))
    else:
        return dumps(value)
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{brackets[1]}"


def load_separation(folder: str | os.PathLike[str]) -> SavedSeparation:
    """Return the results in a folder that `separate_file` or `binsep separate` wrote."""
    path = Path(folder) / RECORD
    try:
        record = json.loads(path.read_bytes())
        check_version(path, record["format_version"], FORMAT_VERSION)
        return _decode(Path(folder), record)
    except _NewerFormatError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not a record of a separation ({type(error).__name__}: {error})") from error


def find_separation(folder: Path) -> SavedSeparation | None:
    """Return the results in a folder, or None if it has no record that this version reads."""
    try:
        return load_separation(folder)
    except InputError:
        return None


class _NewerFormatError(InputError):
    pass


def check_version(path: Path, found: int, newest: int) -> None:
    """Refuse a stored file whose format is newer than this version of binsep."""
    if found > newest:
        raise _NewerFormatError(
            f"{path}: has format version {found}, and this binsep reads up to {newest}; upgrade it"
        )


def _decode(folder: Path, record: dict[str, Any]) -> SavedSeparation:
    def located(name: str) -> Path:
        if not is_result_name(name, names):  # a rerun deletes what the record lists
            raise ValueError(f"{name!r} is not the name of a result")
        return folder / name

    def located_without(name: str, tracks: list[int]) -> Path:
        if name != without_stem(names, tracks) + located(made["residual"]).suffix or min(tracks) < 0:
            raise ValueError(f"{name!r} is not the name of a result")
        return folder / name

    given, made = record["input"], record["output"]
    names = list(check_talkers(record.get("names") or numbered_talkers(len(made["sources"]))))
    turns, places, alignment = record.get("turns"), record.get("places"), given.get("alignment")
    same_person, azimuths = record.get("same_person"), record.get("azimuths")
    multitrack, pair = decode_multitrack(record, len(names))
    return SavedSeparation(
        folder=folder,
        sources=[located(name) for name in made["sources"]],
        residual=located(made["residual"]),
        masks=located(made["masks"]) if made["masks"] else None,
        report=located(made["report"]) if made["report"] else None,
        gain=float(made["gain"]),
        delays=np.array(record["delays"], float),
        levels=np.array(record["levels"], float),
        azimuths=np.array(azimuths, float).reshape(len(names)) if azimuths else None,
        count_confidence=record["count_confidence"],
        inputs=list(given["paths"]),
        fingerprint=given["fingerprint"],
        rate=int(made.get("rate", given["rate"])),
        samples=int(made.get("samples", given["samples"])),
        request=dict(record["request"]),
        settings=dict(record["settings"]),
        warnings=list(record["warnings"]),
        version=record["version"],
        names=names,
        turns=turns
        and [Turn(int(turn["source"]), float(turn["start"]), float(turn["end"])) for turn in turns],
        places=places and Places(*(np.array(places[key], float) for key in ("times", "delays", "levels"))),
        labels=[located(name) for name in made.get("labels", ())],
        start=float(given.get("start", 0)),
        input_rate=int(given["rate"]),
        input_samples=int(given["samples"]),
        track=given.get("track"),
        alignment=alignment and Alignment(float(alignment["offset"]), float(alignment["drift"])),
        best_channels=made.get("best_channels"),
        loudness_gains=made.get("loudness_gains"),
        recording_id=str(given["id"]) if given.get("id") else None,
        mixture=located(made["mixture"]) if made.get("mixture") else None,
        same_person=np.array(same_person, float).reshape(len(names), len(names)) if same_person else None,
        without={located_without(*each): list(each[1]) for each in made.get("without", {}).items()},
        revisions=[dict(revision) for revision in record.get("revisions", ())],
        pair=pair,
        multitrack=multitrack,
    )
