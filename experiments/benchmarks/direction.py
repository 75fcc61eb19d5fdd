"""Azimuths, one talker by direction, and the interaural cues that are kept, with three talkers at once.

They talk throughout 6 s, within ±60° and 20° or more apart. The head is in rooms A to D, whose own responses
make the SOFA file; the spaced pair is 10 to 30 cm wide, in simulated rooms. A talker's azimuth is that of the
source that holds them best, and one who is missed takes the nearest azimuth that was found. `toward` is given
each talker's true azimuth in turn and no count, and is compared with separating all three, with their count.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np

import binsep
from binsep import evaluation, scenes
from binsep.diarisation.geometry import checked_geometry
from data_scripts.corpus import Corpus
from experiments.benchmarks import suite
from experiments.measures.target import match

TALKERS, SECONDS, WIDEST, GAP = 3, 6.0, 60, 20
PAIR = "pair"


def write_sofa(path: Path, room: scenes.Room) -> Path:
    """Write what binsep reads of a SOFA file, for a room's responses in steps of 5°."""
    azimuths = np.arange(-90, 91, 5)
    responses = [room.response(float(azimuth)) for azimuth in azimuths]
    taps = min(map(len, responses))
    with h5py.File(path, "w") as file:
        file["Data.IR"], file["Data.SamplingRate"] = [each[:taps].T for each in responses], [room.rate]
        file["SourcePosition"] = [[-azimuth % 360, 0, 1.5] for azimuth in azimuths]
        file["SourcePosition"].attrs["Type"] = np.bytes_("spherical")
    return path


def three_at_once(corpus: Corpus, place: str, count: int) -> Iterator[tuple[scenes.Scene, str | float]]:
    """Yield the scenes of one room, or of the spaced pair, each with its geometry."""
    for draw in range(count):
        seed = 8 * suite.SEED + 100 * [*suite.ROOMS, PAIR].index(place) + draw
        rng = np.random.default_rng(seed)
        spacing = rng.uniform(0.1, 0.3)
        room = suite.everyday_room(scenes.Microphones(spacing), rng) if place == PAIR else corpus.room(place)
        dry = corpus.utterances(TALKERS, SECONDS, seed).signals
        yield (
            scenes.mix(dry, room, suite.spread(TALKERS, WIDEST, GAP, rng)),
            spacing if place == PAIR else "head",
        )


def _measure(scene: scenes.Scene, geometry: str | float, sofa: Path | None) -> list[np.ndarray]:
    """Return for each talker the errors of both azimuths, the two SI-SDRs and whether `toward` warned."""
    everyone = binsep.separate(scene.mixture, scene.rate, TALKERS, geometry=geometry)
    ratios = np.array([[evaluation.si_sdr(e, s) for s in everyone.sources] for e in scene.early_images])
    own, found = match(ratios), np.asarray(everyone.azimuths)

    def errors(azimuths: np.ndarray) -> np.ndarray:
        gaps = np.abs(np.where(np.isnan(found), np.nan, azimuths) - scene.azimuths[:, None])
        matched = gaps[range(TALKERS), own]
        return np.where(np.isnan(matched), np.nanmin(gaps, axis=1), matched)

    measured = np.full(TALKERS, np.nan)
    if sofa:
        measured = errors(checked_geometry(sofa).locate(everyone.delays, everyone.levels)[0])
    alone, warned = [], []
    for early, azimuth in zip(scene.early_images, scene.azimuths, strict=True):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            [source] = binsep.separate(scene.mixture, scene.rate, geometry=geometry, toward=azimuth).sources
        alone.append(evaluation.si_sdr(early, source))
        warned.append(any("nobody is near" in str(warning.message) for warning in caught))
    return [
        errors(found),
        measured,
        ratios[range(TALKERS), own],
        np.array(alone),
        np.array(warned),
    ]


def _row(name: str, measures: np.ndarray) -> list[str]:
    nominal, measured, everyone, alone, warned = measures
    azimuths = ["-" if np.isnan(each).any() else f"{each.mean():.1f}" for each in (nominal, measured)]
    return [
        name,
        *azimuths,
        f"{everyone.mean():.1f}",
        f"{alone.mean():.1f}",
        f"{warned.sum():.0f} of {len(warned)}",
    ]


def _rows(corpus: Corpus, count: int, folder: Path) -> Iterator[list[str]]:
    def measures(place: str) -> np.ndarray:
        sofa = None if place == PAIR else write_sofa(folder / f"{place}.sofa", corpus.room(place))
        return np.hstack([_measure(*each, sofa) for each in three_at_once(corpus, place, count)])

    rooms = []
    for room in suite.ROOMS:
        rooms.append(measures(room))
        yield _row(f"Head, room {room}", rooms[-1])
    yield _row("Head, all rooms", np.hstack(rooms))
    yield _row("Spaced pair", measures(PAIR))


def main() -> None:
    """Print the mean azimuth errors and SI-SDRs by room."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--scenes", type=int, default=6, help="in each room")
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)
    print(f"{corpus.label}; mean azimuth errors in degrees, and SI-SDR in dB\n")
    header = ["Scenes", "Error, head or spacing", "Error, SOFA", "All three", "toward", "Nobody near"]
    with TemporaryDirectory() as folder:
        suite.print_table(header, _rows(corpus, arguments.scenes, Path(folder)))


if __name__ == "__main__":
    main()
