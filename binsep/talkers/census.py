"""Decide who counts as a talker, and how sure that is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from binsep.support.limits import MAX_SOURCES
from binsep.talkers.people import Person, gather, has_two_voices, likeness_to, voice_kinship
from binsep.talkers.sources import BENEFIT, claim
from binsep.talkers.spots import Spot

MAYBE_VOICE = -2.5  # log-odds from which a spot is followed, so that the other stretches have their say
BRIEF = 2.0  # log-odds lost for each factor of e by which a voice is heard for less than is usual
USUAL_MOMENTS, USUAL_PART = 5, 0.2  # that is so many moments, or in a short clip that part of the most heard
PARTING = 2.0  # log-odds by which a part of a person must beat another's claim, to take that one's place
RELATED = 0.3  # likeness at which a talker too many joins another, and does not go to the residual
MOVING_CONFIDENCE, TURNING_CONFIDENCE = 0.88, 0.85  # factors, for the doubts that following leaves
BEST_CONFIDENCE = 0.99
CALIBRATION = 1.4  # the doubts are not independent, so their product is too cautious
SIDE_DELAY, SIDE_LEVEL = 40e-6, 1.5  # seconds and dB that say as much about the side


@dataclass(frozen=True)
class Census:
    """The sources of a recording.

    Attributes:
        talkers: From left to right. There may be fewer than were asked for.
        noises: Sources that go to the residual.
        confidence: The probability that the count is right.
        warnings: What is doubtful.
    """

    talkers: list[Person]
    noises: list[Person]
    confidence: float
    warnings: list[str]


def given_census(spots: list[Spot], count: int) -> Census:
    """Return the talkers of spots that were fitted from given delays: `count` of them in every stretch."""
    talkers = [Person() for _ in spots[:count]]
    for index, spot in enumerate(spots):
        talkers[index % count].take(spot)
    return Census(talkers, [], 1.0, [])


def take_census(
    spots: list[Spot], diffuse: np.ndarray, runners_up: list[float], wanted: int | None, seconds: float
) -> Census:
    """Return the talkers behind spots that are in order of stretch: `wanted` of them, or all that are clear.

    `runners_up` holds, for each stretch with sound, the log-odds that its fit left out a talker.
    Those stretches last `seconds` in all.
    """
    if not spots:
        return Census([], [], 0.0, ["found no sound to separate"])
    stretches, runner_up, benefit = len(runners_up), np.mean(runners_up), BENEFIT * bool(wanted)
    candidates = [spot for spot in spots if spot.voice + benefit > MAYBE_VOICE]
    people, moving, turning, twins = gather(candidates, diffuse)
    spoken = any(person.voice > 0 for person in people)
    warnings = [] if spoken else ["found no speech, so the sources are whatever sounds could be told apart"]
    speech = spoken or bool(wanted and len(people) >= wanted)
    if not speech:
        candidates = spots
        people, moving, turning, twins = gather(spots, diffuse)

    usual = min(USUAL_MOMENTS, USUAL_PART * max(person.moments for person in people)) + 0.5

    def signs(person: Person) -> tuple[float, float]:
        brevity = BRIEF * np.log(min((person.moments + 0.5) / usual, 1))
        return person.distinct(stretches) + brevity, person.voice if speech else np.inf

    def odds(person: Person) -> float:
        return min(signs(person))

    clear = [person for person in people if odds(person) > 0]
    rank = (lambda person: claim(*signs(person), seconds)) if wanted else odds
    while wanted and not moving and (parted := _parted(people, wanted, rank)):
        people.append(parted)
    people.sort(key=rank, reverse=True)
    count = wanted or min(max(len(clear), 1), MAX_SOURCES)
    talkers, others = people[:count], people[count:]

    doubts = [*map(odds, talkers), *(-odds(person) for person in others), -runner_up, -twins]
    sure = np.exp(-np.logaddexp(0, -np.array(doubts)).sum())
    sure *= MOVING_CONFIDENCE**moving * TURNING_CONFIDENCE**turning
    mixed = [talker for talker in talkers if has_two_voices(talker)] if speech else []
    confidence = float(min(1 - (1 - sure) ** CALIBRATION, BEST_CONFIDENCE)) * (
        0.4 if mixed or not speech else 1
    )
    noises = [
        person
        for person in others
        if person.distinct(stretches) > 0 and not _joined(person, talkers, diffuse, moving)
    ]
    followed = set(candidates)
    for spot in spots:
        if spot not in followed:
            noises.append(Person())
            noises[-1].take(spot)
    talkers.sort(key=_side, reverse=True)
    warnings += [
        f"talker {talkers.index(talker) + 1} has both a low and a high voice: "
        "two people in the same direction cannot be told apart"
        for talker in mixed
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
    return Census(talkers, noises, confidence, warnings)


def _side(person: Person) -> float:
    """Return how far to the left a person is. A delay counts only as far as the channels share the sound."""
    return person.level / SIDE_LEVEL + person.delay / SIDE_DELAY * person.main_spot.coherence**2


def _parted(people: list[Person], wanted: int, rank: Callable[[Person], float]) -> Person | None:
    """Take from its person the clearest spot that was told apart from that person's main one.

    It stays if there are `wanted` people already, unless it would `rank` well above the last of them.
    """
    pairs = [
        (spot, person)
        for person in people
        for spot in person.spots
        if spot is not person.main_spot and {other.stretch for other in person.spots} == {spot.stretch}
    ]
    if not pairs:
        return None
    spot, person = max(pairs, key=lambda pair: pair[0].distinct)
    ranks, parted = sorted(map(rank, people), reverse=True), Person({spot: person.spots[spot]})
    if len(people) >= wanted and rank(parted) < ranks[wanted - 1] + PARTING:
        return None
    del person.spots[spot]
    return parted


def _joined(extra: Person, talkers: list[Person], diffuse: np.ndarray, moving: bool) -> bool:
    """Give a voice that is one too many to the talker that it is like, if there is one."""
    alike = likeness_to(extra.main_spot, [talker.main_spot for talker in talkers], diffuse)
    alike += moving * np.tanh(voice_kinship([extra, *talkers])[0, 1:] / 8)
    if extra.voice <= 0 or alike.max() < RELATED:
        return False
    talkers[alike.argmax()].absorb(extra)
    return True
