"""`estimate_masks(prior=)`, for every method."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import stft

import binsep
from binsep import scenes
from binsep.separation.methods import METHODS
from tests.voices import RATE, conversation, room, si_sdrs

pytestmark = pytest.mark.parametrize("method", METHODS)
TURNS = [(0, 0, 1.8), (1, 1.2, 3)]


def transform(signal):
    return stft(signal.swapaxes(-1, -2), RATE, nperseg=1024, noverlap=768)


MIXED = scenes.mix(conversation(TURNS, 3), room("B"), [-20, 15])
_, TIMES, IMAGES = transform(MIXED.images)
SPECTRA, POWERS = IMAGES.sum(axis=0), (np.abs(IMAGES) ** 2).sum(axis=1)
ACTIVITY = np.array([[(start - 0.05 < TIMES) & (end + 0.05 > TIMES)] for _, start, end in TURNS])
IDEAL = POWERS / POWERS.sum(axis=0)


def fitted(method, prior, **options):
    return binsep.estimate_masks(SPECTRA, RATE, method=method, prior=prior, **{"garbage": False} | options)


@cache
def blind(method):
    return fitted(method, None, n_sources=2)


def score(fit):
    estimates = fit.masks[:, None] * SPECTRA
    return si_sdrs(*(np.ascontiguousarray(spectra).view(float) for spectra in (IMAGES, estimates))).mean()


def test_known_activity_silences_a_talker_and_helps(method):
    fit = fitted(method, ACTIVITY)
    assert (fit.masks * ~ACTIVITY).max() < 1e-3
    assert score(fit) > score(blind(method)) + 0.5


def test_a_mask_helps(method):
    prior = IDEAL.copy()
    prior.flags.writeable = False
    fit = fitted(method, prior)
    assert score(fit) > score(blind(method)) + 1.5
    assert fit.masks.sum(axis=0) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("prior", [ACTIVITY, IDEAL], ids=["activity", "mask"])
def test_the_order_follows_the_prior_at_any_scale(method, prior):
    forward, backward = fitted(method, prior), fitted(method, 1024.0 * prior[::-1])
    assert forward.delays[0] > 0 > forward.delays[1]
    assert backward.delays.tolist() == forward.delays[::-1].tolist()
    assert np.abs(backward.masks[::-1] - forward.masks).max() < 1e-3


def test_a_flat_prior_changes_next_to_nothing(method):
    assert np.abs(fitted(method, np.ones((2, 1, 1))).masks - blind(method).masks).mean() < 0.02


def test_what_no_source_may_have_goes_to_the_garbage(method):
    fit = fitted(method, ACTIVITY * (TIMES < 2.5), garbage=True)
    assert fit.garbage_mask[1:-1, TIMES >= 2.5].min() > 0.99  # the outer bins are real, and have no phase
    assert fit.masks.sum(axis=0) + fit.garbage_mask == pytest.approx(1, abs=1e-5)


def test_a_zero_prior_is_obeyed_in_the_outer_bins_which_have_no_phase(method):
    fit = fitted(method, ACTIVITY * (TIMES < 2.5), garbage=True)
    assert fit.garbage_mask[:, TIMES >= 2.5].min() > 0.99


@pytest.mark.filterwarnings("ignore:found clear signs of 2 of the 3")
def test_the_prior_sets_the_count(method):
    fit = fitted(method, np.insert(IDEAL, 1, 0, axis=0))
    assert (len(fit.masks), len(fit.delays)) == (3, 3)
    assert (fit.masks[1] * POWERS.sum(axis=0)).sum() < 1e-3 * POWERS.sum()
