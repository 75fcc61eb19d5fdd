from types import SimpleNamespace

import numpy as np
from matplotlib.colors import to_rgb

from binsep.report.cue_plot import plot_cues


def test_the_plot_shows_which_cue_decides_and_where_they_disagree():
    def favouring(*leads):
        return np.array([[leads], [[0] * len(leads)]], float)

    # In turn: the IPD alone speaks, the ILD overrules it, the mixing vector is too light to, and none speaks.
    cues = {
        "ipd": favouring(20, 20, 20, 0),
        "ild": favouring(0, -50, 0, 0),
        "mixing_vector": favouring(0, 0, -100, 0),
    }
    fit = SimpleNamespace(
        cue_log_likelihoods=cues,
        cue_weights={"ipd": 1, "ild": 1, "mixing_vector": 0.1},
        log_priors=0,
        parameters=SimpleNamespace(delays=[0, 0], frequencies=[8000]),
    )
    figure = plot_cues(fit)
    legend = figure.legends[0]
    colours = {
        text.get_text(): patch.get_facecolor()[:3]
        for text, patch in zip(legend.texts, legend.get_patches(), strict=True)
    }
    colours[None] = to_rgb("white")
    shown = {axes.get_title(): axes.images[0].get_array()[0] for axes in figure.axes}
    for title, expected in {
        "ILD": [None, "Source 2", None, None],
        "All cues": ["Source 1", "Source 2", "Source 1", None],
        "The cue that decides": ["IPD decides", "ILD decides", "IPD decides", None],
    }.items():
        assert np.allclose(shown[title], [colours[name] for name in expected], atol=1e-3)
    assert (shown["Where cues disagree"].min(axis=1) < 0.5).tolist() == [False, True, True, False]
