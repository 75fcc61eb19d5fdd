"""Choose which of a scene's or test set's references fit the estimates: with the room, without it, or dry."""

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from binsep.errors import InputError
from binsep.evaluation.inputs import notice
from binsep.evaluation.scoring.finding import is_scene, recorded
from binsep.evaluation.scoring.options import Against

FOLDERS = {"early": "early", "reverberant": "references", "dry": "dry"}
DESCRIPTIONS = {
    "early": "the early sound, without late reverberation",
    "reverberant": "the reverberant images, with the whole room",
    "dry": "the dry sources",
}
_GAIN_COUNTS = "which SNR, SD-SDR and the SDR and ISR of images count as error"


class Alternatives(NamedTuple):
    """An utterance of the set at `root`: by kind, each source's files to sum, or why they are lacking."""

    root: Path
    kinds: dict[str, list[list[Path]] | InputError]


def choose_among(
    alternatives: Alternatives, estimates: Sequence[Path], mixture: Path | None, against: Against
) -> tuple[list[list[Path]], str]:
    """Return each source's files, and which kind they are."""
    root, kinds = alternatives
    kind: str = against
    if against == "auto" and "early" in kinds and _was_anechoic(estimates, mixture):
        kind = "early"
    elif against == "auto" and "reverberant" in kinds:
        lacking = None if "early" in kinds else root
        kind = _fitting(lacking, estimates[0], _was_dereverberated(estimates), "")
    elif against == "auto":
        kind = next(iter(kinds))
        if not _was_dereverberated(estimates):
            notice(
                f"{root} has no reverberant references, so any reverberation in the estimates counts as error"
            )
    if isinstance(sources := kinds[kind], InputError):
        raise sources
    return sources, kind


def separated_channels(estimates: Sequence[Path]) -> list[int]:
    """Return the channels, counted from 0, that `binsep separate` was told to take, if it was."""
    first, *others = (recorded(_folder_of(path), "request", "channels") for path in estimates)
    is_choice = isinstance(first, list) and all(isinstance(number, int) and number > 0 for number in first)
    return [number - 1 for number in first] if is_choice and all(other == first for other in others) else []


def choose_references(
    references: Sequence[Path], estimates: Sequence[Path], against: Against
) -> tuple[list[Path], str | None]:
    """Return `references` with each scene replaced by one of its folders, and which kind that is.

    The kind is None if there is no scene. Warns where the references do not fit how the estimates were made.
    """
    scenes = [path for path in references if is_scene(path)]
    dereverberated = _was_dereverberated(estimates)
    if not scenes:
        if against != "auto":
            raise InputError(f"--against chooses among a scene's references, and {references[0]} is no scene")
        if dereverberated and not any(_lacks_room(path) for path in references):
            notice(
                f"{estimates[0]} was separated with dereverberation: if the references keep the room, its "
                "removal counts as error; then separate with --no-dereverb, or score against early sound"
            )
        return list(references), None
    lacking = next((scene for scene in scenes if not (scene / FOLDERS["early"]).is_dir()), None)
    remedy = "run binsep mix again, or "
    kind = _fitting(lacking, estimates[0], dereverberated, remedy) if against == "auto" else against
    for scene in scenes:
        if not (scene / FOLDERS[kind]).is_dir():
            raise InputError(f"{scene} has no {FOLDERS[kind]} folder: run binsep mix again to make it")
    return [path / FOLDERS[kind] if path in scenes else path for path in references], kind


def warn_of_finishing(estimates: Sequence[Path]) -> None:
    """Warn where `binsep separate` changed the tracks in a way that the references do not share."""
    for folder in dict.fromkeys(map(_folder_of, estimates)):
        if recorded(folder, "output", "best_channels"):
            notice(
                f"{folder} holds one channel of each talker, and its difference from the references' average "
                "counts as error: to score it, separate without --best-channel and --asr"
            )
        if recorded(folder, "output", "loudness_gains"):
            notice(f"{folder} was brought to one loudness, {_GAIN_COUNTS}: separate without --loudness")
        elif recorded(folder, "output", "gain") not in (None, 1):
            notice(f"{folder} was lowered so as not to clip, {_GAIN_COUNTS}: separate with --format wav")


def _fitting(lacking: Path | None, estimate: Path, dereverberated: bool | None, remedy: str) -> str:
    """Return the kind that fits an estimate. `lacking` is a scene or test set that has no early sound."""
    if dereverberated and lacking:
        notice(
            f"{estimate} was separated with dereverberation, but {lacking} has no early sound, so the "
            f"room's removal counts as error: {remedy}separate with --no-dereverb"
        )
    elif dereverberated is None and not lacking:
        notice(
            f"{estimate} does not say how it was made, and is scored with the room kept: "
            "choose --against early if it removes reverberation, and otherwise --against reverberant"
        )
    return "early" if dereverberated and not lacking else "reverberant"


def _was_dereverberated(estimates: Sequence[Path]) -> bool | None:
    """Return what the estimates' records say, or None if they are missing or disagree."""
    answers = [recorded(_folder_of(path), "settings", "dereverb") for path in estimates]
    return answers[0] if isinstance(answers[0], bool) and answers.count(answers[0]) == len(answers) else None


def _was_anechoic(estimates: Sequence[Path], mixture: Path | None) -> bool:
    """Whether what was separated is one of WHAMR!'s mixtures with no room."""
    inputs = [mixture] if mixture else recorded(_folder_of(estimates[0]), "input", "paths")
    if not isinstance(inputs, list) or not inputs:
        return False
    return PureWindowsPath(str(inputs[0])).parent.name.lower().endswith("_anechoic")  # either kind of slash


def _lacks_room(path: Path) -> bool:
    return _folder_of(path).name in (FOLDERS["early"], FOLDERS["dry"])


def _folder_of(path: Path) -> Path:
    return path if path.is_dir() else path.parent
