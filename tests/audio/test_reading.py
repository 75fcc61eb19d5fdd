import io
import os
import struct
import threading
from contextlib import closing

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from binsep import BinsepError, BinsepWarning
from binsep.audio.ranges import RangeReader
from binsep.audio.reading import open_audio, read_audio
from binsep.audio.resampling import resample
from tests.audio.forms import (
    as_broadcast_wave,
    decoded_by_ffmpeg,
    encoded,
    never_closed,
    with_data_size,
    write_container,
)
from tests.files.material import MIXTURE

pytestmark = pytest.mark.filterwarnings("error::binsep.BinsepWarning")

RATE = 16_000
# Longer than one decoded block, and exact in 8 bits, so that every lossless form holds the same numbers.
SOUND = np.random.default_rng(0).integers(-40, 40, (5 * RATE, 2)) / 128
WAV = encoded(SOUND, RATE)


@pytest.fixture
def saved(tmp_path):
    def save(data, name="take.raw"):  # an extension that misleads
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "form",
    [
        *(f"WAV {subtype}" for subtype in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        *(
            "WAVEX PCM_24",
            "RF64 FLOAT",
            "W64 PCM_16",
            "FLAC PCM_24",
            "AIFF PCM_24",
            "AIFF FLOAT",
            "CAF PCM_16",
            "CAF ALAC_16",
            "AU PCM_16",
            "NIST PCM_16",
        ),
    ],
)
def test_lossless_forms_are_read_exactly_whatever_their_name(saved, form):
    samples, rate = read_audio(saved(encoded(SOUND, RATE, *form.split())))
    assert rate == RATE
    assert np.array_equal(samples, SOUND)


@pytest.mark.parametrize(
    "data",
    [as_broadcast_wave(WAV), WAV + b"ID3\x03" + bytes(range(256)) * 40, WAV + bytes(10_000)],
    ids=["bext and iXML", "ID3 tag", "reserved space"],
)
def test_what_surrounds_the_samples_is_not_sound(saved, data):
    assert np.array_equal(read_audio(saved(data))[0], SOUND)


@pytest.mark.parametrize("form", ["OGG VORBIS", "OGG OPUS", "MP3 MPEG_LAYER_III"])
def test_lossy_forms_read_in_blocks_as_they_do_whole(saved, form):
    data = encoded(SOUND, RATE, *form.split())
    samples, rate = read_audio(saved(data))
    assert (rate, len(samples)) == (RATE, len(SOUND))
    expected = soundfile.read(io.BytesIO(data))[0]
    if form == "OGG OPUS":  # which FFmpeg decodes at 48 kHz, and libopus at once at the file's rate
        expected = resample(decoded_by_ffmpeg(saved(data)), 48_000, RATE)
    np.testing.assert_allclose(
        samples, expected, atol=2**-17
    )  # a quarter of a 16-bit step: decoders round apart


def test_mp3_without_a_length_header_is_read_to_its_end(saved, tmp_path):
    loud_then_silent = np.vstack([SOUND[:RATE], np.zeros((4 * RATE, 2))])
    variable = {"options": {"write_xing": "0"}, "codec_options": {"abr": "1", "b": "64k"}}
    path = write_container(tmp_path / "a", loud_then_silent, RATE, "mp3", "libmp3lame", **variable)
    cover = b"ID3\x03\0\0" + bytes([0, 8, 0, 0]) + bytes(8 << 14)
    assert len(read_audio(saved(cover + path.read_bytes()))[0]) >= len(loud_then_silent)


@pytest.mark.parametrize(
    ("format", "video"),
    [("ipod", False), ("adts", False), ("mp4", True), ("matroska", True), ("mpegts", True)],
)
def test_aac_and_the_sound_of_video(tmp_path, format, video):
    path = write_container(tmp_path / "clip: 1.wav", SOUND[:RATE], RATE, format, "aac", video=video)
    samples, rate = read_audio(path)
    assert rate == RATE
    assert np.array_equal(samples, decoded_by_ffmpeg(path))


def test_integer_samples_in_a_video_keep_their_scale_and_sides(tmp_path):
    path = write_container(tmp_path / "camera.mov", SOUND, RATE, "mov", "pcm_s16be", video=True)
    assert np.array_equal(read_audio(path)[0], SOUND)


def test_chained_ogg_is_read_past_its_first_stream(saved):
    parts = [encoded(SOUND[:RATE], RATE, "OGG", "VORBIS") for _ in range(2)]
    assert len(read_audio(saved(b"".join(parts)))[0]) == pytest.approx(2 * RATE, abs=1024)


