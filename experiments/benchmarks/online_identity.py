"""Whether `OnlineSeparator` keeps two people in their outputs through a change half-way.

They take turns at the head. In a pause they swap seats, or one channel's delay jumps by 4 ms, or the channels
change places. Someone's own output is the one that held most of them before. A quarter second of their speech
lands in the output that holds most of it, and those after their first 3 s since the change are counted.
"""

from collections.abc import Iterator

import numpy as np

from binsep import scenes
from binsep.scenes.conversations import scripts
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.diarisation import framed
from experiments.benchmarks.online_scores import separate_online

RATE = Corpus.rate
SECONDS, PAUSE = 50, (22, 24)
CHANGES = ("seats swapped", "delay jumps", "channels swapped")
JUMP = 64  # samples
FRAME, GRACE = RATE // 4, 12  # samples, and frames of someone's speech
AUDIBLE = 0.1  # of a talker's mean power
BACK = 0.9  # the share of someone's speech that must land in their own output


def changed(dry: np.ndarray, room: scenes.Room, seats: np.ndarray, change: str) -> np.ndarray:
    """Return the `(talkers, samples, 2)` images of `(talkers, samples)`, which are silent half-way."""
    middle = round(np.mean(PAUSE) * RATE)
    before = scenes.mix(dry[:, :middle], room, seats).images
    after = scenes.mix(dry[:, middle:], room, seats[::-1] if change == "seats swapped" else seats).images
    if change == "delay jumps":
        after[..., 1] = np.roll(after[..., 1], JUMP, axis=1)
    return np.concatenate([before, after[..., ::-1] if change == "channels swapped" else after], axis=1)


def own_shares(images: np.ndarray, outputs: np.ndarray) -> Iterator[float]:
    """Yield each talker's share of late frames that land in their own output."""
    middle = round(np.mean(PAUSE) * RATE / FRAME)
    for image in images:
        power = framed(image**2, FRAME).sum(axis=1)
        held = np.array([framed(image * output, FRAME).sum(axis=1) for output in outputs])
        spoken = np.flatnonzero(power > AUDIBLE * power.mean())
        late = held[:, spoken[spoken >= middle][GRACE:]].argmax(axis=0)
        yield float(np.mean(late == held[:, :middle].sum(axis=1).argmax()))


def _shares(corpus: Corpus, change: str, draw: int) -> list[float]:
    rng = np.random.default_rng([suite.SEED, draw])
    voices = corpus.utterances(2, suite.VOICE_SECONDS, suite.SEED + draw).signals
    dry = scripts.dry_of(scripts.looped_remarks(voices, RATE, SECONDS, rng), 2, SECONDS * RATE)
    dry[:, PAUSE[0] * RATE : PAUSE[1] * RATE] = 0
    room = corpus.room(suite.ROOMS[draw % len(suite.ROOMS)])
    images = changed(dry, room, suite.spread(2, 60, 40, rng), change)
    return list(own_shares(images, separate_online(images.sum(axis=0), RATE)))


def main() -> None:
    """Print a row for each change."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--scenes", type=int, default=8, help="for each change")
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)

    def row(change: str) -> list[str]:
        shares = np.ravel([_shares(corpus, change, draw) for draw in range(arguments.scenes)])
        return [change, f"{np.count_nonzero(shares > BACK)} of {len(shares)}", f"{shares.mean():.0%}"]

    suite.print_table(["Change", "People who are back", "Speech in its own output"], map(row, CHANGES))


if __name__ == "__main__":
    main()
