"""Seconds for the command on 4 s of sound: the first time, which compiles, and the next.

The rows share one cache, so each adds only what those above it have not compiled.
"""

import os
import tempfile
from contextlib import chdir
from pathlib import Path

import soundfile

from binsep import scenes
from binsep.scenes.receivers import Receiver
from experiments.benchmarks import suite
from experiments.benchmarks.processes import run_python

RUNS = {
    "separate": "separate 2.wav",
    "separate, 4 channels": "separate 4.wav",
    "live": "live 2.wav",
    "separate, joint": "separate 2.wav --method joint",
}


def main() -> None:
    """Print a row for each run."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--checkout", type=Path, default=Path(__file__).parents[2], help="the one to time")
    arguments = parser.parse_args()
    corpus, checkout = suite.open_corpus(arguments.data), str(arguments.checkout.resolve())
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        dry = corpus.utterances(2, 4, suite.SEED).signals
        receivers: dict[int, Receiver] = {2: scenes.SphereHead(), 4: scenes.ring_array(4)}
        for channels, receiver in receivers.items():
            scene = scenes.mix(dry, scenes.SimulatedRoom(t60=0.4, receiver=receiver), (-40, 35))
            soundfile.write(f"{channels}.wav", scene.mixture, scene.rate, "FLOAT")

        def seconds(command: str) -> str:
            words = ["-m", "binsep", *command.split(), "-o", Path(tempfile.mkdtemp(dir=folder), "out")]
            return f"{run_python(words, NUMBA_CACHE_DIR=f'{folder}/cache', PYTHONPATH=checkout).seconds:.1f}"

        rows = ([name, seconds(command), seconds(command)] for name, command in RUNS.items())
        suite.print_table(["Command", "First run", "Later runs"], rows)


if __name__ == "__main__":
    main()
