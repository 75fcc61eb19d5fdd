"""Cross-validate the perceptual measures on Ward and others' ratings, and fit the default mappings.

Run `python -m experiments.perceptual_ratings DIR`. docs/data.md says what the folder `ratings` holds.
"""

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from binsep.audio.reading import read_audio
from binsep.cli.terminal import say
from binsep.errors import BinsepError, InputError
from binsep.evaluation import Mapping, cross_validate, fit_mapping, perceptual
from binsep.evaluation.auditory.mapping import QUESTIONS
from binsep.evaluation.auditory.validation import performance
from binsep.support.tables import folded, read_table

REFERENCE, MIXTURE, ANCHOR = "ref", "Interferer", "Quality"
SIGMOIDS = 2
PUBLISHED = {"quality": ("APS", "SAR"), "interferer": ("IPS", "SIR")}
MEANINGS = {"quality": "absence of distortion and artefacts", "interferer": "absence of interference"}
CREDIT = (
    "Fitted on singing: the median ratings of vocals separated from 12 songs, collected by Ward, Wierstorf, "
    "Mason, Grais and Plumbley (ICASSP 2018). Not a PEASS score."
)

Sound = tuple[str, str]  # a song, and a system or anchor
Features = dict[Sound, dict[str, float]]
Ratings = dict[Sound, dict[str, float]]  # by listener


def measure_song(folder: Path) -> Features:
    """Return the four features of every sound of one song."""
    vocal, rate = read_audio(folder / f"{REFERENCE}.flac")
    mixture, _ = read_audio(folder / f"{MIXTURE}.flac")
    # Each file was normalised by itself, so the vocal's level in the mixture has to be estimated.
    vocal = vocal * (np.vdot(vocal, mixture) / np.vdot(vocal, vocal))
    return {
        (folder.name, path.stem): perceptual([vocal, mixture - vocal], read_audio(path)[0], rate).features
        for path in sorted(folder.glob("*.flac"))
    }


def read_columns(path: Path, *names: str) -> list[tuple[list[str], float]]:
    """Return the named columns of each row of one of the study's tables. The last is a number."""
    table = read_table(path, lambda header: [name for name in names if name not in header])
    columns, rows = [table.header.index(name) for name in names], []
    for line, cells in table.checked_rows():
        try:
            *labels, number = (cells[column] for column in columns)
            value = float(number.replace(",", "."))
        except (IndexError, ValueError):
            labels, value = [], math.nan
        if not (math.isfinite(value) and all(labels)):
            raise InputError(f"{path}, line {line}: expected {', '.join(names)}, the last a number")
        rows.append((labels, value))
    return rows


def read_ratings(folder: Path, question: str) -> Ratings:
    """Return each listener's first rating of each sound."""
    ratings: Ratings = defaultdict(dict)
    columns = "experiment", "is_replicate", "page", "sound", "subject", "rating"
    path = folder / "ratings.csv"
    for (asked, repeated, song, item, listener), rating in read_columns(path, *columns):
        if folded(asked) not in MEANINGS:
            raise InputError(f"{path}: the experiment {asked!r:.40} is neither {' nor '.join(MEANINGS)}")
        if folded(repeated) not in ("true", "false", "1", "0"):
            raise InputError(f"{path}: is_replicate is {repeated!r:.40}, and not True or False")
        if folded(asked) == question and folded(repeated) in ("false", "0"):
            ratings[song, item][listener] = rating
    return dict(ratings)


def medians(ratings: Ratings, sounds: Sequence[Sound]) -> np.ndarray:
    """Return the median rating of each sound."""
    return np.array([np.median(list(ratings[sound].values())) for sound in sounds])


def inputs_of(features: Features, sounds: Sequence[Sound]) -> dict[str, list[float]]:
    """Return the sounds' features, one list a feature."""
    return {name: [features[sound][name] for sound in sounds] for name in features[sounds[0]]}


def is_separated(sound: Sound) -> bool:
    """Tell a system's output from the hidden reference and the anchors, which are far easier to predict."""
    return sound[1] not in (REFERENCE, MIXTURE, ANCHOR)


