"""A recogniser's word errors on the mixture, on each method's tracks, and on each talker alone in the room.

Two or three talk throughout 10 s at the head, within ±60° and 30° or more apart, and their number is given.
The truth is the recogniser's own transcript of the dry speech. It hears the ear that is nearer the talker. No
talker counts for more errors than they have words, so that one invented passage cannot swamp the rest.

It needs `pip install torch transformers`, and downloads the model from Hugging Face.
"""

from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module

import numpy as np

import baselines
from binsep import scenes
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.scores import one_each

METHODS = ("auto", "joint", "unweighted", "mandel", "sawada")
SECONDS, WIDEST, GAP = 10.0, 60, 30
MOST_TOKENS = 80  # twice what 10 s of reading takes

Recogniser = Callable[[np.ndarray], list[str]]


def whisper(model: str) -> Recogniser:
    """Return what gives the normalised English words of `(samples,)` at 16 kHz."""
    try:
        pipeline = import_module("transformers").pipeline("automatic-speech-recognition", model)
    except ImportError as error:
        raise SystemExit("this benchmark needs: pip install torch transformers") from error
    decoding = {"language": "en", "num_beams": 1, "max_new_tokens": MOST_TOKENS}

    @cache  # two talkers may have the same ear of the mixture
    def words(samples: bytes) -> list[str]:
        sound = {"raw": np.frombuffer(samples, np.float32).copy(), "sampling_rate": Corpus.rate}
        return pipeline.tokenizer.normalize(pipeline(sound, generate_kwargs=dict(decoding))["text"]).split()

    return lambda samples: words((0.5 * samples / (np.abs(samples).max() or 1)).astype(np.float32).tobytes())


def word_errors(truth: Sequence[str], heard: Sequence[str]) -> int:
    """Return the fewest substitutions, deletions and insertions that turn one into the other."""
    costs = list(range(len(heard) + 1))
    for row, word in enumerate(truth, 1):
        above, costs = costs, [row]
        for column, other in enumerate(heard):
            costs.append(min(above[column] + (word != other), above[column + 1] + 1, costs[-1] + 1))
    return costs[-1]


def measure(scene: scenes.Scene, methods: Sequence[str], recognise: Recogniser) -> np.ndarray:
    """Return the number of true words, then the errors of the mixture, each method and the talkers alone."""
    problem = baselines.Problem(scene.mixture, scene.rate, len(scene.dry))
    tracks = [one_each(scene, baselines.separate(method, problem)) for method in ("mixture", *methods)]
    counts = []
    for talker, dry in enumerate(scene.dry):
        truth, ear = recognise(dry), (scene.images[talker] ** 2).sum(axis=0).argmax()
        errors = (word_errors(truth, recognise(each[talker, :, ear])) for each in (*tracks, scene.images))
        counts.append([len(truth), *(min(count, len(truth)) for count in errors)])
    return np.sum(counts, axis=0)


def main() -> None:
    """Print the word error rates by number of talkers."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument(
        "--scenes", type=int, default=12, help="for each number of talkers, in rooms D to A in turn"
    )
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=baselines.METHODS, metavar="NAME")
    parser.add_argument(
        "--model", default="openai/whisper-base", help="a multilingual Whisper, or its folder"
    )
    arguments = parser.parse_args()
    corpus, recognise = suite.open_corpus(arguments.data), whisper(arguments.model)

    def scene(talkers: int, draw: int) -> scenes.Scene:
        seed = 10 * suite.SEED + 100 * talkers + draw
        azimuths = suite.spread(talkers, WIDEST, GAP, np.random.default_rng(seed))
        room = corpus.room(suite.ROOMS[(-1 - draw) % len(suite.ROOMS)])
        return scenes.mix(corpus.utterances(talkers, SECONDS, seed).signals, room, azimuths)

    def row(talkers: int) -> list[object]:
        counts = [
            measure(scene(talkers, draw), arguments.methods, recognise) for draw in range(arguments.scenes)
        ]
        words, *errors = np.sum(counts, axis=0)
        return [talkers, words, *(f"{count / max(words, 1):.1%}" for count in errors)]

    print(f"{corpus.label}; word errors of {arguments.model}\n")
    suite.print_table(
        ["Talkers", "Words", "Mixture", *arguments.methods, "Alone in the room"], map(row, (2, 3))
    )


if __name__ == "__main__":
    main()
