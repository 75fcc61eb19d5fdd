"""The names of the files in a folder of results, and of the talkers in them."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from binsep.audio.reading import STANDARD_INPUT
from binsep.audio.writing import FORMATS
from binsep.errors import InputError
from binsep.support.filenames import on_disk
from binsep.support.limits import MAX_SOURCES

RECORD = "separation.json"
MASKS = "masks.npz"
REPORT = "report.html"
RESIDUAL = "residual"
REPORT_MIXTURE = "report_mixture"
UNDO = ".binsep-undo-"  # and the number of the revision
LABELS = {"rttm": "turns.rttm", "audacity": "turns.txt", "textgrid": "turns.TextGrid", "csv": "turns.csv"}

_LONGEST_NAME = 200  # bytes, which leave room for an extension and a draft's ending
_UNSAFE = re.compile(r'[/\\:*?"<>|]|^[.-]|[. ]$')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
NAME_RULES = {  # for the report's controls, which take the names that `check_talkers` takes
    "longest": _LONGEST_NAME,
    "unsafe": _UNSAFE.pattern,
    "device": _WINDOWS_DEVICE.pattern,
    "reserved": [RESIDUAL, REPORT_MIXTURE],
}


def numbered_talkers(n_sources: int = MAX_SOURCES) -> list[str]:
    """Return what talkers are called if the user gives no names."""
    return [f"source_{number}" for number in range(1, n_sources + 1)]


def sound_names(extension: str, talkers: Sequence[str]) -> list[str]:
    """Return the names of the talkers' files and, last, of the residual's. None leads out of its folder.

    >>> sound_names("wav", ["Ann", "../Bob"])
    ['Ann.wav', '_._Bob.wav', 'residual.wav']
    """
    return [on_disk(f"{_file_stem(name)}.{extension}") for name in (*talkers, RESIDUAL)]


def mixture_name(extension: str) -> str:
    """Return the name of the mixture that a long recording's report plays."""
    return f"{REPORT_MIXTURE}.{extension}"


def without_stem(talkers: Sequence[str], absent: Sequence[int]) -> str:
    """Return what the recording without some of the talkers, counted from 0, is called.

    >>> without_stem(["Ann", "Bob", "C/D"], [0, 2])
    'without_Ann+C_D'
    """
    stem = "+".join(_file_stem(talkers[index]) for index in absent)
    return "without_" + (
        stem if len(stem.encode()) <= _LONGEST_NAME else "+".join(str(i + 1) for i in absent)
    )


def without_names(extension: str, talkers: Sequence[str], absent: Sequence[int]) -> tuple[str, str]:
    """Return the names of the recording without some of the talkers, and of the labels of their overlaps.

    >>> without_names("wav", ["Ann", "Bob"], [1])
    ('without_Bob.wav', 'overlaps_Bob.txt')
    """
    stem = on_disk(without_stem(talkers, absent))
    return f"{stem}.{extension}", f"overlaps{stem.removeprefix('without')}.txt"


def _file_stem(talker: str) -> str:
    stem = _UNSAFE.sub("_", talker)
    return f"_{stem}" if _WINDOWS_DEVICE.fullmatch(stem) else stem


def one_word(name: str) -> str:
    """Return a name for a format in which spaces part the fields."""
    return re.sub(r"\s", "_", name)


def check_talkers(names: object, reserved: Sequence[str] = ()) -> tuple[str, ...]:
    """Return the user's names for the talkers, if each can have a file and a label of its own."""
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"names must be a list of texts, such as ['Ann', 'Bob'], not {names!r}")
    if not 1 <= len(names) <= MAX_SOURCES:
        raise InputError(f"give 1 to {MAX_SOURCES} names, not {len(names)}")
    taken = {_likeness(stem): stem for stem in (RESIDUAL, *reserved)}
    for name in names:
        if not name.strip() or any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in name):
            raise InputError(f"a name must be one line of printable text, not {name!r}")
        if len(name.encode()) > _LONGEST_NAME:
            raise InputError(f"the name {name!r} is longer than {_LONGEST_NAME} bytes")
        key = _likeness(name)
        if key in taken:
            raise InputError(f"the names {taken[key]!r} and {name!r} are too alike to have a file each")
        taken[key] = name
    return tuple(names)


def _likeness(name: str) -> str:
    return unicodedata.normalize("NFC", one_word(_file_stem(name))).casefold()  # as some disks compare


def is_result_name(name: str, talkers: Sequence[str] = ()) -> bool:
    """Whether binsep could have given a file this name, if the user named the talkers so."""
    stem, extension = name.rpartition(".")[::2]
    if name in (RECORD, MASKS, REPORT, *LABELS.values()):
        return True
    is_sound = bool(re.fullmatch(rf"source_\d+|{REPORT_MIXTURE}", stem)) or name in sound_names(
        extension, talkers
    )
    return is_sound and extension in {audio_format.extension for audio_format in FORMATS.values()}


def stem_of(name: str) -> str:
    """Return the part of an input's name that its results are called after."""
    return "stdin" if name == STANDARD_INPUT else Path(name).stem.lstrip(".") or "recording"


def recording_ids(names: Collection[str]) -> dict[str, str]:
    """Return a different word for each of these recordings: its stem, with as much of its path as that takes.

    >>> list(recording_ids(["a/audio.wav", "b/audio.wav", "b/take 1.wav", "b/x.wav", "b/x.flac"]).values())
    ['a_audio', 'b_audio', 'take_1', 'x_wav', 'x_flac']
    """
    paths = {name: Path(os.path.abspath(name)) for name in names}  # noqa: PTH100 (a link keeps its own name)
    beside = Counter((path.parent, stem_of(name)) for name, path in paths.items())
    folders = {name: list(path.parent.parts[1:]) for name, path in paths.items()}
    ids = {
        name: one_word(
            stem_of(name) + path.suffix.replace(".", "_") * (beside[path.parent, stem_of(name)] > 1)
        )
        for name, path in paths.items()
    }
    while True:
        uses = Counter(ids.values())
        if not (alike := [name for name in ids if uses[ids[name]] > 1 and folders[name]]):
            break
        for name in alike:
            ids[name] = f"{one_word(folders[name].pop())}_{ids[name]}"
    taken: set[str] = set()
    for name in sorted(ids):  # `a b.wav` beside `a_b.wav`
        while ids[name] in taken:
            ids[name] += "_"
        taken.add(ids[name])
    return ids


def excerpt_id(recording_id: str, start: float, seconds: float) -> str:
    """Return what an excerpt is called, since its times count from its own start.

    >>> excerpt_id("interview", 300, 60.5)
    'interview_300000-360500ms'
    """
    return f"{recording_id}_{1000 * start:.0f}-{1000 * (start + seconds):.0f}ms"


def default_folder(name: str) -> Path:
    """Return the folder, in the working directory, for the results of an input."""
    return Path(f"{stem_of(name)}_separated")
