"""Folders with one file an utterance, and the test sets that hold several kinds of references in them."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from binsep.errors import InputError
from binsep.evaluation.scoring.finding import audio_in, listed

_WHAMR_FOLDER = re.compile(r"s\d+_(anechoic|reverb)", re.IGNORECASE)
_WHAMR_KINDS = {"anechoic": "early", "reverb": "reverberant"}
_OBSERVATION = "observation"
_SMS_WSJ_KINDS = {"early": ["early"], "reverberant": ["early", "tail"], "dry": ["speech_source"]}
_NUMBERED = re.compile(r"(.+)_(\d{1,2})")


class FilesByName:
    """The audio files of a folder, one an utterance, by what their names have before `ending`."""

    def __init__(self, folder: Path, ending: str = "") -> None:
        self._folder, self._ending = folder, ending
        self.files: dict[str, list[Path]] = defaultdict(list)
        for path in audio_in(folder):
            if path.stem.endswith(ending):
                self.files[name_key(path.stem.removesuffix(ending))].append(path)

    def __getitem__(self, name: str) -> Path:
        if name not in self.files:
            raise InputError(
                f"{name}{self._ending} is " * bool(self._ending) + f"missing from {self._folder}"
            )
        return only(self.files[name])


@dataclass(frozen=True)
class Corpus:
    """A test set in the layout of WHAMR! or SMS-WSJ.

    Attributes:
        kinds: For each kind of references and each source, the folders whose files sum to it.
        mixtures: Their folder, if the layout has only one.
    """

    kinds: dict[str, list[list[FilesByName]]]
    mixtures: Path | None = None

    @property
    def folders(self) -> list[FilesByName]:
        """All that hold references."""
        return [part for sources in self.kinds.values() for parts in sources for part in parts]


def find_corpus(root: Path) -> Corpus | None:
    """Return the test set that `root` is, if it is laid out as WHAMR! or SMS-WSJ."""
    kinds = defaultdict(list)
    for path in listed(root):
        if (match := _WHAMR_FOLDER.fullmatch(path.name)) and path.is_dir():
            kinds[_WHAMR_KINDS[match[1].lower()]].append([FilesByName(path)])
    return Corpus(dict(kinds)) if kinds else _sms_wsj(root)


def _sms_wsj(root: Path) -> Corpus | None:
    """Return `KIND/SPLIT/NAME_0.wav`, where `root` is one `KIND/SPLIT`, or the top of a set of one split."""
    if (root / _OBSERVATION).is_dir():
        top, splits = root, [path.name for path in listed(root / _OBSERVATION) if path.is_dir()]
        if len(splits) > 1:
            example = root / _OBSERVATION / splits[-1]
            raise InputError(f"{root} holds the splits {', '.join(splits)}: name one, as in {example}")
        split = "".join(splits)
    else:
        place = root if len(root.parts) > 1 and ".." not in root.parts else root.resolve()
        top, split = place.parent.parent, place.name
        if not (top / _OBSERVATION / split).is_dir():
            return None
    names = {name for parts in _SMS_WSJ_KINDS.values() for name in parts}
    found = {name: numbered_files(top / name / split) for name in names if (top / name / split).is_dir()}
    kinds = {
        kind: [list(source) for source in zip(*(found[name] for name in parts), strict=False)]
        for kind, parts in _SMS_WSJ_KINDS.items()
        if all(map(found.get, parts)) and len({len(found[name]) for name in parts}) == 1
    }
    if not kinds:
        raise InputError(f"{top} holds mixtures in {_OBSERVATION}/, but no early/ or speech_source/ for them")
    return Corpus(kinds, top / _OBSERVATION / split)


def numbered_files(folder: Path) -> list[FilesByName]:
    """Return each source's files, in a folder of `NAME_0.wav`, `NAME_1.wav`, ..."""
    numbers = {match[2] for path in audio_in(folder) if (match := _NUMBERED.fullmatch(path.stem))}
    return [FilesByName(folder, f"_{number}") for number in sorted(numbers, key=int)]


def only(paths: list[Path]) -> Path:
    """Return the one file or folder that was found for an utterance."""
    if len(paths) > 1:
        raise InputError(f"found both {paths[0]} and {paths[1]}: keep one")
    return paths[0]


def name_key(name: str) -> str:
    """Compose accents, which macOS and Linux store differently."""
    return unicodedata.normalize("NFC", name)
