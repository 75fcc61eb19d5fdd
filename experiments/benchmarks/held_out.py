"""SI-SDR on random scenes whose talkers, measured rooms and noises the networks were not fitted on.

They are the first held-out scenes of `experiments.fitting` with two to four talkers. With known turns, each
talker is scored in the source that the turns name. Rough turns leave out the overlaps, and have every edge
moved by up to 0.3 s.
"""

import warnings
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

import binsep
from binsep.results import Turn
from experiments.benchmarks import suite
from experiments.benchmarks.diarisation import true_turns
from experiments.benchmarks.scores import matched_si_sdr, mean_si_sdr
from experiments.fitting.scenes import FittingScene, draw_scene

ROUGHNESS = 0.3  # seconds


def roughened(turns: list[Turn], rng: np.random.Generator) -> list[Turn]:
    """Return turns as a simple diariser gives them. One who only ever speaks over others keeps a turn."""
    rough, reached = [], 0.0
    for source, start, end in sorted(turns, key=lambda turn: turn.start):
        first, last = np.array([max(start, reached), end]) + rng.uniform(-ROUGHNESS, ROUGHNESS, 2)
        if end > reached and last > max(first, 0):
            rough.append(Turn(source, max(first, 0), last))
        reached = max(reached, end)
    labelled = {turn.source for turn in rough}
    return [*rough, *{turn.source: turn for turn in turns if turn.source not in labelled}.values()]


def _scores(scene: FittingScene) -> Iterator[float]:
    mixture, rate, early = scene.mixture, scene.rate, scene.early
    yield matched_si_sdr(early, mixture, early[:0])
    for wanted in (None, len(early)):
        yield matched_si_sdr(early, mixture, binsep.separate(mixture, rate, wanted).sources)
    turns = [turn for k, own in enumerate(early) for turn in true_turns(k, np.linalg.norm(own, axis=1), rate)]
    for known in (turns, roughened(turns, np.random.default_rng(0))):
        sources = (
            binsep.separate(mixture, rate, turns=known).sources if scene.tags["talk"] != "at-once" else None
        )
        yield np.nan if sources is None else mean_si_sdr(early, sources[: len(early)] + 1e-9 * mixture)


def main() -> None:
    """Print the median over the scenes of each kind of talk."""
    data, size = suite.data_and_size(__doc__, 100)
    warnings.simplefilter("ignore", binsep.BinsepWarning)
    drawn = (draw_scene(data, seed, held_out=True) for seed in count())
    groups: dict[str, list[list[float]]] = {}
    for scene in islice((scene for scene in drawn if 2 <= len(scene.early) <= 4), size):
        groups.setdefault(scene.tags["talk"], []).append(list(_scores(scene)))
    rows = (
        [talk, len(own), *(f"{score:.1f}" if np.isfinite(score) else "" for score in np.median(own, axis=0))]
        for talk, own in sorted(groups.items())
    )
    suite.print_table(["Talk", "Scenes", "Unprocessed", "Blind", "Told", "Turns", "Rough turns"], rows)


if __name__ == "__main__":
    main()
