"""`auto` on 3 to 8 microphones, beside its own best pair, and beside WPE followed by FastMNMF2 or OverIVA.

At a ring of 20 cm and at a line with 5 cm between microphones, everyone talks at once for 10 s, with white
noise 25 dB down. Rings are the measured ones in the data's folder `arrays`, or simulated without it. With a
microphone each, people take overlapping turns round a table, 15 to 30 cm from their own microphones.

SI-SDR is in all channels, against the early image, with a missed talker scored as the mixture. The best pair
is the one that scores best, in its own two channels, of those that lie opposite each other. It and the peers
are told the count. Times are seconds of the processor, over all threads, for a second of sound.
"""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np

import baselines
import binsep
from binsep.scenes import Scene
from experiments.benchmarks import suite
from experiments.benchmarks.array_scenes import GROUPS, Group, draw, measured_rooms
from experiments.benchmarks.scores import early_si_sdr, matched_si_sdr

PEERS = ("wpe-fastmnmf2", "wpe-overiva")


def opposite_pairs(group: Group) -> list[tuple[int, int]]:
    """Return the pairs across a ring or a table, or around the middle of a line."""
    count = group.microphones
    if group.layout == "line":
        return [(first, count - 1 - first) for first in range(count // 2)]
    return [(first, (first + count // 2) % count) for first in range(count if count % 2 else count // 2)]


def _timed(scene: Scene, separate: Callable[[], np.ndarray]) -> tuple[np.ndarray, float]:
    start = time.process_time()
    return separate(), (time.process_time() - start) * scene.rate / len(scene.mixture)


def _at_pair(scene: Scene, pair: tuple[int, int]) -> tuple[float, float]:
    mixture = scene.mixture[:, pair]
    sources, load = _timed(scene, lambda: binsep.separate(mixture, scene.rate, len(scene.dry)).sources)
    return matched_si_sdr(scene.early_images[..., pair], mixture, sources), load


def _by_peer(scene: Scene, peer: str) -> tuple[float, float]:
    problem = baselines.Problem(scene.mixture, scene.rate, len(scene.dry))
    sources, load = _timed(scene, lambda: baselines.separate(peer, problem))
    return early_si_sdr(scene, sources), load


def measure(scene: Scene, group: Group, peers: Sequence[str]) -> np.ndarray:
    """Return whether the count is right and the unprocessed SI-SDR, then each system's SI-SDR and time."""
    blind, blind_load = _timed(scene, lambda: binsep.separate(scene.mixture, scene.rate).sources)
    told, told_load = _timed(scene, lambda: binsep.separate(scene.mixture, scene.rate, group.talkers).sources)
    return np.array(
        [
            (len(blind) == group.talkers, early_si_sdr(scene, scene.mixture[None])),
            (early_si_sdr(scene, blind), blind_load),
            (early_si_sdr(scene, told), told_load),
            max(_at_pair(scene, pair) for pair in opposite_pairs(group)),
            *(_by_peer(scene, peer) for peer in peers),
        ]
    )


def _row(name: str, measured: list[np.ndarray]) -> list[str]:
    (right, unprocessed), *systems = np.mean(measured, axis=0)
    blind, told, *others = (f"{score:z.1f} ({load:.2f})" for score, load in systems)
    return [
        name,
        f"{unprocessed:z.1f}",
        blind,
        told,
        f"{right * len(measured):.0f} of {len(measured)}",
        *others,
    ]


def main() -> None:
    """Print a row for each group, and one for all."""
    parser = suite.argument_parser(__doc__)
    add = parser.add_argument
    add("--scenes", type=int, default=3, help="for each group")
    add("--layouts", nargs="+", choices=("ring", "line", "each"), default=("ring", "line", "each"))
    add("--microphones", nargs="+", type=int, choices=(3, 4, 6, 8), default=(3, 4, 6, 8))
    add("--seconds", type=float, help="of every scene, 2 or more; by default 10, or 7 a person round a table")
    add("--peers", nargs="*", choices=PEERS, default=PEERS, help="FastMNMF2 takes most of the time")
    arguments = parser.parse_args()
    groups = [
        one for one in GROUPS if one.layout in arguments.layouts and one.microphones in arguments.microphones
    ]
    if not groups or arguments.scenes < 1:
        parser.error("that leaves no scene")
    corpus, rooms = suite.open_corpus(arguments.data), measured_rooms(arguments.data)
    warnings.simplefilter("ignore", binsep.BinsepWarning)

    def rows() -> Iterator[list[str]]:
        everything = []
        for group in groups:
            drawn = [
                draw(corpus, group, number, rooms, arguments.seconds) for number in range(arguments.scenes)
            ]
            for columns in (slice(2), slice(None)):  # so that no time is the compiler's
                binsep.separate(drawn[0].mixture[: 3 * corpus.rate, columns], corpus.rate)
            measured = [measure(scene, group, arguments.peers) for scene in drawn]
            everything += measured
            yield _row(str(group), measured)
        yield _row("All", everything)

    print(f"{corpus.label}; {'measured' if rooms else 'simulated'} rings; SI-SDR in dB (and time)\n")
    header = ["Talkers", "Unprocessed", "auto, blind", "auto, told", "Right counts", "auto, best pair"]
    suite.print_table([*header, *arguments.peers], rows())


if __name__ == "__main__":
    main()
