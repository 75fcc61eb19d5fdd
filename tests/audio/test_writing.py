import numpy as np
import pytest
import soundfile

from binsep import BinsepError
from binsep.audio.reading import read_audio
from binsep.audio.writing import FLOAT_WAV, FORMATS, AudioWriter, convert
from tests.audio.ffmpeg import ffmpeg, needs_ffmpeg
from tests.files.material import disk_of, record


@pytest.mark.parametrize(("length", "container"), [(2**29 - 2**13, "WAV"), (2**29, "RF64")])
def test_wav_becomes_rf64_at_4_gib(tmp_path, length, container):
    writer = AudioWriter(tmp_path / "a.wav", FLOAT_WAV, 48_000, length, 2)
    writer.write(np.full((10, 2), 1.5))
    writer.close()
    assert soundfile.info(tmp_path / "a.wav").format == container
    assert np.all(soundfile.read(tmp_path / "a.wav")[0] == 1.5)


@pytest.mark.parametrize("name", ["wav", "flac"])
def test_a_file_that_ends_early_is_not_accepted(tmp_path, name):
    writer = AudioWriter(tmp_path / "a", FORMATS[name], 16_000, 100, 2)
    writer.write(np.zeros((99, 2)))
    with pytest.raises(OSError, match="not written to its end"):
        writer.finish()


@pytest.mark.parametrize(
    ("name", "rate", "length", "cause"),
    [("opus", 44_100, 1, "44100 Hz"), ("mp3", 96_000, 1, "96000 Hz"), ("aiff", 48_000, 2**30, "4 GiB")],
)
def test_what_a_format_cannot_hold(name, rate, length, cause):
    with pytest.raises(BinsepError, match=cause):
        FORMATS[name].check_holds(rate, length, 2)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("rate", [8001, 48_000, 65_537, 96_001, 96_010, 192_001, 384_000])
def test_a_rate_is_refused_at_once_or_else_written(tmp_path, name, rate):
    try:
        FORMATS[name].check_holds(rate, 100, 2)
    except BinsepError as error:
        assert f"{rate} Hz" in str(error) and rate != 48_000
        return
    writer = AudioWriter(tmp_path / "a", FORMATS[name], rate, 100, 2)
    writer.write(np.zeros((100, 2)))
    writer.finish()
    assert soundfile.info(tmp_path / "a").samplerate == rate


@pytest.mark.parametrize("name", FORMATS)
def test_a_disk_that_fills_on_the_last_bytes(tmp_path, name):
    source = record(tmp_path / "source.wav")
    convert(source, tmp_path / "whole", FORMATS[name], 1, [0, 1])
    with pytest.raises(OSError, match="File too large"), disk_of((tmp_path / "whole").stat().st_size - 10):
        convert(source, tmp_path / "cut", FORMATS[name], 1, [0, 1])


@pytest.mark.parametrize("name", ["wav24", "flac", "ogg", "opus"])
@pytest.mark.parametrize("channels", [3, 5])
def test_many_channels_read_back_in_their_order(tmp_path, name, channels):
    tones = 0.3 * np.sin(np.arange(8000)[:, None] * np.arange(1, channels + 1) * 0.2)
    writer = AudioWriter(tmp_path / "sound", FORMATS[name], 16_000, *tones.shape)
    writer.write(tones)
    writer.finish()
    likeness = read_audio(tmp_path / "sound")[0].T @ tones / np.square(tones).sum(axis=0)
    assert likeness == pytest.approx(np.eye(channels), abs=0.1)


@needs_ffmpeg
@pytest.mark.parametrize("name", ["wav", "wav16", "flac", "aiff", "rf64"])
def test_no_microphone_is_labelled_lfe(tmp_path, monkeypatch, name):
    """A downmix leaves an LFE out. One channel sounds at a time."""
    if name == "rf64":
        monkeypatch.setattr("binsep.audio.writing._LARGEST_RIFF", 0)
    counts = range(3, 9)
    for count in counts:
        sound = np.eye(count).repeat(100, axis=0) / 2
        writer = AudioWriter(tmp_path / f"{count}", FORMATS.get(name, FLOAT_WAV), 16_000, *sound.shape)
        writer.write(sound)
        writer.finish()
        assert np.array_equal(soundfile.read(tmp_path / f"{count}")[0], sound)
    downmixes = (f"-map {index} -ac 1 mono{count}.wav" for index, count in enumerate(counts))
    ffmpeg(" ".join([*(f"-i {count}" for count in counts), *downmixes]), tmp_path)
    for count in counts:
        assert soundfile.read(tmp_path / f"mono{count}.wav")[0].min() > 0.01
