"""Scenes with more than two microphones: distant talkers at an array, and a microphone each round a table."""

from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from binsep import scenes
from binsep.audio.reading import read_audio
from binsep.audio.resampling import resample
from binsep.scenes.measured import stack_padded
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.benchmarks.conversation_scenes import LEVELS, SELF_NOISE, in_turns

ARRAY_SECONDS, SECONDS_EACH = 10, 7  # of a scene at an array, and for each person round a table
ARRAY_NOISE = 25  # dB below the speech
SEAT_GAP = 30  # degrees
TABLE, MOUTH_GAP = (0.7, 1.0), (0.15, 0.3)  # metres from the middle to a mouth, and from that to a microphone
RING = 8  # microphones of a measured one
LEAD = 64  # samples of a measured response that are kept before its peak
# The files' endings, and by how many microphones the ring is turned: the near places lie before the far ones.
MEASURED_PLACES = (("far_AnglA", 0), ("near_AnglB", 0), ("far_AnglB", 3))


class Group(NamedTuple):
    """One kind of scene."""

    layout: Literal["ring", "line", "each"]
    microphones: int
    talkers: int

    def __str__(self) -> str:
        where = "with one each" if self.layout == "each" else f"at a {self.layout} of {self.microphones}"
        return f"{self.talkers} {where}"


GROUPS = (
    *(Group(layout, count, talkers) for layout in ("ring", "line") for count in (4, 8) for talkers in (2, 3)),
    *(Group("each", count, count) for count in (3, 4, 6)),
)


def measured_rooms(data: Path | None) -> list[str]:
    """Return how the files of each room in the optional folder `arrays` begin."""
    ending = f"{MEASURED_PLACES[0][0]}.wav"
    return (
        [str(file).removesuffix(ending) for file in sorted((data / "arrays").glob(f"*{ending}"))]
        if data
        else []
    )


def draw(
    corpus: Corpus, group: Group, number: int, rooms: list[str], seconds: float | None = None
) -> scenes.Scene:
    """Return one scene of a group. Rings are in the measured `rooms`, if there are any."""
    seed = 7 * suite.SEED + len(GROUPS) * number + GROUPS.index(group)
    rng = np.random.default_rng(seed)
    levels = rng.uniform(-LEVELS, LEVELS, group.talkers)
    if group.layout == "each":
        voices = corpus.utterances(group.talkers, suite.VOICE_SECONDS, seed).signals
        dry = in_turns(voices, corpus.rate, seconds or SECONDS_EACH * group.talkers, rng)
        room, seats, distances = round_a_table(group.talkers, rng)
        return scenes.mix(dry, room, seats, distances=distances, levels=levels, snr=SELF_NOISE, seed=seed)
    if group.layout == "ring" and rooms:
        room, seats = _measured(rooms[number % len(rooms)], group, corpus.rate), np.arange(group.talkers)
    elif group.layout == "ring":
        room = suite.everyday_room(scenes.ring_array(group.microphones), rng)
        seats = suite.spread(group.talkers, 180 - SEAT_GAP // 2, SEAT_GAP, rng)
    else:
        room = suite.everyday_room(scenes.line_array(group.microphones), rng)
        seats = suite.spread(group.talkers, 75, SEAT_GAP, rng)
    dry = corpus.utterances(group.talkers, seconds or ARRAY_SECONDS, seed).signals
    return scenes.mix(dry, room, seats, levels=levels, snr=ARRAY_NOISE, seed=seed)


def round_a_table(
    people: int, rng: np.random.Generator, rate: int = Corpus.rate
) -> tuple[scenes.Room, np.ndarray, np.ndarray]:
    """Return a room with a microphone for each person, and their azimuths and distances."""
    seats = 360 * ((np.arange(people) + rng.uniform(0.35, 0.65, people)) / people - 0.5)
    distances = rng.uniform(*TABLE) + rng.uniform(-0.1, 0.1, people)
    microphones = scenes.close_microphones(seats, distances, gap=rng.uniform(*MOUTH_GAP))
    return suite.everyday_room(microphones, rng, rate), seats, distances


def _measured(room: str, group: Group, rate: int) -> scenes.Room:
    """Return responses of equal energy, whose azimuths are only their numbers."""
    responses = []
    for place, turn in MEASURED_PLACES[: group.talkers]:
        response, own_rate = read_audio(f"{room}{place}.wav")
        if response.shape[1] != RING:
            raise SystemExit(
                f"{room}{place}.wav: has {response.shape[1]} channels, not {RING}; see docs/data.md"
            )
        response = np.roll(resample(response, own_rate, rate), turn, axis=1)[:, :: RING // group.microphones]
        start = max(0, np.square(response).sum(axis=1).argmax() - LEAD)
        responses.append(response[start:] / np.linalg.norm(response))
    return scenes.MeasuredRoom(np.arange(group.talkers), stack_padded(responses), rate)
