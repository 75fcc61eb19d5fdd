"""The count, each person's file and the memory of `binsep separate` on a long conversation at 16 kHz.

Three or four people talk in overlapping turns at the head, and all sway by up to 10° to either side. One is
silent for a sixth of the time: five minutes of thirty. Another moves to the free seat during a break. Seats
are 30° or more apart. The seed chooses the room, the people and the seats, and odd seeds have four people.

The corpus has only about 12 s of each talker, so that speech is reused in random pieces. Voices therefore
vary less than real ones do, which makes them easier to recognise.

A quarter second of someone's speech lands in the file, the residual included, that holds most of their early
image. Their own file is theirs under the best one-to-one pairing.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from scipy.optimize import linear_sum_assignment

from binsep import scenes
from binsep.files import load_separation
from binsep.results import Turn
from binsep.scenes.conversations import scripts
from binsep.scenes.movement import swaying
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.diarisation import diarisation_error, framed, true_turns
from experiments.benchmarks.processes import run_command

RATE = Corpus.rate
SILENCE = (1 / 4, 1 / 4 + 1 / 6)  # of the length
BREAK = (0.6, 0.61)
SILENT, MOVER = 0, 1  # talkers
TAIL = RATE  # samples of reverberation after a remark
LEVEL = 0.02  # root mean square of a remark at the microphones
NOISE_FLOOR = 1e-4
FRAME = RATE // 4
AUDIBLE = 0.01  # of the mean power of a remark: quieter frames are pauses


@dataclass(frozen=True)
class Meeting:
    """The plan of a conversation. `seats` has one azimuth a talker, and then the one that `MOVER` takes."""

    voices: np.ndarray
    seats: np.ndarray
    room_name: str
    seconds: float
    seed: int

    @classmethod
    def draw(cls, corpus: Corpus, seconds: float, seed: int) -> "Meeting":
        """Choose the people, the seats and the room. They do not depend on the length."""
        talkers, rng = 3 + seed % 2, np.random.default_rng(seed)
        voices = corpus.utterances(talkers, suite.VOICE_SECONDS, seed).signals
        seats = rng.permutation(suite.spread(talkers + 1, 75, 30, rng))
        return cls(voices, seats, suite.ROOMS[seed % len(suite.ROOMS)], seconds, seed)

    def may_speak(self, talker: int, time: float) -> bool:
        """Return whether `time` is outside the break, and outside the talker's silence."""
        spans = [BREAK, SILENCE] if talker == SILENT else [BREAK]
        return not any(start <= time / self.seconds < end for start, end in spans)

    def heard(self, room: scenes.Room) -> Iterator[tuple[scripts.Remark, scenes.Scene]]:
        """Yield each remark with a scene of it alone, from where its talker then is."""
        rng = np.random.default_rng(self.seed)
        sways = [swaying(0, self.seconds + 2, rng) for _ in self.voices]
        for remark in scripts.looped_remarks(self.voices, RATE, self.seconds, rng, self.may_speak):
            start, dry = remark.start / RATE, np.pad(remark.speech, (0, TAIL))
            moved = remark.talker == MOVER and start > BREAK[0] * self.seconds
            times = np.arange(0, len(dry) / RATE, 0.25)
            path = self.seats[-1 if moved else remark.talker] + sways[remark.talker].at(start + times)
            yield remark, scenes.mix([dry], room, [scenes.Movement(times.tolist(), path.tolist())])


@dataclass(frozen=True)
class Spoken:
    """A remark in the recording: its talker, its first sample, its turns, and the file of its early image."""

    talker: int
    start: int
    turns: list[Turn]
    early: Path


