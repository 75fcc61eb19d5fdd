"""Pair each utterance of a test set with its references, its mixture and a system's estimates."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath

from binsep.errors import InputError
from binsep.evaluation.inputs import notice
from binsep.evaluation.scoring.corpora import Corpus, FilesByName, find_corpus, name_key, numbered_files, only
from binsep.evaluation.scoring.finding import (
    SEPARATION_RECORD,
    SOURCE_FOLDER,
    audio_in,
    is_scene,
    listed,
    natural_order,
    recorded,
)
from binsep.evaluation.scoring.references import Alternatives

_MIXTURE = "mixture"  # a scene's, and the folder that a batch of `binsep separate` makes for it
_NAMES_SHOWN = 3


@dataclass(frozen=True)
class Utterance:
    """What to score for one mixture, as files or folders."""

    references: list[Path] | Alternatives
    estimates: list[Path]
    mixture: Path | None


class ReferenceSet:
    """A test set: `s1/`, `s2/`, ... and perhaps `mix*/`, WHAMR!, SMS-WSJ, or a folder of scenes."""

    def __init__(self, root: Path, mixtures: Path | None, against: str) -> None:
        if not root.is_dir():
            raise InputError(f"the test set {root} is not a folder")
        self._sources = _source_folders(root)
        self.scenes = {} if self._sources else _scenes_in(root)
        if self.scenes and mixtures:
            raise InputError(f"the scenes in {root} have their own mixtures: leave out --mixture")
        self._root, self._corpus = root, None if self._sources or self.scenes else find_corpus(root)
        folder = self._corpus.mixtures if self._corpus and not mixtures else None
        if not folder and (self._sources or self._corpus):
            folder = _mixture_folder(root, mixtures)
        self._mixtures = FilesByName(folder) if folder else None
        folders = [
            *(self._corpus.folders if self._corpus else self._sources),
            *filter(None, [self._mixtures]),
        ]
        self.names = sorted({*self.scenes, *(name for f in folders for name in f.files)}, key=natural_order)
        if not self.names:
            advice = "; it is one scene, which --reference takes" * is_scene(root)
            raise InputError(
                f"{root} holds neither s1/, s2/, ... of audio, nor the folders of WHAMR! or SMS-WSJ, "
                f"nor scenes of binsep mix{advice}"
            )
        if self._corpus and against not in ("auto", *self._corpus.kinds):
            raise InputError(f"{root} has no {against} references, only {' and '.join(self._corpus.kinds)}")
        if against != "auto" and self._sources:
            raise InputError(
                f"--against chooses among kinds of references, and {root} holds no scenes and only one kind"
            )

    def utterance(self, name: str, system: "EstimateSet") -> Utterance:
        """Return one utterance's files, or raise an error that says which is missing."""
        if self.scenes:
            scene = self.scenes[name]
            if not is_scene(scene):
                raise InputError(f"{scene} is not a finished scene: it has no scene.json")
            count = len(audio_in(scene / "references")) if (scene / "references").is_dir() else 0
            return Utterance([scene], system.estimates(name, count), scene / f"{_MIXTURE}.wav")
        mixture = self._mixtures[name] if self._mixtures else None
        if self._corpus:
            count = max(map(len, self._corpus.kinds.values()))
            return Utterance(self._alternatives(self._corpus, name), system.estimates(name, count), mixture)
        references = [folder[name] for folder in self._sources]
        return Utterance(references, system.estimates(name, len(references)), mixture)

    def _alternatives(self, corpus: Corpus, name: str) -> Alternatives:
        kinds: dict[str, list[list[Path]] | InputError] = {}
        for kind, sources in corpus.kinds.items():
            try:
                kinds[kind] = [[part[name] for part in parts] for parts in sources]
            except InputError as error:
                kinds[kind] = error
        return Alternatives(self._root, kinds)


