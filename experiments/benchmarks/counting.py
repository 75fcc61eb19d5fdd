"""How often `auto` counts right: 10 s of talkers within ±80°, at least 30° apart, and within 6 dB.

And how often being told one talker too many costs more than 1 dB of SI-SDR, against being told the truth.
"""

import warnings
from collections.abc import Iterable
from itertools import chain, product

import numpy as np

import binsep
from binsep import scenes
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.conversation_scenes import SETTINGS, conversation
from experiments.benchmarks.scores import early_si_sdr

DRAWS = 4
HARM = 1.0  # dB


def _count(corpus: Corpus, talkers: int, room: str, seed: int) -> tuple[bool, float]:
    """Return whether one scene was counted right, and with what confidence."""
    rng = np.random.default_rng(seed)
    azimuths = suite.spread(talkers, 80, 30, rng)
    dry = corpus.utterances(talkers, 10, seed=seed).signals
    images = scenes.mix(dry, corpus.room(room), azimuths).images
    gains = 10 ** (rng.uniform(-3, 3, talkers) / 20) / images.std(axis=(1, 2))
    result = binsep.separate(np.tensordot(gains, images, 1), corpus.rate)
    return len(result.sources) == talkers, result.count_confidence or 0.0


def _harmed(group: Iterable[scenes.Scene]) -> tuple[str, int]:
    """Return how many scenes are harmed, and how many of those have no warning."""

    def told(scene: scenes.Scene, extra: int) -> tuple[float, bool]:
        with warnings.catch_warnings(record=True, action="always", category=binsep.BinsepWarning) as caught:
            sources = binsep.separate(scene.mixture, scene.rate, len(scene.dry) + extra).sources
        return early_si_sdr(scene, sources), bool(caught)

    right, _, too_many, warned = np.array([told(scene, 0) + told(scene, 1) for scene in group]).T
    harmed = right - too_many > HARM
    return f"{harmed.sum()} of {len(harmed)}", int(np.count_nonzero(harmed & (warned == 0)))


def main() -> None:
    """Print the right counts by number of talkers, then by confidence, and then the harm of one too many."""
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
    too_many: dict[str, Iterable[scenes.Scene]] = {
        "2.5 s in rooms": chain(*(suite.facing(corpus, count, suite.ROOMS) for count in (2, 3))),
        "10 s": chain(suite.in_turns(corpus), *(suite.headless(corpus, metres) for metres in (0, 0.05, 1))),
        "Conversations": (
            conversation(corpus, setting, draw).scene for setting in SETTINGS for draw in range(2)
        ),
    }
    harmed, unwarned = zip(*map(_harmed, too_many.values()), strict=True)
    suite.print_table(["Told one too many", *too_many], [["Harmed", *harmed], ["With no warning", *unwarned]])


if __name__ == "__main__":
    main()
