"""Trouble does `OnlineSeparator` no lasting harm, and its memory stays flat."""

import gc
import tracemalloc
from functools import cache

import numpy as np
import pytest

import binsep
from binsep import scenes
from tests.online.hearing import between, heard
from tests.voices import RATE, conversation, room, si_sdrs

TURNS = [(turn % 2, 2 * turn, 2 * turn + 2.5) for turn in range(9)]
TROUBLES = {
    "silence": lambda x: 0 * x,
    "clipping": lambda x: np.clip(x * 30 / x.std(), -1, 1) * 10 * x.std(),
    "a dead channel": lambda x: x * [1, 0],
    "one channel on both": lambda x: x[:, [0, 0]],
    "an offset": lambda x: x + 30 * x.std(),
    "a click": lambda x: x + 1e6 * (np.arange(len(x)) == 100)[:, None],
    "a tone": lambda x: 10 * x.std() * np.sin(np.arange(len(x)) * np.pi / 8)[:, None] * [1, -0.5],
}


@cache
def untroubled():
    truth = scenes.mix(conversation(TURNS, 18), room("A"), [-35, 35], snr=40)
    outputs, talkers = heard(truth.mixture)
    order = [talker.source for talker in sorted(talkers, key=lambda talker: -talker.delay)]
    return truth, order, _later(truth, outputs[order])


def _later(truth, sources):
    return si_sdrs(between(truth.early_images, 12, 18), between(sources, 12, 18)).mean()


@pytest.mark.parametrize("trouble", TROUBLES)
def test_people_have_their_outputs_again_after_three_seconds_of(trouble):
    truth, order, usual = untroubled()
    audio = truth.mixture.copy()
    between(audio, 6, 9)[:] = TROUBLES[trouble](between(audio, 6, 9))
    outputs, _ = heard(audio)
    assert np.isfinite(outputs).all()
    assert _later(truth, outputs[order]) > usual - 2


def test_samples_that_are_no_numbers_are_silence_with_one_warning():
    truth, order, usual = untroubled()
    audio = truth.mixture.copy()
    audio[6 * RATE], audio[7 * RATE, 0], audio[8 * RATE, 1] = np.nan, np.inf, -1e200
    with binsep.OnlineSeparator(RATE) as separator, pytest.warns(binsep.BinsepWarning, match="NaN") as caught:
        blocks = [separator.process(block) for block in np.split(np.pad(audio, ((0, RATE), (0, 0))), 19)]
    assert len(caught) == 1
    assert _later(truth, np.concatenate(blocks, axis=1)[order, separator.delay :]) > usual - 1


def test_memory_stays_flat():
    audio, sizes = untroubled()[0].mixture, []
    with binsep.OnlineSeparator(RATE, geometry="head", toward=0) as separator:
        tracemalloc.start()
        try:
            for _ in range(4):
                separator.process(audio)
                separator.process(np.zeros((RATE, 2)))  # so that no survey is under way
                gc.collect()
                sizes.append(tracemalloc.get_traced_memory()[0])
        finally:
            tracemalloc.stop()
    assert sizes[-1] - sizes[1] < 30_000
