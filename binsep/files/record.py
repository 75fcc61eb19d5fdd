"""`separation.json`: what was separated, how, and what was found. Its presence marks finished results."""

# ruff: noqa: RUF009 (`_field` returns a dataclass's field)

import json
import os
from dataclasses import dataclass, field, fields
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from binsep.errors import InputError
from binsep.files.fingerprints import location_of
from binsep.files.names import RECORD, check_talkers, is_result_name, numbered_talkers, without_names
from binsep.files.typed_json import plain, readable, typed
from binsep.recorders.alignment.aligning import Alignment
from binsep.results import Places, Turn

FORMAT_VERSION = 5


@dataclass(frozen=True)
class Multitrack:
    """The channels of a separation that had more than two. Indices count them from 0, in this order.

    Attributes:
        numbers: What the user calls each: its number in the input, from 1, counted on from file to file.
        used: The indices of those to listen to. The others are silent, made of these, or heard in these.
        best: The index of the channel in which each talker is heard best.
        alignments: Of each file after the first, or None where it shares no sound with that.
    """

    numbers: list[int]
    used: list[int]
    best: list[int]
    alignments: list[Alignment | None]

    @property
    def is_in_order(self) -> bool:
        """Whether the user can tell the talkers' order: from left to right, or by their own microphones."""
        return len(self.used) == 2 or all(one < other for one, other in pairwise(self.best))


def _field(key: str, *, sparse: bool = False, **default: Any) -> Any:
    """Declare a field that is stored as `key` or `section.key`. A `sparse` one is left out while empty."""
    section, _, key = key.rpartition(".")
    return field(metadata={"section": section, "key": key, "sparse": sparse}, **default)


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
        inputs: The input's files, or `-` for standard input. `separate_file` returns their absolute paths,
            and stores only their names.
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
        overlaps: For each file of `without`, labels of the times at which its talkers overlap others.
        locations: A digest of the absolute path of each of the `inputs`.
        state: Tells these results from any others, and from themselves after another revision.
        checksums: SHA-256 of each file as binsep wrote it, by name. Empty in results that predate them.
    """

    folder: Path
    sources: list[Path] = _field("output.sources")
    residual: Path = _field("output.residual")
    masks: Path | None = _field("output.masks")
    report: Path | None = _field("output.report")
    gain: float = _field("output.gain")
    delays: np.ndarray = _field("delays")
    levels: np.ndarray = _field("levels")
    count_confidence: float | None = _field("count_confidence")
    inputs: list[str] = _field("input.paths")
    fingerprint: str = _field("input.fingerprint")
    rate: int = _field("output.rate")
    samples: int = _field("output.samples")
    request: dict[str, Any] = _field("request")
    settings: dict[str, Any] = _field("settings")
    warnings: list[str] = _field("warnings")
    version: str = _field("version")
    names: list[str] = _field("names", default_factory=list)
    turns: list[Turn] | None = _field("turns", default=None)
    places: Places | None = _field("places", default=None)
    labels: list[Path] = _field("output.labels", default_factory=list)
    start: float = _field("input.start", default=0.0)
    input_rate: int | None = _field("input.rate", default=None)
    input_samples: int | None = _field("input.samples", default=None)
    track: str | None = _field("input.track", default=None)
    alignment: Alignment | None = _field("input.alignment", default=None)
    best_channels: list[int] | None = _field("output.best_channels", default=None)
    loudness_gains: list[float] | None = _field("output.loudness_gains", default=None)
    recording_id: str | None = _field("input.id", sparse=True, default=None)
    mixture: Path | None = _field("output.mixture", sparse=True, default=None)
    same_person: np.ndarray | None = _field("same_person", sparse=True, default=None)
    without: dict[Path, list[int]] = _field("output.without", sparse=True, default_factory=dict)
    revisions: list[dict[str, Any]] = _field("revisions", sparse=True, default_factory=list)
    azimuths: np.ndarray | None = _field("azimuths", sparse=True, default=None)
    pair: tuple[int, int] = _field("pair", default=(0, 1))
    multitrack: Multitrack | None = _field("multitrack", sparse=True, default=None)
    overlaps: list[Path] = _field("output.overlaps", sparse=True, default_factory=list)
    locations: list[str] = _field("input.locations", default_factory=list)
    state: str | None = _field("state", default=None)
    checksums: dict[str, str] = _field("output.checksums", default_factory=dict)

    @property
    def seconds(self) -> float:
        """The duration of the input, or of its excerpt."""
        return (self.input_samples or self.samples) / (self.input_rate or self.rate)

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
        return [*self.sounds, *optional, *self.labels, *self.overlaps, self.folder / RECORD]


_STORED = [each for each in fields(SavedSeparation) if each.metadata]


def encode(saved: SavedSeparation) -> bytes:
    """Return the content of `separation.json`."""
    record: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "n_sources": len(saved.sources),
        "speaking_times": saved.speaking_times,
    }
    for each in _STORED:
        value, place = plain(getattr(saved, each.name)), each.metadata
        if value or not place["sparse"]:
            (record.setdefault(place["section"], {}) if place["section"] else record)[place["key"]] = value
    # A file name's undecodable bytes become JSON escapes.
    return (readable(record) + "\n").encode(errors="backslashreplace")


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
    _migrate(record)
    values = {}
    for each in _STORED:
        section = record[each.metadata["section"]] if each.metadata["section"] else record
        if each.metadata["key"] in section:
            values[each.name] = typed(each.type, section[each.metadata["key"]], folder)
    saved = SavedSeparation(folder, **values)
    _check(saved)
    return saved


def _migrate(record: dict[str, Any]) -> None:
    """Add what earlier versions left unsaid."""
    given, made = record["input"], record["output"]
    record["output"] = {"rate": given["rate"], "samples": given["samples"]} | made
    record["names"] = record.get("names") or numbered_talkers(len(made["sources"]))
    given.setdefault("locations", list(map(location_of, given["paths"])))


def _check(saved: SavedSeparation) -> None:
    count, channels = len(check_talkers(saved.names)), saved.multitrack
    extension = saved.residual.suffix[1:]
    absent = [tracks for tracks in saved.without.values() if min(tracks) >= 0]
    mixes = [name for tracks in absent for name in without_names(extension, saved.names, tracks)]
    for path in saved.files:  # a rerun deletes what the record lists
        if path.parent != saved.folder or not (path.name in mixes or is_result_name(path.name, saved.names)):
            raise ValueError(f"{path.name!r} is not the name of a result")
    for values, shape in ((saved.azimuths, (count,)), (saved.same_person, (count, count))):
        if values is not None and values.shape != shape:
            raise ValueError("its lists are not of one item a talker")
    if channels and (
        len(channels.best) != count
        or not {*saved.pair, *channels.used, *channels.best} <= set(range(len(channels.numbers)))
    ):
        raise ValueError("its channels do not agree with each other")
