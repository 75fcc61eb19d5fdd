"""Two talkers among two or three point sources of changing noise, which together are as loud as the speech.

Both talk throughout 6 to 10 s, 30° or more apart. Each noise is one channel of a recording in the data's
`noise` folder, or synthetic without --data, and is 20° or more from either talker. The head is in rooms A to
D; the spaced pair is 10 to 30 cm wide, in simulated rooms. The peer is allowed a third source, for the noise.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

import baselines
import binsep
from binsep import scenes
from binsep.audio.resampling import resample
from data_scripts.corpus import Corpus
from experiments.benchmarks import noises, recordings, suite
from experiments.benchmarks.scores import score

RATES = (8_000, 16_000)
RECEIVERS = ("head", "spaced pair")
TALKERS = 2
MOST_NOISES = 3


def noisy_scene(
    corpus: Corpus, sounds: Sequence[np.ndarray], receiver: str, rate: int, draw: int
) -> scenes.Scene:
    """Return one scene, with noises cut from `sounds` at `rate` Hz. A draw is the same at every rate."""
    seed = 5 * suite.SEED + len(RECEIVERS) * draw + RECEIVERS.index(receiver)
    rng = np.random.default_rng(seed)
    if receiver == "head":
        room = corpus.room(suite.ROOMS[draw // 2 % len(suite.ROOMS)], rate)
    else:
        room = suite.everyday_room(scenes.Microphones(rng.uniform(0.1, 0.3)), rng, rate)
    dry = resample(corpus.utterances(TALKERS, rng.uniform(6, 10), seed).signals.T, corpus.rate, rate).T
    speech = scenes.mix(dry, room, suite.spread(TALKERS, 80, 30, rng))
    chosen = rng.choice(len(sounds), MOST_NOISES - draw % 2, replace=False)
    azimuths = noises.free_azimuths(speech.azimuths, len(chosen), rng)
    pieces = [noises.looped(sounds[index], dry.shape[1], rng) for index in chosen]
    return noises.with_noises(speech, room, pieces, azimuths, snr=0)


def _measure(scene: scenes.Scene, peer: str) -> tuple[list[list[float]], bool]:
    """Return the scores of the mixture, `auto` told, `auto` blind and the peer, and if the count is right."""
    told, blind = (binsep.separate(scene.mixture, scene.rate, count).sources for count in (TALKERS, None))
    others = baselines.separate(peer, baselines.Problem(scene.mixture, scene.rate, TALKERS + 1))
    return [score(scene, each) for each in (scene.mixture[None], told, blind, others)], len(blind) == TALKERS


def main() -> None:
    """Print SDR / SI-SDR by rate and receiver."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--scenes", type=int, default=8, help="for each rate and receiver")
    parser.add_argument("--peer", choices=("auxiva", "ilrma", "fastmnmf2"), default="auxiva")
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)
    files = recordings.files_in(arguments.data, "noise", MOST_NOISES) if arguments.data else []

    def row(rate: int, receiver: str) -> list[str]:
        sounds = [recordings.first_channel(file, rate) for file in files] or [
            noises.gusts(20 * rate, rate, np.random.default_rng(seed)) for seed in range(2 * MOST_NOISES)
        ]
        group = (noisy_scene(corpus, sounds, receiver, rate, draw) for draw in range(arguments.scenes))
        scores, right = zip(*(_measure(scene, arguments.peer) for scene in group), strict=True)
        means = np.mean(scores, axis=0)
        cells = ["{:.1f} / {:.1f}".format(*pair) for pair in [*means, *(means[1:3] - means[0])]]
        return [f"{rate // 1000} kHz, {receiver}", *cells, f"{sum(right)} of {len(right)}"]

    print(f"{corpus.label}; {len(files) or 'synthetic'} noises; SDR / SI-SDR in dB\n")
    methods = ["Unprocessed", "auto, told", "auto, blind", arguments.peer]
    suite.print_table(
        ["Scenes", *methods, "Gain, told", "Gain, blind", "Right counts"],
        (row(*group) for group in product(RATES, RECEIVERS)),
    )


if __name__ == "__main__":
    main()