@pytest.mark.parametrize(
    "data",
    [
        b"Minutes of the meeting\n" * 20,
        ("Minutes\n" * 900).encode("utf-16"),
        np.random.default_rng(0).bytes(99_999),
    ],
    ids=["text", "UTF-16", "noise"],
)
@pytest.mark.parametrize("name", ["notes.m4a", "notes.mp3"])
def test_what_is_not_sound_is_refused_whatever_its_name(saved, data, name):
    with pytest.raises(BinsepError, match="not audio"):
        read_audio(saved(data, name))


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_big_endian_wav(saved, subtype):
    assert np.array_equal(read_audio(saved(encoded(SOUND, RATE, "WAV", subtype, endian="BIG")))[0], SOUND)


def test_a_header_that_misstates_the_size_of_a_block(saved):
    wav = encoded(SOUND, RATE, "WAV", "PCM_32")
    assert np.array_equal(read_audio(saved(wav[:32] + b"\6" + wav[33:]))[0], SOUND)


@pytest.mark.parametrize("codec", ["VORBIS", "OPUS"])
@pytest.mark.parametrize(("length", "gain"), [(100, 1), (3000, 1), (50_000, 0)])
def test_an_ogg_file_of_one_page_has_its_length(saved, codec, length, gain):
    assert len(read_audio(saved(encoded(gain * SOUND[:length], RATE, "OGG", codec)))[0]) == length


UNFINISHED = {
    "size 0": with_data_size(WAV, 0),
    "streamed by ffmpeg": with_data_size(WAV, 2**32 - 1),
    "streamed by sox": with_data_size(WAV, 0x7FFFF000),
    "size saved a while ago": with_data_size(WAV, 4 * RATE),
    "ends within a sample": with_data_size(WAV, 0) + b"\x01",
    "8 bit": never_closed(SOUND, RATE, "WAV", "PCM_U8"),
    "float": never_closed(SOUND, RATE, "WAV", "FLOAT"),
    "RF64": never_closed(SOUND, RATE, "RF64", "PCM_24"),
    "Wave64": never_closed(SOUND, RATE, "W64", "FLOAT"),
    "CAF": never_closed(SOUND, RATE, "CAF", "PCM_16"),
    "little-endian CAF": never_closed(SOUND, RATE, "CAF", "PCM_24", endian="LITTLE"),
    "AU with an outdated size": (lambda au: au[:8] + struct.pack(">I", 800) + au[12:])(
        encoded(SOUND, RATE, "AU")
    ),
    "AIFF": never_closed(SOUND, RATE, "AIFF", "PCM_24"),
    "little-endian AIFF": never_closed(SOUND, RATE, "AIFF", "PCM_16", endian="LITTLE"),
}


@pytest.mark.parametrize("form", UNFINISHED)
def test_a_header_that_was_never_finished_loses_nothing(saved, form):
    with pytest.warns(BinsepWarning, match=r"take\.raw: .*never finished.* 5\.00 s"):
        samples, _ = read_audio(saved(UNFINISHED[form]))
    assert np.array_equal(samples, SOUND)


