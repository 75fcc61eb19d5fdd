"""Build a test's trials: cut the excerpts, add the anchors and equalise the loudness."""

import io
import math
import os
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile

from binsep.audio.resampling import resample
from binsep.errors import BinsepWarning, InputError
from binsep.listening.design import Design, Trial, save_design
from binsep.listening.preparing.anchors import make_anchors
from binsep.listening.preparing.levelling import MIN_SECONDS, gain_to
from binsep.listening.preparing.material import Scene, find_scenes, read_scene
from binsep.listening.protocol import ANCHOR_PREFIX, HIDDEN_REFERENCE, QUESTION_NAMES, chosen_questions
from binsep.listening.webmushra import MAX_SECONDS, configuration, export
from binsep.support.durable import write_atomically

RATE = 48_000  # what most sound cards run at, so that the browser need not resample
FADE_SECONDS = 0.01
PEAK = 0.98


@dataclass(frozen=True)
class _Recipe:
    start: float
    seconds: float | None
    loudness: float
    keep_levels: bool
    targets: Collection[str]
    seed: int


def prepare(
    material: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    title: str = "Listening test",
    targets: Collection[str] = (),
    start: float = 0.0,
    seconds: float | None = None,
    loudness: float = -23.0,
    keep_levels: bool = False,
    seed: int = 0,
    webmushra: bool = False,
    questions: Collection[str] = QUESTION_NAMES,
) -> Design:
    """Write a test to `folder`, with one trial for each reference that a system estimated.

    Args:
        material: Holds `SCENE/references/*.wav` and `SCENE/SYSTEM/*.wav`, or is one such scene.
        folder: A new or empty folder.
        title: What listeners see as the test's name.
        targets: The names of the references to make trials of. All of them by default.
        start: Seconds into each scene at which its excerpt begins.
        seconds: The excerpt's length. By default all that is left, up to 12 s.
        loudness: LUFS (ITU-R BS.1770). It is lowered for the whole test if any sound would clip.
        keep_levels: Give every sound of a trial the reference's gain, so that a wrong level is heard.
        seed: For the anchors.
        webmushra: Also write the test as a webMUSHRA configuration, under `folder/webmushra`.
        questions: Which to ask of `global`, `target`, `interference` and `artifacts`. All by default.
    """
    material, folder = Path(material).resolve(), Path(folder)
    recipe = _Recipe(start, seconds, loudness, keep_levels, targets, seed)
    _check(recipe, folder)
    asked = chosen_questions(questions)
    scenes = find_scenes(material)

    # A first pass finds every fault, and the highest peak, before anything is written.
    surveyed = [(trial, max(map(_peak, sounds.values()))) for trial, sounds in _trials(scenes, recipe)]
    trials = tuple(trial for trial, _ in surveyed)
    _check_targets(targets, trials)
    recipe = _unclipped(recipe, max(peak for _, peak in surveyed))
    design = Design(title, RATE, recipe.loudness, trials, asked)
    exported = configuration(design) if webmushra else None

    with warnings.catch_warnings(action="ignore", category=BinsepWarning):
        for _, sounds in _trials(scenes, recipe):
            for file, sound in sounds.items():
                _write(folder / file, sound)
    if exported:
        export(exported, design, folder)
    save_design(design, folder)
    return design


def _check(recipe: _Recipe, folder: Path) -> None:
    if not 0 <= recipe.start < math.inf:
        raise InputError(f"start must be 0 s or later, not {recipe.start}")
    if recipe.seconds is not None and not MIN_SECONDS <= recipe.seconds < math.inf:
        raise InputError(f"seconds must be at least {MIN_SECONDS}, not {recipe.seconds}")
    if not -60 <= recipe.loudness <= 0:
        raise InputError(f"loudness must be from -60 to 0 LUFS, not {recipe.loudness}")
    if recipe.seed < 0:
        raise InputError(f"seed must be 0 or more, not {recipe.seed}")
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder} already exists and may hold ratings: choose a new folder")


def _check_targets(targets: Collection[str], trials: tuple[Trial, ...]) -> None:
    if unknown := set(targets) - {trial.name.rpartition("/")[2] for trial in trials}:
        raise InputError(f"no system estimated a reference called {', '.join(sorted(unknown))}")


