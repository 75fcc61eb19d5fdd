"""Simple statistics of levels."""

import numpy as np
import pytest

from binsep.audio.levels import quantile


@pytest.mark.parametrize("count", [1, 2, 7, 100])
@pytest.mark.parametrize("share", [0, 0.06, 0.5, 0.9, 1])
def test_a_quantile_is_numpys(count, share):
    values = np.random.default_rng(count).standard_normal((3, count))
    assert quantile(values, share) == pytest.approx(np.quantile(values, share, axis=1))
