"""The analysis's figures, as PNG."""

import io
import math
from typing import Any

import numpy as np

from binsep.listening.analysing.analysis import Analysis
from binsep.listening.analysing.prediction import Prediction
from binsep.support.extras import require

_BLUE, _GREY, _RED = "#1d5fc4", "#7a8494", "#b3261e"
_ROW_INCHES = 0.26
_MOST_INCHES = 60
_LABEL_LENGTH = 40


def plot_means(analysis: Analysis) -> bytes:
    """Draw each item's mean and 95% interval, one panel a question, over its means in single trials."""
    questions = list(dict.fromkeys(mean.question for mean in analysis.means))
    ranked = sorted(analysis.means, key=lambda mean: (questions.index(mean.question), -mean.mean))
    items = sorted(dict.fromkeys(mean.item for mean in ranked), key=analysis.controls.__contains__)
    figure = _figure(2 + 2.8 * len(questions), 1.5 + _ROW_INCHES * len(items))
    panels = dict(
        zip(questions, figure.subplots(1, len(questions), sharey=True, squeeze=False)[0], strict=True)
    )
    for question, panel in panels.items():
        single = [
            (mean.mean, items.index(mean.item)) for mean in analysis.trial_means if mean.question == question
        ]
        panel.plot(*zip(*single, strict=True), "|", color=_GREY, alpha=0.5)
        panel.set_title(_label(question), parse_math=False)
        panel.set_xlim(-3, 103)
        _name_rows(panel, items)
    for mean in analysis.means:
        colour = _GREY if mean.item in analysis.controls else _BLUE
        row = items.index(mean.item)
        panels[mean.question].plot([mean.low, mean.high], [row, row], color=colour, linewidth=2)
        panels[mean.question].plot(mean.mean, row, "o", color=colour, markersize=5)
    figure.supxlabel("Mean score, 95% interval; ticks are single trials", fontsize="medium")
    return _png(figure)


def plot_screening(analysis: Analysis) -> bytes:
    """Draw each listener's squared Mahalanobis distance beside its threshold."""
    entries = [entry for entry in analysis.screening if not math.isnan(entry.squared_distance)]
    entries.sort(key=lambda entry: -entry.squared_distance)
    figure = _figure(6.5, 1.2 + _ROW_INCHES * len(entries))
    panel = figure.subplots()
    rows = np.arange(len(entries))
    colours = [_RED if entry.outlier else _BLUE for entry in entries]
    panel.barh(rows, [entry.squared_distance for entry in entries], height=0.6, color=colours)
    thresholds = [entry.threshold for entry in entries]
    panel.vlines(thresholds, rows - 0.5, rows + 0.5, color="black", label="0.975 quantile of χ²")
    panel.set_xlabel("Squared Mahalanobis distance, hidden reference and anchors")
    panel.legend(loc="lower right")
    _name_rows(panel, [entry.listener for entry in entries])
    return _png(figure)


def plot_prediction(prediction: Prediction) -> bytes:
    """Draw held-out predictions against the global scores, and how well each set of inputs does."""
    figure = _figure(11, 4.4)
    scatter, table = figure.subplots(1, 2, width_ratios=(1, 1.1))
    scatter.plot([0, 100], [0, 100], color=_GREY, linewidth=1)
    scatter.plot(prediction.predicted, prediction.scores, ".", color=_BLUE, alpha=0.35)
    scatter.set_xlabel(f"Predicted (held out: {prediction.validations[0].held_out})")
    scatter.set_ylabel("Global score")
    for measure, marker in {"accuracy": "o", "monotonicity": "x", "consistency": "s"}.items():
        values = [getattr(validation, measure) for validation in prediction.validations]
        table.plot(values, range(len(values)), marker, label=measure, fillstyle="none")
    _name_rows(table, [f"{' + '.join(run.inputs)} ({run.held_out})" for run in prediction.validations], 60)
    table.set_title("Inputs (held out)", fontsize="medium")
    figure.legend(loc="outside lower right", ncols=3, frameon=False)
    return _png(figure)


def _figure(width: float, height: float) -> Any:
    figures = require("matplotlib.figure", extra="listening", purpose="Plotting ratings")
    return figures.Figure((min(width, _MOST_INCHES), min(height, _MOST_INCHES)), layout="constrained")


def _label(text: str, length: int = _LABEL_LENGTH) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def _name_rows(panel: Any, names: list[str], length: int = _LABEL_LENGTH) -> None:
    panel.set_yticks(range(len(names)), [_label(name, length) for name in names], parse_math=False)
    panel.set_ylim(len(names) - 0.4, -0.6)
    panel.set_axisbelow(True)
    panel.grid(color="#e6e8ec")
    panel.spines[["top", "right"]].set_visible(False)


def _png(figure: Any) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    return image.getvalue()
