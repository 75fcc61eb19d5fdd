"""Decide who counts as a talker, and how sure that is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from binsep.diarisation.local_sources import LocalSource
from binsep.diarisation.pruning import BENEFIT, claim
from binsep.diarisation.result import Track
from binsep.diarisation.tracks import Tracker, gather, has_two_voices, likeness_to, speaker_likelihood_ratios
from binsep.support.limits import MAX_SOURCES

MAYBE_VOICE = -2.5  # log-odds from which a source is followed, so that the other chunks have their say
BRIEF = 2.0  # log-odds lost for each factor of e by which a voice is heard for less than is usual
USUAL_SEGMENTS, USUAL_PART = (
    5,
    0.2,
)  # that is so many segments, or in a short clip that part of the most heard
PARTING = 2.0  # log-odds by which a part of a person must beat another's claim, to take that one's place
RELATED = 0.3  # likeness at which a talker too many joins another, and does not go to the residual
MOVING_CONFIDENCE, TURNING_CONFIDENCE = 0.88, 0.85  # factors, for the doubts that following leaves
BEST_CONFIDENCE = 0.99
CALIBRATION = 1.4  # the doubts are not independent, so their product is too cautious
SIDE_DELAY, SIDE_LEVEL = 40e-6, 1.5  # seconds and dB that say as much about the side


@dataclass(frozen=True)
class Count:
    """The sources of a recording.

    Attributes:
        talkers: From left to right. There may be fewer than were asked for.
        noises: ChunkModel that go to the residual.
        confidence: The probability that the count is right.
        warnings: What is doubtful.
    """

    talkers: list[Track]
    noises: list[Track]
    confidence: float
    warnings: list[str]


def count_talkers(
    sources: list[LocalSource],
    diffuse: np.ndarray,
    runners_up: list[float],
    wanted: int | None,
    seconds: float,
    tracker: Tracker | None,
) -> Count:
    """Return the talkers behind sources that are in order of chunk: `wanted` of them, or all that are clear.

    `runners_up` holds, for each chunk with sound, the log-odds that its fit left out a talker.
    Those chunks last `seconds` in all.
    """
    if not sources:
        return Count([], [], 0.0, ["found no sound to separate"])
    chunks, runner_up, benefit = len(runners_up), np.mean(runners_up), BENEFIT * bool(wanted)
    candidates = [source for source in sources if source.voice + benefit > MAYBE_VOICE]
    people, moving, turning, twins = gather(candidates, diffuse, tracker)
    spoken = any(person.voice > 0 for person in people)
    warnings = [] if spoken else ["found no speech, so the sources are whatever sounds could be told apart"]
    speech = spoken or bool(wanted and len(people) >= wanted)
    if not speech:
        candidates = sources
        people, moving, turning, twins = gather(sources, diffuse, tracker)

    usual = min(USUAL_SEGMENTS, USUAL_PART * max(person.segments for person in people)) + 0.5

    def features(person: Track) -> tuple[float, float]:
        brevity = BRIEF * np.log(min((person.segments + 0.5) / usual, 1))
        return person.distinct(chunks) + brevity, person.voice if speech else np.inf

    def odds(person: Track) -> float:
        return min(features(person))

    clear = [person for person in people if odds(person) > 0]
    rank = (lambda person: claim(*features(person), seconds)) if wanted else odds
    while wanted and not moving and (parted := _parted(people, wanted, rank)):
        people.append(parted)
    people.sort(key=rank, reverse=True)
    count = wanted or min(max(len(clear), 1), MAX_SOURCES)
    talkers, others = people[:count], people[count:]

    doubts = [*map(odds, talkers), *(-odds(person) for person in others), -runner_up, -twins]
    sure = np.exp(-np.logaddexp(0, -np.array(doubts)).sum())
    sure *= MOVING_CONFIDENCE**moving * TURNING_CONFIDENCE**turning
    mixed = [talker.main_source for talker in talkers if has_two_voices(talker)] if speech else []
    confidence = float(min(1 - (1 - sure) ** CALIBRATION, BEST_CONFIDENCE)) * (
        0.4 if mixed or not speech else 1
    )
    noises = [
        person
        for person in others
        if person.distinct(chunks) > 0 and not _joined(person, talkers, diffuse, moving)
    ]
    followed = set(candidates)
    noises += [Track.of(source) for source in sources if source not in followed]
    talkers.sort(key=_side, reverse=True)
    warnings += [
        f"talker {number} has both a low and a high voice: "
        "two people in the same direction cannot be told apart"
        for number, talker in enumerate(talkers, 1)
        if any(source in talker.sources for source in mixed)
    ]
    warnings += [
        f"talker {number} does not sound like a voice, and may be a noise"
        for number, talker in enumerate(talkers, 1)
        if spoken and talker.voice < 0
    ]
    if turning and len(talkers) > 1:
        warnings.append("the microphones seem to turn, so talkers may change files for a while")
    heard = sum(odds(talker) > 0 or talker.voice < 0 for talker in talkers)
    if wanted and heard < wanted:
        warnings.append(
            f"found clear signs of {heard} of the {wanted} talkers: expect an empty or doubtful source. "
            "Talkers in the same direction cannot be told apart"
        )
    return Count(talkers, noises, confidence, warnings)


def _side(person: Track) -> float:
    """Return how far to the left a person is. A delay counts only as far as the channels share the sound."""
    return person.level / SIDE_LEVEL + person.delay / SIDE_DELAY * person.main_source.coherence**2


def _parted(people: list[Track], wanted: int, rank: Callable[[Track], float]) -> Track | None:
    """Take from its person the clearest source that was told apart from that person's main one.

    It stays if there are `wanted` people already, unless it would `rank` well above the last of them.
    """
    pairs = [
        (source, person)
        for person in people
        for source in person.sources
        if source is not person.main_source and {other.chunk for other in person.sources} == {source.chunk}
    ]
    if not pairs:
        return None
    source, person = max(pairs, key=lambda pair: pair[0].distinct)
    ranks, parted = sorted(map(rank, people), reverse=True), Track({source: person.sources[source]})
    if len(people) >= wanted and rank(parted) < ranks[wanted - 1] + PARTING:
        return None
    people[people.index(person)] = Track({s: own for s, own in person.sources.items() if s is not source})
    return parted


def _joined(extra: Track, talkers: list[Track], diffuse: np.ndarray, moving: bool) -> bool:
    """Give a voice that is one too many to the talker that it is like, if there is one."""
    alike = likeness_to(extra.main_source, [talker.main_source for talker in talkers], diffuse)
    alike += moving * np.tanh(speaker_likelihood_ratios([extra, *talkers])[0, 1:] / 8)
    if extra.voice <= 0 or alike.max() < RELATED:
        return False
    talkers[alike.argmax()] |= extra
    return True
