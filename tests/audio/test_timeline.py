"""Time in what binsep reads is time in the file, as FFmpeg plays it."""

import re
import warnings
from functools import cache

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from binsep import BinsepError, BinsepWarning
from binsep.audio.decoders.base import Losses
from binsep.audio.decoders.timestamps import LONGEST_GAP, Frame, Timeline
from binsep.audio.reading import read_audio
from binsep.audio.resampling import resample
from binsep.recorders.recording import Selection, open_recording
from tests.audio.ffmpeg import PICTURE, ffmpeg, needs_ffmpeg, played
from tests.audio.forms import encoded

pytestmark = needs_ffmpeg

RATE = 48_000
# Noise that codecs keep, and no second of which is like another.
NOISE = np.round(resample(np.random.default_rng(0).normal(0, 3000, (16_000, 6)), 4000, RATE)) / 2**15
A, B, C = NOISE[: 2 * RATE, :2], NOISE[2 * RATE :, :2], NOISE[: 2 * RATE, 2:4]
GAP = r"-af asetnsamples=960,asetpts=PTS+gte(T\,1)*0.5/TB"
MP3, TS = "-c:a libmp3lame -f mp3", "-c:a mp2 -f mpegts"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("timeline")
    for name, samples in {"a": A, "b": B, "c": C, "long": NOISE[:, 4:]}.items():
        soundfile.write(folder / f"{name}.wav", samples, RATE)
    return folder


@cache
def written(folder, command):
    ffmpeg(f"{command} part", folder)
    return (folder / "part").read_bytes()


def make(folder, *commands, edit=None):
    """Return a file of what the commands write, end to end."""
    data = b"".join(written(folder, " ".join(command.split())) for command in commands)
    (folder / "take").write_bytes(edit(data) if edit else data)
    return folder / "take"


def read(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BinsepWarning)
        samples, rate = read_audio(path)
    return samples, rate, " ".join(str(warning.message) for warning in caught)


def zeroed(data):
    middle = len(data) // 2
    return data[:middle] + bytes(3000) + data[middle + 3000 :]


def late(seconds, codec):
    return f"{PICTURE} -itsoffset {seconds} -i a.wav -c:v mpeg2video {codec}"


# The commands, the samples in a frame of a lossy codec, an edit of the bytes, and the warning.
CASES = {
    "late PCM in MOV": ([late(0.75, "-c:a pcm_s16le -f mov")], 0),
    "late ALAC in MP4": ([late(0.4, "-c:a alac -f mp4")], 0),
    "late FLAC in Matroska": ([late(1.25, "-c:a flac -f matroska")], 0),
    "late picture": ([f"-itsoffset 0.6 {PICTURE} -i a.wav -c:v mpeg2video -c:a flac -f matroska"], 0),
    "a clock that starts at 100 s": ([late(0.5, "-c:a pcm_s16le -output_ts_offset 100 -f matroska")], 0),
    "a gap in PCM": ([f"-i a.wav {GAP} -c:a pcm_s16le -f matroska"], 0, None, "1.00 to 1.50 s are missing"),
    "PCM in AVI": ([late(0, "-c:a pcm_s16le -f avi")], 0),
    "PCM in MXF": ([late(0, "-c:a pcm_s24le -f mxf")], 0),
    "late AAC in MP4": ([late(1.5, "-c:a aac -f mp4")], 1024),
    "late AAC in fragments": ([late(0.5, "-c:a aac -movflags frag_keyframe -f mp4")], 1024, None, "to 0.5"),
    "an edit list that trims": ([late(-0.5, "-c:a aac -f mp4")], 1024),
    "late Opus in Matroska": ([late(0.3, "-c:a libopus -f matroska")], 960),
    "late Vorbis in Matroska": ([late(0.3, "-c:a libvorbis -f matroska")], 1024),
    "late AC-3 in a transport stream": ([late(0.7, "-c:a ac3 -f mpegts")], 1536),
    "late MP2 in a program stream": ([late(0.3, "-c:a mp2 -f mpeg")], 1152),
    "WMA": (["-i a.wav -c:a wmav2 -f asf"], 2048),
    "a gap in a broadcast": (
        [f"-i a.wav {GAP} -c:a aac -pes_payload_size 0 -f mpegts"],
        1024,
        None,
        r"1\.0. to 1\.5. s",
    ),
    "joined MP3": ([f"-i a.wav {MP3}", f"-i b.wav {MP3}"], 1152),
    "joined MP3 with no tags": ([f"-i {name}.wav -id3v2_version 0 {MP3}" for name in "abc"], 1152),
    "MP3 from within a frame": ([f"-i a.wav {MP3}"], 1152, lambda data: data[5000:], "starts within a frame"),
    "AAC from within a frame": (["-i a.wav -f adts"], 1024, lambda data: data[1000:], "within a frame"),
    "a broadcast from within a packet": ([f"-i a.wav {TS}"], 1152, lambda data: data[100:], "within a frame"),
    "joined broadcasts": ([f"-i a.wav {TS}", f"-i b.wav {TS}"], 1152, None, "clock jumps by -2"),
    "chained Ogg, one serial": (
        [f"-i {name}.wav -fflags bitexact -c:a libvorbis -f ogg" for name in "ab"],
        1024,
    ),
    "chained Opus": ([f"-i {name}.wav -c:a libopus -f ogg" for name in "ab"], 960),
}


