"""A loudspeaker's feed and a processed mix cost the microphones nothing, and go to their talkers."""

import numpy as np
import pytest
import soundfile

import binsep
from binsep import BinsepWarning
from tests.devices import FAR, TURNS, denoised, late, levelled, meeting
from tests.files.material import record
from tests.voices import RATE, si_sdr

pytestmark = pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")
FEED = late(meeting().dry[FAR], -0.1)


def test_the_result_is_that_of_the_microphones_alone():
    microphones = meeting().mixture
    processed = late(levelled(denoised(microphones.mean(axis=1))), 0.03)
    with pytest.warns(BinsepWarning) as caught:
        result = binsep.separate(np.c_[processed, microphones, FEED], RATE)
    mix, feed = (str(one.message) for one in caught)
    assert "channel 1 is made of the others" in mix and "channel 6 holds only what is played" in feed
    alone = binsep.separate(microphones, RATE)
    assert len(result.sources) == 3 and result.turns == alone.turns
    np.testing.assert_allclose(result.sources[..., 1:5], alone.sources, atol=1e-9)

    tracks = [np.argmax([si_sdr(early, one) for one in alone.sources]) for early in meeting().early_images]
    np.testing.assert_allclose(result.sources[..., 5], np.outer(np.arange(3) == tracks[FAR], FEED), atol=1e-6)
    for who, start, end in TURNS:
        own = slice(round((start + 0.4) * RATE), round((end - 0.3) * RATE))
        assert si_sdr(processed[own], result.sources[tracks[who], own, 0]) > 10


@pytest.mark.parametrize("decibels", [-30, -45])
def test_a_far_talker_who_only_leaks_from_headphones_gets_one_track_from_the_feed(tmp_path, decibels):
    microphones = meeting().mixture - (1 - 10 ** (decibels / 20)) * meeting().images[FAR]
    take = record(tmp_path / "take.wav", np.c_[microphones, FEED], subtype="FLOAT")
    saved = binsep.separate_file(take, tmp_path / "out", best_channel=True)
    assert sorted(si_sdr(FEED, soundfile.read(path)[0]) > 40 for path in saved.sources) == [
        False,
        False,
        True,
    ]
