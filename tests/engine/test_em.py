"""The engine on cues drawn from its own model."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binsep.engine.alignment import align
from binsep.engine.config import BINAURAL_ITERATIONS, EngineConfig
from binsep.engine.cues import RELIABILITY, Cues, extract_cues, stokes
from binsep.engine.em import ITERATIONS_AT_ONCE, run_em
from binsep.engine.lanes import in_lanes
from binsep.engine.parameters import delay_grid, start_from_delays
from binsep.support.limits import HEAD_DELAY
from tests.engine.reference import unit, whitened

FREQUENCIES = np.linspace(500, 7500, 40)
DELAYS = np.array([5, -4]) / 16_000
SHARES, ILD_MEANS, ILD_DEVIATIONS = np.array([0.65, 0.35]), np.array([6.0, -4.0]), np.array([2.0, 3.0])
IPD_DEVIATIONS, MIXING_VARIANCES = np.array([0.3, 0.45]), np.array([0.02, 0.05])


def draw(seed, frames):
    """Return cues, the source of each unit, and the mixing vectors (freqs, sources, 2)."""
    rng = np.random.default_rng(seed)
    owner = rng.choice(2, (len(FREQUENCIES), frames), p=SHARES)
    ipd = rng.normal(2 * np.pi * FREQUENCIES[:, None] * DELAYS[owner], IPD_DEVIATIONS[owner])
    ild = rng.normal(ILD_MEANS[owner], ILD_DEVIATIONS[owner])
    vectors = unit(rng.normal(size=(len(FREQUENCIES), 2, 2, 2)) @ [1, 1j])
    a = np.take_along_axis(vectors, owner[..., None], axis=1)
    across = np.stack([-a[..., 1].conj(), a[..., 0].conj()], axis=-1)
    distance = np.minimum(rng.exponential(MIXING_VARIANCES[owner]), 1)[..., None]  # eq. 9
    z = (
        np.sqrt(1 - distance) * a
        + np.sqrt(distance) * np.exp(2j * np.pi * rng.random(distance.shape)) * across
    )
    points, frames = stokes(z[..., 0], z[..., 1]).swapaxes(0, 1), owner.shape[1]
    units = in_lanes(np.stack([np.angle(np.exp(1j * ipd)), ild, *points, np.ones(owner.shape)], axis=1))
    units[:, RELIABILITY, frames:] = 0
    return Cues(FREQUENCIES, units, frames, np.zeros((len(units), 3))), owner, vectors


def fit(cues, config):
    guess = DELAYS + np.array([0.5, -0.5]) / 16_000
    return run_em(cues, start_from_delays(guess, delay_grid(HEAD_DELAY), 40, garbage=config.garbage), config)


@pytest.mark.parametrize("mode", ["independent", "dependent"])
def test_parameters_are_recovered(mode):
    cues, owner, vectors = draw(0, 1500)
    result = fit(cues, EngineConfig((1, 1, 1), mode, "independent", garbage=False, iterations=300))
    found = result.parameters
    best = found.delay_weights.argmax(axis=1)
    assert found.delay_grid[best] == pytest.approx(DELAYS)
    assert found.delay_weights.sum(axis=1) == pytest.approx(SHARES, abs=0.01)
    assert found.ipd_mean[0, [0, 1], best] == pytest.approx(0, abs=0.02)
    assert found.ipd_variance[0, [0, 1], best] == pytest.approx(IPD_DEVIATIONS**2, rel=0.05)
    assert found.ild_mean.mean(axis=0) == pytest.approx(ILD_MEANS, abs=0.05)
    assert found.ild_variance.mean(axis=0) == pytest.approx(ILD_DEVIATIONS**2, rel=0.03)
    assert found.mixing_variance.mean(axis=0) == pytest.approx(MIXING_VARIANCES, rel=0.03)
    assert np.abs(found.mixing_direction - stokes(vectors[..., 0], vectors[..., 1]).mT).max() < 0.06
    assert (result.posteriors.argmax(axis=0) == owner).mean() > 0.99


@given(
    st.integers(0, 999), st.booleans(), st.sampled_from([(1, 1, 1), (1, 1, 0), (0.8, 0.1, 0.5), (0, 0, 1)])
)
def test_the_likelihood_never_falls_where_each_m_step_is_a_maximum(seed, garbage, weights):
    """Means over bins are no maximum, and the objective changes when the mixing vectors join."""
    cues = draw(seed, 100)[0]
    result = fit(cues, EngineConfig(weights, "dependent", "dependent", garbage))
    steps = np.diff(result.log_likelihood)
    if weights[0] and weights[2]:
        steps = np.delete(steps, BINAURAL_ITERATIONS - 1)
    assert steps.min() > -1e-4 * cues.ipd.size  # the error of the kernels' exponential
    assert steps.sum() > 0
    assert result.posteriors.sum(axis=0) == pytest.approx(1, abs=1e-5)


def test_directions_keep_the_distances_of_eq_8():
    spectra = np.random.default_rng(1).normal(size=(2, 5, 60, 2)) @ [1, 1j]
    spectra[1] = 0.2 * spectra[1] + (0.5 + 0.3j) * spectra[0]
    points, z = extract_cues(spectra.astype(np.complex64), np.arange(5.0)).directions, whitened(spectra)
    assert (1 + points.mT @ points) / 2 == pytest.approx(np.abs(z @ z.conj().mT) ** 2, abs=1e-4)


@given(st.integers(0, 999), st.sampled_from([2, 3, 4, 6]))
def test_alignment_undoes_any_shuffle(seed, sources):
    rng = np.random.default_rng(seed)
    activity = rng.gamma(0.5, size=(sources, 1, 150)) * rng.gamma(2, size=(sources, 64, 150))
    shuffles = rng.choice(list(permutations(range(sources))), 64)
    shuffled = (activity / activity.sum(axis=0))[shuffles.T, np.arange(64)]
    restored = np.take_along_axis(shuffles, align(shuffled), axis=1)
    assert (restored == restored[0]).all()


@pytest.mark.parametrize("frames", [5, 32, 70])
def test_threads_that_crowd_each_other_give_the_same_fit(frames, monkeypatch):
    cues, config = draw(0, frames)[0], EngineConfig(iterations=2 * ITERATIONS_AT_ONCE + 1)
    monkeypatch.setattr("binsep.engine.em.core_count", lambda: 7)
    monkeypatch.setattr("binsep.support.threads.idle_cores", lambda: 6)
    fits = []
    for threads in ("1", "7"):
        monkeypatch.setenv("BINSEP_THREADS", threads)
        fits.append(fit(cues, config))
    assert np.array_equal(fits[0].posteriors, fits[1].posteriors)
    assert np.array_equal(fits[0].log_likelihood, fits[1].log_likelihood)


def test_a_band_that_reaches_every_bin_has_one_variance():
    config = EngineConfig((1, 1, 1), ipd_mode="fixed", ipd_bandwidth=20_000, garbage=False, iterations=300)
    found = fit(draw(0, 300)[0], config).parameters
    variances = found.ipd_variance[:, [0, 1], found.delay_weights.argmax(axis=1)]
    assert np.ptp(variances, axis=0).max() < 1e-6
    assert variances[0] == pytest.approx(IPD_DEVIATIONS**2, rel=0.2)
