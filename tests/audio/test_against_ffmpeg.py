"""Each container and codec that FFmpeg writes reads as FFmpeg decodes it: length, samples and channel order.

Left out are FFmpeg's experimental encoders, and the pairs that it does not read back without errors, such as
Speex in WAV.
"""

import struct
from functools import cache

import numpy as np
import pytest
import soundfile

from binsep import BinsepWarning
from binsep.audio.reading import read_audio
from binsep.audio.resampling import resample
from tests.audio.ffmpeg import ffmpeg, needs_ffmpeg

pytestmark = [needs_ffmpeg, pytest.mark.filterwarnings("error")]

RATE = 48_000
# Each channel has its own noise, and the fourth a hum that an LFE keeps. A loud start varies the bit rate.
SOUND = resample(np.random.default_rng(0).normal(0, 0.1, (1200, 8)), 4000, RATE)[:14_397]
SOUND[:, 3] = 0.1 * np.sin(2 * np.pi * 60 * np.arange(len(SOUND)) / RATE)
SOUND[6000:] *= 0.2

LAYOUTS = {3: "3.0", 4: "quad"}  # where FFmpeg would guess one that Ogg does not have
# A codec has 2 channels, or the numbers after its slash. One channel comes at 8 kHz.
LITTLE = "pcm_s16le/26 pcm_s24le/126 pcm_s32le pcm_f32le/26 pcm_f64le"
BIG = "pcm_s16be/26 pcm_s24be/126 pcm_s32be pcm_f32be/26 pcm_f64be pcm_s8"
G711 = "pcm_alaw/126 pcm_mulaw/26"
WAVE = (
    f"{LITTLE} {G711} pcm_u8/12 pcm_s64le adpcm_ima_wav/12 adpcm_ms/12 adpcm_yamaha g722/1 g723_1/1 g726/1 "
    "libmp3lame mp2 ac3/26 eac3 dca flac wmav1 wmav2"
)
BROADCAST = "aac/26 ac3/26 eac3/26 dca/26 mp2 libmp3lame libopus/26 s302m/26"
PAIRS = {
    "wav": f"{WAVE} libgsm_ms/1 dfpwm pcm_s16le/34578",
    "wav -rf64 always": WAVE,
    "w64": f"{WAVE} libgsm_ms/1 dfpwm",
    "aiff": f"{BIG} {G711} pcm_s16le pcm_u8 adpcm_ima_qt/12 adpcm_ima_ws",
    "caf": f"{LITTLE} {BIG} {G711} alac/26 flac ac3 mp2 libmp3lame libopus adpcm_ima_qt adpcm_ima_wav "
    "adpcm_ms libgsm/1 libgsm_ms/1",
    "au": f"{BIG} {G711}",
    "voc": "pcm_s16le pcm_alaw pcm_mulaw pcm_u8",
    "ircam": "pcm_s16le pcm_s32le pcm_f32le pcm_alaw pcm_mulaw",
    "flac": "flac/12345678",
    "ogg": "libvorbis/12345678 libopus/2345678 flac/26 libspeex/1",
    "mp3": "libmp3lame/12",
    "mp2": "mp2",
    "adts": "aac/126",
    "ac3": "ac3/26",
    "eac3": "eac3/26",
    "wv": "wavpack/26",
    "mov": f"{LITTLE} {BIG} {G711} pcm_u8 aac/26 alac/26 ac3 eac3 dca mp2 libmp3lame adpcm_ima_qt libgsm/1 "
    "libspeex/1 nellymoser/1",
    "mp4": "aac/26 alac/26 flac/26 ac3/26 eac3/26 dca mp2 libmp3lame libopus/26 libvorbis/26",
    "ipod": "aac ac3 alac",
    "3gp": "aac",
    "matroska": f"{LITTLE} pcm_s16be pcm_s24be pcm_s32be pcm_u8 aac/26 alac/26 flac/26 wavpack/26 "
    "ac3/26 eac3 dca mp2 libmp3lame libopus/26 libvorbis/26 real_144/1",
    "webm": "libopus/2368 libvorbis/2368",
    "avi": f"{WAVE} aac/26 libgsm_ms/1 libspeex/1 libvorbis",
    "asf": f"{WAVE} aac/26 libgsm_ms/1 libspeex/1 libvorbis dfpwm",
    "flv -ar 44100": "aac/26 libmp3lame adpcm_swf nellymoser/1 pcm_s16le pcm_s16be pcm_u8",
    "flv": "pcm_alaw/1 pcm_mulaw/1",
    "mpegts": BROADCAST,
    "mpegts -mpegts_m2ts_mode 1": f"{BROADCAST} pcm_bluray/26",
    "mpeg": "ac3/26 dca mp2 libmp3lame pcm_dvd/26 pcm_s16be",
    "vob": "ac3/26 dca mp2 libmp3lame pcm_dvd/26 pcm_s16be",
    "mxf -map 8:v -c:v mpeg2video": "pcm_s16le/26 pcm_s24le/26",
}
# The largest error in dB. Decoders of IMA ADPCM differ in how they round.
TOLERANCES = {"adpcm_ima_wav": -35}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pairs")
    for channels in range(1, 9):
        soundfile.write(folder / f"{channels}.wav", SOUND[:, :channels], RATE, "FLOAT")
    return folder


@cache
def encoders(folder):
    return set(ffmpeg("-encoders", folder).decode().split())