def fit_default(question: str, features: Features, ratings: Ratings) -> Mapping:
    """Fit every sound's median rating. The reference and the anchors hold the ends of the scale in place."""
    sounds = list(features)
    description = f"The {MEANINGS[question]}, from 0 to 100. {CREDIT}"
    inputs, scores = inputs_of(features, sounds), medians(ratings, sounds)
    return fit_mapping(inputs, scores, sigmoids=SIGMOIDS, description=description)


def predict_unseen_songs(features: Features, ratings: Ratings) -> dict[Sound, float]:
    """Predict each separated vocal's median rating from a mapping fitted on the other songs."""
    sounds = list(features)
    result = cross_validate(
        inputs_of(features, sounds),
        medians(ratings, sounds),
        listeners=["median"] * len(sounds),
        trials=[song for song, _ in sounds],
        items=[item for _, item in sounds],
        hold_out="trial",
        sigmoids=SIGMOIDS,
    )
    return {
        sound: value for sound, value in zip(sounds, result.predictions, strict=True) if is_separated(sound)
    }


def print_against_medians(folder: Path, question: str, features: Features, ratings: Ratings) -> None:
    """Print how well our held-out predictions, and the published measures, follow the median ratings."""
    measures = {"binsep, one song left out": predict_unseen_songs(features, ratings)}
    published = read_columns(folder / "published_measures.csv", "metric", "page", "sound", "score")
    for name in PUBLISHED[question]:
        scores = {(song, item): score for (metric, song, item), score in published if metric == name}
        measures[f"{name}, as published"] = scores
    sounds = list(filter(is_separated, features))
    print(f"\n{question}: against the median ratings of {len(sounds)} separated vocals")
    for name, scores in measures.items():
        values = np.array([scores[sound] for sound in sounds])
        result = performance(values, medians(ratings, sounds), sounds=np.arange(len(sounds)))
        print(f"  {name:26} Pearson {result.accuracy:.3f}  Spearman {result.monotonicity:.3f}")


def print_against_listeners(question: str, features: Features, ratings: Ratings) -> None:
    """Print the paper's three cross-validations, on single listeners' ratings of the separated vocals."""
    rows = [(sound, listener) for sound in filter(is_separated, features) for listener in ratings[sound]]
    print(f"{question}: against {len(rows)} single ratings")
    for hold_out in ("listener", "trial", "both"):
        result = cross_validate(
            inputs_of(features, [sound for sound, _ in rows]),
            [ratings[sound][listener] for sound, listener in rows],
            listeners=[listener for _, listener in rows],
            trials=[song for (song, _), _ in rows],
            items=[item for (_, item), _ in rows],
            hold_out=hold_out,
            sigmoids=SIGMOIDS,
        )
        print(
            f"  holding out {hold_out:14} accuracy {result.accuracy:.3f}  "
            f"monotonicity {result.monotonicity:.3f}  consistency {result.consistency:.3f}"
        )


def run(folder: Path, destination: Path | None) -> None:
    """Measure every sound, print the cross-validations, and save the mappings fitted on all songs."""
    ratings_of = {question: read_ratings(folder, question) for question in QUESTIONS}
    features: Features = {}
    for song in sorted({song for ratings in ratings_of.values() for song, _ in ratings}):
        say(f"measuring {song}")
        features |= measure_song(folder / "sounds" / song)
    for question, ratings in ratings_of.items():
        print_against_medians(folder, question, features, ratings)
        print_against_listeners(question, features, ratings)
        if destination is not None:
            destination.mkdir(parents=True, exist_ok=True)
            fit_default(question, features, ratings).save(destination / f"{question}.json")


def main() -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser("python -m experiments.perceptual_ratings", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds ratings.csv, published_measures.csv and sounds/")
    parser.add_argument(
        "--save", type=Path, metavar="DIR", help="write quality.json and interferer.json here"
    )
    options = parser.parse_args()
    try:
        run(options.folder, options.save)
    except (BinsepError, OSError) as error:
        say(f"error: {error}")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
