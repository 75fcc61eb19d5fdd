from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import binsep
from binsep import scenes
from binsep.audio.levels import power
from binsep.audio.stft import Framing
from binsep.engine import em
from binsep.engine.config import MODES, EngineConfig
from binsep.engine.cues import extract_cues
from binsep.engine.parameters import start_bin_wise
from tests.engine.reference import algorithm_1, bin_wise_clustering
from tests.voices import RATE, scene, si_sdrs, voices

FRAMING = Framing(64)  # a quarter of the paper's window, or the reference would take minutes
FREQUENCIES = FRAMING.frequencies(RATE)
DELAYS = [0.00026, -0.00031]
JOINT = (0.8, 0.1, 0.5)


def check(mixed, framing, **options):
    spectra, frequencies = framing.analyse(mixed.mixture.T), framing.frequencies(RATE)
    fit = binsep.estimate_masks(spectra, RATE, method="joint", delays=DELAYS, **options)
    # The real bins at 0 Hz and Nyquist have no phase, and the engine does not learn from them.
    expected, log_likelihood = algorithm_1(spectra[:, 1:-1], frequencies[1:-1], DELAYS, **options)
    assert np.abs(fit.masks[:, 1:-1] - expected[:2]).mean() < 1e-3
    assert np.abs(fit.log_likelihood - log_likelihood).max() < 2e-3 * expected[0].size

    def scores(masks):
        masked = np.pad(masks, ((0, 0), (1, 1), (0, 0)))[:, None] * spectra
        return si_sdrs(mixed.images, framing.synthesise(masked, len(mixed.mixture)).transpose(0, 2, 1))

    assert scores(fit.masks[:, 1:-1]) == pytest.approx(scores(expected[:2]), abs=0.02)


@pytest.mark.parametrize(("ild_mode", "ipd_mode"), list(product(MODES, MODES)))
def test_every_mode(ild_mode, ipd_mode):
    check(
        scene("A", [-30, 35], 0.4, snr=50),
        FRAMING,
        weights=JOINT,
        ild_mode=ild_mode,
        ipd_mode=ipd_mode,
        garbage=True,
    )


@pytest.mark.parametrize(
    ("place", "weights"), [("X", JOINT), ("X", (1, 1, 1)), ("B", (1, 1, 0)), ("B", (9, 4, 2))]
)
def test_other_weights_without_garbage(place, weights):
    modes = {"ild_mode": "independent", "ipd_mode": "independent"}
    check(scene(place, [-30, 35], 0.4, snr=50), FRAMING, weights=weights, garbage=False, **modes)


def test_whitening_as_printed():
    modes = {"ild_mode": "independent", "ipd_mode": "independent"}
    check(
        scene("A", [-30, 35], 0.4, snr=50),
        FRAMING,
        weights=JOINT,
        garbage=True,
        whitening="rotation",
        **modes,
    )


def test_real_speech_at_the_papers_framing(shared_data):
    measured = scenes.load_room(shared_data / "rooms" / "C")
    mixed = scenes.mix(voices(2, 0.8, shared_data / "speech"), measured, [-30, 35])
    check(mixed, Framing(256), weights=JOINT, ild_mode="independent", ipd_mode="independent", garbage=True)


def test_bin_wise_clustering():
    spectra = FRAMING.analyse(scene("A", [-30, 35], 1.0).mixture.T)[:, 1:-1].astype(np.complex64)
    cues, config = extract_cues(spectra, FREQUENCIES[1:-1]), EngineConfig((0, 0, 1), garbage=False)
    start = start_bin_wise(cues, power(spectra).sum(axis=0), 2, garbage=False)
    first = em.run_em(cues, start, replace(config, iterations=1)).posteriors
    expected = bin_wise_clustering(spectra.astype(complex), first.astype(float), 16)
    assert np.abs(em.run_em(cues, start, config).posteriors - expected).mean() < 1e-3


@pytest.mark.parametrize("place", ["X", "B"])
def test_the_table_gives_the_model_that_every_term_does(place, monkeypatch):
    spectra = Framing(128).analyse(scene(place, [-30, 35], 1.5, snr=30).mixture.T)
    quick = binsep.estimate_masks(spectra, RATE, method="joint", delays=DELAYS)
    monkeypatch.setattr(em, "TABLE_SIZE", spectra.shape[2])
    full = binsep.estimate_masks(spectra, RATE, method="joint", delays=DELAYS)
    assert 0 < np.abs(quick.masks - full.masks).mean() < 1e-3
    assert np.abs(quick.parameters.delay_weights - full.parameters.delay_weights).sum() < 0.02
    assert np.median(np.abs(quick.parameters.ipd_variance / full.parameters.ipd_variance - 1)[0, -1]) < 0.01
