import hashlib
import shutil
import tarfile
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from data_scripts import publishers
from data_scripts.corpus import VOICES, Corpus
from data_scripts.prepare import main
from data_scripts.publishers import SURREY_ROOMS, Download, git_blob_hash
from data_scripts.speech import find_talkers
from tests.scenes.sofa_files import spherical, toy_responses, write_sofa

AZIMUTHS = [-30, 0, 30]


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def publish(folder, monkeypatch):
    """Fill `folder` with small files of the publishers' names and layout, and trust their checksums."""
    rooms = {}
    for name, room in SURREY_ROOMS.items():
        path = write_sofa(folder / room.name, toy_responses(AZIMUTHS), spherical(AZIMUTHS))
        rooms[name] = Download(room.name, room.sha256 and sha256(path), room.git_blob and git_blob_hash(path))
    speakers, archive = folder / "SPEAKERS.TXT", folder / "dev-clean.tar.gz"
    speakers.write_text(";ID |SEX| SUBSET\n1   | M | dev-clean\n2   | F | dev-clean\n3   | M | dev-clean\n")
    with tarfile.open(archive, "w:gz") as tar:
        tar.add(speakers, "LibriSpeech/SPEAKERS.TXT")
        for talker in (1, 2, 3):
            tar.add(VOICES / f"voice_{talker}.flac", f"LibriSpeech/dev-clean/{talker}/7/{talker}-7-0000.flac")
    monkeypatch.setattr(publishers, "SURREY_ROOMS", rooms)
    monkeypatch.setattr(publishers, "LIBRISPEECH", Download(archive.name, sha256(archive)))


@pytest.fixture
def site(tmp_path, monkeypatch):
    """The publishers, on loopback. `prepare(out, ...)` runs the script against them."""
    folder, requests = tmp_path / "site", []
    folder.mkdir()
    publish(folder, monkeypatch)
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(SimpleHTTPRequestHandler):
        def __init__(self, *arguments):
            super().__init__(*arguments, directory=folder)

        def log_request(self, *_):
            requests.append(self.path)

    def prepare(out, *more):
        url = f"http://127.0.0.1:{server.server_port}"
        places = [
            "--out",
            tmp_path / out,
            "--cache",
            tmp_path / "cache",
            "--rooms-url",
            url,
            "--speech-url",
            url,
        ]
        main([str(argument) for argument in (*places, *more)])
        return Corpus.open(tmp_path / out)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield SimpleNamespace(folder=folder, requests=requests, prepare=prepare)
        server.shutdown()


def test_a_download_becomes_a_corpus_and_is_not_repeated(site):
    corpus = site.prepare("data")
    assert corpus.room_names == ("X", "A", "B", "C", "D")
    np.testing.assert_allclose(corpus.room("D").response(30), toy_responses([30])[0].T)
    assert {talker.name: talker.sex for talker in find_talkers(corpus.speech)} == {
        "1": "M",
        "2": "F",
        "3": "M",
    }
    assert corpus.utterances(3, 10).signals.shape == (3, 160_000)
    assert len(site.requests) == 6
    assert site.prepare("again").fingerprint() == corpus.fingerprint()
    assert len(site.requests) == 6


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("UniS_Room_A_BRIR_16k.sofa", "does not match"),
        ("dev-clean.tar.gz", "does not match"),
        ("UniS_Room_C_BRIR_16k.sofa", "git blob hash .* does not match"),
    ],
)
def test_a_wrong_download_is_neither_used_nor_kept(site, tmp_path, name, cause):
    right = (site.folder / name).read_bytes()
    (site.folder / name).write_bytes(right[: len(right) // 2])
    with pytest.raises(SystemExit, match=cause):
        site.prepare("data")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cache", "site"]
    (site.folder / name).write_bytes(right)
    assert len(site.prepare("data").room_names) == 5


def test_every_download_is_checked_and_blobs_are_hashed_as_git_does(tmp_path):
    assert all(room.sha256 or room.git_blob for room in SURREY_ROOMS.values())
    (tmp_path / "file").write_bytes(b"test content\n")
    assert git_blob_hash(tmp_path / "file") == "d670460b4b4aece5915caf5c68d12f560a9fe3e4"  # git hash-object


def test_a_missing_file_is_named(site):
    (site.folder / "dev-clean.tar.gz").unlink()
    with pytest.raises(SystemExit, match=r"could not fetch .*dev-clean\.tar\.gz: 404"):
        site.prepare("data")


def test_an_occupied_folder_is_left_alone(site):
    with pytest.raises(SystemExit, match="not empty"):
        site.prepare("site")
    assert not site.requests


def test_local_speech_and_rooms_need_no_download(site, tmp_path):
    (tmp_path / "rooms" / "office").mkdir(parents=True)
    soundfile.write(tmp_path / "rooms" / "office" / "a_0deg.wav", toy_responses([0])[0].T, 16_000)
    shutil.copy(site.folder / SURREY_ROOMS["X"].name, tmp_path / "rooms" / "X.sofa")
    corpus = site.prepare("data", "--speech", VOICES, "--rooms", tmp_path / "rooms")
    assert corpus.label == "measured rooms X, office and 6 talkers"
    assert not site.requests


@pytest.mark.parametrize("name", ["X", "A"])
def test_the_pinned_checksums_are_those_of_the_published_files(shared_data, name):
    assert sha256(shared_data / "sofa" / SURREY_ROOMS[name].name) == SURREY_ROOMS[name].sha256
