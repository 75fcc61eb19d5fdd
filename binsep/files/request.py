"""What the user asked to have done with each recording."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from binsep.audio.checks import checked_rate
from binsep.audio.reading import naming
from binsep.audio.writing import FORMATS, AudioFormat
from binsep.errors import InputError
from binsep.files.names import LABELS, MASKS, RECORD, REPORT, REPORT_MIXTURE, check_talkers, mixture_name
from binsep.recorders.recording import FileRecording, Selection, check_channels
from binsep.separation.known_turns import KnownTurns, Labels
from binsep.support.extras import require
from binsep.support.limits import MIN_SECONDS

TRANSCRIBER_RATE = 16_000
_LOUDNESSES = (-60.0, -5.0)  # LUFS
_ALWAYS_STORED = ("n_sources", "method", "channels", "format", "mono", "save_masks", "report")


@dataclass(frozen=True)
class Request:
    """The options of `separate_file` that shape its results. Impossible ones are refused on creation."""

    n_sources: int | None = None
    method: str = "auto"
    options: dict[str, Any] = field(default_factory=dict)
    channels: Sequence[int] | None = None
    format: str = "wav"
    mono: bool = False
    save_masks: bool = False
    report: bool = False
    track: int | Sequence[int] | None = None
    start: float = 0.0
    seconds: float | None = None
    align: bool = True
    names: Sequence[str] | None = None
    best_channel: bool = False
    rate: int | None = None
    loudness: float | None = None
    labels: Sequence[str] = ()
    turns: Labels | None = None

    def __post_init__(self) -> None:
        from binsep.separation.methods import check_takes_turns, configure

        tracks = 1 if self._is_aimed else self.n_sources
        if self.names is not None and tracks not in (None, len(check_talkers(self.names))):
            raise InputError(f"{len(self.names)} names are given for {tracks} talker{'s' * (tracks != 1)}")
        method = configure(self.method, n_sources=self.count, **self.options)
        if self.turns is not None:
            check_takes_turns(method)
            if self.names is not None and self.turns.are_named:
                raise InputError("the turns' labels name the talkers; give either names or turns")
        self._check_input()
        self._check_output()

    def _check_input(self) -> None:
        if self.channels is not None:
            check_channels(self.channels)
        if (tracks := self._tracks) is not None and not (
            tracks
            and all(isinstance(n, Integral) and int(n) >= 1 for n in tracks)
            and len({*tracks}) == len(tracks)
        ):
            raise InputError(f"tracks must be different whole numbers, counted from 1, not {self.track!r}")
        if not _lies_in(self.start, 0, math.inf):
            raise InputError(f"the start must be 0 or more seconds, not {self.start!r}")
        if self.seconds is not None and not _lies_in(self.seconds, MIN_SECONDS, math.inf):
            raise InputError(f"an excerpt must last {MIN_SECONDS} or more seconds, not {self.seconds!r}")

    def _check_output(self) -> None:
        if self.format not in FORMATS:
            raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {self.format!r}")
        if self.mono and self.best_channel:
            raise InputError(
                "choose either the average of the channels (--mono) or the better (--best-channel)"
            )
        if self.rate is not None:
            self.audio_format.check_holds(checked_rate(self.rate), 0, self.output_channels(2))
        if self.loudness is not None and not _lies_in(self.loudness, *_LOUDNESSES):
            low, high = _LOUDNESSES
            raise InputError(
                f"the loudness must be {low:g} to {high:g} LUFS, such as -23, not {self.loudness!r}"
            )
        if not isinstance(self.labels, list | tuple) or not all(kind in [*LABELS] for kind in self.labels):
            raise InputError(f"labels must be a list from {', '.join(LABELS)}, not {self.labels!r}")
        if self.report:
            if self.names is not None:
                check_talkers(self.names, reserved=[REPORT_MIXTURE])
            for module in ("jinja2", "matplotlib"):
                require(module, extra="report", purpose="The report")

    def for_transcriber(self) -> "Request":
        """Return the request with mono, 16 kHz, 16 bits and RTTM wherever it does not say otherwise."""
        return replace(
            self,
            best_channel=not self.mono,
            rate=self.rate or TRANSCRIBER_RATE,
            format="wav16" if self.format == "wav" else self.format,
            labels=(*self.labels, "rttm"),
        )

    def known_turns(self, recording: FileRecording) -> KnownTurns:
        """Return the turns that guide a recording's separation, if their names can be files' names."""
        if self.turns is None:
            return KnownTurns()
        seconds = recording.length / recording.rate
        known = self.turns.within(seconds, recording.start, is_excerpt=recording.is_excerpt)
        if known.names:
            with naming(str(self.turns.path or "turns")):
                check_talkers(known.names, reserved=[REPORT_MIXTURE] * self.report)
        return known

    @property
    def count(self) -> int | None:
        """The number of talkers, if it is given by itself or by their names."""
        return self.n_sources if self.names is None or self._is_aimed else len(self.names)

    @property
    def _is_aimed(self) -> bool:
        """Whether one talker is wanted, however many are there."""
        return self.options.get("toward") is not None

    @property
    def _tracks(self) -> tuple[Any, ...] | None:
        if isinstance(self.track, list | tuple | range):
            return tuple(self.track)
        return None if self.track is None else (self.track,)

    @property
    def selection(self) -> Selection:
        """What to take from the input."""
        return Selection(
            self.channels, self._tracks, float(self.start), self.seconds, self.align, self.method != "auto"
        )

    @property
    def audio_format(self) -> AudioFormat:
        """The format of the sources and the residual."""
        return FORMATS[self.format]

    def output_channels(self, recorded: int) -> int:
        """Return the number of channels of the sources and the residual, for a recording of so many."""
        return 1 if self.mono or self.best_channel else recorded

    @property
    def label_files(self) -> dict[str, str]:
        """The name of the file for each kind of labels that is wanted."""
        return {kind: name for kind, name in LABELS.items() if kind in self.labels}

    @property
    def other_files(self) -> list[str]:
        """Names of the results other than the tracks."""
        report = [REPORT, mixture_name(self.audio_format.extension)]
        optional = [MASKS] * bool(self.save_masks) + report * bool(self.report)
        return [RECORD, *optional, *self.label_files.values()]

    def as_json(self) -> dict[str, Any]:
        """Return the request as it reads back from JSON.

        Options that are not in use are left out, so that it equals the same request of an earlier release.
        """
        values = vars(self) | {"channels": self.channels if self.channels is None else list(self.channels)}
        values |= {"labels": tuple(self.label_files), "turns": self.turns and self.turns.digest}
        values["track"] = self._tracks and (self._tracks if self._tracks[1:] else self._tracks[0])
        unused = [
            f.name for f in fields(self) if f.name not in _ALWAYS_STORED and values[f.name] == f.default
        ]
        stored = {name: value for name, value in values.items() if name not in ("options", *unused)}
        stored |= {name: value for name, value in self.options.items() if value is not None}
        return json.loads(json.dumps(stored, default=_plain))


def _plain(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else np.asarray(value).tolist()


def _lies_in(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high
