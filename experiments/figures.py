"""The look that all figures share. They are drawn without pyplot, so they need no display."""

import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from experiments.claims import Mean, mean
from experiments.runner.results import Results

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "osD^v<>P"
_METHOD_STYLES = {"joint": 0, "auto": 1, "mandel": 2, "sawada": 3, "unweighted": 4, "duet": 6, "mixture": 7}


def panels(
    rows: int, columns: int, *, size: tuple[float, float] = (4.6, 3.3), **options: Any
) -> tuple[Figure, Any]:
    """Return a figure and a flat array of its axes, each `size` inches."""
    figure = Figure(figsize=(max(size[0] * columns, 8), size[1] * rows + 0.9), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_axisbelow(True)
        panel.grid(color="0.92")
        panel.set_prop_cycle(color=COLOURS)
    return figure, axes


def method_styles(methods: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Give binsep's methods the same colour and marker in every figure, and others what is left."""
    taken = {_METHOD_STYLES.get(method) for method in methods}
    spare = iter(
        [*(index for index in range(len(COLOURS)) if index not in taken), *range(8, 8 + len(methods))]
    )
    indices = {
        method: _METHOD_STYLES[method] if method in _METHOD_STYLES else next(spare) for method in methods
    }
    return {
        method: {"color": COLOURS[index % 8], "marker": _MARKERS[(index + index // 8) % 8], "markersize": 3.5}
        for method, index in indices.items()
    }


def mean_line(panel: Axes, x: ArrayLike, samples: Iterable[np.ndarray], label: str, **style: Any) -> None:
    """Draw the mean of a sample at each `x`, in a band of its 95% interval if it has over two values."""
    means = [mean(sample) for sample in samples]
    centre, margin = np.array(
        [(point.value, point.margin if point.count > 2 else np.nan) for point in means]
    ).T
    (line,) = panel.plot(x, centre, label=_with_missing(label, means), **style)
    panel.fill_between(x, centre - margin, centre + margin, color=line.get_color(), alpha=0.13, linewidth=0)


def mean_bars(
    panel: Axes, results: Results, score: str, *, groups: str, bars: str = "method", intervals: bool = True
) -> None:
    """Draw a score's mean and 95% interval: one group for each level of a label, one bar for another's."""
    places, names = results.levels(groups), results.levels(bars)
    width = 0.8 / len(names)
    for index, (name, style) in enumerate(method_styles(names).items()):
        means = [mean(results.column(score, **{groups: place, bars: name})) for place in places]
        panel.bar(
            np.arange(len(places)) + (index + 0.5) * width - 0.4,
            [point.value for point in means],
            width,
            yerr=[point.margin for point in means] if intervals else None,
            error_kw={"linewidth": 0.7, "ecolor": "0.3"},
            color=style["color"],
            hatch="///" if index >= len(COLOURS) else None,
            edgecolor="white",
            label=_with_missing(name, means),
        )
    panel.set_xticks(range(len(places)), places)
    panel.grid(axis="x", visible=False)


def _with_missing(label: str, means: list[Mean]) -> str:
    missing = sum(point.missing for point in means)
    return f"{label} ({missing} values missing)" if missing else label


def png(figure: Figure, title: str, data_label: str) -> bytes:
    """Add the title and one legend for all panels, and return the image."""
    figure.suptitle(f"{title}\n{data_label}".replace("$", r"\$"), fontsize=10, wrap=True)
    entries = {
        label: handle
        for panel in figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=min(6, len(entries)), frameon=False
        )
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return image.getvalue()