class EstimateSet:
    """One system's output: `s1/`, `s2/`, ..., numbered files, or a folder for or in each utterance."""

    def __init__(self, root: Path, references: ReferenceSet) -> None:
        self._root = root
        self._sources = _source_folders(root) if root.is_dir() else []
        if root.is_dir():
            self._folders = {name_key(path.name): path for path in listed(root) if path.is_dir()}
            self._sources = self._sources or ([] if self._folders else numbered_files(root))
            self._check(references.names)
            return
        inside = {name: scene / root for name, scene in references.scenes.items()}
        self._folders = {name: folder for name, folder in inside.items() if folder.is_dir()}
        if not self._folders:
            raise InputError(f"{root} is not a folder; with --test-set, each --estimate is one system's")

    def estimates(self, name: str, references: int) -> list[Path]:
        """Return an utterance's files or folder. Sources past the number of `references` may be absent."""
        if self._sources:
            numbered = enumerate(self._sources)
            return [folder[name] for index, folder in numbered if index < references or name in folder.files]
        if not (folders := self._candidates(name)):
            raise InputError(f"missing from {self._root}")
        return [only(folders)]

    def _candidates(self, name: str) -> list[Path]:
        if folder := self._folders.get(name) or self._folders.get(f"{name}_separated"):
            return [folder / _MIXTURE if (folder / _MIXTURE).is_dir() else folder]
        return self._by_recorded_input.get(name, [])

    @cached_property
    def _by_recorded_input(self) -> dict[str, list[Path]]:
        """Find folders by what was separated: a batch calls those of scenes `mixture`, `mixture-2`, ..."""
        found = defaultdict(list)
        for record in self._root.glob(f"*/{SEPARATION_RECORD}"):
            inputs = recorded(record.parent, "input", "paths")
            if isinstance(inputs, list) and inputs:
                path = PureWindowsPath(str(inputs[0]))  # reads either kind of slash
                found[name_key(path.parent.name if path.stem == _MIXTURE else path.stem)].append(
                    record.parent
                )
        return found

    def _check(self, names: list[str]) -> None:
        if self._sources:
            offered = {name for folder in self._sources for name in folder.files}
            unused = offered - set(names)
        else:
            used = {path.relative_to(self._root).parts[0] for n in names for path in self._candidates(n)}
            offered = {path.name for path in self._folders.values()}
            unused = offered - used
        if offered == unused:
            raise InputError(
                f"{self._root} holds no estimate for the test set: expected s1/{names[0]}.wav, "
                f"s2/{names[0]}.wav, ... or a folder {names[0]}/ in it"
            )
        if unused:
            notice(f"{self._root}: left out {len(unused)} not in the test set: {_some(unused)}")


def _source_folders(root: Path) -> list[FilesByName]:
    folders = [path for path in listed(root) if SOURCE_FOLDER.fullmatch(path.name) and path.is_dir()]
    # Utterances may be called s1 and s2 too.
    if any(
        is_scene(path) or (path / _MIXTURE).is_dir() or (path / SEPARATION_RECORD).is_file()
        for path in folders
    ):
        return []
    return [FilesByName(folder) for folder in folders]


def _scenes_in(root: Path) -> dict[str, Path]:
    """Return the scenes, and the folders that an interrupted `binsep mix` left without a record."""
    return {
        name_key(path.name): path for path in listed(root) if is_scene(path) or (path / "references").is_dir()
    }


def _mixture_folder(root: Path, chosen: Path | None) -> Path | None:
    if chosen is not None:
        for folder in (root / chosen, chosen):
            if folder.is_dir():
                return folder
        raise InputError(f"{chosen} is not a folder; with --test-set, --mixture names that of the mixtures")
    folders = [path for path in listed(root) if re.match("mix", path.name, re.IGNORECASE) and path.is_dir()]
    if len(folders) > 1:
        notice(
            f"{root} holds {', '.join(path.name for path in folders)}, so no improvement is reported: "
            "name the one that was separated with --mixture"
        )
    return folders[0] if len(folders) == 1 else None


def _some(names: Iterable[str]) -> str:
    ordered = sorted(names, key=natural_order)
    return ", ".join(ordered[:_NAMES_SHOWN] + ["..."] * (len(ordered) > _NAMES_SHOWN))
