import numpy as np

from binsep.enhancement.smoothing import smooth_cepstra


def test_smoothing_damps_a_lone_flicker_but_not_an_onset():
    masks = np.full((1, 513, 20), 0.02, np.float32)
    masks[0, 100, 5] = masks[0, :, 12:] = 0.9
    smoothed = smooth_cepstra(masks, 8000)[0]
    assert smoothed[100, 5] < 0.2
    assert smoothed[:, 12].min() > 0.85
    assert smoothed[:, 11].max() < 0.05
