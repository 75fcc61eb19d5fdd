import numpy as np

from binsep.online.io.downmix import Downmix

RATE = 8000
VOICE = np.random.default_rng(0).standard_normal((RATE, 1)).astype(np.float32)
TALKERS = np.array([VOICE * np.float32(gains) for gains in ([1, 0.5], [-0.9, 1], [0, 0])])


def test_an_inverted_pair_keeps_its_level_and_another_is_averaged():
    plain, inverted, silent = Downmix(3, 2, RATE)(TALKERS)
    assert np.array_equal(plain[:, 0], TALKERS[0].mean(axis=1))
    assert np.array_equal(inverted[RATE // 2 :], VOICE[RATE // 2 :])
    assert not silent.any()


def test_blocks_of_any_size_give_the_same_samples():
    downmix = Downmix(3, 2, RATE)
    blocks = np.split(TALKERS, [1, 1, 1600, 1700, 5000], axis=1)
    assert np.array_equal(np.concatenate([*map(downmix, blocks)], axis=1), Downmix(3, 2, RATE)(TALKERS))
