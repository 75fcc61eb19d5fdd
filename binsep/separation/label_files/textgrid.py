"""Praat's TextGrid, in its long or short text format."""

import re
from collections.abc import Iterator
from pathlib import Path

from binsep.errors import InputError
from binsep.separation.label_files.label import NOBODY, NUMBER, Label, talker
from binsep.support.tables import folded, tidy

_TIERS_OF_NAMES = {"speaker", "speakers", "talker", "talkers", "turns", "who"}
_TIER_OF_ANYONE = "silences"  # what Praat's own detector calls its tier
_SPEECH = {"sounding", "speech", "speaking"}
_PAUSE = re.compile(r"[<(\[]?(silent|silence|sil|sp|pause|non-?speech|#)[>)\]]?")
# Praat reads the free-standing texts and numbers, and takes all else for comment.
_PRAAT_VALUE = re.compile(rf'"((?:[^"]|"")*)"|![^\n]*|(?<![^\s=])({NUMBER})(?!\S)')


def read(path: Path, text: str) -> list[Label]:
    """Take each tier for a talker, unless the only tier, or one called after speakers, names them."""
    tiers = [
        (name, spoken)
        for name, labels in _interval_tiers(_PraatValues(path, text))
        if (spoken := [label for label in labels if not _is_pause(str(label.talker), name)])
    ]
    naming = [
        label._replace(talker=talker(str(label.talker)))
        for name, labels in tiers
        if len(tiers) == 1 or folded(name) in _TIERS_OF_NAMES
        if any(folded(str(label.talker)) not in _SPEECH for label in labels)
        for label in labels
    ]
    return naming or [label._replace(talker=_owner(name)) for name, labels in tiers for label in labels]


def _is_pause(said: str, tier: str) -> bool:
    """Whether a text marks a pause, and is no name such as Sil, or initials in their owner's tier."""
    return said != tier and bool(_PAUSE.fullmatch(said if folded(tier) in _TIERS_OF_NAMES else folded(said)))


def _owner(tier: str) -> str:
    """Return whose tier it is. A forced aligner gives each talker one of words and one of phones."""
    return NOBODY if tier == _TIER_OF_ANYONE else talker(re.sub(r" - (words|phones)$", "", tier))


class _PraatValues:
    """The texts and numbers of a file in Praat's long or short text format."""

    def __init__(self, path: Path, text: str) -> None:
        self._path, self._text, self._line, self._read = path, text, 1, 0
        self._values = (found for found in _PRAAT_VALUE.finditer(text) if found.lastindex)

    @property
    def where(self) -> str:
        return f"{self._path}, line {self._line}"

    def text(self) -> str:
        return self._next(1, "a text in quotes").replace('""', '"')

    def number(self) -> float:
        return float(self._next(2, "a number"))

    def count(self) -> range:
        return range(int(min(max(self.number(), 0), len(self._text))))

    def finish(self) -> None:
        if self._advance():
            raise InputError(f"{self.where}: the TextGrid holds more than its sizes say")

    def _advance(self) -> re.Match[str] | None:
        if found := next(self._values, None):
            self._line += self._text.count("\n", self._read, found.start())
            self._read = found.start()
        return found

    def _next(self, group: int, expected: str) -> str:
        if not (found := self._advance()):
            raise InputError(f"{self.where}: the TextGrid is cut off")
        if found.lastindex != group:
            raise InputError(f"{self.where}: expected {expected} in the TextGrid, not {found[0]!r:.40}")
        return found[group]


def _interval_tiers(values: _PraatValues) -> Iterator[tuple[str, list[Label]]]:
    _, kind = values.text(), values.text()
    if kind != "TextGrid":
        raise InputError(f"{values.where}: this is Praat's {kind!r:.40}, and not a TextGrid")
    _ = values.number(), values.number()
    for _tier in values.count():
        kind, name, *_ = values.text(), values.text(), values.number(), values.number()
        labels = []
        for _item in values.count():
            start, where = values.number(), values.where
            end = values.number() if kind == "IntervalTier" else start
            if (said := tidy(values.text())) and kind == "IntervalTier":
                labels.append(Label(where, said, start, end))
        yield name, labels
    values.finish()
