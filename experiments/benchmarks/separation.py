"""Quality and time of `auto`, `joint` and their peers on the same scenes, all told the number of talkers."""

import time
from collections import defaultdict

import numpy as np

import baselines
from binsep.support.threads import thread_count
from experiments.benchmarks import suite
from experiments.benchmarks.scores import score

METHODS = ("mixture", "auto", "joint", "auxiva", "ilrma", "fastmnmf2")
TWO_TALKERS_ONLY = ("auxiva", "ilrma")
TIMED_GROUP = "2 in rooms"
PEERS = ("auxiva", "fastmnmf2")


def main() -> None:
    """Print SDR / SI-SDR / PESQ by group of scenes, then the times."""
    corpus = suite.corpus_from_arguments(__doc__)
    groups = {
        **{f"{count} in rooms": suite.facing(corpus, count, suite.ROOMS) for count in (2, 3)},
        **{f"{count} anechoic": suite.facing(corpus, count, "X") for count in (2, 3)},
        "3 panned": suite.headless(corpus, 0),
        "3 at 5 cm": suite.headless(corpus, 0.05),
        "3 at 1 m": suite.headless(corpus, 1.0),
    }
    seconds = defaultdict(list)

    def row(group: str) -> list[str]:
        scores = defaultdict(list)
        for scene in groups[group]:
            talkers = len(scene.dry)
            problem = baselines.Problem(scene.mixture, scene.rate, talkers, anechoic="anechoic" in group)
            for method in METHODS:
                if talkers == 2 or method not in TWO_TALKERS_ONLY:
                    start = time.perf_counter()
                    estimates = baselines.separate(method, problem)
                    seconds[group, method].append(time.perf_counter() - start)
                    scores[method].append(score(scene, estimates, pesq=True))
        cells = {name: "{:.1f} / {:.1f} / {:.2f}".format(*np.mean(s, axis=0)) for name, s in scores.items()}
        return [group, *(cells.get(method, "") for method in METHODS)]

    print(f"{corpus.label}; threads: {thread_count()}\n")
    suite.print_table(["Talkers", *METHODS], map(row, groups))
    times = {method: np.array(seconds[TIMED_GROUP, method]) for method in METHODS[1:]}
    rows = [["Seconds", *(f"{np.median(own):.3f}" for own in times.values())]]
    rows += [
        [f"Over {peer}", *(f"{np.median(own / times[peer]):.2f}" for own in times.values())] for peer in PEERS
    ]
    suite.print_table(["", *times], rows)


if __name__ == "__main__":
    main()
