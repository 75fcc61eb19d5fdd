import numpy as np
import pytest
from scipy.signal import stft

import binsep

NOISE = np.random.default_rng(0).normal(size=(8000, 2))
SPECTRA = np.random.default_rng(1).normal(size=(2, 257, 20, 2)) @ [1, 1j]


@pytest.mark.parametrize(
    ("audio", "cause"),
    [
        (NOISE[:, :1].T, r"shape \(samples, channels\)"),
        (0 * NOISE[:, 0], "silent"),
        (NOISE.T, r"not \(2, 8000\); pass audio.T"),
        (NOISE[:, :, None], r"shape \(samples, channels\)"),
        (NOISE[:100], "too short"),
        (NOISE[:0], "too short"),
        (NOISE + 0j, "real numbers"),
        ("left_right.wav", "real numbers"),
        ([[1, 2], [3]], "real numbers"),
        (None, "real numbers"),
        (np.vstack([NOISE, [0, np.nan]]), "NaN or infinite samples, first at 0.500 s"),
        (np.vstack([[np.inf, 0], NOISE]), "NaN or infinite"),
        (0 * NOISE, "silent"),
        (0 * NOISE + [0.1, -0.3], "silent"),
        (NOISE * [1, 0], "right channel is dead"),
        (NOISE * [1e-5, 1] + 0.2, "left channel is dead"),
    ],
)
def test_audio(audio, cause):
    with pytest.raises(binsep.BinsepError, match=cause):
        binsep.separate(audio, 16_000)


def test_a_published_method_refuses_identical_channels():
    with pytest.raises(binsep.BinsepError, match="identical"):
        binsep.separate(NOISE[:, [0, 0]], 16_000, method="joint")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"rate": rate}, "sample rate") for rate in (0, 7999, 10**7, 16_000.5, float("nan"), "16k", None)),
        *(({"n_sources": count}, "n_sources must be") for count in (0, -1, 17, 2.5, True, "2")),
        *(
            ({"weights": w}, "weights must")
            for w in ((1, 1), (0, 0, 0), (1, -1, 1), (1, np.nan, 1), "abc", 1)
        ),
        *(({"iterations": count}, "iterations must be") for count in (0, 10**9, 1.5)),
        *(({"max_delay": delay}, "max_delay") for delay in (0, -1e-3, 1, np.inf, "far")),
        ({"method": "best"}, "unknown method 'best': choose from auto, joint"),
        ({"garbage": "no"}, "True or False"),
        ({"ild_mode": "omega"}, "fixed, independent, dependent"),
        ({"delays": [4, -4]}, "in seconds"),
        ({"delays": []}, "must hold numbers"),
        ({"delays": [0, 0]}, "must differ"),
        ({"delays": [0, 1e-4], "n_sources": 3}, "n_sources is 3, but 2 delays"),
        ({"delays": [0, 2e-3], "max_delay": 1e-3}, "beyond max_delay"),
        ({"weights": (0, 1, 0), "ild_mode": "fixed"}, "no cue is left"),
    ],
)
@pytest.mark.parametrize(("function", "values"), [("separate", NOISE), ("estimate_masks", SPECTRA)])
def test_options(function, values, options, cause):
    with pytest.raises(binsep.BinsepError, match=cause):
        getattr(binsep, function)(values, **{"rate": 16_000} | options)


@pytest.mark.parametrize(
    ("spectra", "cause"),
    [
        (np.abs(SPECTRA), "with their phase"),
        (SPECTRA.T, r"shape \(2, freqs, frames\)"),
        (SPECTRA[..., :2], "at least"),
        (SPECTRA[:, :33], "longer window"),
        (SPECTRA * np.nan, "NaN"),
        (0 * SPECTRA, "silent"),
        (SPECTRA[[1, 1]], "identical"),
    ],
)
def test_spectra(spectra, cause):
    with pytest.raises(binsep.BinsepError, match=cause):
        binsep.estimate_masks(spectra, 16_000)


ONE_SIDED = stft(NOISE.T, nperseg=512)[2]
TWO_SIDED = stft(NOISE.T, nperseg=512, return_onesided=False)[2]


@pytest.mark.parametrize(
    ("spectra", "cause"),
    [
        (ONE_SIDED.swapaxes(1, 2), r"pass spectra.swapaxes\(1, 2\)"),
        (TWO_SIDED, "two-sided: pass only"),
        (TWO_SIDED.astype(np.complex64), "two-sided: pass only"),
        (np.fft.fftshift(TWO_SIDED, axes=1), "two-sided: pass only"),
        (np.fft.fftshift(stft(NOISE.T, nperseg=511, return_onesided=False)[2], axes=1), "two-sided: pass"),
        (TWO_SIDED.swapaxes(1, 2), "two-sided, and their axes are swapped"),
    ],
    ids=["swapped", "two-sided", "single precision", "shifted", "odd and shifted", "both"],
)
def test_spectra_in_another_layout(spectra, cause):
    with pytest.raises(binsep.BinsepError, match=cause):
        binsep.estimate_masks(spectra, 16_000)


@pytest.mark.parametrize("padding", [0, 2000], ids=["plain", "silent ends"])
def test_one_sided_spectra_are_not_mistaken_for_those(padding):
    spectra = stft(np.pad(NOISE.T, ((0, 0), (padding, padding))), nperseg=512)[2]
    assert binsep.estimate_masks(spectra, 16_000, method="joint").masks.shape == spectra.shape


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        (np.ones((2, 20)), r"pass prior\[:, None, :\]"),
        (np.ones((2, 20, 257)), r"broadcast to \(sources, 257, 20\), not \(2, 20, 257\)"),
        (np.ones((2, 1, 19)), "must broadcast"),
        (np.ones((1, 2, 257, 20)), "must broadcast"),
        (np.ones((3, 1, 20)), "for 3 sources, but there are 2"),
        (np.ones((0, 1, 20)), "prior must"),
        (np.zeros((2, 1, 20)), "not all zero"),
        *(([[[1]], [[value]]], "finite and not negative") for value in (-0.1, np.nan, np.inf)),
        (SPECTRA, "real numbers"),
        ("left", "real numbers"),
        ([[1, 2], [3]], "real numbers"),
    ],
)
@pytest.mark.parametrize("method", ["auto", "joint"])
def test_priors(method, prior, cause):
    with pytest.raises(binsep.BinsepError, match=cause):
        binsep.estimate_masks(SPECTRA, 16_000, 2, method, prior=prior)
