"""Plot a separation.

Each function returns a new Matplotlib figure, or draws on the empty `figure` that it is given.
None touches pyplot: pass `figure=pyplot.figure()` to see the plot in a window.
"""

from typing import TYPE_CHECKING

from binsep.errors import InputError
from binsep.report import drawing, summaries
from binsep.results import Separation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_spectrograms(result: Separation, *, figure: "Figure | None" = None) -> "Figure":
    """Plot the mixture, each source and the residual, in dB below the loudest point of them all."""
    tracks = [result.sources.sum(axis=0) + result.residual, *result.sources, result.residual]
    levels = summaries.spectrograms(tracks, result.rate)
    return drawing.draw_spectrograms(levels, _seconds(result), result.rate / 2, figure)


def plot_masks(result: Separation, *, figure: "Figure | None" = None) -> "Figure":
    """Plot each source's mask, from white at 0 to the source's colour at 1."""
    columns = summaries.Columns(result.masks.shape[2])
    columns.add(result.masks)
    masks = summaries.to_rows(columns.means(), result.frequencies)
    return drawing.draw_masks(masks, _seconds(result), result.frequencies[-1], figure)


def plot_directions(result: Separation, *, figure: "Figure | None" = None) -> "Figure":
    """Plot each talker's delay in ms and level difference in dB, over the mixture's PHAT correlation."""
    mixture = (result.sources.sum(axis=0) + result.residual)[:, list(result.pair)]
    return drawing.draw_directions(result.delays, result.levels, mixture, result.rate, figure, _sides(result))


def plot_activity(result: Separation, *, figure: "Figure | None" = None) -> "Figure":
    """Plot when each talker speaks: their turns, and the RMS envelope of each source on one scale."""
    activity = summaries.Activity(len(result.residual), result.rate)
    activity.add_tracks(result.sources)
    return drawing.draw_activity(activity.means(), result.turns, _seconds(result), figure)


def plot_places(result: Separation, *, figure: "Figure | None" = None) -> "Figure":
    """Plot each talker's delay in ms and level difference in dB through time, where they are heard."""
    if result.places is None:
        raise InputError("this separation holds no places")
    return drawing.draw_places(result.places, _seconds(result), figure, _sides(result))


def plot_convergence(result: Separation, *, figure: "Figure | None" = None) -> "Figure":
    """Plot the log-likelihood at each iteration of the EM fit."""
    return drawing.draw_convergence(result.log_likelihood, result.settings, figure)


def _sides(result: Separation) -> drawing.Sides:
    return drawing.sides_of(result.pair, range(1, result.residual.shape[1] + 1))


def _seconds(result: Separation) -> float:
    return len(result.residual) / result.rate
