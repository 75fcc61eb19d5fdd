"""Fit the trees that review a lone talker in a short recording, and check them on held-out scenes.

Refit them after the scorer, whose answers they correct. The scenes are not among those that it has seen.
"""

from collections.abc import Sequence
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from binsep.audio.envelopes import total_power
from binsep.audio.stft import Framing
from binsep.diarisation.counting import LEFT_OUT
from binsep.diarisation.diariser import Diariser
from binsep.diarisation.observation import STRIDE
from binsep.diarisation.review import reviewer
from binsep.diarisation.review.closer_look import CloserLook
from binsep.diarisation.review.overlap import Frames, attacks_of, band_magnitudes
from binsep.diarisation.review.refitting import Clip
from binsep.diarisation.scorer import Features, Trees
from binsep.separation.auto import ROOM_WINDOW, Auto
from binsep.separation.chunks import CHUNK_SECONDS, ArrayRecording
from binsep.separation.methods import configure
from binsep.separation.passes import run_passes
from experiments.benchmarks import suite
from experiments.fitting.gathering import gathered
from experiments.fitting.scenes import FittingScene, draw_scene, talk_of
from experiments.fitting.surveys import shares_of
from experiments.fitting.training import FOLDS
from experiments.fitting.trees import Case, Design, as_json, fit_columns, fit_trees, signed

STORED = Path(reviewer.__file__).with_name("reviewer.json")
FIRST_SEED = 6000  # after the scorer's
LONGEST = 1.5 * CHUNK_SECONDS  # that is surveyed as one chunk
AUDIBLE = (0.15, 0.5)  # a second talker's loudness over the first's, from no overlap to plain overlap
FRAME_STEP = 3  # neighbours are alike

MORE = Design(
    signed(
        rising="overlap overlap_peak runner_up doubt left_over most_pitch_leaps mixture_second_pitch",
        falling="right_count mixture_lulls least_modulation least_hold",
        free="seconds incoherence",
    ),
    trees=200,
    depth=3,
    rate=0.04,
)


class Reviewed(NamedTuple):
    """What the reviewer sees of a scene, the `(frames,)` true overlap from 0 to 1, and the true count."""

    features: Features
    frames: Frames
    overlap: np.ndarray
    people: int


def true_overlap(scene: FittingScene, clip: Clip) -> np.ndarray:
    """Return how plainly a second person is heard in each of the survey's frames, from 0 to 1."""
    hop = Framing.for_rate(scene.rate, ROOM_WINDOW).hop / scene.rate
    shares = shares_of(scene)[:-1].take(np.rint(clip.times / hop).astype(int), axis=2, mode="clip")
    attacks = attacks_of(total_power(clip.spectra), clip.frequencies)[1]
    loudness = band_magnitudes(attacks * shares, clip.frequencies).sum(axis=1)
    *_, second, first = np.sort(np.vstack([loudness, 0 * clip.times]), axis=0)
    return np.interp(second / (first + 1e-20), AUDIBLE, (0, 1))[::STRIDE]


def reviewed(scene: FittingScene) -> Reviewed | None:
    """Return what the reviewer would see of a scene, unless it would not be asked."""
    looks: list[CloserLook] = []
    diariser = Diariser(reviewer=lambda look, _: looks.append(look))
    run_passes(ArrayRecording(scene.mixture, scene.rate), Auto(configure(), diariser))
    if not looks:
        return None
    (look,) = looks
    return Reviewed(look.features, look.frames, true_overlap(scene, look.clip), len(scene.images))


def _review_seed(data: Path, seed: int, *, held_out: bool) -> Reviewed | None:
    return reviewed(draw_scene(data, seed, held_out=held_out, kind="short"))


def _gather(data: Path, scenes: int, cache: Path | None, *, held_out: bool) -> list[Reviewed]:
    def is_short(seed: int) -> bool:
        return float(talk_of(data, seed, held_out=held_out, kind="short")["seconds"]) < LONGEST

    seeds = list(islice(filter(is_short, count(FIRST_SEED)), scenes))
    stem = cache and cache / ("review_held" if held_out else "review")
    return [each for each in gathered(partial(_review_seed, data, held_out=held_out), seeds, stem) if each]


def _fit_overlap(scenes: Sequence[Reviewed]) -> dict[str, Any]:
    def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([part[::FRAME_STEP] for part in parts])

    cues = {name: joined([scene.frames.cues[name] for scene in scenes]) for name in scenes[0].frames.cues}
    weights = joined([10 * scene.frames.loudness / np.sqrt(len(scene.overlap)) for scene in scenes])
    design = Design(dict.fromkeys(cues, 0), trees=150, depth=5, rate=0.12)
    return fit_columns(design, cues, joined([scene.overlap for scene in scenes]), weights)


def _cases(scenes: Sequence[Reviewed], overlap: Trees) -> list[Case]:
    """Return whether each lone talker stands for more than one person."""
    return [
        Case({**features, **frames.summary(overlap)}, people > 1)
        for features, frames, _, people in scenes
        if features["talkers"] == 1
    ]


def fit_reviewer(scenes: Sequence[Reviewed]) -> dict[str, Any]:
    """Return the contents of `reviewer.json`. A scene's overlap comes from trees that did not see it."""
    cases = []
    for fold in range(FOLDS):
        unseen = _fit_overlap([scene for index, scene in enumerate(scenes) if index % FOLDS != fold])
        cases += _cases(scenes[fold::FOLDS], Trees.from_json(unseen))
    return {"overlap": _fit_overlap(scenes), "more": fit_trees(MORE, cases)}


def _check(scenes: Sequence[Reviewed]) -> None:
    """Print how often a lone talker is several people, by the odds of the stored trees."""
    questions = reviewer.fitted_questions()
    features, answers, _ = zip(*_cases(scenes, questions.overlap), strict=True)
    bins = np.digitize(questions.more(features), [-LEFT_OUT, 0, LEFT_OUT])
    row = [f"{np.sum(answers, where=bins == n)} of {np.sum(bins == n)}" for n in range(4)]
    header = ["Log-odds", f"Below -{LEFT_OUT}", f"-{LEFT_OUT} to 0", f"0 to {LEFT_OUT}", f"Above {LEFT_OUT}"]
    suite.print_table(header, [["More than one person", *row]])


def main() -> None:
    """Refit `reviewer.json` unless told not to, and print the table."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--scenes", type=int, default=4800, help="to fit on; a sixth as many are held out")
    parser.add_argument("--cache", type=Path, help="keeps what is seen; empty it when that changes")
    parser.add_argument("--check-only", action="store_true", help="leave the stored trees as they are")
    arguments = parser.parse_args()
    if not arguments.data:
        parser.error("--data is needed: see docs/data.md")
    if not arguments.check_only:
        scenes = _gather(arguments.data, arguments.scenes, arguments.cache, held_out=False)
        STORED.write_text(as_json(fit_reviewer(scenes)))
    _check(_gather(arguments.data, arguments.scenes // 6, arguments.cache, held_out=True))


if __name__ == "__main__":
    main()
