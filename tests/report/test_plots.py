from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from binsep import report
from binsep.audio.stft import Framing
from binsep.report import summaries
from tests.report.separations import LIKELIHOOD, separation


def peak_height(axes):
    image = axes.images[0].get_array()
    weights = image.max(axis=1) > image.max() - 0.5
    return (np.flatnonzero(weights).mean() + 0.5) / len(image)


def tick_height(axes, label):
    return {tick.get_text(): tick.get_position()[1] for tick in axes.get_yticklabels()}[label]


@pytest.mark.parametrize(("plot", "first"), [(report.plot_spectrograms, 1), (report.plot_masks, 0)])
def test_each_talker_shows_at_the_tick_of_their_frequency(plot, first):
    for axes, label in zip(plot(separation()).axes[first:], ["0.5", "2"], strict=False):
        assert peak_height(axes) == pytest.approx(tick_height(axes, label), abs=0.025)


def test_activity_shows_when_each_talker_speaks():
    for axes, span in zip(report.plot_activity(separation()).axes, [(0, 3), (1, 4)], strict=True):
        times, heights = axes.collections[0].get_paths()[0].vertices.T
        assert (times[heights > 0].min(), times[heights > 0].max()) == pytest.approx(span, abs=0.02)


def test_directions_put_the_left_on_the_left_over_the_correlation_peak():
    noise = np.random.default_rng(0).standard_normal(32_004)
    result = separation()
    axes = report.plot_directions(replace(result, residual=np.stack([noise[4:], noise[:-4]], axis=1))).axes[0]
    assert {text.get_text(): text.get_position() for text in axes.texts} == {"1": (0.5, 6), "2": (-0.25, -6)}
    assert axes.get_xlim()[0] > 0
    delays, heights = axes.collections[0].get_paths()[0].vertices.T
    assert delays[heights.argmax()] == pytest.approx(0.5, abs=0.01)


def test_convergence_is_drawn_on_the_figure_given():
    figure = Figure()
    assert report.plot_convergence(separation(), figure=figure) is figure
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_xydata().T, [[1, 2, 3], LIKELIHOOD])


@pytest.mark.parametrize(
    ("weights", "lines"), [([1, 1, 1], [[3], [1, 2]]), ([1, 1, 0], [[1, 2, 3]]), ([0, 0, 1], [[1, 2, 3]])]
)
def test_no_line_joins_likelihoods_of_different_cues(weights, lines):
    axes = report.plot_convergence(replace(separation(), settings={"weights": weights})).axes[0]
    assert [list(line.get_xdata()) for line in axes.lines] == lines


@given(st.lists(st.integers(0, 120), max_size=6), st.sampled_from([1, 8, 120]))
def test_columns_are_plain_means_however_the_values_arrive(cuts, count):
    values = np.random.default_rng(0).random((2, 120))
    columns = summaries.Columns(120, count)
    for piece in np.split(values, sorted(cuts), axis=1):
        columns.add(piece)
    np.testing.assert_allclose(columns.means(), values.reshape(2, count, -1).mean(axis=2))


def test_spectra_in_pieces_are_the_spectra_of_the_whole():
    track, framing = np.random.default_rng(0).standard_normal((4_097, 2)), Framing(4)
    pieces = np.concatenate(list(summaries._spectra(track, framing)), axis=2)
    np.testing.assert_allclose(pieces, framing.analyse((track - track.mean(axis=0)).T), atol=1e-12)
