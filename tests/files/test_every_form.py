"""One real scene, in every form that a user may bring it, separates as well as the clean file does."""

import io
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve

import binsep
from binsep.audio.resampling import resample
from binsep.evaluation import filtered_sdr
from tests.audio.forms import (
    as_broadcast_wave,
    decoded_by_ffmpeg,
    encoded,
    never_closed,
    write_container,
)

RATE = 16_000
SAMPLES = 4 * RATE


@pytest.fixture(scope="module")
def scene(shared_data, tmp_path_factory):
    """Two talkers at -30 and 40 degrees in a measured room, and the SDR of their clean float WAV."""
    dry = np.stack(
        [
            soundfile.read(path)[0][RATE : RATE + SAMPLES]
            for path in sorted(shared_data.glob("speech/*.flac"))[:2]
        ]
    )
    dry /= dry.std(axis=1, keepdims=True)
    room = binsep.scenes.load_room(shared_data / "rooms" / "A")
    mixture = sum(
        fftconvolve(d[:, None], room.response(a), axes=0)[:SAMPLES]
        for d, a in zip(dry, (-30, 40), strict=True)
    )
    scene = SimpleNamespace(dry=dry, mixture=0.9 * mixture / np.abs(mixture).max())
    scene.clean = sdr_of(
        scene, encoded(scene.mixture, RATE, "WAV", "FLOAT"), tmp_path_factory.mktemp("clean")
    )
    assert scene.clean > 5
    return scene


def separated(path, folder, **options):
    saved = binsep.separate_file(path, folder / "out", force=True, **options)
    return np.stack([soundfile.read(path)[0] for path in saved.sources]), saved


def score(scene, images, rate=RATE):
    estimates = resample(images.mean(axis=2).T, rate, RATE).T[:, :SAMPLES]
    return np.mean([filtered_sdr(d, e, RATE) for d, e in zip(scene.dry, estimates, strict=True)])


def saved_as(data, folder):
    (folder / "запись 録音 1.dat").write_bytes(data)
    return folder / "запись 録音 1.dat"


def sdr_of(scene, data, folder, **options):
    images, saved = separated(saved_as(data, folder), folder, **options)
    return score(scene, images, saved.rate)


def clipped(mixture):
    """One sample in a hundred at full scale."""
    return np.clip(mixture / np.quantile(np.abs(mixture), 0.99), -1, 1)


LOSSLESS = {
    "16 bit": lambda x: encoded(x, RATE, "WAV", "PCM_16"),
    "24 bit extensible": lambda x: encoded(x, RATE, "WAVEX", "PCM_24"),
    "32 bit RF64": lambda x: encoded(x, RATE, "RF64", "PCM_32"),
    "BWF with iXML": lambda x: as_broadcast_wave(encoded(x, RATE)),
    "FLAC": lambda x: encoded(x, RATE, "FLAC"),
    "AIFF": lambda x: encoded(x, RATE, "AIFF"),
    "never finished": lambda x: never_closed(x, RATE, "WAV"),
    "cut off": lambda x: encoded(np.vstack([x, x]), RATE)[: -4 * SAMPLES],
    "quiet": lambda x: encoded(1e-4 * x, RATE, "WAV", "FLOAT"),
    "loud": lambda x: encoded(2**15 * x, RATE, "WAV", "FLOAT"),
    "DC offset": lambda x: encoded(x / 2 + [0.3, -0.1], RATE, "WAV", "FLOAT"),
}
# These have lost part of the sound, which no reading can give back.
DAMAGED = {
    "8 bit": lambda x: encoded(x, RATE, "WAV", "PCM_U8"),
    "clipped": lambda x: encoded(clipped(x), RATE, "WAV", "FLOAT"),
}


@pytest.mark.filterwarnings("ignore:.*read as far as it goes")
@pytest.mark.parametrize("form", LOSSLESS)
def test_lossless_forms(scene, tmp_path, form):
    assert sdr_of(scene, LOSSLESS[form](scene.mixture), tmp_path) == pytest.approx(scene.clean, abs=0.5)


