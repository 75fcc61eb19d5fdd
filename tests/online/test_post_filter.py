"""The network in the frame loop as it ships: what it gains, and what it leaves alone."""

import numpy as np
import pytest

from binsep import scenes
from binsep.audio.resampling import resample
from binsep.networks import matrices_of
from binsep.online.loop import post_filter
from binsep.online.loop.grid import WINDOW, Grid
from binsep.online.stream import Stream
from binsep.online.tuning import Tuning
from tests.online.hearing import heard
from tests.voices import RATE, placed, room, si_sdr, voices


def uncorrected(monkeypatch, *arguments, **options):
    stored = matrices_of("live_post_filter")
    with monkeypatch.context() as patch:
        patch.setattr(post_filter, "matrices_of", lambda _name: stored | {"last": 0 * stored["last"]})
        return heard(*arguments, **options)[0]


@pytest.mark.parametrize(
    ("rate", "latency"), [(8_000, 0.01), (16_000, 0.01), (32_000, 0.006), (48_000, 0.05)]
)
def test_it_brings_a_talker_who_moves_nearer_their_early_sound(rate, latency, monkeypatch):
    mixed = scenes.mix(voices(1, 4), room("D"), [scenes.Movement([0, 4], [-30, -10])], snr=25)
    mixture, early = (resample(each, RATE, rate) for each in (mixed.mixture, mixed.early_images[0]))
    options = {"n_sources": 1, "latency": latency}
    after, before = heard(mixture, rate, **options)[0], uncorrected(monkeypatch, mixture, rate, **options)
    assert si_sdr(early, after[0]) > si_sdr(early, before[0]) + 0.3


def test_it_does_no_harm_where_there_is_nothing_to_mend(monkeypatch):
    (image,) = placed([3], [2], voices(1, 4))
    after, before = heard(image, n_sources=1)[0], uncorrected(monkeypatch, image, n_sources=1)
    assert si_sdr(image[RATE:], after[0, RATE:]) > min(si_sdr(image[RATE:], before[0, RATE:]), 30) - 0.5


@pytest.mark.parametrize("rate", [16_000, 44_100])
def test_the_late_signals_are_under_a_hann_window_that_peaks_among_the_samples_to_play(rate):
    grid = Grid.of(rate, 0.01)
    stream = Stream(grid, 2, 1, Tuning(), dereverb=False)
    (loop,) = stream.loops
    loop.post_filter.last[:] = 0
    list(stream.process(np.random.default_rng(0).standard_normal((20 * grid.hop, 2), np.float32)))
    rest = (loop.frame.spectrum - loop.outputs.images[0])[:, : grid.tiled_freqs]
    distances = np.arange(grid.size) - (int(WINDOW * rate) - grid.span / 2)
    samples = (
        np.fft.irfft(rest[::2] + 1j * rest[1::2], grid.size) * np.cos(np.pi * distances / grid.size) ** 2
    )
    expected = np.fft.rfft(samples)[:, 1 : grid.tiled_freqs - 1]
    found = loop.post_filter.terms[0, post_filter.LATE_REST, :, 1:-1]
    np.testing.assert_allclose(found[::2] + 1j * found[1::2], expected, atol=1e-4 * abs(expected).max())
