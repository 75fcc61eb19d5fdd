"""`OnlineSeparator` at a latency of 10 ms and with no count, on the scenes of `conversations`.

It is fed 10 ms at a time. SI-SDR is against the early image, with a missed talker scored as the mixture. The
first figure is of the second half and of those who speak there, and the second is of the whole.

With --peer every scene has two talkers, which is all that online AuxIVA can take. Each setting shows it with
the best of 24 tunings, chosen on those very scenes: a window of 128 to 1024 ms, which is also its latency, a
memory of 1, 4 or 16 s, and either contrast. Otherwise the offline `auto`, with no count, stands beside it.
"""

from collections.abc import Iterator

import numpy as np

import binsep
from binsep.scenes import Scene
from experiments.benchmarks import suite
from experiments.benchmarks.conversation_scenes import SETTINGS, conversation
from experiments.benchmarks.online_scores import best_peer, peers, score, separate_online


def _measure(group: list[Scene], with_peer: bool) -> tuple[np.ndarray, str]:
    """Return the `(methods, 2)` mean scores, and the peer's tuning."""
    unprocessed = [score(scene, scene.mixture[None]) for scene in group]
    online = [score(scene, separate_online(scene.mixture, scene.rate)) for scene in group]
    if with_peer:
        peer, others = best_peer(group, peers())
        return np.array([unprocessed, online, others]).mean(axis=1), str(peer)
    offline = [score(scene, binsep.separate(scene.mixture, scene.rate).sources) for scene in group]
    return np.array([unprocessed, online, offline]).mean(axis=1), ""


def main() -> None:
    """Print a row for each setting, and one for all."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--scenes", type=int, help="for each setting: by default 4, or 2 with --peer")
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=SETTINGS)
    parser.add_argument("--seconds", type=float, help="of each scene: by default 20 to 40")
    parser.add_argument("--peer", action="store_true", help="two talkers, beside online AuxIVA")
    arguments = parser.parse_args()
    corpus, with_peer = suite.open_corpus(arguments.data), arguments.peer
    draws, talkers = range(arguments.scenes or (2 if with_peer else 4)), 2 if with_peer else None

    def row(name: str, means: np.ndarray, tuning: str) -> list[str]:
        return [name, *(f"{late:z.1f} / {whole:z.1f}" for late, whole in means), *[tuning] * with_peer]

    def rows() -> Iterator[list[str]]:
        everything = []
        for setting in arguments.settings:
            group = [conversation(corpus, setting, draw, arguments.seconds, talkers).scene for draw in draws]
            means, tuning = _measure(group, with_peer)
            everything.append(means)
            yield row(setting, means, tuning)
        yield row("All", np.mean(everything, axis=0), "")

    print(f"{corpus.label}; SI-SDR in dB of the second half / the whole\n")
    others = ["Online AuxIVA", "Its window, forgetting and contrast"] if with_peer else ["Offline"]
    suite.print_table(["Setting", "Unprocessed", "Live", *others], rows())


if __name__ == "__main__":
    main()