@pytest.mark.parametrize("form", DAMAGED)
def test_damaged_forms_lose_under_a_decibel(scene, tmp_path, form):
    assert sdr_of(scene, DAMAGED[form](scene.mixture), tmp_path) == pytest.approx(scene.clean, abs=1)


def test_declipping_wins_back_most_of_what_clipping_costs(scene, tmp_path, monkeypatch):
    data = DAMAGED["clipped"](scene.mixture)
    restored = sdr_of(scene, data, tmp_path)
    for module in ("separation.stream", "recorders.faults.mending"):  # one talker's file has mains hum
        monkeypatch.setattr(f"binsep.{module}.declip", lambda samples, rate: samples)
    assert scene.clean - restored < 0.25 * (scene.clean - sdr_of(scene, data, tmp_path))


@pytest.mark.parametrize("rate", [8000, 22_050, 44_100, 48_000, 192_000])
def test_rates(scene, tmp_path, rate):
    mixture = resample(scene.mixture, RATE, rate)
    images, saved = separated(saved_as(encoded(mixture, rate, "WAV", "FLOAT"), tmp_path), tmp_path)
    assert (soundfile.info(saved.sources[0]).samplerate, images.shape[1]) == (rate, len(mixture))
    clean = scene.clean
    if rate < RATE:  # no separation can return the band that the file lacks
        full_band = binsep.separate(scene.mixture, RATE).sources
        clean = score(scene, np.stack([resample(image, RATE, rate) for image in full_band]), rate)
    assert score(scene, images, rate) == pytest.approx(clean, abs=0.5)


def test_two_mono_files(scene, tmp_path):
    pair = tmp_path / "left.wav", tmp_path / "right.flac"
    for path, channel in zip(pair, scene.mixture.T, strict=True):
        soundfile.write(path, channel, RATE)
    assert score(scene, separated(pair, tmp_path)[0]) == pytest.approx(scene.clean, abs=0.5)


def test_a_pair_from_a_multitrack_file(scene, tmp_path):
    tracks = encoded(np.hstack([scene.mixture[::-1], scene.mixture, 0 * scene.mixture]), RATE)
    assert sdr_of(scene, tracks, tmp_path, channels=(3, 4)) == pytest.approx(scene.clean, abs=0.5)


def test_standard_input(scene, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(encoded(scene.mixture, RATE, "FLAC"))))
    assert score(scene, separated("-", tmp_path)[0]) == pytest.approx(scene.clean, abs=0.5)


def test_digital_silence_before_within_and_after(scene, tmp_path):
    first, second = np.split(scene.mixture, 2)
    gap = np.zeros((3 * RATE, 2))
    is_sound = np.repeat([False, True, False, True, False], [len(gap), len(first)] * 2 + [len(gap)])
    data = encoded(np.vstack([gap, first, gap, second, gap]), RATE)
    images, _ = separated(saved_as(data, tmp_path), tmp_path)
    assert score(scene, images[:, is_sound]) == pytest.approx(scene.clean, abs=1)


@pytest.mark.parametrize("form", ["OGG VORBIS", "OGG OPUS", "MP3 MPEG_LAYER_III", "ipod", "mp4"])
def test_lossy_forms(scene, tmp_path, form):
    if form.isupper():
        data = encoded(scene.mixture, RATE, *form.split())
        decoded = soundfile.read(io.BytesIO(data))[0]
    else:
        path = write_container(tmp_path / "a", scene.mixture, RATE, form, "aac", video=form == "mp4")
        data, decoded = path.read_bytes(), decoded_by_ffmpeg(path)
    as_wav = sdr_of(scene, encoded(decoded, RATE, "WAV", "FLOAT"), tmp_path)
    assert sdr_of(scene, data, tmp_path) == pytest.approx(as_wav, abs=0.5)
