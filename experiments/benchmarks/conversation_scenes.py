"""Conversations of two to four people in overlapping turns, in the settings where people record them."""

from typing import NamedTuple

import numpy as np

from binsep import scenes
from binsep.results import Turn
from binsep.scenes import noises
from binsep.scenes.conversations import scripts
from binsep.scenes.movement import swaying
from data_scripts.corpus import Corpus
from data_scripts.speech import find_talkers
from experiments.benchmarks import suite
from experiments.benchmarks.diarisation import true_turns

AT_THE_HEAD = ("still", "swaying", "one walking", "head turning", "fan", "crowd")
MICROPHONES = {
    "XY": scenes.stereo_pair("xy"),
    "ORTF": scenes.stereo_pair("ortf"),
    "phone": scenes.Microphones(0.14),
    "lapels": scenes.Microphones(1.2),
}
SETTINGS = (*AT_THE_HEAD, *MICROPHONES)
TALKERS = (3, 2, 4, 3)  # in successive draws
SECONDS = (20, 40)
WIDEST, GAP = 60, 30  # degrees from ahead, and between seats
HEAD_TURN = 30  # degrees to either side
WALK, WALK_SPEED = 50, 10  # degrees, and degrees a second: 0.26 m/s at 1.5 m
LEVELS = 3  # dB to either side
SELF_NOISE, NOISE = 45, 10  # dB below the speech
CROWD = 12  # people
LAPEL_GAP = (0.15, 0.25)  # metres from a mouth to its microphone


class Conversation(NamedTuple):
    """A scene, and who speaks when in it."""

    scene: scenes.Scene
    turns: list[Turn]


def conversation(
    corpus: Corpus, setting: str, draw: int, seconds: float | None = None, talkers: int | None = None
) -> Conversation:
    """Return a conversation in one of `SETTINGS`. Lapels are worn by two people."""
    seed = 6 * suite.SEED + len(SETTINGS) * draw + SETTINGS.index(setting)
    rng, rate = np.random.default_rng(seed), corpus.rate
    talkers = 2 if setting == "lapels" else talkers or TALKERS[draw % len(TALKERS)]
    seconds = seconds or rng.uniform(*SECONDS)
    bystanders = max(1, min(CROWD, len(find_talkers(corpus.speech)) - talkers)) if setting == "crowd" else 0
    voices = corpus.utterances(talkers + bystanders, suite.VOICE_SECONDS, seed).signals

    dry = in_turns(voices[:talkers], rate, seconds, rng)
    turns = [turn for talker, speech in enumerate(dry) for turn in true_turns(talker, speech, rate)]

    if setting in AT_THE_HEAD:
        room = corpus.room(suite.ROOMS[seed // len(SETTINGS) % len(suite.ROOMS)])
    else:
        room = suite.everyday_room(MICROPHONES[setting], rng)
    scene = scenes.mix(
        dry,
        room,
        _places(setting, talkers, seconds, rng),
        distances=MICROPHONES[setting].reach + rng.uniform(*LAPEL_GAP, 2) if setting == "lapels" else None,
        levels=rng.uniform(-LEVELS, LEVELS, talkers),
        snr=SELF_NOISE,
        seed=seed,
    )
    if setting == "fan":
        sounds, azimuths = [noises.fan(dry.shape[1], rate, rng)], noises.free_azimuths(scene.azimuths, 1, rng)
        scene = noises.with_noises(scene, room, sounds, azimuths, NOISE)
    if setting == "crowd":
        sounds = [noises.looped(voices[talkers + k % bystanders], dry.shape[1], rng) for k in range(CROWD)]
        scene = noises.with_noises(scene, room, sounds, suite.spread(CROWD, 90, 10, rng), NOISE)
    return Conversation(scene, turns)


def in_turns(voices: np.ndarray, rate: int, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """Return `(talkers, samples)` dry speech, drawn again if long remarks left someone no time to speak."""
    dry = scripts.dry_of(
        scripts.looped_remarks(voices, rate, seconds, rng), len(voices), round(seconds * rate)
    )
    return dry if dry.any(axis=1).all() else in_turns(voices, rate, seconds, rng)


def _places(
    setting: str, talkers: int, seconds: float, rng: np.random.Generator
) -> list[float | scenes.Movement]:
    if setting == "lapels":
        return [side * rng.uniform(82, 90) for side in (-1, 1)]
    if setting == "one walking":
        return _one_walking(talkers, seconds, rng)
    seats = suite.spread(talkers, WIDEST, GAP, rng).tolist()
    if setting == "swaying":
        return [swaying(seat, seconds, rng) for seat in seats]
    if setting == "head turning":
        head = swaying(0, seconds, rng, HEAD_TURN)
        return [scenes.Movement(head.times, [seat - turn for turn in head.azimuths]) for seat in seats]
    return seats


def _one_walking(talkers: int, seconds: float, rng: np.random.Generator) -> list[float | scenes.Movement]:
    """Return places among which one person paces to and fro, never nearer to the others than `GAP`."""
    seats, walker = suite.spread(talkers, 85 - WALK // 2, GAP, rng), rng.integers(talkers)
    places = (seats + WALK // 2 * np.sign(np.arange(talkers) - walker)).tolist()
    legs = np.arange(seconds * WALK_SPEED / WALK + 1)
    ends = seats[walker] + rng.choice([-1, 1]) * WALK / 2 * (-1) ** legs
    places[walker] = scenes.Movement((legs * WALK / WALK_SPEED).tolist(), ends.tolist())
    return places
