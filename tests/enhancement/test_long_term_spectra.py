import numpy as np
import pytest

from binsep.enhancement.long_term_spectra import favour_usual_bins


def test_an_undecided_unit_goes_to_whoever_usually_has_its_bin():
    share = np.repeat([0.9, 0.1], 10)[:, None] * np.ones(50)
    share[:, 0] = 0.5
    masks = np.array([share, 1 - share], np.float32)
    favour_usual_bins(masks, np.ones((20, 50), np.float32))
    assert masks[0, [4, 15], 0] == pytest.approx([0.892, 0.108], abs=0.01)  # Bayes's rule, from even odds


@pytest.mark.parametrize("frames", [2, 25])
def test_how_much_someone_speaks_does_not_count(frames):
    share = np.where(np.arange(50) < frames, 0.8, 0.02) * np.ones((20, 1))
    masks = np.array([share, 1 - share], np.float32)
    favour_usual_bins(masks, np.ones((20, 50), np.float32))
    assert masks[0] == pytest.approx(share, abs=1e-5)
