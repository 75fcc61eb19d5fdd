"""How often `auto` counts right: 10 s of talkers within ±80°, at least 30° apart, and within 6 dB."""

from itertools import product

import numpy as np

import binsep
from binsep import scenes
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite

DRAWS = 4


def _count(corpus: Corpus, talkers: int, room: str, seed: int) -> tuple[bool, float]:
    """Return whether one scene was counted right, and with what confidence."""
    rng = np.random.default_rng(seed)
    azimuths = suite.spread(talkers, 80, 30, rng)
    dry = corpus.utterances(talkers, 10, seed=seed).signals
    images = scenes.mix(dry, corpus.room(room), azimuths).images
    gains = 10 ** (rng.uniform(-3, 3, talkers) / 20) / images.std(axis=(1, 2))
    result = binsep.separate(np.tensordot(gains, images, 1), corpus.rate)
    return len(result.sources) == talkers, result.count_confidence or 0.0


def main() -> None:
    """Print the right counts by number of talkers, then by confidence."""
    corpus = suite.corpus_from_arguments(__doc__)
    plan = list(product((1, 2, 3, 4), corpus.room_names, range(DRAWS)))
    right, confidence = np.array(
        [_count(corpus, n, room, suite.SEED + i) for i, (n, room, _) in enumerate(plan)]
    ).T
    talkers = np.array([count for count, _, _ in plan])
    groups = {f"{count} talking": talkers == count for count in (1, 2, 3, 4)}
    groups |= {"Confidence over 0.9": confidence > 0.9, "Up to 0.9": confidence <= 0.9}
    print(f"{corpus.label}\n")
    suite.print_table(
        list(groups), [[f"{right[group].sum():.0f} of {group.sum()}" for group in groups.values()]]
    )


if __name__ == "__main__":
    main()
