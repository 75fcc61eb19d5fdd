"""How well the separated talkers keep their interaural time and level differences (ITD and ILD).

Two or three talk throughout 6 s at the head, within ±80° and 30° or more apart, and their number is given. A
result without its room is compared with the early image, and one that keeps it with the whole image.
"""

from collections.abc import Iterator

import numpy as np

import binsep
from binsep import evaluation, scenes
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.scores import one_each

COLUMNS = ("Mixture", "joint", "auto", "auto, dereverb=False")
SECONDS, WIDEST, GAP = 6.0, 80, 30


def _scenes(corpus: Corpus, room: str, count: int) -> Iterator[scenes.Scene]:
    for draw in range(count):
        talkers, seed = 2 + draw % 2, 9 * suite.SEED + 100 * f"X{suite.ROOMS}".index(room) + draw
        azimuths = suite.spread(talkers, WIDEST, GAP, np.random.default_rng(seed))
        yield scenes.mix(corpus.utterances(talkers, SECONDS, seed).signals, corpus.room(room), azimuths)


def _errors(scene: scenes.Scene) -> np.ndarray:
    """Return `(columns, talkers, 2)` seconds and dB."""

    def separated(method: str, dereverb: bool | None = None) -> np.ndarray:
        result = binsep.separate(scene.mixture, scene.rate, len(scene.dry), method, dereverb=dereverb)
        return one_each(scene, result.sources)

    compared = [
        (scene.images, one_each(scene, scene.mixture[None])),
        (scene.images, separated("joint")),
        (scene.early_images, separated("auto")),
        (scene.images, separated("auto", dereverb=False)),
    ]
    return np.array(
        [
            [evaluation.interaural_errors(*pair, scene.rate) for pair in zip(*both, strict=True)]
            for both in compared
        ]
    )


def _row(name: str, errors: np.ndarray) -> list[str]:
    return [name, *(f"{1e6 * itd:.0f} / {ild:.2f}" for itd, ild in errors.mean(axis=1))]


def main() -> None:
    """Print the mean errors by room."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--scenes", type=int, default=8, help="in each room")
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)
    errors = {
        room: np.hstack([_errors(scene) for scene in _scenes(corpus, room, arguments.scenes)])
        for room in f"X{suite.ROOMS}"
    }
    errors["A to D"] = np.hstack([errors[room] for room in suite.ROOMS])
    print(f"{corpus.label}; mean errors of ITD in microseconds / ILD in dB\n")
    suite.print_table(["Room", *COLUMNS], (_row(*each) for each in errors.items()))


if __name__ == "__main__":
    main()
