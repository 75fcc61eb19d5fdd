"""Write an analysis as tables and figures."""

import io
import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from binsep.listening.analysing import figures
from binsep.listening.analysing.analysis import Analysis
from binsep.listening.analysing.means import Mean
from binsep.listening.analysing.prediction import Validation
from binsep.listening.analysing.ratings import Rating
from binsep.support.durable import write_atomically
from binsep.support.spreadsheet import write_csv

MAPPING = "global_mapping.json"
FILES = (
    "all_ratings.csv",
    "screening.csv",
    "screening.png",
    "means.csv",
    "means.png",
    "trial_means.csv",
    "prediction.csv",
    "prediction.png",
    MAPPING,
)


def save_analysis(analysis: Analysis, folder: str | os.PathLike[str]) -> None:
    """Write the tables, the figures and the fitted mapping, in place of an earlier analysis's."""
    files = _files(analysis)
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name in FILES:
        if name in files:
            write_atomically(folder / name, files[name])
        else:
            (folder / name).unlink(missing_ok=True)
    if analysis.prediction:
        analysis.prediction.mapping.save(folder / MAPPING)


def _files(analysis: Analysis) -> dict[str, bytes]:
    counts = Counter(rating.listener for rating in analysis.ratings)
    listeners = [
        (*entry, entry.outlier, entry.listener in analysis.excluded, counts[entry.listener])
        for entry in analysis.screening
    ]
    screening_header = ("listener", "squared_distance", "threshold", "outlier", "excluded", "ratings")
    files = {
        "all_ratings.csv": _table(Rating._fields, analysis.ratings),
        "screening.csv": _table(screening_header, listeners),
        "means.csv": _table(
            Mean._fields[:1] + Mean._fields[2:], [row[:1] + row[2:] for row in analysis.means]
        ),
        "trial_means.csv": _table(Mean._fields, analysis.trial_means),
        "means.png": figures.plot_means(analysis),
    }
    if not all(math.isnan(entry.squared_distance) for entry in analysis.screening):
        files["screening.png"] = figures.plot_screening(analysis)
    if prediction := analysis.prediction:
        rows = [(" + ".join(inputs), *scores) for inputs, *scores in prediction.validations]
        files["prediction.csv"] = _table(Validation._fields, rows)
        files["prediction.png"] = figures.plot_prediction(prediction)
    return files


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO(newline="")
    write_csv(text, header, ([_cell(cell) for cell in row] for row in rows))
    # The byte-order mark tells Excel that names and comments are UTF-8.
    return text.getvalue().encode("utf-8-sig", "backslashreplace")


def _cell(cell: object) -> object:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else int(cell) if cell.is_integer() else round(cell, 4)
    return cell
