import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import binsep
from binsep import BinsepError, report
from binsep.audio.directions import thinned
from binsep.audio.stft import Framing
from binsep.report import summaries
from binsep.results import Turn
from tests.podcast import podcast
from tests.report.separations import LIKELIHOOD, places, separation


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


def test_activity_shades_the_turns():
    axes = report.plot_activity(replace(separation(), turns=[Turn(1, 0.5, 1), Turn(1, 2, 3.5)])).axes
    spans = [[tuple(bar.get_extents().intervalx) for bar in lane.collections[1].get_paths()] for lane in axes]
    assert spans == [[], [(0.5, 1), (2, 3.5)]]


def test_places_are_drawn_only_where_a_talker_is_heard():
    delays, levels = report.plot_places(separation()).axes
    times, walker = delays.lines[1].get_xydata().T
    np.testing.assert_allclose(walker, np.where(times > 1, -0.5 * times / 4, np.nan))
    np.testing.assert_allclose(levels.lines[0].get_ydata(), np.where(times < 3, 6, np.nan))
    with pytest.raises(BinsepError, match="no places"):
        report.plot_places(replace(separation(), places=None))


def test_the_places_of_a_long_recording_keep_a_short_turn():
    few = thinned(places(36_000, [(0, 36_000), (18_000, 18_001)]), summaries.COLUMNS)
    assert few.delays.shape == (2, 1_000)
    assert few.delays[1, np.isfinite(few.delays[1])] == pytest.approx([-2.5e-4], rel=1e-3)
    np.testing.assert_allclose(few.delays[0], 5e-4)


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


def test_plots_and_page_of_many_channels_name_the_pair(tmp_path):
    result = binsep.separate(podcast().mixture[: 4 * 16_000], 16_000, 2)
    first, second = np.add(result.pair, 1)
    assert report.plot_directions(result).axes[0].get_ylabel() == f"Ch. {first} over ch. {second} (dB)"
    assert f"ch. {first} →" in report.plot_places(result).axes[0].get_ylabel()
    assert len(report.plot_spectrograms(result).axes) > len(report.plot_activity(result).axes) > 0
    report.write_report(result, tmp_path / "page.html")
    assert re.findall(r"Best in channel (\d)", (tmp_path / "page.html").read_text())[:2] == ["1", "2"]
