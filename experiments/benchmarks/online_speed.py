"""What `OnlineSeparator` costs, with four talkers in overlapping turns and blocks of 10 ms.

Load is processor seconds for each second of sound, over all threads. Online AuxIVA, with a window of 64 ms,
gets the same sound in one piece and finds only two sources. The two take turns, and the median round counts.
At 48 kHz the same speech lies over a noise floor.

With --paced, a minute of the conversation is repeated at its real pace. The table then gives the time from
handing over a block to its return, and how late the feeder woke at worst, which is the machine's own doing.
"""

import time
from collections.abc import Callable, Iterable
from itertools import cycle, islice

import numpy as np

import binsep
from binsep.audio.resampling import resample
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.conversation_scenes import conversation
from experiments.benchmarks.online_scores import BLOCK_SECONDS, Peer, blocks_of
from experiments.benchmarks.scaling import NOISE_FLOOR, PEAK

PEER = Peer(64, 2, "gauss")


def paced(
    process: Callable[[np.ndarray], object],
    blocks: Iterable[np.ndarray],
    clock: Callable[[], float] = time.perf_counter,
    sleep: Callable[[float], None] = time.sleep,
) -> np.ndarray:
    """Hand over each block when it is due, or at once if the last one overran.

    Returns `(2, blocks)` seconds: how long each call took, and by how much the wait before it was too long.
    """
    start, times = clock(), []
    for index, block in enumerate(blocks, 1):
        ready = clock()
        due = max(ready, start + index * BLOCK_SECONDS)
        if due > ready:
            sleep(due - ready)
        handed = clock()
        process(block)
        times.append((clock() - handed, handed - due))
    return np.transpose(times)


def _at_rate(mixture: np.ndarray, rate: int) -> np.ndarray:
    sound = resample(PEAK * mixture / np.abs(mixture).max(), Corpus.rate, rate)
    return sound + np.random.default_rng(suite.SEED).normal(0, NOISE_FLOOR, sound.shape)


def _loads(sound: np.ndarray, rate: int) -> list[float]:
    """Return ours and the peer's."""
    blocks = blocks_of(sound, rate)
    with binsep.OnlineSeparator(rate) as separator:
        start = time.process_time()
        for block in blocks:
            separator.process(block)
    between = time.process_time()
    PEER.separate(sound, rate)
    return [seconds * rate / len(sound) for seconds in (between - start, time.process_time() - between)]


def _load_row(sound: np.ndarray, rate: int, repeats: int) -> list[str]:
    PEER.separate(sound[:rate], rate)  # compiles
    rounds = np.array([_loads(sound, rate) for _ in range(repeats)])
    ours, peer = np.median(rounds, axis=0)
    return [f"{rate / 1000:g} kHz", f"{ours:.3f}", f"{peer:.3f}", f"{np.median(np.divide(*rounds.T)):.1f}"]


def _paced_row(sound: np.ndarray, rate: int, minutes: float) -> list[str]:
    whole_blocks, count = blocks_of(sound, rate)[:-1], max(1, round(60 * minutes / BLOCK_SECONDS))
    with binsep.OnlineSeparator(rate) as separator:
        took, overslept = paced(separator.process, islice(cycle(whole_blocks), count))
    seconds = [*np.quantile(took, [0.5, 0.99, 0.999, 1], method="higher"), overslept.max()]
    late = f"{np.count_nonzero(took > BLOCK_SECONDS)} of {count}"
    return [f"{rate / 1000:g} kHz", late, *(f"{1000 * each:.2f}" for each in seconds)]


def main() -> None:
    """Print a row for each rate."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--rates", type=int, nargs="+", default=[16_000, 48_000], metavar="HZ")
    parser.add_argument("--seconds", type=float, default=60, help="of the conversation")
    parser.add_argument("--repeats", type=int, default=3, help="rounds")
    parser.add_argument("--paced", type=float, metavar="MINUTES", help="feed it for so long at each rate")
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)
    mixture = conversation(corpus, "still", 0, arguments.seconds, talkers=4).scene.mixture
    sounds = ((_at_rate(mixture, rate), rate) for rate in arguments.rates)
    if arguments.paced:
        print(f"{corpus.label}; {arguments.paced:g} minutes at the real pace; times in ms\n")
        header = ["Rate", "Blocks over 10 ms", "Median", "99%", "99.9%", "Worst", "Latest waking"]
        suite.print_table(header, (_paced_row(*each, arguments.paced) for each in sounds))
    else:
        print(f"{corpus.label}; {arguments.seconds:g} s\n")
        header = ["Rate", "Load", "Online AuxIVA's load", "Ratio"]
        suite.print_table(header, (_load_row(*each, arguments.repeats) for each in sounds))


if __name__ == "__main__":
    main()
