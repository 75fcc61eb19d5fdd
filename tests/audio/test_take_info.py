"""Timecode and the take's names reach the results, as other projects' readers see them."""

import struct
from fractions import Fraction

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from wavinfo import WavInfoReader

import binsep
from binsep.audio.decoders import decoder_for
from binsep.audio.take_info import TakeInfo, read_take_info, take_info_from_timecode, write_take_info
from tests.audio.ffmpeg import PICTURE, ffmpeg, needs_ffmpeg
from tests.audio.forms import encoded, with_chunks
from tests.files.material import MIXTURE, QUICK, RATE, record

TEN_O_CLOCK = 36_000 * RATE
BEXT = struct.pack("<256s64x18sQ256x", b"sSCENE=12A\r\nsTRK1=Boom\r\n", b"2020-02-0309:59:58", TEN_O_CLOCK)
IXML = "<BWFXML><SCENE>12A &amp; é & <![x</SCENE><TAKE>\n3</TAKE>"
IXML += "<SPEED><TIMECODE_RATE>25/1</TIMECODE_RATE></SPEED>"


@pytest.mark.parametrize(
    ("options", "reference"),
    [
        ({}, TEN_O_CLOCK),
        ({"format": "wav24", "best_channel": True, "start": 0.25, "rate": 44_100}, 36_000 * 44_100 + 11_025),
    ],
)
def test_a_field_recorders_chunks_reach_every_wav(tmp_path, options, reference):
    (tmp_path / "a.wav").write_bytes(with_chunks(encoded(MIXTURE, RATE), bext=BEXT, iXML=IXML.encode()))
    saved = binsep.separate_file(
        tmp_path / "a.wav", tmp_path / "out", names=["A<n>n", "Bob"], **options, **QUICK
    )
    for path, name in zip((*saved.sources, saved.residual), ("A<n>n", "Bob", "residual"), strict=True):
        info = WavInfoReader(path)
        assert (info.bext.time_reference, info.bext.originator_date) == (reference, "2020-02-03")
        assert info.bext.description.split() == ["sSCENE=12A"]
        assert (info.ixml.scene, info.ixml.take) == ("12A & é & <![x", "3")
        assert info.ixml.raw_xml.findtext("SPEED/TIMECODE_RATE") == "25/1"
        assert next(info.ixml.track_list).name.removesuffix(" L") == name
        assert soundfile.info(path).frames == saved.samples


@needs_ffmpeg
@pytest.mark.parametrize(
    ("making", "seconds"),
    [
        ("-r 25 -timecode 10:00:00:05 -f mov", 36_000.2),
        ("-r 25 -timecode 01:00:00:00 -ar 48000 -f mxf", 3600),
        ("-r 50 -timecode 10:00:00:48 -f mov", 36_000.96),
        ("-r 50 -timecode 10:00:00:48 -ar 48000 -f mxf", 36_000.96),
        ("-r 24000/1001 -timecode 01:00:00:00 -f matroska", 3603.6),
        ("-r 30000/1001 -timecode 00:10:00;00 -f mov", 17_982 * 1001 / 30_000),
    ],
)
def test_a_videos_timecode_becomes_the_time_reference(tmp_path, making, seconds):
    ffmpeg(
        f"{PICTURE} -i {record(tmp_path / 'a.wav').name} -c:v mpeg2video -c:a pcm_s16le {making} take",
        tmp_path,
    )
    saved = binsep.separate_file(tmp_path / "take", tmp_path / "out", **QUICK)
    tags = ffmpeg("-i out/source_2.wav -f ffmetadata -", tmp_path).decode().split()
    assert f"time_reference={round(seconds * saved.rate)}" in tags


