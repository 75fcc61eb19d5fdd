from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import get_window

from binsep import BinsepError, BinsepWarning
from binsep.evaluation import bss_eval_sources, decompose
from binsep.evaluation.bss.toeplitz import block_toeplitz_cholesky
from tests.evaluation.signals import brute_force_projection, degraded, ratio, voices, white

FAMILIES = {
    "gain": {"taps": 1},
    "filter": {"taps": 7},
    "stepped gain": {"taps": 1, "kernel": np.ones(50), "hop": 50},
    "smooth gain": {"taps": 1, "kernel": get_window("triang", 80, fftbins=False), "hop": 40},
    "stepped filter": {"taps": 4, "kernel": np.ones(70), "hop": 70},
    "smooth filter": {"taps": 3, "kernel": get_window("hann", 120), "hop": 60},
    "deeply overlapping filter": {"taps": 2, "kernel": np.ones(120), "hop": 30},
    "kernel longer than the signal": {"taps": 3, "kernel": np.ones(1000), "hop": 1000},
}
seeds = st.integers(0, 2**16)
families = st.sampled_from(list(FAMILIES.values()))


def problem(seed, samples=333):
    """Return correlated references, noises, and an estimate with some of everything."""
    signals = (np.eye(6) + 0.3 * white(6, 6, seed=seed + 1)) @ white(6, samples, seed=seed)
    return signals[:3], signals[3:5], signals[1] * np.linspace(1, 3, samples) + 0.3 * signals.sum(axis=0)


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_every_term_and_ratio_agrees_with_brute_force(family):
    references, noises, estimate = problem(0)
    spans = (references[1:2], references, [*references, *noises])
    own, sources, known = (brute_force_projection(span, estimate, **family) for span in spans)
    padded = np.pad(estimate, (0, family["taps"] - 1))
    parts = decompose(references, estimate, target=1, noises=noises, **family)
    assert_allclose(astuple(parts), [own, sources - own, known - sources, padded - known], atol=1e-6)
    expected = [
        (own, padded - own),
        (own, sources - own),
        (sources, known - sources),
        (known, padded - known),
    ]
    assert_allclose(parts.ratios(), [ratio(*pair) for pair in expected], atol=1e-6)


def test_filters_agree_with_brute_force_across_transform_blocks():
    references, _, estimate = problem(1, samples=60_000)
    expected = brute_force_projection(references[:1], estimate, taps=9)
    assert_allclose(decompose(references, estimate, taps=9).target, expected, atol=1e-9)


@given(seeds, families)
def test_components_sum_to_the_estimate_and_the_target_is_orthogonal_to_the_rest(seed, family):
    references, noises, estimate = problem(seed)
    parts = astuple(decompose(references, estimate, noises=noises, **family))
    assert_allclose(sum(parts), np.pad(estimate, (0, family["taps"] - 1)), atol=1e-12)
    assert_allclose(np.triu(np.inner(parts, parts), 1), 0, atol=1e-7 * estimate @ estimate)


@given(seeds, families, st.lists(st.integers(-30, 30), min_size=4, max_size=4))
def test_no_signals_scale_changes_the_ratios(seed, family, exponents):
    references, noises, estimate = problem(seed)
    gains = -(10.0 ** np.array(exponents))
    scaled = decompose(references * gains[:3, None], estimate * gains[3], noises=noises, **family)
    assert_allclose(
        scaled.ratios(), decompose(references, estimate, noises=noises, **family).ratios(), atol=1e-6
    )


@given(seeds, st.integers(1, 4), st.integers(1, 4), st.integers(20, 80))
def test_sdr_never_falls_as_more_distortion_is_allowed(seed, taps, more_taps, kernel):
    references, _, estimate = problem(seed)
    sdr = np.array(
        [
            [
                decompose(references, estimate, taps=n, kernel=k).ratios().sdr
                for k in (None, 2 * kernel, kernel)
            ]
            for n in (taps, taps + more_taps)
        ]
    )
    assert np.diff(sdr, axis=0).min() > -1e-9
    assert np.diff(sdr, axis=1).min() > -1e-9


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_a_perfect_estimate_is_infinite_even_with_pauses_and_a_repeated_reference(family):
    references = white(2, 600)
    references[0, 100:400] = 0
    assert decompose([*references, references[1]], references[0], **family).ratios() == (np.inf,) * 4


def test_only_a_time_varying_family_forgives_a_fade():
    references = voices(2, 1)
    faded = references[0] * np.linspace(0, 1, references.shape[1])
    assert decompose(references, faded, taps=64).ratios().sdr < 20
    assert decompose(references, faded, taps=1, kernel=np.bartlett(3201)[:-1]).ratios().sdr == np.inf


def test_the_filter_family_is_bss_eval_sources():
    references = voices(2, 1)
    estimates = degraded(references)
    ratios = decompose(references, estimates[1], target=1).ratios()
    expected = [field[1] for field in bss_eval_sources(references, estimates)[:3]]
    assert_allclose([ratios.sdr, ratios.sir, ratios.sar], expected, atol=1e-6)


def test_local_ratios_window_the_one_decomposition():
    references, noises, estimate = problem(2)
    parts, window = decompose(references, estimate, noises=noises, taps=5), np.hanning(60)
    local = parts.local_ratios(window, hop=25)
    assert len(local.sdr) == 12
    target, interference, noise, artifacts = (window * part[75:135] for part in astuple(parts))
    expected = [
        ratio(target, interference + noise + artifacts),
        ratio(target, interference),
        ratio(target + interference, noise),
        ratio(target + interference + noise, artifacts),
    ]
    assert_allclose([field[3] for field in local], expected)
    assert_allclose(np.ravel(parts.local_ratios(len(parts.target))), parts.ratios())


def test_a_silent_frame_has_no_local_ratios():
    references = white(2, 3000)
    estimate = degraded(references)[0]
    estimate[1000:2000] = 0
    local = decompose(references, estimate, taps=8).local_ratios(1000)
    assert np.isnan(local.sdr).tolist() == [False, True, False]


def test_a_silent_target_gives_nan():
    with pytest.warns(BinsepWarning, match="reference is silent"):
        parts = decompose([np.zeros(99), white(99)], white(99), taps=2)
    assert np.isnan(parts.ratios()).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": np.hanning(40)}, "do not sum to a constant"),
        ({"kernel": 10, "hop": 11}, "do not sum to a constant"),
        ({"kernel": [1, -1]}, "positive weights"),
        ({"hop": 10}, "give kernel too"),
        ({"taps": 0}, "taps must be a positive whole number"),
        ({"taps": 10**6}, "GiB"),
        ({"taps": 10**4, "kernel": 10}, "GiB"),
        ({"target": 2}, "from 0 to 1"),
        ({"noises": white(1, 99)}, "100 in the references, 99 in the noises"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(BinsepError, match=message):
        decompose(white(2, 100), white(100), **options)


@given(seeds, st.integers(1, 4), st.integers(1, 12))
def test_the_schur_factor_is_the_cholesky_factor(seed, block, taps):
    signals = white(block, 100, seed=seed)
    copies = np.array([np.pad(signal, (delay, taps - delay)) for delay in range(taps) for signal in signals])
    gram = copies @ copies.T
    assert_allclose(np.triu(block_toeplitz_cholesky(gram[:block])), np.linalg.cholesky(gram).T, atol=1e-10)


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        block_toeplitz_cholesky(np.array([[1.0, 0.9, 0.0]]))