def assert_in_step(samples, expected, frame):
    """The first and last sound, and the end, are no more than a frame from where they should be."""
    assert abs(len(samples) - len(expected)) <= frame
    sound = np.flatnonzero(np.abs(expected[:, 0]) > 0.01)
    for start in (sound[4000], sound[-1] - 12_000):
        for own, piece in zip(samples.T, expected[start : start + 8000].T, strict=True):
            found = correlate(own, piece, "valid").argmax()
            assert abs(found - start) <= frame
            assert np.corrcoef(own[found : found + 8000], piece)[0, 1] > 0.9


@pytest.mark.parametrize("case", CASES)
def test_as_ffmpeg_plays_it(folder, case):
    commands, frame, edit, warning = (*CASES[case], None, None)[:4]
    path = make(folder, *commands, edit=edit)
    samples, rate, warned = read(path)
    expected, expected_rate = played(path)
    assert rate == expected_rate
    if frame:
        assert_in_step(samples, expected, frame)
    else:
        assert np.array_equal(samples, expected)
    assert re.search(warning, warned) if warning else not warned


@pytest.mark.parametrize(
    ("codec", "frame"), [(MP3, 1152), ("-f adts", 1024), ("-c:a libvorbis -f ogg", 1024)]
)
@pytest.mark.parametrize("forms", [("", "-ar 32000"), ("", "-ac 1"), ("-ac 1", "")])
def test_a_change_of_rate_or_channels_midway(folder, codec, frame, forms):
    samples, rate, warned = read(make(folder, f"-i a.wav {forms[0]} {codec}", f"-i b.wav {forms[1]} {codec}"))
    parts = [
        np.tile(x.mean(1, keepdims=True), 2) if "-ac" in f else x for x, f in zip((A, B), forms, strict=True)
    ]
    assert (rate, warned) == (RATE, "")
    assert_in_step(samples, np.vstack(parts), 5 * frame)  # each part has its codec's padding


