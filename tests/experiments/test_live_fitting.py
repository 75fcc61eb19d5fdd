"""The script that fits the live separator's numbers."""

from pathlib import Path

import numpy as np
import pytest

from binsep.online import tuning
from binsep.online.tuning import Tuning
from experiments.fitting import live
from tests.online.hearing import heard
from tests.voices import RATE, scene


def test_it_climbs_to_a_known_peak_within_the_bounds():
    peak = Tuning()._replace(memory=3 * Tuning().memory, pooling=2.0)

    def measure(trials):
        return np.array([-2 * np.sum(np.log(np.divide(numbers, peak)) ** 2) for _, numbers in trials])

    *_, found = live.climb(measure, [0], Tuning(), 300)
    assert found.memory == pytest.approx(peak.memory, rel=0.2)
    assert 0.8 < found.pooling <= 1


def test_the_stored_text_gives_the_numbers_back():
    numbers, names = Tuning(*np.arange(1.5, len(Tuning()) + 1).tolist()), {}
    exec(live.with_numbers(Path(tuning.__file__).read_text(), numbers), names)
    assert names["Tuning"]() == numbers


def test_it_fits_what_users_run():
    audio = scene("A", [-40, 40], 2).mixture
    np.testing.assert_array_equal(live.separate(audio, RATE, Tuning()), heard(audio)[0])
