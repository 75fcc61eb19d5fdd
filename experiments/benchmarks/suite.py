"""The scenes and scores that the benchmarks of separation share."""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve

from binsep import evaluation, scenes
from data_scripts.corpus import Corpus
from experiments.measures.target import match

ANGLES = (10, 20, 30, 40, 50, 60, 75, 90)
ROOMS = "ABCD"
EARLY_SECONDS = 0.032
SEED = 1000


def corpus_from_arguments(description: str | None) -> Corpus:
    """Return the corpus that `--data` names, or the simulated one."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, help="folder of speech and rooms; simulated if not given")
    folder = parser.parse_args().data
    return Corpus.open(folder) if folder else Corpus.simulated()


def facing(corpus: Corpus, talkers: int, rooms: str) -> Iterator[scenes.Scene]:
    """Yield the paper's layout, 2.5 s long: one talker ahead, and the others to either side."""
    for seed, (room, angle) in enumerate(product(rooms, ANGLES), SEED * talkers):
        dry = corpus.utterances(talkers, 2.5, seed=seed).signals
        yield scenes.mix(dry, corpus.room(room), (0, angle, -angle)[:talkers])


def headless(corpus: Corpus, spacing: float) -> Iterator[scenes.Scene]:
    """Yield three talkers for 10 s, heard by microphones `spacing` metres apart, or panned if that is 0."""
    for seed in range(SEED, SEED + 3):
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


def score(scene: scenes.Scene, estimates: np.ndarray, *, pesq: bool = False) -> list[float]:
    """Return SDR against the dry speech and SI-SDR against the early image, over all talkers, and PESQ."""
    mono = estimates.mean(axis=2)
    ratios = evaluation.filtered_sdr_matrix(scene.dry, mono, scene.rate)
    rows = []
    for talker, chosen in enumerate(match(ratios)):
        dry, response = scene.dry[talker], scene.responses[talker]
        taps = int(np.abs(response).sum(axis=1).argmax()) + round(EARLY_SECONDS * scene.rate)
        early = fftconvolve(dry[:, None], response[:taps], axes=0)[: len(dry)]
        quality = [evaluation.pesq(dry, mono[chosen], scene.rate)] if pesq else []
        rows.append([ratios[talker, chosen], evaluation.si_sdr(early, estimates[chosen]), *quality])
    return list(np.mean(rows, axis=0))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as it arrives."""
    print("|", " | ".join(header), "|\n|" + "---|" * len(header))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()
