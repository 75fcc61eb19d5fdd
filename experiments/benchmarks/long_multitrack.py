"""The time and memory of `binsep separate` on four channels at 48 kHz, beside two of the same file's.

Four people take overlapping turns round a table, each with a microphone. The corpus's speech is reused in
random pieces, and holds nothing above 8 kHz, where only the noise floor is. Both runs count the talkers
themselves. A run on a tenth of the length shows whether memory grows.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from binsep import scenes
from binsep.audio.resampling import resample
from binsep.files import load_separation
from binsep.scenes.conversations import scripts
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.array_scenes import round_a_table
from experiments.benchmarks.long_conversation import LEVEL, NOISE_FLOOR, at_least
from experiments.benchmarks.processes import Run, run_command

RATE, PEOPLE = 48_000, 4
PAIR = "1,3"  # across the table
WARM_UP = 40  # seconds


def write_podcast(path: Path, corpus: Corpus, seconds: float, seed: int) -> None:
    """Write the recording a remark at a time. The people and the room do not depend on the length."""
    rng = np.random.default_rng(seed)
    voices = resample(corpus.utterances(PEOPLE, suite.VOICE_SECONDS, seed).signals.T, corpus.rate, RATE).T
    room, seats, distances = round_a_table(PEOPLE, rng, RATE)
    pending, gain = np.zeros((0, PEOPLE)), LEVEL / voices.std()
    with soundfile.SoundFile(path, "w", RATE, PEOPLE, "PCM_24", format="RF64") as file:

        def write_up_to(sample: int, sound: np.ndarray) -> np.ndarray:
            count = sample - file.frames
            sound = at_least(sound, count)
            file.write(gain * sound[:count] + rng.normal(0, NOISE_FLOOR, (count, PEOPLE)))
            return sound[count:]

        for talker, start, speech in scripts.looped_remarks(voices, RATE, seconds, rng):
            dry = np.pad(speech, (0, RATE))  # room for the reverberation
            heard = scenes.mix([dry], room, seats[[talker]], distances=distances[[talker]]).mixture
            pending = at_least(write_up_to(start, pending), len(heard))
            pending[: len(heard)] += heard
        write_up_to(round(seconds * RATE), pending)


def _separated(recording: Path, *flags: str) -> tuple[Run, int]:
    """Return what a run cost, and how many talkers it found."""
    output = recording.with_name("results")
    run = run_command(recording, output, *flags)
    talkers = len(load_separation(output).sources)
    shutil.rmtree(output)
    return run, talkers


def main() -> None:
    """Print a row for each run, and the ratios."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="1 or more; 270 MB of disk a minute")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if not arguments.minutes >= 1:
        parser.error("--minutes must be 1 or more")
    corpus, seconds = suite.open_corpus(arguments.data), 60 * arguments.minutes
    runs = {}
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder, "podcast.wav")
        write_podcast(recording, corpus, WARM_UP, arguments.seed)
        for flags in ((), ("--channels", PAIR)):  # fills Numba's cache
            _separated(recording, *flags)
        for length in (seconds / 10, seconds):
            write_podcast(recording, corpus, length, arguments.seed)
            runs[length, PEOPLE] = _separated(recording)
        runs[seconds, 2] = _separated(recording, "--channels", PAIR)
    rows = (
        [
            f"{length / 60:.3g}",
            channels,
            f"{talkers} for {PEOPLE}",
            f"{run.seconds:.1f}",
            f"{run.megabytes:.0f}",
        ]
        for (length, channels), (run, talkers) in runs.items()
    )
    print(f"{corpus.label}\n")
    suite.print_table(["Minutes", "Channels", "Talkers", "Seconds", "Peak memory (MB)"], rows)
    (short, _), (four, _), (two, _) = runs.values()
    print(f"Four channels take {four.seconds / two.seconds:.2f} times as long as two.")
    print(f"Ten times the length takes {four.megabytes / short.megabytes:.2f} times the memory.")


if __name__ == "__main__":
    main()
