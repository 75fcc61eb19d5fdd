"""Plots of a separation, and an HTML page to listen to it. They need the `report` extra."""

from binsep.report.cue_plot import plot_cues
from binsep.report.page import write_report
from binsep.report.plots import (
    plot_activity,
    plot_convergence,
    plot_directions,
    plot_masks,
    plot_places,
    plot_spectrograms,
)

__all__ = [
    "plot_activity",
    "plot_convergence",
    "plot_cues",
    "plot_directions",
    "plot_masks",
    "plot_places",
    "plot_spectrograms",
    "write_report",
]
