"""A video's sound tracks are one recording, but for those that repeat others."""

import numpy as np
import pytest
import soundfile

import binsep
from binsep.files import load_separation
from binsep.recorders.recording import Selection, open_recording
from tests.audio.ffmpeg import ffmpeg, needs_ffmpeg
from tests.files.material import QUICK
from tests.voices import RATE, voices

pytestmark = needs_ffmpeg

ANN, BOB, CY = 0.03 * voices(3, 4) + np.random.default_rng(0).normal(0, 1e-4, (3, 4 * RATE))
WORD = BOB * (np.abs(np.arange(len(BOB)) - np.abs(BOB).argmax()) < 0.1 * RATE)
LEFT, RIGHT = ANN + 0.5 * np.roll(BOB, 3), BOB + 0.5 * np.roll(ANN, 4)


def video(folder, tracks, codecs):
    for number, channels in enumerate(tracks):
        soundfile.write(folder / f"{number}.wav", np.column_stack(channels), RATE, "FLOAT")
    inputs, maps = (" ".join(map(form.format, range(len(tracks)))) for form in ("-i {}.wav", "-map {}"))
    ffmpeg(f"{inputs} {maps} {codecs} -f matroska take", folder)
    return folder / "take"


@pytest.mark.parametrize("codecs", ["-c:a aac -b:a 96k", "-c:a libopus", "-c:a flac"])
@pytest.mark.parametrize(
    ("tracks", "numbers"),
    [
        pytest.param([[ANN + BOB] * 2, [ANN] * 2, [BOB] * 2], (3, 5), id="a mix and its parts"),
        pytest.param([[ANN], [BOB], [ANN + BOB / 3], [0 * ANN]], (1, 2), id="a mix last, and silence"),
        pytest.param([[LEFT, RIGHT]] * 3, (1, 2), id="copies"),
        pytest.param([[LEFT + RIGHT], [LEFT, RIGHT]], (2, 3), id="mono of stereo"),
        pytest.param([[LEFT, RIGHT], [ANN], [CY]], (1, 2, 3, 4), id="a camera and two lapels"),
        pytest.param([[ANN], [CY], [ANN + WORD / 2]], (1, 2, 3), id="a copy with one more word"),
    ],
)
def test_which_channels_stay(tmp_path, tracks, numbers, codecs):
    with open_recording([video(tmp_path, tracks, codecs)], Selection(), lambda *_: None) as recording:
        assert recording.numbers == numbers
        assert recording.read(0, 10).shape == (10, len(numbers))


def test_a_late_copy_in_another_codec_and_rate_gives_way_to_the_lossless_one(tmp_path):
    late = [np.roll(channel, 300) for channel in (LEFT, RIGHT)]
    path = video(tmp_path, [late, [LEFT, RIGHT]], "-c:a:0 ac3 -ar:a:0 48000 -c:a:1 flac")
    with open_recording([path], Selection(), lambda *_: None) as recording:
        assert (recording.numbers, recording.track) == ((3, 4), "track 2 (stereo)")
        assert "track 1 (stereo, default) repeats track 2, so it was left out" in recording.warnings[0]


def test_chosen_tracks_are_separated_and_stored(tmp_path):
    path = video(tmp_path, [[LEFT], [CY], [RIGHT]], "-c:a flac")
    saved = binsep.separate_file(path, tmp_path / "out", track=(1, 3), **QUICK)
    total = sum(soundfile.read(sound)[0] for sound in (*saved.sources, saved.residual))
    np.testing.assert_allclose(total, np.c_[LEFT, RIGHT], atol=1e-4)
    assert load_separation(saved.folder).request["track"] == [1, 3]
    for track in ((), (1, 1), "1", 1.5):
        with pytest.raises(binsep.BinsepError, match="different whole numbers"):
            binsep.separate_file(path, tmp_path / "other", track=track)
