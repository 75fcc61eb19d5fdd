import pickle
import shutil

import numpy as np
import pytest
import soundfile

from binsep import BinsepError, BinsepWarning
from data_scripts.corpus import VOICES, Corpus
from data_scripts.prepare import prepare_speech
from data_scripts.speech import find_talkers

COMMON_TONE = 3_000  # Hz, in sa1 and sa2 alone


def write_tone(path, frequency, seconds=3, silence=0.4, rate=16_000, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    tone = frequency / 4_000 * np.sin(2 * np.pi * frequency * np.arange(round(seconds * rate)) / rate)
    soundfile.write(path, np.pad(tone, (round(silence * rate), 0)), rate, **options)


def pitches(signals):
    return np.abs(np.fft.rfft(signals)).argmax(axis=1) * 16_000 / signals.shape[1]


@pytest.fixture
def timit(tmp_path):
    for index, talker in enumerate(["FAAA0", "FBBB0", "MCCC0", "MDDD0", "MEEE0", "MFFF0"]):
        for name in ("SA1", "SA2", "SI1", "SI2", "SX3", "SX4"):
            frequency = COMMON_TONE if name.startswith("SA") else 200 + 100 * index
            write_tone(tmp_path / "timit/TRAIN/DR1" / talker / f"{name}.WAV", frequency, format="NIST")
    (tmp_path / "timit/TRAIN/DR1/FAAA0/SI1.TXT").write_text("0 48000 A transcript.")
    return tmp_path / "timit"


def test_utterances_follow_the_papers_recipe(timit):
    chosen = Corpus(timit, None).utterances(4, 2.5)
    assert chosen.signals.shape == (4, 40_000)
    assert len(set(chosen.talkers)) == 4
    assert sorted(name[0] for name in chosen.talkers) == ["F", "F", "M", "M"]
    np.testing.assert_allclose(np.sqrt(np.mean(chosen.signals**2, axis=1)), 0.05)
    assert (chosen.signals[:, :800].std(axis=1) > 0.03).all()


def test_sa1_and_sa2_are_never_used(timit):
    corpus = Corpus(timit, None)
    assert set(pitches(corpus.utterances(24, 2.5).signals)) == {200, 300, 400, 500, 600, 700}
    with pytest.raises(BinsepError, match="holds 24 utterances"):
        corpus.utterances(25, 2.5)


def test_a_sentence_and_its_conversions_are_used_once(timit):
    originals = find_talkers(timit)
    for file in list(timit.rglob("*.WAV")):
        for name in (f"{file.name}.wav", f"{file.stem.lower()}.flac"):
            file.with_name(name).touch()
    assert find_talkers(timit) == originals


def test_short_sentences_are_joined_into_long_utterances_of_one_talker(timit, tmp_path):
    prepare_speech(timit, tmp_path / "speech")
    chosen = Corpus(tmp_path / "speech", None).utterances(6, 10)
    expected = [200 + 100 * "ABCDEF".index(name[1]) for name in chosen.talkers]
    np.testing.assert_allclose(pitches(chosen.signals), expected, atol=1)


def test_any_rate_is_resampled_and_silent_or_hidden_files_are_skipped(tmp_path):
    write_tone(tmp_path / "ann.flac", 440, rate=44_100)
    write_tone(tmp_path / "mute.wav", 0)
    (tmp_path / "._ann.flac").write_text("resource fork")
    chosen = Corpus(tmp_path, None).utterances(2, 1)
    assert chosen.talkers == ("ann", "ann")
    assert pitches(chosen.signals).tolist() == [440, 440]


def test_a_table_names_the_talkers(tmp_path):
    for name in "abc":
        write_tone(tmp_path / f"{name}.wav", 440, seconds=0.1)
    (tmp_path / "talkers.csv").write_text("File;Sex;Talker\r\na.wav;f;Zoë\r\nb.wav;;Zoë\r\n", "utf-8-sig")
    found = [(talker.name, talker.sex, len(talker.files)) for talker in find_talkers(tmp_path)]
    assert found == [("Zoë", "F", 2), ("c", "", 1)]
    (tmp_path / "talkers.csv").write_text("file,talker\nd.wav,Zoe\n")
    with pytest.raises(BinsepError, match=r"line 2: 'd\.wav'"):
        find_talkers(tmp_path)


@pytest.fixture
def talkers(tmp_path):
    """Read a table of the rows given, beside files whose accents are decomposed, as macOS stores them."""
    (tmp_path / "day").mkdir()
    for name in ("e\u0301.wav", "day/b.wav", "c.wav"):
        (tmp_path / name).touch()

    def read(rows, encoding="utf-8"):
        (tmp_path / "talkers.csv").write_text(f"file,talker,sex\n{rows}", encoding)
        return [(talker.name, talker.sex, len(talker.files)) for talker in find_talkers(tmp_path)]

    return read


def test_a_talker_is_one_however_spelled(talkers):
    assert talkers("é.wav,Zoë,female\nday\\b.wav,Zoe\u0308,\n./C.WAV, Zoë ,f") == [("Zoë", "F", 3)]
    with pytest.warns(BinsepWarning, match="Windows-1252"), pytest.warns(BinsepWarning, match="ZOË as Zoë"):
        assert talkers("é.wav,Zoë,F\nday/b.wav,ZOË,\nc.wav,Zoë,", "cp1252") == [("Zoë", "F", 3)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("c.wav,Ann,F\nc.wav,Bob,M", "line 3: 'c.wav' is listed before"),
        ("c.wav,Ann,F\né.wav,Ann,M", "line 3: 'Ann' is listed before, with another sex"),
        ("c.wav,Smith,M,F", "4 cells under 3"),
        ("c.wav,,F", "give a talker"),
    ],
)
def test_a_table_that_contradicts_itself_is_refused(talkers, rows, cause):
    with pytest.raises(BinsepError, match=cause):
        talkers(rows)


def test_the_simulated_corpus_is_seeded_and_labelled():
    corpus = pickle.loads(pickle.dumps(Corpus.simulated()))
    first, again, other = (corpus.utterances(15, 2.5, seed) for seed in (0, 0, 1))
    np.testing.assert_array_equal(first.signals, again.signals)
    assert first.talkers != other.talkers
    assert np.abs(np.corrcoef(first.signals) - np.eye(15)).max() < 0.3
    assert "simulated" in corpus.label
    assert corpus.room("D").t60 == 0.89


def test_the_fingerprint_follows_the_content_and_not_the_place(tmp_path):
    copy = Corpus(shutil.copytree(VOICES, tmp_path / "voices"), None)
    assert copy.fingerprint() == Corpus.simulated().fingerprint()
    shutil.copy(VOICES / "voice_1.flac", copy.speech / "voice_2.flac")
    assert copy.fingerprint() != Corpus.simulated().fingerprint()


def test_a_folder_with_no_data_says_how_to_make_it(tmp_path):
    with pytest.raises(BinsepError, match=r"data_scripts\.prepare"):
        Corpus.open(tmp_path)


def test_the_real_recordings_open_as_they_are(shared_data):
    corpus = Corpus.open(shared_data)
    assert corpus.room_names == ("X", "A", "B", "C", "D")
    sexes = {talker.name: talker.sex for talker in find_talkers(corpus.speech)}
    chosen = set(corpus.utterances(15, 2.5).talkers)
    assert len(chosen) == 15
    assert sum(sexes[name] == "F" for name in chosen) in (7, 8)
