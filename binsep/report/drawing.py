"""What the library's plots and the page share: colours, names, and the two figures that both show."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from binsep.audio.spans import SIDES
from binsep.engine.config import BINAURAL_ITERATIONS
from binsep.report import summaries
from binsep.results import Places
from binsep.support.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The first six stay apart for colour-blind readers (Okabe and Ito).
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6f4bb3", "#8a6d3b")
GREY = "#66707c"
PALE = "#d5dae0"
SPECTROGRAM_COLOURS = "magma"
WIDE, HALF = 11.0, 5.4  # inches

Sides = tuple[str, str]


def matplotlib(module: str) -> Any:
    """Return a module of Matplotlib, or say which extra brings it."""
    return require(f"matplotlib.{module}", extra="report", purpose="A plot or a report")


def colour(source: int) -> str:
    """Return the colour of a source, counted from 0."""
    return COLOURS[source % len(COLOURS)]


def mask_shades(source: int) -> Any:
    """Return the colour map of a mask, from white to the source's colour."""
    return matplotlib("colors").LinearSegmentedColormap.from_list("mask", ["white", colour(source)])


def source_names(sources: int) -> list[str]:
    """Return what sources are called when the user gave no names."""
    return [f"Source {number}" for number in range(1, sources + 1)]


def sides_of(pair: tuple[int, int], numbers: Sequence[int]) -> Sides:
    """Return what the two channels that places compare are called, among channels with these numbers."""
    return SIDES if len(numbers) <= 2 else (f"ch. {numbers[pair[0]]}", f"ch. {numbers[pair[1]]}")


def place_cues(places: Places) -> list[tuple[str, str, np.ndarray, float]]:
    """Return each cue's name, unit and `(sources, times)` values, and a round value that they stay within."""
    cues = ("Delay", "ms", 1000 * places.delays, 0.1), ("Level difference", "dB", places.levels, 3)
    return [
        (name, unit, values, step * max(1, math.ceil(1.1 * np.nanmax(np.abs(values), initial=0) / step)))
        for name, unit, values, step in cues
    ]


def clock(seconds: float) -> str:
    """Return a time as `m:ss`, or `h:mm:ss` from one hour on.

    >>> clock(75), clock(3725)
    ('1:15', '1:02:05')
    """
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"


def draw_directions(
    delays: np.ndarray,
    levels: np.ndarray,
    mixture: np.ndarray,
    rate: int,
    figure: "Figure | None",
    sides: Sides,
) -> "Figure":
    """Draw each talker's delay and level difference, over the correlation of a `(samples, 2)` mixture."""
    figure = figure_or_new(figure, HALF, 2.9)
    axes = styled(figure.subplots())
    reach, height = max(1e-3, 1.3 * np.abs(delays).max()), max(6, 1.5 * np.abs(levels).max())
    grid = np.linspace(-reach, reach, 601)
    evidence = np.maximum(summaries.correlation(mixture, rate, grid), 0)
    heights = height * (1.7 * evidence / (evidence.max() or 1) - 1)
    axes.fill_between(1000 * grid, -height, heights, color=PALE, linewidth=0)
    axes.axhline(0, color=PALE, linewidth=0.8)
    for source, place in enumerate(zip(1000 * delays, levels, strict=True)):
        axes.plot(*place, "o", color=colour(source), markersize=17, markeredgecolor="white")
        axes.text(*place, str(source + 1), color="white", weight="bold", ha="center", va="center_baseline")
    axes.set(xlim=(1000 * reach, -1000 * reach), ylim=(-height, height))
    axes.locator_params(nbins=5)
    first, second = sides
    axes.set(
        xlabel=f"← {first}        Delay (ms)        {second} →",
        ylabel=f"{first.capitalize()} over {second} (dB)",
    )
    return figure


def draw_convergence(
    log_likelihood: np.ndarray, settings: dict[str, Any], figure: "Figure | None"
) -> "Figure":
    """Draw the `(iterations,)` log-likelihood, in two lines where a cue joins late and changes its scale."""
    figure = figure_or_new(figure, HALF, 2.9)
    axes = styled(figure.subplots())
    iterations = np.arange(len(log_likelihood)) + 1
    ipd, ild, mixing = settings.get("weights", (0, 0, 0))
    start = BINAURAL_ITERATIONS if mixing and (ipd or ild) and len(iterations) > BINAURAL_ITERATIONS else 0
    axes.plot(iterations[start:], log_likelihood[start:], "o-", color=GREY, markersize=3.5)
    if start:
        label = "before the mixing vectors join"
        axes.plot(iterations[:start], log_likelihood[:start], "o:", color=GREY, fillstyle="none", label=label)
        axes.legend(frameon=False, fontsize=9, labelcolor=GREY)
    axes.set(xlabel="Iteration", ylabel="Log-likelihood")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.yaxis.set_major_formatter(matplotlib("ticker").EngFormatter())
    axes.grid(axis="y", color=PALE, linewidth=0.6)
    return figure


def small_figure() -> "Figure":
    """Return a figure whose labels can still be read at the width of a phone."""
    return figure_or_new(None, 4.1, 2.5)


def figure_or_new(figure: "Figure | None", width: float, height: float) -> "Figure":
    """Return the caller's figure, or else a new one of so many inches."""
    if figure is not None:
        return figure
    return matplotlib("figure").Figure(figsize=(width, height), layout="constrained")


def styled(axes: "Axes") -> "Axes":
    """Return the axes with a pale frame on two sides."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(PALE)
    axes.tick_params(color=PALE, labelcolor=GREY, labelsize=9)
    return axes
