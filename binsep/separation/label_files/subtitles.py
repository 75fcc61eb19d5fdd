"""Subtitles whose cues name their talkers, as meeting software and transcribers write them."""

import html
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import pysubs2

from binsep.errors import InputError
from binsep.separation.label_files.label import NOBODY, Label, talker

_TIMING = re.compile(r"^[ \t]*\d[\d:.,]*[ \t]*-+>.*", re.MULTILINE)
_TAG = re.compile(r"<[^<>]*>|\{\\[^{}]*\}")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s([^<>]+)>")
# A cue's later lines begin with a dash or a chevron if someone else speaks them.
_OPENING = r"(?:\A[->\s]{0,6}|\n[->]{1,2} ?)"
_COLON = re.compile(rf"{_OPENING}\[?([^\[\]:\uff1a\n]{{1,60}}?)\]?(?::(?!\S)|\uff1a)")
_BRACKETS = re.compile(rf"{_OPENING}\[([^\[\]\n]{{1,60}})\]\s*\S")
_NEARLY_ALL = 0.8  # of the cues


def kind_of(text: str) -> str | None:
    """Return pysubs2's name for the format. Its own guess takes any line with two clock times for a cue."""
    opening = text.lstrip()
    if opening.startswith("WEBVTT"):
        return "vtt"
    if opening.startswith("[Script Info]"):
        return "ass"
    return "srt" if _TIMING.search(text) else None


def read(path: Path, text: str, kind: str) -> Iterator[Label]:
    """Yield a turn for each talker whom a cue names, and one of `NOBODY` for a cue that names none."""
    try:
        spaced_once = re.sub(r"\n\s*\n", "\n\n", text)
        cues = pysubs2.SSAFile.from_string(spaced_once, kind, keep_html_tags=True).get_text_events()
    except (pysubs2.Pysubs2Error, ValueError, LookupError) as error:
        raise InputError(f"{path} cannot be read as subtitles: {error!s:.80}") from None
    if kind != "ass" and len(cues) != len(_TIMING.findall(text)):  # pysubs2 passes over a damaged cue
        raise InputError(_bad_timing(path, text, kind))
    # What follows an empty line is a note, or the next cue's name.
    texts = [cue.text.replace(r"\N", "\n").partition("\n\n")[0] for cue in cues]
    names_in = _naming(texts)
    for number, (cue, said) in enumerate(zip(cues, texts, strict=True), 1):
        for name in [cue.name] if cue.name else names_in(said) or [NOBODY]:
            yield Label(
                f"{path}, cue {number}", talker(html.unescape(name)), cue.start / 1000, cue.end / 1000
            )


def _naming(texts: list[str]) -> Callable[[str], list[str]]:
    """Return what finds a cue's names. A file has one way, so that `[laughs] Well` names nobody."""
    if any(map(_VOICE.search, texts)):
        return _VOICE.findall
    plain = [_TAG.sub("", text) for text in texts]
    counts = {way: sum(bool(way.match(text)) for text in plain) for way in (_COLON, _BRACKETS)}
    way = max(counts, key=counts.__getitem__)
    is_regular = counts[way] >= _NEARLY_ALL * len(texts)

    def names_in(text: str) -> list[str]:
        # Where only some cues are named, `here is the thing:` must not pass for a name.
        found = way.findall(_TAG.sub("", text))
        return [name for name in found if is_regular or not any(word[0].islower() for word in name.split())]

    return names_in


def _bad_timing(path: Path, text: str, kind: str) -> str:
    for number, line in enumerate(text.split("\n"), 1):
        if bool(_TIMING.match(line)) != bool(pysubs2.SSAFile.from_string(line, kind)):
            example = "00:01:02.500 --> 00:01:04.000".replace(".", "," if kind == "srt" else ".")
            return f"{path}, line {number}: expected times as in '{example}', not {line.strip()!r:.60}"
    return f"{path} has a cue whose times cannot be read"
