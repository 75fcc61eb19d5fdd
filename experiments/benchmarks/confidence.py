"""How often `auto` counts rightly, by its confidence and by the kind of scene.

The scenes are drawn at random. They share no talker, measured room, ambience or song with those of any fit.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from binsep.separation.chunks import ArrayRecording
from binsep.separation.passes import separate_blocks
from experiments.benchmarks import suite
from experiments.fitting.gathering import gathered
from experiments.fitting.rigs import Tags
from experiments.fitting.scenes import draw_scene

CONFIDENCES = (0, 0.5, 0.7, 0.8, 0.9, 0.95, 1)


def _counted(data: Path, seed: int) -> tuple[bool, float, Tags]:
    scene = draw_scene(data, seed, held_out=True)
    found = separate_blocks(ArrayRecording(scene.mixture, scene.rate)).talkers
    return len(found.delays) == len(scene.images), found.count_confidence or 0.0, scene.tags


def main() -> None:
    """Print the tables."""
    data, size = suite.data_and_size(__doc__, 600)
    *columns, tags = zip(*gathered(partial(_counted, data), range(size)), strict=True)
    right, confidences = np.array(columns)

    def rows(groups: dict[str, np.ndarray]) -> Iterator[list[object]]:
        for name, own in groups.items():
            if own.any():
                yield [name, own.sum(), f"{confidences[own].mean():.0%}", f"{right[own].mean():.1%}"]

    header = ["Scenes", "Mean confidence", "Right counts"]
    bins = {f"{a:.0%} to {b:.0%}": (a <= confidences) & (confidences < b) for a, b in pairwise(CONFIDENCES)}
    suite.print_table(["Confidence", *header], rows(bins | {"All": confidences >= 0}))
    for tag in ("count", "extent"):
        values = np.array([own[tag] for own in tags])
        suite.print_table([tag, *header], rows({value: values == value for value in np.unique(values)}))


if __name__ == "__main__":
    main()
