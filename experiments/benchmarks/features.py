"""Seconds for every feature, through the command and the library, on a small and a large input.

The command's times include its start. The library's are those of a program that has used the feature before.
Neither includes compiling, which `startup` times.
"""

import shutil
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import chdir
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import binsep
from binsep import evaluation, listening, scenes
from binsep.audio.resampling import resample
from binsep.scenes.conversations import scripts
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.processes import run_python

CLIP = 10  # seconds: the most that a listener rates, or a model of one
BLOCK = 0.01  # seconds that a live program passes at a time


@dataclass(frozen=True)
class Material:
    """A conversation in a simulated room, and in `folder` all the files that the features take."""

    corpus: Corpus
    folder: Path
    seconds: float
    rate: int
    talkers: int

    @cached_property
    def dry(self) -> np.ndarray:
        """`(talkers, samples)`."""
        voices = self.corpus.utterances(self.talkers, 5, 9 * suite.SEED).signals
        remarks = scripts.looped_remarks(voices, Corpus.rate, self.seconds, np.random.default_rng(9))
        dry = scripts.dry_of(remarks, self.talkers, round(self.seconds * Corpus.rate))
        return resample(0.02 * dry.T / dry.std(), Corpus.rate, self.rate).T

    @cached_property
    def images(self) -> np.ndarray:
        """`(talkers, samples, 2)`."""
        return self.mix().images

    def mix(self, **room: Any) -> scenes.Scene:
        """Return the conversation at a head, or at another `receiver`."""
        azimuths = np.linspace(-50, 50, self.talkers)
        return scenes.mix(self.dry, scenes.SimulatedRoom(t60=0.4, rate=self.rate, **room), azimuths)

    def pairs(self, seconds: float | None = None) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each talker's reference and estimate, or their loudest seconds."""
        length = round(min(seconds or self.seconds, self.seconds) * self.rate)
        starts = range(0, self.images.shape[1] - length + 1, self.rate)
        start = max(starts, key=lambda at: self.images[:, at : at + length : 100].std(axis=(1, 2)).min())
        images = self.images[:, start : start + length]
        return list(zip(images, images + 0.01 * np.tanh(10 * images.sum(axis=0)), strict=True))

    def write(self) -> None:
        """Write the files."""
        mixture = self.images.sum(axis=0)
        sounds = {
            "stereo": mixture,
            "mono": mixture[:, 0],
            "ring": self.mix(receiver=scenes.ring_array(4)).mixture,
        }
        sounds |= {f"dry/{index}": dry for index, dry in enumerate(self.dry)}
        for scene, seconds in (("whole", None), ("clips/one", CLIP)):
            for index, (reference, estimate) in enumerate(self.pairs(seconds)):
                sounds |= {f"{scene}/references/{index}": reference, f"{scene}/ours/{index}": estimate}
        for name, sound in sounds.items():
            (path := self.folder / f"{name}.wav").parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(path, sound, self.rate, "PCM_24")
        rng, items = np.random.default_rng(0), {"reference": 99, "ours": 60, "theirs": 40}
        rows = product(range(5 * self.talkers), range(round(self.seconds)), items)
        lines = (f"L{who},T{trial},{item},{items[item] - rng.integers(9)}\n" for who, trial, item in rows)
        (self.folder / "ratings.csv").write_text("listener,trial,item,score\n" + "".join(lines))
        binsep.separate_file(self.folder / "stereo.wav", self.folder / "separated", n_sources=self.talkers)


def _live(material: Material) -> None:
    mixture, step = material.images.sum(axis=0), round(BLOCK * material.rate)
    separator = binsep.OnlineSeparator(material.rate)
    for start in range(0, len(mixture), step):
        separator.process(mixture[start : start + step])
    separator.close()


