"""Every option takes effect, or warns by name that it cannot."""

import warnings

import numpy as np
import pytest

import binsep
from binsep.separation.methods import METHODS
from tests.voices import RATE, scene

CHANGES = {"ild_mode": "dependent", "ipd_mode": "dependent", "whitening": "rotation", "weights": (0.3, 0, 2)}


@pytest.mark.parametrize(("name", "value"), [*CHANGES.items(), ("weights", (0, 0, 2))])
@pytest.mark.parametrize(
    ("method", "options"), [*((name, {}) for name in METHODS), ("auto", {"weights": (0, 1, 1)})]
)
def test_an_option_changes_the_result_or_warns(method, options, name, value):
    mixture = scene("A", [-35, 30], 1).mixture
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plain = binsep.separate(mixture, RATE, 2, method, **options | {name: None}).sources
        changed = binsep.separate(mixture, RATE, 2, method, **options | {name: value}).sources
    named = [str(each.message).split()[0] for each in caught if "no effect" in str(each.message)]
    assert named == [name] * np.allclose(plain, changed, rtol=0, atol=1e-4 * np.abs(plain).max())


def test_a_published_method_has_no_voice_test_to_turn_off():
    with pytest.warns(binsep.BinsepWarning, match="any_sound has no effect on method joint"):
        binsep.separate(scene("A", [-35, 30], 1).mixture, RATE, method="joint", any_sound=True)
