import numpy as np
import pytest
import soundfile

import binsep
from tests.files.material import EXAMPLE
from tests.released.test_stored import SAMPLES


@pytest.mark.parametrize("method", ["joint", "unweighted", "mandel", "sawada"])
def test_on_a_longer_clip_it_differs_only_by_the_engines_interpolation(method, monkeypatch):
    """The first release interpolated too, which put its `joint` 45 dB from the full sum on this clip."""
    mixture, rate = soundfile.read(EXAMPLE)
    first, now = (
        np.load(SAMPLES / "published_example.npz")[method],
        binsep.separate(mixture[: 3 * rate], rate, 2, method),
    )
    monkeypatch.setattr("binsep.engine.em.TABLE_SIZE", len(now.times))
    full = binsep.separate(mixture[: 3 * rate], rate, 2, method).sources[:, ::100]
    assert np.linalg.norm(first - full) < 10 ** (-44 / 20) * np.linalg.norm(full)
    assert np.linalg.norm(now.sources[:, ::100] - full) < 10 ** (-55 / 20) * np.linalg.norm(full)
