"""How far down `binsep revise --without` puts a person, beside mixing the other tracks with the residual.

The scenes are those of `conversations`, separated by `auto` with the number of talkers. Each person is
removed in turn. "Alone" is the fall in level from the mixture while only that person speaks, up to 0.2 s
after each turn and no sooner than 0.5 s after another's. Muting counts as `SILENCE` dB.
"Overlap" and "all" are the person's whole image over the error against the true recording without them,
while another speaks too and over all the time. Harm to the others counts in that error.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

import binsep
from binsep.results import Turn
from experiments.benchmarks import suite
from experiments.benchmarks.conversation_scenes import SETTINGS, Conversation, conversation

SILENCE = 60


def _during(turns: list[Turn], time: np.ndarray, before: float = 0, after: float = 0) -> np.ndarray:
    return np.any([(time > turn.start - before) & (time < turn.end + after) for turn in turns], axis=0)


def _energies(talking: Conversation) -> Iterator[np.ndarray]:
    """Yield, for each person, `(ways, measures, 2)` energies whose ratio is the figure."""
    scene = talking.scene
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        soundfile.write(Path(folder, "talk.wav"), scene.mixture, scene.rate, "FLOAT")
        binsep.separate_file(Path(folder, "talk.wav"), folder, n_sources=len(scene.dry))
        saved = binsep.revise(folder, without=list(range(1, len(scene.dry) + 1)))
        tracks, revised = (
            [soundfile.read(path)[0] for path in paths] for paths in (saved.sources, saved.without)
        )
    time = np.arange(len(scene.mixture)) / scene.rate
    for person, image in enumerate(scene.images):
        track = np.argmax([np.vdot(each, image) for each in tracks])
        own, others = (
            [turn for turn in talking.turns if (turn.source == person) == is_own] for is_own in (True, False)
        )
        alone = _during(own, time, after=0.2) & ~_during(others, time, 0.1, 0.5)
        overlap = _during(own, time) & _during(others, time)
        ways = []
        for result in (scene.mixture - tracks[track], revised[track]):
            error = result - (scene.mixture - image)
            pairs = (scene.mixture[alone], result[alone]), (image[overlap], error[overlap]), (image, error)
            ways.append([[np.sum(each**2) for each in pair] for pair in pairs])
        yield np.array(ways)


def _row(name: str, energies: list[np.ndarray]) -> list[str]:
    with np.errstate(invalid="ignore", divide="ignore"):  # someone may never be alone, or never overlap
        decibels = 10 * np.log10(np.array(energies)[..., 0] / np.array(energies)[..., 1])
    decibels = np.minimum(decibels, SILENCE)
    means = [" / ".join(f"{value:.0f}" for value in way) for way in np.nanmean(decibels, axis=0)]
    return [name, *means, f"{np.min(decibels[:, 1, 2]):.0f}"]


def main() -> None:
    """Print a row for each setting, and one for all."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--scenes", type=int, default=2, help="for each setting")
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=SETTINGS)
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)
    measured = {
        setting: [
            each
            for draw in range(arguments.scenes)
            for each in _energies(conversation(corpus, setting, draw))
        ]
        for setting in arguments.settings
    }
    measured["All"] = [each for group in measured.values() for each in group]
    print(f"{corpus.label}; dB down: alone / overlap / all\n")
    header = ["Setting", "Other tracks and residual", "`--without`", "Worst person, all"]
    suite.print_table(header, (_row(*each) for each in measured.items()))


if __name__ == "__main__":
    main()
