"""`auto` with no options on conversations of 20 to 40 s, in which two to four people take overlapping turns.

Seats are 30° or more apart and levels within 6 dB. At the head, in rooms A to D, people sit still, or sway by
10°, or one paces over 50°, or the head turns by 30° to either side, or a fan or a crowd of twelve is 10 dB
below the speech. The microphones are in simulated rooms. Each talker's 10 s of speech is reused in pieces.

SI-SDR is against the early image, with a missed talker scored as the mixture. The diarisation error includes
overlaps and has no collar.
"""

from collections.abc import Iterator

import numpy as np

import baselines
import binsep
from experiments.benchmarks import suite
from experiments.benchmarks.conversation_scenes import SETTINGS, Conversation, conversation
from experiments.benchmarks.diarisation import diarisation_error
from experiments.benchmarks.scores import early_si_sdr

PEER = "fastmnmf2"


def _measure(talking: Conversation, peer: bool) -> list[float]:
    """Return whether the count is right, the diarisation error, and then each method's SI-SDR."""
    scene, talkers = talking.scene, len(talking.scene.dry)
    result = binsep.separate(scene.mixture, scene.rate)
    estimates = [scene.mixture[None], result.sources]
    if peer:
        estimates.append(baselines.separate(PEER, baselines.Problem(scene.mixture, scene.rate, talkers)))
    error = diarisation_error(talking.turns, result.turns)
    return [len(result.sources) == talkers, error, *(early_si_sdr(scene, each) for each in estimates)]


def _row(name: str, measured: list[list[float]]) -> list[str]:
    right, error, *ratios = np.mean(measured, axis=0)
    counts = f"{right * len(measured):.0f} of {len(measured)}"
    return [name, *(f"{ratio:.1f}" for ratio in ratios), counts, f"{error:.3f}"]


def main() -> None:
    """Print a row for each setting, and one for all."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--scenes", type=int, default=4, help="for each setting")
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=SETTINGS)
    parser.add_argument("--peer", action="store_true", help="add FastMNMF2, told the count; it is slow")
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)

    def rows() -> Iterator[list[str]]:
        everything = []
        for setting in arguments.settings:
            group = (conversation(corpus, setting, draw) for draw in range(arguments.scenes))
            measured = [_measure(talking, arguments.peer) for talking in group]
            everything += measured
            yield _row(setting, measured)
        yield _row("All", everything)

    print(f"{corpus.label}; SI-SDR in dB\n")
    methods = ["Unprocessed", "auto, blind", *[f"{PEER}, told"] * arguments.peer]
    suite.print_table(["Setting", *methods, "Right counts", "Diarisation error"], rows())


if __name__ == "__main__":
    main()
