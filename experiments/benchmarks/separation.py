"""Quality and time of `auto`, `joint` and their peers on the same scenes, all told the number of talkers."""

import time
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

import baselines
from binsep.scenes import Scene
from binsep.support.threads import thread_count
from experiments.benchmarks import suite
from experiments.benchmarks.scores import score

METHODS = ("mixture", "auto", "joint", "auxiva", "ilrma", "fastmnmf2")
TWO_TALKERS_ONLY = ("auxiva", "ilrma")
PEERS = ("auxiva", "fastmnmf2")


def timed(scenes: Sequence[Scene], methods: Sequence[str]) -> dict[str, np.ndarray]:
    """Return each method's `(scenes,)` seconds, warm, with the methods taking turns.

    Nothing is scored in between: BLAS's threads spin for a while after their work, and would take a core
    from any method that uses two.
    """
    seconds = defaultdict(list)
    for scene in (scenes[0], *scenes):
        problem = baselines.Problem(scene.mixture, scene.rate, len(scene.dry))
        for method in methods:
            start = time.perf_counter()
            baselines.separate(method, problem)
            seconds[method].append(time.perf_counter() - start)
    return {method: np.array(own[1:]) for method, own in seconds.items()}


def main() -> None:
    """Print SDR / SI-SDR / PESQ by group of scenes, then the times for two talkers in rooms."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--times-only", action="store_true", help="leave out the scores")
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)
    groups = {
        **{f"{count} in rooms": suite.facing(corpus, count, suite.ROOMS) for count in (2, 3)},
        **{f"{count} anechoic": suite.facing(corpus, count, "X") for count in (2, 3)},
        "3 panned": suite.headless(corpus, 0),
        "3 at 5 cm": suite.headless(corpus, 0.05),
        "3 at 1 m": suite.headless(corpus, 1.0),
    }

    def row(group: str) -> list[str]:
        scores = defaultdict(list)
        for scene in groups[group]:
            talkers = len(scene.dry)
            problem = baselines.Problem(scene.mixture, scene.rate, talkers, anechoic="anechoic" in group)
            for method in METHODS:
                if talkers == 2 or method not in TWO_TALKERS_ONLY:
                    scores[method].append(score(scene, baselines.separate(method, problem), pesq=True))
        cells = {name: "{:.1f} / {:.1f} / {:.2f}".format(*np.mean(s, axis=0)) for name, s in scores.items()}
        return [group, *(cells.get(method, "") for method in METHODS)]

    print(f"{corpus.label}; threads: {thread_count()}\n")
    if not arguments.times_only:
        suite.print_table(["Talkers", *METHODS], map(row, groups))
    times = timed(list(suite.facing(corpus, 2, suite.ROOMS)), METHODS[1:])
    rows = [["Seconds", *(f"{np.median(own):.3f}" for own in times.values())]]
    rows += [
        [f"Over {peer}", *(f"{np.median(own / times[peer]):.2f}" for own in times.values())] for peer in PEERS
    ]
    suite.print_table(["", *times], rows)


if __name__ == "__main__":
    main()
