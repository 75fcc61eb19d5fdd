"""The arguments, simple scenes and tables that the benchmarks of separation share."""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np

from binsep import scenes
from binsep.errors import InputError
from binsep.scenes.receivers import Receiver
from data_scripts.corpus import Corpus

ANGLES = (10, 20, 30, 40, 50, 60, 75, 90)
VOICE_SECONDS = 10  # of each talker in a conversation
ROOMS = "ABCD"
SEED = 1000


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser that knows `--data`."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, help="folder of speech, rooms and more: see docs/data.md")
    return parser


def data_and_size(description: str | None, size: int) -> tuple[Path, int]:
    """Return `--data`, without which there are no held-out scenes, and `--size`, their number."""
    parser = argument_parser(description)
    parser.add_argument("--size", type=int, default=size, help="scenes")
    arguments = parser.parse_args()
    if not arguments.data:
        parser.error("--data is needed: see docs/data.md")
    return arguments.data, arguments.size


def open_corpus(data: Path | None) -> Corpus:
    """Return the corpus in `data`, or the simulated one. Exit if the folder is incomplete."""
    try:
        return Corpus.open(data) if data else Corpus.simulated()
    except InputError as error:
        raise SystemExit(str(error)) from error


def corpus_from_arguments(description: str | None) -> Corpus:
    """Return the corpus that `--data` names, or the simulated one."""
    return open_corpus(argument_parser(description).parse_args().data)


def spread(count: int, widest: int, gap: int, rng: np.random.Generator) -> np.ndarray:
    """Return increasing azimuths within `widest` degrees of ahead and `gap` or more apart, in steps of 5."""
    slack = np.sort(rng.integers(0, (2 * widest - gap * (count - 1)) // 5 + 1, count))
    return -widest + gap * np.arange(count) + 5 * slack


def everyday_room(receiver: Receiver, rng: np.random.Generator, rate: int = Corpus.rate) -> scenes.Room:
    """Return a simulated room with a T60 of 0.25 to 0.6 s, and sources 1 to 1.5 m away."""
    depth, width, height = rng.uniform((4.5, 4.5, 2.5), (8, 7, 3.2))
    return scenes.SimulatedRoom(
        t60=rng.uniform(0.25, 0.6),
        size=(depth, width, height),
        distance=rng.uniform(1, 1.5),
        receiver=receiver,
        rate=rate,
        seed=int(rng.integers(SEED)),
    )


def facing(corpus: Corpus, talkers: int, rooms: str) -> Iterator[scenes.Scene]:
    """Yield the paper's layout, 2.5 s long: one talker ahead, and the others to either side."""
    for seed, (room, angle) in enumerate(product(rooms, ANGLES), SEED * talkers):
        dry = corpus.utterances(talkers, 2.5, seed=seed).signals
        yield scenes.mix(dry, corpus.room(room), (0, angle, -angle)[:talkers])


def headless(corpus: Corpus, spacing: float, count: int = 3) -> Iterator[scenes.Scene]:
    """Yield three talkers for 10 s, heard by microphones `spacing` metres apart, or panned if that is 0."""
    for seed in range(SEED, SEED + count):
        azimuths = np.array([-50, 0, 50]) + np.random.default_rng(seed).uniform(-10, 10, 3)
        room = scenes.campaign_room(spacing, seed=seed) if spacing else scenes.Panning()
        yield scenes.mix(corpus.utterances(3, 10, seed=seed).signals, room, azimuths.tolist())


def in_turns(corpus: Corpus) -> Iterator[scenes.Scene]:
    """Yield 10 s in each room, in which two talkers take turns and a third says little."""
    for seed, room in enumerate("X" + ROOMS, 4 * SEED):
        dry = corpus.utterances(3, 10, seed=seed).signals
        time = np.arange(dry.shape[1]) / corpus.rate
        speaking = np.array([time < 6, time > 5, np.abs(time - 3) < 1])
        azimuths = np.random.default_rng(seed).permutation([-45, 5, 50])
        yield scenes.mix(dry * speaking, corpus.room(room), azimuths.tolist())


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as it arrives."""
    print("|", " | ".join(header), "|\n|" + "---|" * len(header))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()
