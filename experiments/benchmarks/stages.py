"""What each stage of `auto` contributes: the change in SI-SDR when it alone is taken out.

Where all talk at once, `auto` is told the count. In the conversations it is not, so a stage may also matter
there by keeping the count right. One miscount moves a small group by decibels: --size enlarges them all.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any
from unittest.mock import patch

import numpy as np

import binsep
from binsep.refinement.dereverberation import dereverberate_each, room_turns
from binsep.refinement.spatial_filter import DRY, ROOM, filter_spatially
from binsep.scenes import Scene
from binsep.separation import auto
from binsep.talkers import lineup, people, seeds, sources
from binsep.talkers.observation import Observation
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.conversation_scenes import conversation
from experiments.benchmarks.scores import early_si_sdr

CONVERSATIONS = {"XY": "In turns at XY", "fan": "With a fan", "one walking": "With a walker"}
CONVERSATION_SECONDS = 15
PAPER_WEIGHTS = (0.8, 0.1, 0.5)


def _patched(*modules: object, **values: Any) -> Callable[[], AbstractContextManager[Any]]:
    """Return a change to some names of each module. Making it raises AttributeError if one is gone."""

    def change() -> ExitStack:
        with ExitStack() as patches:
            for module in modules:
                patches.enter_context(patch.multiple(module, **values))
            return patches.pop_all()

    return change


def _filter_with(**changes: Any) -> Callable[..., np.ndarray]:
    return lambda *arguments, **options: filter_spatially(*arguments, **options | changes)


def _no_seeds(seen: Observation, *_counts: int) -> np.ndarray:
    return np.empty((len(seen.diffuse), 0, 4))


def _unchanged(values: np.ndarray, *_arguments: Any, **_options: Any) -> np.ndarray:
    return values


def _one_room_filter(spectra: np.ndarray, level: np.ndarray, *_whose: Any, **options: Any) -> np.ndarray:
    everyone = np.ones_like(level)[None]
    return dereverberate_each(spectra, level, everyone, room_turns(level, everyone), **options)


def _masks_only(
    spectra: np.ndarray, masks: np.ndarray, _config: Any, *, talkers: int, owners: np.ndarray, **_options: Any
) -> np.ndarray:
    images = np.zeros((talkers, *spectra.shape), np.complex64)
    images[owners[owners < talkers]] = masks[owners < talkers, None] * spectra
    return images


CHANGES = {
    "No seeds from delays": _patched(seeds, _delay_seeds=_no_seeds),
    "No seeds from pans": _patched(seeds, _pan_seeds=_no_seeds),
    "No seeds from moments": _patched(seeds, _moment_seeds=_no_seeds),
    "No voice test": _patched(binsep, separate=partial(binsep.separate, any_sound=True)),
    "No tracker": _patched(people, STILL_SECONDS=np.inf),
    "No pull between bins": _patched(sources, lineup, INERTIA=1e-3),
    "No frame priors in the masks": _patched(lineup, TEMPERS=(0.0, 0.0)),
    "No graded roominess: always a room": _patched(auto, roominess=lambda _incoherences: 1.0),
    "No WPE": _patched(auto, dereverberate=_unchanged, dereverberate_each=_unchanged),
    "One WPE filter for all talkers": _patched(auto, dereverberate_each=_one_room_filter),
    "No cepstral smoothing": _patched(auto, smooth_cepstra=_unchanged),
    "No harmonics": _patched(auto, favour_harmonics=_unchanged),
    "No presence gates": _patched(lineup, GATE=0.0),
    "No spatial filter": _patched(auto, filter_spatially=_masks_only),
    "No background classes in it": _patched(
        auto, filter_spatially=_filter_with(noise=False, reverberant=None)
    ),
    "No mask after it": _patched(auto, ROOM=replace(ROOM, masking=0.0), DRY=replace(DRY, masking=0.0)),
    "With the paper's IPD and ILD cues": _patched(
        binsep, separate=partial(binsep.separate, weights=PAPER_WEIGHTS)
    ),
}


def _groups(corpus: Corpus, size: int) -> dict[str, list[Scene]]:
    def some(group: list[Scene], count: int) -> list[Scene]:
        return [group[index] for index in np.random.default_rng(suite.SEED).permutation(len(group))[:count]]

    return {
        **{f"{n} in rooms": some([*suite.facing(corpus, n, suite.ROOMS)], 4 * size) for n in (2, 3)},
        "2 anechoic": some([*suite.facing(corpus, 2, "X")], 2 * size),
        "3 at 5 cm": some([*suite.headless(corpus, 0.05)], size),
        **{
            name: [conversation(corpus, setting, draw, CONVERSATION_SECONDS).scene for draw in range(size)]
            for setting, name in CONVERSATIONS.items()
        },
    }


def _mean_scores(groups: dict[str, list[Scene]]) -> np.ndarray:
    def measure(scene: Scene, blind: bool) -> float:
        count = None if blind else len(scene.dry)
        return early_si_sdr(scene, binsep.separate(scene.mixture, scene.rate, count).sources)

    blind = CONVERSATIONS.values()
    return np.array([np.mean([measure(s, name in blind) for s in group]) for name, group in groups.items()])


def main() -> None:
    """Print the table."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--size", type=int, default=2, help="conversations a group; 8 takes all other scenes")
    arguments = parser.parse_args()
    for change in CHANGES.values():  # a missing name fails now, and not minutes later
        with change():
            pass
    corpus = suite.open_corpus(arguments.data)
    groups = _groups(corpus, arguments.size)
    whole = _mean_scores(groups)

    def row(name: str) -> list[str]:
        with CHANGES[name]():
            differences = _mean_scores(groups) - whole
        if not differences.any():
            raise SystemExit(f"{name}: nothing changed, so `auto` no longer uses what was patched")
        return [name, *(f"{difference:+.1f}" for difference in differences.round(1) + 0)]

    print(f"{corpus.label}; SI-SDR in dB\n")
    header = ["Change", *(f"{name} ({len(group)})" for name, group in groups.items())]
    first = ["None: the scores", *(f"{ratio:.1f}" for ratio in whole)]
    suite.print_table(header, chain([first], map(row, CHANGES)))


if __name__ == "__main__":
    main()
