"""What each stage of `auto` contributes: the change in SI-SDR when it alone is taken out.

Where all talk at once, `auto` is told the count. In the conversations it is not, so a stage may also matter
there by keeping the count right. One miscount moves a column by up to 1 dB.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from binsep.diarisation.diariser import Diariser
from binsep.diarisation.seeds import delay_seeds, pan_seeds, segment_seeds
from binsep.engine.cacgmm import Trainer
from binsep.enhancement.dereverberation import dereverberate_each, room_turns
from binsep.enhancement.spatial_filter import DRY, ROOM, filter_spatially
from binsep.scenes import Scene
from binsep.separation.auto import Auto
from binsep.separation.chunks import ArrayRecording
from binsep.separation.enhancer import Enhancer
from binsep.separation.mask_estimation import MaskEstimator
from binsep.separation.methods import configure
from binsep.separation.passes import run_passes
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.conversation_scenes import SETTINGS, conversation
from experiments.benchmarks.scores import early_si_sdr

CONVERSATIONS = {"XY": "In turns at XY", "fan": "With a fan", "one walking": "With a walker"}
CONVERSATION_SECONDS = 15
PAPER_WEIGHTS = (0.8, 0.1, 0.5)


class Variant(NamedTuple):
    """`auto` with other stages, or with options."""

    diariser: Diariser = Diariser()
    enhancer: Enhancer = Enhancer()
    options: tuple[tuple[str, Any], ...] = ()

    def separate(self, scene: Scene, count: int | None) -> np.ndarray:
        """Return the `(sources, samples, 2)` estimates."""
        auto = Auto(configure(n_sources=count, **dict(self.options)), self.diariser, self.enhancer)
        blocks = run_passes(ArrayRecording(scene.mixture, scene.rate), auto)
        return np.concatenate([block.sources for block in blocks], axis=1)


def _diariser(**stages: Any) -> Variant:
    return Variant(diariser=Diariser(**stages))


def _enhancer(**stages: Any) -> Variant:
    return Variant(enhancer=Enhancer(**stages))


def _filter_with(**changes: Any) -> Any:
    return lambda *arguments, **options: filter_spatially(*arguments, **options | changes)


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


VARIANTS = {
    "No seeds from delays": _diariser(seeders=(pan_seeds, segment_seeds)),
    "No seeds from pans": _diariser(seeders=(delay_seeds, segment_seeds)),
    "No seeds from segments": _diariser(seeders=(delay_seeds, pan_seeds)),
    "No voice test": Variant(options=(("any_sound", True),)),
    "No halves": _diariser(crowded=lambda _sounds, _wanted: False),
    "No prior across frequency in the survey": _diariser(trainer=Trainer(1e-3, 1000.0)),
    "No prior across frequency in the masks": _enhancer(mask_estimator=MaskEstimator(prior_strength=1e-3)),
    "No frame priors in the masks": _enhancer(mask_estimator=MaskEstimator(exponents=(0.0, 0.0))),
    "No graded diffuseness: always a room": _diariser(diffuseness=lambda _incoherences: 1.0),
    "No WPE": _enhancer(wpe=_unchanged, switching_wpe=_unchanged),
    "One WPE filter for all talkers": _enhancer(switching_wpe=_one_room_filter),
    "No spatial filter": _enhancer(spatial_filter=_masks_only),
    "No background classes in it": _enhancer(spatial_filter=_filter_with(noise=False, reverberant=None)),
    "No mask after it": _enhancer(dry=replace(DRY, masking=0.0), roomy=replace(ROOM, masking=0.0)),
    "No fitted post-filter": _enhancer(post_filter=_unchanged),
    "With the paper's IPD and ILD cues": Variant(options=(("weights", PAPER_WEIGHTS),)),
}


def _groups(corpus: Corpus, size: int, also: list[str]) -> dict[str, list[Scene]]:
    def some(group: Iterable[Scene]) -> list[Scene]:
        scenes = list(group)
        return [scenes[index] for index in np.random.default_rng(suite.SEED).permutation(len(scenes))[:size]]

    return {
        **{f"{n} in rooms": some(suite.facing(corpus, n, suite.ROOMS)) for n in (2, 3)},
        "2 anechoic": some(suite.facing(corpus, 2, "X" * -(-size // len(suite.ANGLES)))),
        "3 at 5 cm": list(suite.headless(corpus, 0.05, size)),
        "3 panned": list(suite.headless(corpus, 0, size)),
        **{
            name: [conversation(corpus, setting, draw, CONVERSATION_SECONDS).scene for draw in range(size)]
            for setting, name in (CONVERSATIONS | {each: each for each in also}).items()
        },
    }


def _mean_scores(groups: dict[str, list[Scene]], variant: Variant) -> np.ndarray:
    def measure(scene: Scene, blind: bool) -> float:
        return early_si_sdr(scene, variant.separate(scene, None if blind else len(scene.dry)))

    blind = {*CONVERSATIONS.values(), *SETTINGS}
    return np.array([np.mean([measure(s, name in blind) for s in group]) for name, group in groups.items()])


def main() -> None:
    """Print the table."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--size", type=int, default=16, help="scenes a column")
    parser.add_argument("--only", default="", help="run the rows whose names hold this text")
    parser.add_argument("--also", action="append", default=[], choices=SETTINGS, help="one more column")
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)
    groups = _groups(corpus, arguments.size, arguments.also)
    whole = _mean_scores(groups, Variant())

    def row(name: str) -> list[str]:
        differences = _mean_scores(groups, VARIANTS[name]) - whole
        return [name, *(f"{difference:+.1f}" for difference in differences.round(1) + 0)]

    print(f"{corpus.label}; SI-SDR in dB\n")
    header = ["Change", *(f"{name} ({len(group)})" for name, group in groups.items())]
    first = ["None: the scores", *(f"{ratio:.1f}" for ratio in whole)]
    suite.print_table(header, chain([first], (row(name) for name in VARIANTS if arguments.only in name)))


if __name__ == "__main__":
    main()