@pytest.mark.parametrize("form", ["WAV", "FLAC", "OGG", "MP3"])
def test_joined_files(tmp_path, form):
    parts = encoded(A, RATE, form), encoded(B, RATE, form)
    (tmp_path / "take").write_bytes(b"".join(parts))
    samples, _, warned = read(tmp_path / "take")
    assert_in_step(samples, np.vstack([A, B]), 4 * 1152 * (form == "MP3"))
    assert not warned

    (tmp_path / "take").write_bytes(parts[0] + parts[1][: len(parts[1]) // 2] + bytes(range(1, 256)) * 9)
    assert re.search(r"\d\.\d\d s", read(tmp_path / "take")[2])


def test_a_broadcast_whose_sound_moves_to_another_stream(folder):
    path = make(folder, f"-i a.wav {TS}", f"-i long.wav -mpegts_start_pid 0x200 {TS}")
    assert re.search(r"the track stops at 2\.0. s, about 4 s before the file", read(path)[2])


def test_damage_in_flac_is_silent_for_just_the_seconds_that_the_warning_names(folder):
    samples, _, warned = read(make(folder, "-i long.wav -f flac", edit=zeroed))
    wrong = np.flatnonzero((samples != NOISE[:, 4:]).any(axis=1))
    assert not samples[wrong].any()
    assert f"{wrong[0] / RATE:.2f} to {wrong[-1] / RATE:.2f} s are missing" in warned


def test_what_follows_damage_in_ogg_keeps_its_time(folder):
    path = make(folder, "-i long.wav -c:a libvorbis -page_duration 100000 -f ogg", edit=zeroed)
    samples, _, warned = read(path)
    assert_in_step(samples, NOISE[:, 4:], 1024)
    assert re.search(r"[12]\.\d\d to 2\.\d\d s are missing", warned)


@pytest.mark.parametrize("codec", ["flac -f flac", "libvorbis -f ogg", "libopus -f ogg"])
@pytest.mark.parametrize("share", [0.01, 0.04, 0.08])
def test_what_follows_damage_in_the_first_frames_keeps_its_time(folder, codec, share):
    def edit(data):
        start = (8300 if "flac" in codec else data.index(b"OggS", 100)) + round(share * len(data))
        return data[:start] + bytes(300) + data[start + 300 :]

    samples, _, warned = read(make(folder, f"-i long.wav -c:a {codec}", edit=edit))
    assert correlate(samples[:, 0], NOISE[3 * RATE :][:8000, 4], "valid").argmax() == 3 * RATE
    assert re.search(r"(before|to) [01]\.\d\d s", warned)


def overwritten(data):
    middle = len(data) // 2
    return data[:middle] + np.random.default_rng(0).bytes(5000) + data[middle + 5000 :]


def shortened(data):
    return data[: len(data) // 2] + data[len(data) // 2 + 5001 :]


@pytest.mark.parametrize(
    ("codec", "edit", "error"),
    [
        *((codec, edit, 0) for codec in (MP3, f"-q:a 4 {MP3}") for edit in (zeroed, overwritten, shortened)),
        *(
            (codec, edit, error)
            for codec, error in {
                f"-write_xing 0 {MP3}": 0,
                "-c:a libmp3lame -f wav": 0,
                "-f mp2": 0,
                "-f ac3": 0,
                "-f eac3": 0,
                "-f adts": 1024,  # whose bit rate varies, and which states no length
            }.items()
            for edit in (zeroed, overwritten)
        ),
    ],
)
def test_what_follows_damage_keeps_its_time_without_timestamps(folder, codec, edit, error):
    whole = read(make(folder, f"-i long.wav {codec}"))[0][:, 0]
    samples, _, warned = read(make(folder, f"-i long.wav {codec}", edit=edit))
    for start in (RATE // 2, 3 * RATE):
        assert abs(correlate(samples[:, 0], whole[start : start + 8000], "valid").argmax() - start) <= error
    first, last = map(float, re.search(r"([\d.]+) to ([\d.]+) s are missing", warned).groups())
    assert not samples[round((first + 0.01) * RATE) : round((last - 0.01) * RATE)].any()
    assert "cut off" not in warned


def test_a_damaged_mp3_that_is_cut_off_too_gets_no_longer_a_gap(folder):
    whole = read(make(folder, f"-i long.wav {MP3}"))[0]
    samples, _, warned = read(make(folder, f"-i long.wav {MP3}", edit=lambda data: zeroed(data)[:-9000]))
    assert np.allclose(samples[3 * RATE :][:8000], whole[3 * RATE :][:8000], atol=1e-4)
    assert re.search(r"cut off.* to 4\.00 s are missing", warned)


@pytest.mark.parametrize("codec", [f"-id3v2_version 0 -write_xing 0 {MP3}", "-f adts"])
def test_tags_with_pictures_between_and_after_the_frames_are_no_damage(folder, codec):
    one, two = (make(folder, f"-i {name}.wav {codec}").read_bytes() for name in "ab")
    picture = np.random.default_rng(0).bytes(2**16)
    (folder / "take").write_bytes(one + b"ID3\3\0\0\0\4\0\0" + picture + two + b"APETAGEX" + picture)
    samples, _, warned = read(folder / "take")
    assert_in_step(samples, np.vstack([A, B]), 4 * 1152)
    assert not warned


VIDEOS = {
    "AVI": "-c:a libmp3lame -f avi",
    "PCM in AVI": "-c:a pcm_s16le -f avi",
    "FLV": "-c:a aac -f flv",
    "Matroska": "-c:a flac -f matroska",
    "Matroska with no tags": "-c:a flac -f matroska",
    "MP4": "-c:a aac -movflags faststart -f mp4",
    "MP4 in fragments": "-c:a aac -movflags frag_keyframe+empty_moov -f mp4",
    "MXF": "-c:a pcm_s16le -f mxf",
    "Ogg": "-c:v libtheora -c:a libvorbis -page_duration 100000 -f ogg",
    "WMV": "-c:a wmav2 -f asf",
}


def video(folder, kind, sound, share=1.0):
    """Return the first `share` of a file with 4 s of picture."""

    def edit(data):
        data = data.replace(b"DURATION", b"COMMENTS") if "no tags" in kind else data
        return data[: round(share * len(data))]

    return make(folder, f"-f lavfi -i color=size=32x32:rate=25:duration=4 {sound} {VIDEOS[kind]}", edit=edit)


@pytest.mark.parametrize("kind", VIDEOS)
def test_a_cut_off_video_gets_a_warning(folder, kind):
    samples, _, warned = read(video(folder, kind, "-i long.wav", share=0.55))
    assert len(samples) < 3 * RATE
    is_length_known = kind not in ("MP4 in fragments", "Ogg", "WMV")
    assert re.search(r" to (3\.9|4\.0). s are missing" if is_length_known else r"\d\.\d\d s", warned)


@pytest.mark.parametrize("kind", VIDEOS)
def test_sound_that_ends_before_the_picture_is_no_damage(folder, kind):
    assert "cut off" not in read(video(folder, kind, "-i a.wav"))[2]


def test_an_avi_whose_codec_ffmpeg_cannot_time_is_still_known_to_be_cut_off(folder):
    path = make(
        folder, late(0, "-c:a eac3 -f avi"), edit=lambda data: data[: data.rindex(b"00dc", 0, 30_000)]
    )
    assert "cut off" in read(path)[2]


def test_late_sound_in_wmv_and_an_avi_from_a_pipe_are_no_damage(folder):
    assert not read(video(folder, "WMV", "-itsoffset 1.5 -i long.wav"))[2]
    (folder / "take").write_bytes(ffmpeg(f"{PICTURE} -i a.wav -c:a pcm_s16le -f avi -", folder))
    samples, _, warned = read(folder / "take")
    assert np.array_equal(samples, A) and not warned


@pytest.mark.parametrize("codec", ["aac", "ac3", "libmp3lame"])
def test_late_sound_in_an_avi_is_no_damage_unless_it_is_cut_off(folder, codec):
    path = make(folder, late(1, f"-c:a {codec} -f avi"))
    samples, _, warned = read(path)
    assert_in_step(samples, played(path)[0], 1536)
    assert not warned
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert re.search(r"cut off.* to 2\.0. s are missing", read(path)[2])


@pytest.mark.parametrize(
    "kind", [*VIDEOS.values(), "-c:a flac -f ogg -vn", "-movflags use_metadata_tags -f mov"]
)
def test_the_duration_tag_of_a_longer_source_is_not_believed(folder, kind):
    (folder / "source.mkv").write_bytes(written(folder, "-i long.wav -c:a flac -f matroska"))
    assert "cut off" not in read(make(folder, f"{PICTURE} -i source.mkv -t 1 {kind}"))[2]


def placed(errors):
    """Where frames of 20 ms land when their timestamps are off by `errors`, and what is said of it."""
    frames = [Frame(n / 50 + error, 1000, 20, np.full(20, n + 1)) for n, error in enumerate(errors)]
    losses = Losses()
    pieces = Timeline(losses, LONGEST_GAP).place(frames)
    samples = np.concatenate([np.r_[[0] * shift, frame.sound[max(0, -shift) :]] for shift, frame in pieces])
    return np.array(
        [np.flatnonzero(samples == n + 1)[-1] - 19 for n in range(len(frames))]
    ), losses.described()


def test_jitter_and_a_damaged_timestamp_cut_no_holes():
    errors = np.random.default_rng(0).uniform(-0.015, 0.015, 500)
    errors[[0, 100, 200]] = 0, 900, -900
    starts, losses = placed(errors)
    assert np.array_equal(starts, 20 * np.arange(500)) and not losses


def test_a_slow_clock_is_followed_to_within_a_picture_and_an_overlap_is_trimmed():
    starts, losses = placed(np.arange(500) / 5000)
    assert np.abs(starts - 20.2 * np.arange(500)).max() <= 41 and len(losses) == 2
    starts, losses = placed(np.repeat([0, -0.01], 20))
    assert (starts[-1], losses) == (770, ["0.010 s that overlap earlier sound were dropped at 0.40 s"])


def pair_of(path, **selection):
    with open_recording([path], Selection(**selection), lambda *_: None) as recording:
        return recording.read(0, recording.length), recording


def test_mono_tracks_are_channels(folder):
    split = "-filter_complex [1]channelsplit[a][b];[2]channelsplit[c][d] -map 0 -map [a] -map [b]"
    common = f"{PICTURE} -i a.wav -i c.wav -c:v mpeg2video -c:a pcm_s16le"
    four = make(folder, f"{common} {split} -map [c] -map [d] -f mxf")
    assert np.array_equal(pair_of(four, channels=(4, 1))[0], np.c_[C[:, 1], A[:, 0]])
    with pytest.raises(BinsepError, match="4 channels; choose a pair"):
        pair_of(four, needs_pair=True)
    assert np.array_equal(pair_of(four)[0], np.c_[A, C])

    late_right = "-i a.wav -itsoffset 0.25 -i c.wav -map 0 -map 1 -af pan=mono|c0=c0 -c:a flac -f matroska"
    samples, recording = pair_of(make(folder, late_right))
    assert np.array_equal(samples, np.c_[np.pad(A[:, 0], (0, RATE // 4)), np.pad(C[:, 0], (RATE // 4, 0))])
    assert (recording.track, recording.warnings) == ("mono tracks 1, 2 as channels", [])


def test_all_tracks_are_read_unless_some_are_chosen_or_the_method_takes_two_channels(folder):
    flags = "-disposition:a:0 0 -disposition:a:1 default -metadata:s:a:1 title=Boom"
    path = make(folder, f"-i a.wav -i c.wav -map 0 -map 1 {flags} -c:a flac -f matroska")
    samples, recording = pair_of(path)
    assert np.array_equal(samples, np.c_[A, C]) and not recording.warnings
    assert np.array_equal(pair_of(path, tracks=[2, 1])[0], np.c_[C, A])
    assert np.array_equal(pair_of(path, channels=[4, 1], needs_pair=True)[0], np.c_[C[:, 1], A[:, 0]])
    samples, recording = pair_of(path, needs_pair=True)
    assert np.array_equal(samples, C)
    assert "read track 2 (Boom, stereo, default), not 1 (stereo); --track" in recording.warnings[0]
    samples, recording = pair_of(path, tracks=[1])
    assert np.array_equal(samples, A) and not recording.warnings
    with pytest.raises(BinsepError, match=r"no sound track 3 to decode, only 1 \(stereo\), 2"):
        pair_of(path, tracks=[1, 3])
    with pytest.raises(BinsepError, match="no sound track 2: the file has only one"):
        pair_of(folder / "a.wav", tracks=[2])


def test_a_title_that_is_not_utf_8_can_be_printed(folder):
    path = make(folder, "-i a.wav -i c.wav -map 0 -map 1 -metadata:s:a:1 title=Andre -c:a flac -f matroska")
    path.write_bytes(path.read_bytes().replace(b"Andre", "André".encode("latin-1")))
    samples, recording = pair_of(path, needs_pair=True)
    assert np.array_equal(samples, A) and b"2 (Andr?, stereo" in recording.warnings[0].encode()


def test_a_lone_mono_track_gives_way_to_a_stereo_one_if_two_channels_are_needed(folder):
    path = make(folder, "-i a.wav -i c.wav -map 0 -map 1 -ac:a:0 1 -c:a pcm_s16le -f mov")
    assert np.array_equal(pair_of(path, needs_pair=True)[0], C)