def write_conversation(path: Path, meeting: Meeting, room: scenes.Room) -> list[Spoken]:
    """Write the recording a remark at a time, and the truth beside it."""
    spoken, pending, rng = [], np.zeros((0, 2)), np.random.default_rng(meeting.seed)
    gain = LEVEL / scenes.mix(meeting.voices[:1], room, [0]).mixture.std()
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_24", format="RF64") as file:

        def write_up_to(sample: int, sound: np.ndarray) -> np.ndarray:
            count = sample - file.frames
            sound = at_least(sound, count)
            file.write(gain * sound[:count] + rng.normal(0, NOISE_FLOOR, (count, 2)))
            return sound[count:]

        for index, (remark, scene) in enumerate(meeting.heard(room)):
            pending = at_least(write_up_to(remark.start, pending), len(scene.mixture))
            pending[: len(scene.mixture)] += scene.mixture
            early = path.with_name(f"early_{index}.npy")
            np.save(early, scene.early_images[0, : len(remark.speech)].astype(np.float32))
            turns = true_turns(remark.talker, remark.speech, RATE, remark.start / RATE)
            spoken.append(Spoken(remark.talker, remark.start, turns, early))
        write_up_to(round(meeting.seconds * RATE), pending)
    return spoken


def at_least(sound: np.ndarray, length: int) -> np.ndarray:
    """Return `(samples, channels)` with silence added up to that length."""
    return np.pad(sound, ((0, max(0, length - len(sound))), (0, 0)))


def own_shares(spoken: list[Spoken], sources: list[Path], residual: Path) -> np.ndarray:
    """Return the share of each talker's speaking time that lands in their own file: 0 with none."""
    files = [*sources, residual]
    landed = np.zeros((max(remark.talker for remark in spoken) + 1, len(files)))
    for remark in spoken:
        early = np.load(remark.early)
        outputs = (soundfile.read(file, frames=len(early), start=remark.start)[0] for file in files)
        held = np.array([framed(early * output, FRAME).sum(axis=1) for output in outputs])
        power = framed(early**2, FRAME).sum(axis=1)
        np.add.at(landed[remark.talker], held.argmax(axis=0)[power > AUDIBLE * power.mean()], 1)
    talkers, own = linear_sum_assignment(landed[:, :-1], maximize=True)
    shares = np.zeros(len(landed))
    shares[talkers] = landed[talkers, own] / landed[talkers].sum(axis=1)
    return shares


def measure(corpus: Corpus, meeting: Meeting) -> list[str]:
    """Run the command with no count, and return a row of the table."""
    with tempfile.TemporaryDirectory() as folder:
        recording, output = Path(folder, "conversation.wav"), Path(folder, "results")
        spoken = write_conversation(recording, meeting, corpus.room(meeting.room_name))
        run = run_command(recording, output)
        saved = load_separation(output)
        shares = own_shares(spoken, saved.sources, saved.residual)
    error = diarisation_error([turn for remark in spoken for turn in remark.turns], saved.turns or [])
    return [
        f"{meeting.seconds / 60:.3g}",
        f"{len(saved.sources)} for {len(meeting.voices)}",
        f"{saved.count_confidence:.2f}",
        ", ".join(f"{share:.1%}" for share in shares),
        f"{error:.3f}",
        f"{run.megabytes:.0f}",
        f"{meeting.seconds / run.seconds:.1f}",
    ]


def main() -> None:
    """Print a row for a fifth of the length, and one for the whole."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="5 or more; 50 MB of disk a minute")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.minutes < 5:
        parser.error("--minutes must be 5 or more")
    corpus = suite.open_corpus(arguments.data)
    warm_up, *meetings = (
        Meeting.draw(corpus, seconds, arguments.seed)
        for seconds in (40, 12 * arguments.minutes, 60 * arguments.minutes)
    )
    measure(corpus, warm_up)  # fills Numba's cache
    *seats, new_seat = warm_up.seats
    print(f"{corpus.label}; room {warm_up.room_name}; seats at {', '.join(map(str, seats))} degrees.")
    print(f"The first person falls silent, and the second moves to {new_seat}.\n")
    header = ["Minutes", "Talkers", "Confidence", "In their own file", "Diarisation error"]
    suite.print_table(
        [*header, "Peak memory (MB)", "Times real time"], (measure(corpus, meeting) for meeting in meetings)
    )


if __name__ == "__main__":
    main()