def test_flac_that_was_never_finished(saved):
    with pytest.warns(BinsepWarning, match="never finished"):
        samples, _ = read_audio(saved(never_closed(SOUND, RATE, "FLAC")))
    assert np.array_equal(samples, SOUND[: len(SOUND) // 4096 * 4096])


@pytest.mark.parametrize("stated", [1, 20_000, 4096 * 19, len(SOUND) - 1])
@pytest.mark.parametrize("tag", [b"", b"ID3\x03\0\0\0\0\0\x09" + bytes(9)], ids=["", "ID3"])
def test_flac_whose_header_states_too_little(saved, stated, tag):
    flac = encoded(SOUND, RATE, "FLAC")
    with pytest.warns(BinsepWarning, match=rf"header states only {stated / RATE:.2f} s; .* 5\.00 s"):
        samples, _ = read_audio(saved(tag + flac[:22] + struct.pack(">I", stated) + flac[26:]))
    assert np.array_equal(samples, SOUND)


def test_an_mp3_that_is_cut_off_within_its_first_frames(saved):
    with pytest.warns(BinsepWarning, match="cut off"):
        read_audio(saved(encoded(MIXTURE[:8000], RATE, "MP3")[:1000], "take"))


@pytest.mark.parametrize(
    "form", ["WAV", "RF64", "W64", "AU", "AIFF", "FLAC", "OGG VORBIS", "OGG OPUS", "MP3 MPEG_LAYER_III"]
)
def test_a_cut_off_file_is_read_as_far_as_it_goes(saved, form):
    data = encoded(SOUND, RATE, *form.split())
    whole, _ = read_audio(saved(data))
    with pytest.warns(BinsepWarning, match=r"take\.raw: the file is cut off"):
        samples, _ = read_audio(saved(data[: len(data) * 7 // 10]))
    assert 0.5 < len(samples) / len(SOUND) < 0.72
    exact = len(samples) - 400 * (form == "OGG OPUS")  # which is resampled, and so rings at the cut
    assert np.array_equal(samples[:exact], whole[:exact])


@pytest.mark.parametrize(("format", "options"), [("mp4", {"movflags": "faststart"}), ("matroska", {})])
def test_a_cut_off_video_is_read_as_far_as_it_goes(tmp_path, saved, format, options):
    path = write_container(
        tmp_path / "a", SOUND[: 2 * RATE], RATE, format, "aac", video=True, options=options
    )
    with pytest.warns(BinsepWarning, match="cut off"):
        samples, _ = read_audio(saved(path.read_bytes()[: path.stat().st_size * 7 // 10]))
    assert len(samples) > RATE
    assert np.array_equal(samples[:RATE], decoded_by_ffmpeg(path)[:RATE])


def test_containers_with_nothing_to_read(tmp_path, saved):
    with pytest.raises(BinsepError, match=r"mute\.mp4: .*no sound track"):
        read_audio(write_container(tmp_path / "mute.mp4", None, RATE, "mp4", None, video=True))
    whole = write_container(tmp_path / "a", SOUND[:RATE], RATE, "ipod", "aac").read_bytes()
    with pytest.raises(BinsepError, match="cut off before its index was written"):
        read_audio(saved(whole[: len(whole) // 2]))


def test_a_playlist_is_not_followed(saved):
    saved(WAV, "other.wav")
    with pytest.raises(BinsepError, match="not audio"):
        read_audio(saved(b"ffconcat version 1.0\nfile other.wav\n", "list.mp4"))


def test_a_header_that_claims_an_absurd_size(saved):
    rf64 = bytearray(encoded(SOUND, RATE, "RF64"))
    struct.pack_into("<Q", rf64, rf64.index(b"ds64") + 16, 2**50)
    flac = bytearray(encoded(SOUND, RATE, "FLAC"))
    flac[21] |= 0x0F  # the top bits of the number of samples
    for data in (rf64, flac):
        with pytest.raises(BinsepError, match=r"header claims [\d,]+ hours of sound; the limit is 96"):
            read_audio(saved(data))


def test_what_is_no_file_is_refused_by_name(tmp_path):
    with pytest.raises(BinsepError, match=r"absent\.wav: cannot be read: No such file"):
        read_audio(tmp_path / "absent.wav")
    with pytest.raises(BinsepError, match="it is a folder"):
        read_audio(tmp_path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=(WAV,), daemon=True).start()
    assert np.array_equal(read_audio(tmp_path / "pipe")[0], SOUND)


@pytest.fixture(scope="module")
def long_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("reading") / "long.flac"
    path.write_bytes(encoded(np.tile(SOUND, (3, 1)), RATE, "FLAC"))
    return path


def reader_of(decoder, channels, length):
    return closing(RangeReader(lambda: decoder.blocks_of(channels), length, len(channels)))


@given(st.lists(st.tuples(st.integers(0, 16 * RATE), st.integers(0, 6 * RATE)), min_size=1, max_size=5))
def test_any_sequence_of_ranges_reads_as_slices(long_file, ranges):
    with open_audio(long_file) as decoder, reader_of(decoder, [1, 0], 3 * len(SOUND)) as reader:
        for start, size in ranges:
            samples = reader.read(start, start + size)
            assert np.array_equal(samples, np.tile(SOUND, (3, 1))[start : start + size, ::-1])
            samples[:] = 9  # the caller owns what it was given


def test_a_file_that_shrinks_while_it_is_read(saved):
    with open_audio(saved(WAV)) as decoder, reader_of(decoder, [0, 1], len(SOUND)) as reader:
        saved(WAV[:1000])
        with pytest.raises(BinsepError, match="became shorter"):
            reader.read(0, RATE)


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        *((form, r"G\.721 or G\.723") for form in ("WAV G721_32", "AU G723_24", "AU G723_40")),
        *((f"WAV NMS_ADPCM_{kbits}", "NMS ADPCM") for kbits in (16, 24, 32)),
        ("WAV NMS_ADPCM_16 BIG", "NMS ADPCM"),
        ("AIFF PCM_24 LITTLE", "names a coding that binsep lacks"),
    ],
)
def test_a_coding_that_would_be_misread_is_refused(saved, form, cause):
    container, coding, endian, *_ = *form.split(), "FILE"
    with pytest.raises(BinsepError, match=cause):
        read_audio(saved(encoded(SOUND[:8000, :1], 8000, container, coding, endian=endian)))