def _peak(sound: np.ndarray) -> float:
    return float(np.abs(sound).max())


def _unclipped(recipe: _Recipe, peak: float) -> _Recipe:
    if peak <= PEAK:
        return recipe
    lowered = math.floor(10 * (recipe.loudness - 20 * math.log10(peak / PEAK))) / 10
    message = f"a sound would clip at {recipe.loudness:g} LUFS, so the whole test is at {lowered:g} LUFS"
    warnings.warn(message, BinsepWarning, stacklevel=3)
    return replace(recipe, loudness=lowered)


def _trials(scenes: list[Path], recipe: _Recipe) -> Iterator[tuple[Trial, dict[str, np.ndarray]]]:
    """Yield each trial with the samples of its files."""
    number = 0
    for scene in map(read_scene, scenes):
        span = _span(scene, recipe)
        for target, outputs in scene.outputs.items():
            if not outputs or (recipe.targets and target not in recipe.targets):
                continue
            number += 1
            name = f"{scene.folder.name}/{target}"
            try:
                mixture, items = _sounds(scene, target, span, recipe)
            except InputError as error:
                where = f"{span.start / scene.rate:g} to {span.stop / scene.rate:g} s"
                raise InputError(f"{name}, {where}: {error}") from error
            files = [f"audio/{number:02}/{index:02}.wav" for index in range(len(items) + 1)]
            origins = {system: path.relative_to(scene.folder).as_posix() for system, path in outputs.items()}
            trial = Trial(name, len(mixture), files[0], dict(zip(items, files[1:], strict=True)), origins)
            yield trial, dict(zip(files, [mixture, *items.values()], strict=True))


def _span(scene: Scene, recipe: _Recipe) -> slice:
    first = round(recipe.start * scene.rate)
    length = len(scene.mixture)
    if first + round((recipe.seconds or MIN_SECONDS) * scene.rate) > length:
        needed = recipe.start + (recipe.seconds or MIN_SECONDS)
        raise InputError(
            f"{scene.folder} lasts {length / scene.rate:.2f} s, but the excerpt needs {needed:g} s"
        )
    stop = min(length, first + round((recipe.seconds or MAX_SECONDS) * scene.rate))
    if recipe.seconds is None and stop < length:
        message = f"{scene.folder} is cut to {MAX_SECONDS} s: choose the excerpt with --start and --seconds"
        warnings.warn(message, BinsepWarning, stacklevel=2)
    return slice(first, stop)


def _sounds(
    scene: Scene, target: str, span: slice, recipe: _Recipe
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return a trial's mixture and items, ready to play."""
    others = [source[span] for name, source in scene.references.items() if name != target]
    clean = scene.references[target][span]
    anchors = make_anchors([clean, *others], scene.rate, seed=recipe.seed)
    items = {
        HIDDEN_REFERENCE: clean,
        **{f"{ANCHOR_PREFIX}-{kind}": sound for kind, sound in anchors._asdict().items()},
        **{system: scene.sounds[path][span] for system, path in scene.outputs[target].items()},
    }
    reference_gain = gain_to(recipe.loudness, _playable(clean, scene.rate), RATE)

    def levelled(sound: np.ndarray, name: str) -> np.ndarray:
        sound = _playable(sound, scene.rate)
        return sound * (reference_gain if recipe.keep_levels else gain_to(recipe.loudness, sound, RATE, name))

    return levelled(scene.mixture[span], "the mixture"), {
        name: levelled(sound, f"the output of {name}") for name, sound in items.items()
    }


def _playable(sound: np.ndarray, rate: int) -> np.ndarray:
    """Resample, and fade the ends so that the cut does not click."""
    sound = resample(sound, rate, RATE)
    from_edge = np.minimum(np.arange(len(sound)), np.arange(len(sound))[::-1])
    return sound * np.minimum(1, from_edge / (FADE_SECONDS * RATE))[:, None]


def _write(path: Path, sound: np.ndarray) -> None:
    # Plain PCM: a trial's files then have one size and one header, which tell a listener nothing.
    encoded = io.BytesIO()
    soundfile.write(encoded, sound, RATE, format="WAV", subtype="PCM_24")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, encoded.getvalue())
