"""The post-filter against its definition in plain NumPy, and what it does to a known scene."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import convolve1d
from scipy.signal import lfilter

from binsep import scenes
from binsep.audio.stft import Framing
from binsep.enhancement.post_filter import Tile, fitted_weights, post_filter
from binsep.enhancement.post_filter_kernels import CUES, PAD, PARTS
from binsep.separation.auto import Auto
from binsep.separation.chunks import ArrayRecording
from binsep.separation.enhancer import Enhancer
from binsep.separation.methods import configure
from binsep.separation.passes import run_passes
from experiments.fitting.post_filter import fit_weights, si_sdr_with, terms_of
from tests.spectra import gaussian
from tests.voices import RATE, conversation, room, si_sdrs

FREQS, FRAMES = 12, 37
HERTZ = 12.5 * np.arange(30, 30 + FREQS)
IMAGES = gaussian(0, 3, 2, FREQS, FRAMES)
REST, LATE = gaussian(1, 2, 2, FREQS, FRAMES)
DRIER = IMAGES.sum(axis=0) + REST
MIXTURE, MASKS = DRIER + LATE, np.abs(gaussian(2, 3, FREQS, FRAMES)) / 5
INNER = np.s_[..., 2:-2, PAD + 1 : -PAD - 1]


def size(spectra):
    return np.linalg.norm(spectra, axis=-3)


def smoothed(values):
    return convolve1d(convolve1d(values, [0.25, 0.5, 0.25], -2, mode="nearest"), [0.25, 0.5, 0.25], -1)


def contrast(first, second):
    return (first - second) / (first + second)


def terms(talker=1):
    cues, parts = terms_of(Tile.of(MIXTURE, DRIER, IMAGES, MASKS, HERTZ), talker, np.arange(FRAMES))
    return dict(zip(CUES, cues, strict=True)), dict(zip(PARTS, parts, strict=True))


def test_each_cue_is_what_its_name_says():
    own, others = size(IMAGES[1]), size(IMAGES[::2]).sum(axis=0)
    mixture, drier, late, rest = map(size, (MIXTURE, DRIER, LATE, REST))
    sizes = {"own": own, "others": others, "mixture": mixture, "drier": drier, "late": late, "rest": rest}
    sizes |= {f"{step} before": np.roll(own, step, 1) for step in (1, 2, 4)}
    sizes |= {f"{step} after": np.roll(own, -step, 1) for step in (1, 2)}
    sizes |= {f"{step} beside": (np.roll(own, step, 0) + np.roll(own, -step, 0)) / 2 for step in (1, 2)}
    expected = {
        "constant": 1,
        "mask": MASKS[1],
        "own/~own": contrast(own, smoothed(own)),
        "recent/~own": contrast(lfilter([0, 0, 0.3], [1, -0.7], mixture), smoothed(own)),
        "in phase with late": np.vecdot(IMAGES[1], LATE, axis=0).real / (own * late),
        "in phase with rest": np.vecdot(IMAGES[1], REST, axis=0).real / (own * rest),
        "band own/drier": contrast(own.mean(axis=0), drier.mean(axis=0)),
        "band own/others": contrast(own.mean(axis=0), others.mean(axis=0)),
        "frequency": contrast(HERTZ[:, None], 500),
        "frames": contrast(FRAMES, 300),
    }
    lasting = {
        name: np.sqrt((each**2).sum(1, keepdims=True) / (FRAMES + 2 * PAD)) for name, each in sizes.items()
    }
    expected["own/lasting own"] = contrast(own, lasting["own"])
    for name in set(CUES) - set(expected) - {"consistent/own"}:
        two = name.removeprefix("~").removeprefix("lasting ").split("/")
        if name.startswith("lasting"):
            expected[name] = contrast(*(convolve1d(lasting[n], np.ones(9), 0, mode="constant") for n in two))
        else:
            expected[name] = contrast(*(smoothed(sizes[n]) if name[0] == "~" else sizes[n] for n in two))
    cues = terms()[0]
    for name, values in expected.items():
        assert cues[name][INNER] == pytest.approx(np.broadcast_to(values, own.shape)[INNER], abs=1e-4), name


def test_the_neighbours_predict_the_spectra_of_a_signal_and_not_random_ones():
    real = Framing(320).analyse(np.random.default_rng(0).standard_normal((1, 2, 12_000), np.float32))
    real, found = np.ascontiguousarray(real[..., 30 : 30 + FREQS, :FRAMES]), []
    for images in (real, IMAGES[:1]):
        tile = Tile.of(images[0], images[0], images, MASKS[:1], HERTZ)
        found.append(terms_of(tile, 0, np.arange(FRAMES))[0][CUES.index("consistent/own")][INNER])
    assert np.median(np.abs(found[0])) < 0.04
    assert np.median(found[1]) < -0.25  # a quarter of their power is consistent


def test_each_part_is_limited_to_the_talkers_size():
    own, everyone = smoothed(size(IMAGES[1])), smoothed(size(IMAGES).sum(axis=0))
    late, rest, parts = smoothed(size(LATE)), smoothed(size(REST)), terms()[1]
    expected = {
        "own": IMAGES[1] * (1 - own / (everyone + late + rest)),
        "late": LATE * own / (own + late),
        "rest": REST * own / (own + rest),
        "others": IMAGES[::2].sum(axis=0) * own / everyone,
    }
    for name in PARTS:
        assert parts[name][INNER] == pytest.approx(expected[name][INNER], abs=1e-4), name


def test_the_correction_is_the_weighted_sum_of_cues_times_parts():
    images, (cues, parts) = IMAGES.copy(), terms(2)
    post_filter(MIXTURE, DRIER, images, MASKS, HERTZ, amount=0.5)
    total = np.einsum("pc,cft,pmft->mft", fitted_weights(), list(cues.values()), list(parts.values()))
    assert images[2] == pytest.approx(IMAGES[2] + 0.5 * total, abs=1e-3)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(2, 9), st.integers(1, 20), st.sampled_from([0, 1e-3, 1, 1e3]))
def test_silence_stays_silent_and_a_whole_mixture_stays_whole(seed, freqs, frames, level):
    mixture = gaussian(seed, 2, freqs, frames) * np.float32(level)
    images = np.stack([mixture, 0 * mixture])
    post_filter(mixture, mixture, images, np.ones((2, freqs, frames)), HERTZ[:freqs])
    assert np.abs(images - [mixture, 0 * mixture]).max() <= 1e-5 * (1 + level)


def test_it_brings_talkers_nearer_their_early_sound():
    mixed = scenes.mix(conversation([(0, 0, 4), (1, 3, 7), (0, 6, 9)], 9), room("D"), [-40, 20])

    def scores(enhancer):
        blocks = run_passes(
            ArrayRecording(mixed.mixture, RATE), Auto(configure(n_sources=2), enhancer=enhancer)
        )
        return si_sdrs(mixed.early_images, np.concatenate([block.sources for block in blocks], axis=1))

    assert (scores(Enhancer()) > scores(Enhancer(post_filter=lambda *_, **__: None)) + 0.1).all()


def test_the_fit_finds_the_weights_that_made_the_truth():
    rng = np.random.default_rng(0)
    weights, effects = (
        rng.normal(size=(len(PARTS), len(CUES))),
        rng.normal(size=(3, fitted_weights().size + 1, 900)),
    )
    signals = np.concatenate([effects, *[(np.append(weights, 1) @ effects)[:, None]] * 2], axis=1)
    products = signals @ signals.mT
    assert fit_weights(products) == pytest.approx(weights, abs=0.02)
    assert si_sdr_with(fit_weights(products), products).min() > 40
