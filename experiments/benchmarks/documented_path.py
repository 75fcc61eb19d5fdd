"""Score each method in rooms A to D as a user would: `binsep mix`, `binsep separate`, `binsep evaluate`."""

import argparse
import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import soundfile

from binsep.cli import app
from binsep.evaluation import score_test_set
from data_scripts.corpus import Corpus, find_rooms
from experiments.benchmarks.suite import ROOMS, print_table

METHODS = "auto,joint,unweighted,mandel,sawada"
AZIMUTHS = ("-30,45", "0,20", "-60,0")
SECONDS = 5


def binsep(*arguments: object) -> None:
    """Run the command quietly in this process."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        app(list(map(str, arguments)), standalone_mode=False)


def score_room(corpus: Corpus, room: str, methods: list[str], folder: Path) -> list[str]:
    """Return each method's mean SDR and SI-SDR, and the references that `evaluate` chose for it."""
    place = room if corpus.rooms is None else find_rooms(corpus.rooms)[room]
    speech = corpus.utterances(2 * len(AZIMUTHS), SECONDS).signals.reshape(len(AZIMUTHS), 2, -1)
    for number, (azimuths, talkers) in enumerate(zip(AZIMUTHS, speech, strict=True)):
        scene, voices = folder / room / str(number), [folder / "one.wav", folder / "two.wav"]
        for voice, talker in zip(voices, talkers, strict=True):
            soundfile.write(voice, talker, corpus.rate, "FLOAT")
        binsep("mix", *voices, "--room", place, f"--azimuths={azimuths}", "-o", scene)
        for method in methods:
            binsep("separate", scene / "mixture.wav", "--method", method, "-o", scene / method)
    systems = (score_test_set(folder / room, method).systems[0] for method in methods)
    return [f"{s.mean['sdr']:.1f} / {s.mean['si_sdr']:.1f} ({', '.join(s.against)})" for s in systems]


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="folder of speech and rooms; simulated if not given")
    parser.add_argument("--methods", default=METHODS, metavar="A,B", help=f"default: {METHODS}")
    options = parser.parse_args()
    corpus = Corpus.open(options.data) if options.data else Corpus.simulated()
    methods = options.methods.split(",")
    print(f"SDR / SI-SDR in dB, over {len(AZIMUTHS)} scenes of two talkers a room; {corpus.label}\n")
    with TemporaryDirectory() as scratch:
        rows = ([room, *score_room(corpus, room, methods, Path(scratch))] for room in ROOMS)
        print_table(["Room", *methods], rows)


if __name__ == "__main__":
    main()
