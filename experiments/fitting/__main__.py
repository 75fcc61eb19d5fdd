"""Fit the scorer that decides who is there, and check its counts on held-out scenes.

The scenes are drawn at random from the material in --data. The held-out ones share no talker, measured room,
ambience or song with the others.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from binsep.diarisation import scorer
from binsep.diarisation.diariser import Diariser, Search
from binsep.support.limits import MAX_DELAY
from experiments.benchmarks import suite
from experiments.fitting.gathering import gathered
from experiments.fitting.surveys import Surveyed, survey_seed
from experiments.fitting.training import fit_scorer
from experiments.fitting.trees import as_json

STORED = Path(scorer.__file__).with_name("scorer.json")
SHARES = {"any": 1, "one-or-two": 0.4, "crowded": 0.15, "shifting": 0.1}  # of --scenes
CONFIDENCES = (0, 0.5, 0.7, 0.8, 0.9, 0.95, 1)


def _surveys(
    data: Path, seeds: range, cache: Path | None, kind: str, *, held_out: bool = False
) -> list[Surveyed]:
    """Return the surveys of scenes of one kind, from the cache as far as it has them."""
    stem = cache and cache / ("held" if held_out else kind)
    return gathered(partial(survey_seed, data, held_out=held_out, kind=kind), seeds, stem)


def _check(scenes: list[Surveyed]) -> None:
    """Print how often the stored scorer's count is right, by its confidence and by the kind of scene."""
    found = [Diariser().diarise(Search(None, MAX_DELAY, None, False), scene.findings) for scene in scenes]
    right = np.array([each.outputs == scene.talkers for each, scene in zip(found, scenes, strict=True)])
    confidences = np.array([each.confidence for each in found])

    def rows(groups: dict[str, np.ndarray]) -> Iterator[list[object]]:
        for name, own in groups.items():
            if own.any():
                yield [name, own.sum(), f"{confidences[own].mean():.0%}", f"{right[own].mean():.0%}"]

    columns = ["Scenes", "Mean confidence", "Right counts"]
    bins = {f"{a:.0%} to {b:.0%}": (a <= confidences) & (confidences < b) for a, b in pairwise(CONFIDENCES)}
    suite.print_table(["Confidence", *columns], rows(bins | {"All": confidences >= 0}))
    for tag in ("count", "extent", "talk", "movement"):
        values = np.array([scene.tags[tag] for scene in scenes])
        suite.print_table([tag, *columns], rows({value: values == value for value in np.unique(values)}))


def main() -> None:
    """Refit `scorer.json` unless told not to, and print the tables."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument(
        "--scenes",
        type=int,
        default=3600,
        help="to fit on, besides the hard ones; a sixth as many are held out",
    )
    parser.add_argument(
        "--cache", type=Path, help="keeps the surveys; empty it when they or the scenes change"
    )
    parser.add_argument("--check-only", action="store_true", help="leave the stored scorer as it is")
    arguments = parser.parse_args()
    if not arguments.data:
        parser.error("--data is needed: see docs/data.md")
    data, count, cache = arguments.data, arguments.scenes, arguments.cache
    if not arguments.check_only:
        scenes: list[Surveyed] = []
        for kind, share in SHARES.items():
            scenes += _surveys(data, range(len(scenes), len(scenes) + round(share * count)), cache, kind)
        STORED.write_text(as_json(fit_scorer(scenes)))
    _check(_surveys(data, range(count // 6), cache, "any", held_out=True))


if __name__ == "__main__":
    main()