def written(folder, container, codecs):
    """Yield each codec with its file, and the samples and rate that FFmpeg decodes from it."""
    forms = [
        (codec, int(channels))
        for codec, _, counts in (word.partition("/") for word in codecs.split())
        for channels in counts or "2"
        if codec in encoders(folder)
    ]
    inputs = " ".join(f"-i {channels}.wav" for channels in range(1, 9))
    inputs += " -f lavfi -i color=size=32x32:rate=25:duration=0.3" * ("8:v" in container)
    outputs = []
    for number, (codec, channels) in enumerate(forms):
        options = f"-ar {16_000 if codec == 'g722' else 8000}" * (channels == 1) + " -q:a 2" * (
            "mp3" in codec
        )
        options += f" -af channelmap=channel_layout={LAYOUTS[channels]}" if channels in LAYOUTS else ""
        outputs.append(f"-f {container} -map {channels - 1}:a -c:a {codec} {options} -strict -2 take{number}")
    ffmpeg(f"{inputs} {' '.join(outputs)}", folder)
    numbers = range(len(forms))
    decodings = (f"-map {number}:a -c:a pcm_f32le decoded{number}.wav" for number in numbers)
    ffmpeg(" ".join([*(f"-i take{number}" for number in numbers), *decodings]), folder)
    for number, (codec, _) in enumerate(forms):
        yield (
            codec,
            folder / f"take{number}",
            *soundfile.read(folder / f"decoded{number}.wav", always_2d=True),
        )


def assert_same(samples, expected, tolerance=-60):
    assert samples.shape == expected.shape
    errors = np.square(samples - expected).sum(axis=0) / np.square(expected).sum(axis=0)
    assert errors.max() < 10 ** (tolerance / 10)


def with_more_chunks(data):
    """Return the file with long chunks or tags of noise around its samples, if its format has any."""
    noise = np.random.default_rng(0).bytes(5001)
    if data[:4] in (b"RIFF", b"RF64", b"FORM") and data[8:11] != b"AVI":
        order = ">I" if data[:4] == b"FORM" else "<I"
        chunk = b"xtra" + struct.pack(order, len(noise)) + noise + b"\0"
        at = data.index(b"SSND" if data[:4] == b"FORM" else b"data")
        data = data[:at] + chunk + data[at:] + bytes(len(data) % 2) + chunk
        if data[:4] == b"RF64":
            return data[:20] + struct.pack("<Q", len(data) - 8) + data[28:]
        return data[:4] + struct.pack(order, len(data) - 8) + data[8:]
    if data[:4] == b"riff":
        at = data.index(b"data")
        chunk = b"xtra" + data[at + 4 : at + 16] + struct.pack("<Q", 24 + len(noise)) + noise + bytes(7)
        data = data[:at] + chunk + data[at:] + chunk
        return data[:16] + struct.pack("<Q", len(data)) + data[24:]
    if data[:4] == b"caff":
        at, chunk = data.index(b"data"), b"xtra" + struct.pack(">Q", len(noise)) + noise
        return data[:at] + chunk + data[at:] + chunk
    if data[:4] == b"fLaC" or data[:3] == b"ID3":
        return b"ID3\x03\0\0\0\0\x01\0" + bytes(128) + data + b"TAG".ljust(128, b"x")
    return None


@pytest.mark.parametrize("container", PAIRS)
def test_every_codec_in(folder, container):
    faults = []
    for codec, path, expected, rate in written(folder, container, PAIRS[container]):
        for surrounded in (False, True):
            if surrounded:
                if (data := with_more_chunks(path.read_bytes())) is None:
                    break
                path.write_bytes(data)
            try:
                samples, found_rate = read_audio(path)
                assert found_rate == rate
                if (container, codec) == ("ogg", "libvorbis"):  # FFmpeg 5 drops the last samples
                    assert len(samples) == pytest.approx(len(SOUND) * rate / RATE, abs=1)
                    samples, expected = samples[: len(expected)], expected[: len(samples)]
                if container in ("mov", "mp4", "ipod", "3gp"):
                    # FFmpeg 5 plays the padding after the edit list's end, which is in milliseconds.
                    assert len(samples) >= min((len(SOUND) / RATE - 0.001) * rate, len(expected))
                    expected = expected[: len(samples)]
                if container == "asf" and codec.startswith("wma"):  # its timestamps put silence first
                    lead, samples = np.split(samples, [len(samples) - len(expected)])
                    assert len(lead) < 0.1 * rate and not lead.any()
                assert_same(samples, expected, TOLERANCES.get(codec, -60))
            except Exception as error:
                faults.append(f"{codec} {expected.shape}{' among chunks' * surrounded}: {error!r:.200}")
    assert not faults, "\n".join(faults)


def test_opus_with_no_layout_keeps_its_channels_as_they_are(folder):
    [(_, path, expected, _)] = written(folder, "ogg -mapping_family 255", "libopus/6")
    assert_same(read_audio(path)[0], expected)


def test_surround_alac_whose_last_frame_is_short(folder):
    counts = range(3, 9)
    for count in counts:
        soundfile.write(folder / f"{count}.caf", SOUND[:, :count], RATE, "ALAC_16")
    decodings = (f"-map {index}:a decoded{count}.wav" for index, count in enumerate(counts))
    ffmpeg(" ".join([*(f"-i {count}.caf" for count in counts), *decodings]), folder)
    for count in counts:
        expected, _ = soundfile.read(folder / f"decoded{count}.wav")
        assert_same(read_audio(folder / f"{count}.caf")[0], expected)


def test_a_cut_off_mp3_inside_a_wav(folder):
    [(_, path, expected, _)] = written(folder, "wav", "libmp3lame")
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.warns(BinsepWarning, match="cut off"):
        samples, _ = read_audio(path)
    assert_same(samples[:5000], expected[:5000])