@needs_ffmpeg
@pytest.mark.parametrize("picture", ["-map 0:v", ""], ids=["50p", "no picture"])
@pytest.mark.parametrize(("rate", "seconds"), [("25", 36_000.8), ("24000/1001", 864_020 * 1001 / 24_000)])
def test_a_timecode_track_counts_at_its_own_rate(tmp_path, picture, rate, seconds):
    ffmpeg(f"{PICTURE} -r {rate} -c:v mpeg4 -timecode 10:00:00:20 clock.mov", tmp_path)
    inputs = f"{PICTURE} -i {record(tmp_path / 'a.wav').name} -i clock.mov"
    maps = f"{picture} -map 1:a -map 2:d -r:v 50 -c:v mpeg4 -c:a pcm_s16le -c:d copy -write_tmcd 0"
    ffmpeg(f"{inputs} {maps} take.mov", tmp_path)
    take_info = decoder_for(tmp_path / "take.mov").take_info()
    assert (take_info.time, Fraction(take_info.tags["TIMECODE_RATE"])) == (
        pytest.approx(seconds, abs=1e-6),
        Fraction(rate),
    )


@needs_ffmpeg
@pytest.mark.parametrize(
    ("rate", "timecode", "frames"),
    [
        ("25", "10:00:00:12", 900_012),
        ("24000/1001", "01:00:00:00", 86_400),
        ("30000/1001", "00:10:00;00", 17_982),
    ],
)
def test_an_mxf_with_no_picture_keeps_its_timecode(tmp_path, rate, timecode, frames):
    making = f"-ac 1 -ar 48000 -timecode {timecode} -mxf_audio_edit_rate {rate} -f mxf_opatom"
    ffmpeg(f"-i {record(tmp_path / 'a.wav').name} {making} take", tmp_path)
    assert decoder_for(tmp_path / "take").take_info().time == frames / Fraction(rate)


@pytest.mark.parametrize(("bext", "stamp"), [(None, 48_000), (BEXT, RATE), (BEXT, 48_000)])
def test_ixmls_timestamp_counts_at_its_own_rate(tmp_path, bext, stamp):
    """At 16,016 Hz, as for pull-down, or at last resampled by an editor that rewrote `bext` alone."""
    rate = RATE if bext and stamp != RATE else RATE + 16
    ixml = f"<TIMESTAMP_SAMPLE_RATE>{stamp}</TIMESTAMP_SAMPLE_RATE>" + "".join(
        f"<TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_{half}>{value}</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_{half}>"
        for half, value in (("HI", 0), ("LO", 36_000 * stamp))
    )
    (tmp_path / "a.wav").write_bytes(with_chunks(encoded(MIXTURE, rate), bext=bext, iXML=ixml.encode()))
    assert read_take_info(tmp_path / "a.wav", rate).time == 36_000


@pytest.mark.parametrize(("nominal", "dropped"), [(30, 2), (60, 4)])
def test_drop_frame_timecode_against_counting_the_frames(nominal, dropped):
    labels = [
        f"00:{minute:02}:{second:02};{frame:02}"
        for minute in range(12)
        for second in range(60)
        for frame in range(nominal)
        if second or frame >= dropped or minute % 10 == 0
    ]
    rate = Fraction(1000 * nominal, 1001)
    assert all(take_info_from_timecode(labels[n], rate).time == n / rate for n in range(0, len(labels), 97))


@given(
    st.sampled_from(["WAV", "RF64"]), st.integers(1, 4), st.integers(0, 2**40), st.text('a<&;é"]', min_size=1)
)
def test_a_take_info_reads_back_and_leaves_the_samples(tmp_path_factory, form, length, reference, scene):
    path, samples = tmp_path_factory.mktemp("take_info") / "a", np.full((length, 1), 0.5)
    path.write_bytes(encoded(samples, RATE, form, "PCM_24"))
    take_info = TakeInfo(Fraction(reference, RATE), {"SCENE": scene})
    write_take_info(path, take_info, RATE, ["Ann"])
    assert read_take_info(path, RATE) == take_info
    assert np.array_equal(soundfile.read(path, always_2d=True)[0], samples)
    assert WavInfoReader(path).bext.time_reference == reference