def _speech_measures(material: Material) -> None:
    for reference, estimate in material.pairs(CLIP):
        evaluation.interaural_errors(reference, estimate, material.rate)
        evaluation.pesq(reference, estimate, material.rate)
        evaluation.stoi(reference, estimate, material.rate)


def _perceptual(material: Material) -> None:
    references, estimates = zip(*material.pairs(CLIP), strict=True)
    for target, estimate in enumerate(estimates):
        evaluation.perceptual(np.roll(references, -target, axis=0), estimate, material.rate)


def _separating(name: str, flags: str = "", **options: Any) -> tuple[str, Callable[[Material], object]]:
    return f"separate {name} -o out {flags}", lambda _: binsep.separate_file(name, "out", **options)


_CLIPS = "evaluate -r clips/one/references -e clips/one/ours"
FEATURES: dict[str, tuple[str, Callable[[Material], object]]] = {
    "separate": _separating("stereo.wav"),
    "separate, joint": _separating("stereo.wav", "--method joint", method="joint"),
    "separate, mono": _separating("mono.wav"),
    "separate, 4 channels": _separating("ring.wav"),
    "separate with a report": _separating("stereo.wav", "--report", report=True),
    "revise: a name": (
        "revise revised --names Ann{commas}",
        lambda material: binsep.revise("revised", names=["Ann", *[None] * (material.talkers - 1)]),
    ),
    "revise: without one": ("revise revised --without 1", lambda _: binsep.revise("revised", without=[1])),
    "live": ("live stereo.wav -o out", _live),
    "mix": ("mix {dry} --t60 0.4 -o out", Material.mix),
    "evaluate": (
        "evaluate -r whole/references -e whole/ours",
        lambda material: evaluation.bss_eval_images(*zip(*material.pairs(), strict=True)),
    ),
    "evaluate a clip: PESQ, STOI, ITD, ILD": (f"{_CLIPS} --pesq --stoi --interaural", _speech_measures),
    "evaluate a clip: perceptual": (f"{_CLIPS} --perceptual", _perceptual),
    "listen: prepare a clip": ("listen prepare clips -o out", lambda _: listening.prepare("clips", "out")),
    "listen: analyse": (
        "listen analyse ratings.csv -o out",
        lambda _: listening.save_analysis(listening.analyse(listening.read_ratings("ratings.csv")), "out"),
    ),
}


def seconds_of(material: Material, way: str | Callable[[Material], object]) -> float:
    """Time a command or a call, in a folder that holds no earlier results."""
    with chdir(material.folder):
        for name in ("out", "revised"):
            shutil.rmtree(name, ignore_errors=True)
        shutil.copytree("separated", "revised")
        start = time.perf_counter()
        if isinstance(way, str):
            dry = " ".join(f"dry/{index}.wav" for index in range(material.talkers))
            run_python(["-m", "binsep", *way.format(dry=dry, commas="," * (material.talkers - 1)).split()])
        else:
            way(material)
        return time.perf_counter() - start


def main() -> None:
    """Print a row for each feature."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("starts", nargs="*", default=[""], help="only the features whose names start so")
    parser.add_argument("--seconds", type=float, default=60, help="of the large input")
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)
    warnings.simplefilter("ignore", binsep.BinsepWarning)
    with tempfile.TemporaryDirectory() as name:
        small = Material(corpus, Path(name, "small"), 8, 16_000, 2)
        large = Material(corpus, Path(name, "large"), arguments.seconds, 44_100, 3)
        small.write()
        large.write()

        def row(feature: str) -> list[str]:
            command, call = FEATURES[feature]
            seconds_of(small, call)
            times = (seconds_of(material, way) for material in (small, large) for way in (command, call))
            return [feature, *(f"{seconds:.2f}" for seconds in times)]

        suite.print_table(
            ["Feature", "Small: command", "Library", "Large: command", "Library"],
            (row(feature) for feature in FEATURES if feature.startswith(tuple(arguments.starts))),
        )


if __name__ == "__main__":
    main()
