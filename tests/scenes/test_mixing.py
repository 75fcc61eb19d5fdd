import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import coherence

from binsep import BinsepError
from binsep.scenes import Panning, campaign_room, mix, paper_room

DRY = np.random.default_rng(0).standard_normal((2, 4_000))


def test_images_are_the_convolved_sources_and_add_up():
    room, before = paper_room("A"), DRY.copy()
    scene = mix([DRY[0], DRY[1, :3_000]], room, [40, -20], levels=[0, -20], distances=[1, 2], snr=10)
    expected = np.convolve(0.1 * DRY[1, :3_000], room.response(-20, 2)[:, 0])[:4_000]
    np.testing.assert_allclose(scene.images[1, :, 0], expected, atol=1e-10)
    np.testing.assert_allclose(scene.mixture, scene.images.sum(axis=0) + scene.noise)
    np.testing.assert_array_equal(DRY, before)


@given(st.floats(-20, 60), st.sampled_from(["independent", "isotropic"]))
def test_the_snr_is_exact(snr, noise):
    scene = mix(DRY, paper_room("X"), [0, 30], snr=snr, noise=noise)
    ratio = (scene.images.sum(axis=0) ** 2).sum() / (scene.noise**2).sum()
    assert 10 * np.log10(ratio) == pytest.approx(snr, abs=1e-6)


@pytest.mark.parametrize("noise", ["independent", "isotropic"])
def test_the_noise_has_the_coherence_of_its_field(noise):
    scene = mix([np.ones(160_000)], campaign_room(0.05), [0], snr=0, noise=noise)
    frequencies, measured = coherence(*scene.noise.T, fs=16_000, detrend=False)
    expected = np.sinc(2 * frequencies * 0.05 / 343) ** 2 if noise == "isotropic" else 0
    np.testing.assert_allclose(measured, expected, atol=0.06)


def test_the_seed_decides_the_noise():
    first, again, other = (mix(DRY, Panning(), [0, 30], snr=0, seed=seed).noise for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"dry": DRY[0]}, "shape"),
        ({"dry": []}, "one or more"),
        ({"dry": DRY * np.nan}, "NaN"),
        ({"azimuths": [0]}, "one azimuth for each of the 2"),
        ({"levels": [0, np.inf]}, "level"),
        ({"distances": [1, 1]}, "no distance"),
        ({"snr": np.nan}, "SNR"),
        ({"snr": 0, "noise": "pink"}, "independent"),
        ({"snr": 0, "noise": "isotropic"}, "simulated room"),
    ],
)
def test_bad_input_is_refused(changes, cause):
    with pytest.raises(BinsepError, match=cause):
        mix(**{"dry": DRY, "room": Panning(), "azimuths": [0, 30], **changes})
