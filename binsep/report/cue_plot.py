"""Plot what each cue says about each time-frequency unit."""

from typing import TYPE_CHECKING

import numpy as np

from binsep.report import drawing
from binsep.results import MaskFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {"ipd": "IPD", "ild": "ILD", "mixing_vector": "Mixing vector"}
_CUE_COLOURS = ("#6f4bb3", "#1b2230", "#a6b800")
_DISAGREEMENT = "#a3261c"


def plot_cues(fit: MaskFit, *, figure: "Figure | None" = None) -> "Figure":
    """Plot the class that each weighted cue favours, the cue that decides, and where the cues disagree.

    The first row has each cue alone, with equal priors: a unit has its likeliest class's colour, and is paler
    the closer the next class comes. The second has the same for all cues with the priors; the cue that adds
    most to the winner's lead over the next class; and the units in which two cues favour different classes,
    as dark as the less sure of the two.
    """
    weighted = np.array([fit.cue_weights[cue] * fit.cue_log_likelihoods[cue] for cue in _TITLES])
    total = weighted.sum(axis=0) + fit.log_priors
    sources = len(fit.parameters.delays)
    colours = [*map(drawing.colour, range(sources)), drawing.GREY][: len(total)]
    verdicts = [_verdict(scores) for scores in weighted]
    (winner, sureness), order = _verdict(total), np.argsort(-total, axis=0)[:2]
    leading = np.take_along_axis(weighted, order[None], axis=1)
    leads = leading[:, 0] - leading[:, -1]
    conflicts = [(a[0] != b[0]) * np.minimum(a[1], b[1]) for a in verdicts for b in verdicts]
    pictures = {
        **{
            title: _shaded(colours, *verdict)
            for title, verdict in zip(_TITLES.values(), verdicts, strict=True)
        },
        "All cues": _shaded(colours, winner, sureness),
        "The cue that decides": _shaded(
            list(_CUE_COLOURS), leads.argmax(axis=0), sureness * (leads.max(axis=0) > 0)
        ),
        "Where cues disagree": _shaded([_DISAGREEMENT], 0 * winner, np.max(conflicts, axis=0)),
    }

    figure = drawing.figure_or_new(figure, drawing.WIDE, 6.2)
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    extent = (0, total.shape[2], 0, fit.parameters.frequencies[-1] / 1000)
    for panel, (title, picture) in zip(panels.flat, pictures.items(), strict=True):
        panel.imshow(picture, origin="lower", aspect="auto", extent=extent)
        panel.set(title=title, xlabel="Frame", ylabel="kHz")
        panel.label_outer()
    names = [*drawing.source_names(sources), "Garbage"][: len(total)] + [
        f"{t} decides" for t in _TITLES.values()
    ]
    patches = [drawing.matplotlib("patches").Patch(color=colour) for colour in (*colours, *_CUE_COLOURS)]
    figure.legend(patches, names, loc="outside lower center", ncols=min(len(names), 7), frameon=False)
    return figure


def _verdict(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the best of `(classes, freqs, frames)` log-likelihoods, and its posterior's lead."""
    posteriors = np.exp(scores - scores.max(axis=0))
    best = np.sort(posteriors / posteriors.sum(axis=0), axis=0)[-2:]
    return scores.argmax(axis=0), best[-1] - best[0]


def _shaded(colours: list[str], choice: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Return `(freqs, frames, 3)` RGB, from white at no strength to the chosen colour at 1."""
    palette = drawing.matplotlib("colors").to_rgba_array(colours)[:, :3]
    return 1 - np.sqrt(strength)[..., None] * (1 - palette[choice])
