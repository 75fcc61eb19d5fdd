import numpy as np
import pytest

from binsep.audio.resampling import resample
from binsep.recorders.declipping import declip
from tests.files.material import MIXTURE, RATE


@pytest.mark.parametrize(("rate", "scale"), [(RATE, 1), (44_100, 1e-30)])
@pytest.mark.parametrize("share", [0.01, 0.05])
def test_most_of_the_distortion_goes_and_other_samples_stay(rate, scale, share):
    clean = scale * resample(MIXTURE, RATE, rate)
    limit = np.quantile(np.abs(clean), 1 - share)
    clipped = np.clip(clean, -limit, 0.9 * limit)
    restored = declip(clipped, rate)
    assert np.linalg.norm(restored - clean) < 0.5 * np.linalg.norm(clipped - clean)
    within = (-limit < clean) & (clean < 0.9 * limit)
    assert np.array_equal(restored[within], clean[within])


@pytest.mark.parametrize(
    "samples",
    [
        MIXTURE,
        np.round(4 * MIXTURE),
        np.tile(MIXTURE, (9, 1)),
        np.vstack([MIXTURE + 2, np.zeros((500, 2))]),
        np.sign(MIXTURE),
        np.full((1000, 2), 0.3),
    ],
    ids=["clean", "a few bits", "looped", "offset, then silence", "square", "constant"],
)
def test_what_is_not_clipped_is_left_alone(samples):
    assert declip(samples, RATE) is samples


def test_a_long_burst_is_restored_as_well_in_pieces(monkeypatch):
    limit = np.quantile(np.abs(MIXTURE), 0.8)
    clipped = np.clip(MIXTURE, -limit, limit)
    whole = declip(clipped, RATE)
    monkeypatch.setattr("binsep.recorders.declipping._LONGEST", 20)
    pieces = declip(clipped, RATE)
    assert not np.array_equal(pieces, whole)
    assert np.linalg.norm(pieces - MIXTURE) == pytest.approx(np.linalg.norm(whole - MIXTURE), rel=0.03)
