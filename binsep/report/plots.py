"""Plot a separation.

Each function returns a new Matplotlib figure, or draws on the empty `figure` that it is given.
None touches pyplot: pass `figure=pyplot.figure()` to see the plot in a window.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from binsep.audio.directions import thinned
from binsep.errors import InputError
from binsep.report import drawing, summaries
from binsep.results import Separation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_spectrograms(result: Separation, *, figure: "Figure | None" = None) -> "Figure":
    """Plot the mixture, each source and the residual, in dB below the loudest point of them all."""
    tracks = [result.sources.sum(axis=0) + result.residual, *result.sources, result.residual]
    figure, lanes, span = _lanes(figure, len(tracks), 1.4, _seconds(result))
    names = ["Mixture", *drawing.source_names(len(result.sources)), "Residual"]
    scale = {"cmap": drawing.SPECTROGRAM_COLOURS, "vmin": -summaries.RANGE_DB, "vmax": 0}
    for lane, name, image in zip(lanes, names, summaries.spectrograms(tracks, result.rate), strict=True):
        shown = _show(lane, name, image, span, result.rate / 2, **scale)
    figure.colorbar(shown, ax=lanes, label="dB", aspect=40, pad=0.01)
    return figure


def plot_masks(result: Separation, *, figure: "Figure | None" = None) -> "Figure":
    """Plot each source's mask, from white at 0 to the source's colour at 1."""
    columns = summaries.Columns(result.masks.shape[2])
    columns.add(result.masks)
    masks, top = summaries.to_rows(columns.means(), result.frequencies), result.frequencies[-1]
    figure, lanes, span = _lanes(figure, len(masks), 1.3, _seconds(result))
    for source, (lane, image) in enumerate(zip(lanes, masks, strict=True)):
        _show(
            lane, f"Source {source + 1}", image, span, top, cmap=drawing.mask_shades(source), vmin=0, vmax=1
        )
    return figure


def plot_directions(result: Separation, *, figure: "Figure | None" = None) -> "Figure":
    """Plot each talker's delay in ms and level difference in dB, over the mixture's PHAT correlation."""
    mixture = (result.sources.sum(axis=0) + result.residual)[:, list(result.pair)]
    return drawing.draw_directions(result.delays, result.levels, mixture, result.rate, figure, _sides(result))


def plot_activity(result: Separation, *, figure: "Figure | None" = None) -> "Figure":
    """Plot when each talker speaks: their turns, and the RMS envelope of each source on one scale."""
    activity = summaries.Activity(len(result.residual), result.rate)
    activity.add_tracks(result.sources)
    powers, seconds = activity.means(), _seconds(result)
    figure, lanes, span = _lanes(figure, len(powers), 0.6, seconds)
    full, scale = summaries.full_scale(powers), span / seconds
    times = (np.arange(powers.shape[1]) + 0.5) / powers.shape[1] * span
    for source, (lane, envelope) in enumerate(zip(lanes, np.sqrt(powers), strict=True)):
        lane.fill_between(times, -envelope, envelope, color=drawing.colour(source), linewidth=0)
        own = [
            (scale * start, scale * (end - start)) for whose, start, end in result.turns if whose == source
        ]
        lane.broken_barh(own, (-full, 2 * full), color=drawing.colour(source), alpha=0.15, linewidth=0)
        lane.set(ylim=(-full, full), yticks=[])
        lane.set_ylabel(f"Source {source + 1}", rotation=0, ha="right", va="center")
        lane.spines["left"].set_visible(False)
    return figure


def plot_places(result: Separation, *, figure: "Figure | None" = None) -> "Figure":
    """Plot each talker's delay in ms and level difference in dB through time, where they are heard."""
    if result.places is None:
        raise InputError("this separation holds no places")
    figure, lanes, span = _lanes(figure, 2, 1.6, _seconds(result))
    places, (first, second) = thinned(result.places, summaries.COLUMNS), _sides(result)
    times = places.times * span / _seconds(result)
    for lane, (name, unit, values, reach) in zip(lanes, drawing.place_cues(places), strict=True):
        for source, label in enumerate(drawing.source_names(len(values))):
            lane.plot(times, values[source], ".-", color=drawing.colour(source), label=label, markersize=3)
        lane.set(ylim=(-reach, reach), ylabel=f"{name} ({unit})\n← {second}    {first} →")
    lanes[0].legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def plot_convergence(result: Separation, *, figure: "Figure | None" = None) -> "Figure":
    """Plot the log-likelihood at each iteration of the EM fit."""
    return drawing.draw_convergence(result.log_likelihood, result.settings, figure)


def _sides(result: Separation) -> drawing.Sides:
    return drawing.sides_of(result.pair, range(1, result.residual.shape[1] + 1))


def _seconds(result: Separation) -> float:
    return len(result.residual) / result.rate


def _lanes(
    figure: "Figure | None", count: int, height: float, seconds: float
) -> tuple["Figure", list["Axes"], float]:
    """Return a figure, `count` axes on one time axis, and the duration in that axis's unit."""
    figure = drawing.figure_or_new(figure, drawing.WIDE, 0.6 + count * height)
    lanes = [drawing.styled(axes) for axes in figure.subplots(count, sharex=True, squeeze=False)[:, 0]]
    unit, span = ("s", seconds) if seconds <= 300 else ("min", seconds / 60)
    lanes[-1].set(xlim=(0, span), xlabel=f"Time ({unit})")
    return figure, lanes, span


def _show(lane: "Axes", name: str, image: np.ndarray, span: float, top: float, **scale: Any) -> Any:
    ticks = summaries.frequency_ticks(top)
    lane.set_yticks(list(ticks), list(ticks.values()))
    lane.set_ylabel(f"{name}\n(kHz)")
    return lane.imshow(image, origin="lower", aspect="auto", extent=(0, span, 0, 1), **scale)
