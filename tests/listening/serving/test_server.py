import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from binsep import BinsepError
from binsep.listening import Rating, read_ratings, stored
from binsep.listening.design import load_design
from binsep.listening.serving.server import create_app
from binsep.listening.sessions import Session
from tests.listening.made_up import QUESTIONS

SCORES = [0, 20, 40, 60, 80, 100]


@pytest.fixture
def client(prepared):
    return create_app(prepared).test_client()


def begin(client, name="L1"):
    return f"/listeners/{client.post('/listeners', json={'listener': name}).json['token']}"


def test_a_score_is_saved_for_the_sound_that_was_heard(client, prepared):
    home = begin(client)
    trials = {trial.name: trial for trial in load_design(prepared).trials}
    for step in range(8):
        client.put(f"{home}/steps/{step}", json={"scores": SCORES})
    ratings = read_ratings(prepared)
    assert [rating.question for rating in ratings[::12]] == list(QUESTIONS)
    assert len({rating[:4] for rating in ratings}) == 48
    for index, rating in enumerate(ratings):
        heard = client.get(f"{home}/steps/{index // 6}/{2 + SCORES.index(rating.score)}").data
        assert heard == (prepared / trials[rating.trial].items[rating.item]).read_bytes()
    assert client.get(home).json["step"] is None


def test_training_plays_every_sound(client, prepared):
    home = begin(client)
    heard = {client.get(f"{home}/training/{row}/{slot}").data for row in range(2) for slot in range(8)}
    assert heard == {path.read_bytes() for path in prepared.rglob("*.wav")}


def test_every_order_is_about_as_likely(prepared):
    design = load_design(prepared)
    firsts = [Session("", "", str(seed), []).steps(design)[0] for seed in range(600)]
    assert 250 < sum(step.trial is design.trials[0] for step in firsts) < 350
    for slot in range(6):
        assert 65 < sum(step.items[slot] == "reference" for step in firsts) < 135


def test_headers_do_not_tell_the_items_apart(client):
    home = begin(client)
    assert len({str(client.get(f"{home}/steps/0/{slot}").headers) for slot in range(8)}) == 1


@pytest.mark.parametrize(
    "body",
    [
        [],
        {"scores": SCORES[1:]},
        *({"scores": [score, *SCORES[1:]]} for score in (101, -1, 50.5, "50", None, True, float("nan"))),
        *({"scores": SCORES, "comment": comment} for comment in (5, "a" * 2001, "\0", "\ud800")),
    ],
)
def test_bad_ratings_are_refused(client, body):
    home = begin(client)
    assert client.put(f"{home}/steps/0", json=body).status_code == 400
    assert client.get(home).json["step"] == 0


@pytest.mark.parametrize("name", ["", "  ", None, "a" * 81, "a\nb"])
def test_bad_names_are_refused(client, name):
    assert client.post("/listeners", json={"listener": name}).status_code == 400


def test_a_retry_is_harmless_but_ratings_cannot_change_or_skip_ahead(client, prepared):
    home = begin(client)
    attempts = [(0, SCORES), (0, SCORES), (0, SCORES[::-1]), (2, SCORES), (8, SCORES)]
    replies = [client.put(f"{home}/steps/{step}", json={"scores": scores}) for step, scores in attempts]
    assert [reply.status_code for reply in replies] == [200, 200, 409, 409, 404]
    assert len(read_ratings(prepared)) == 6


def test_listeners_at_once_lose_nothing_even_with_one_name(prepared):
    app = create_app(prepared)

    def take_test(score):
        client = app.test_client()
        home = begin(client, "Same")
        for step in range(8):
            client.put(f"{home}/steps/{step}", json={"scores": [score] * 6})

    with ThreadPoolExecutor(5) as pool:
        list(pool.map(take_test, range(5)))
    ratings = read_ratings(prepared)
    assert len(ratings) == 5 * 48
    assert len({rating.listener for rating in ratings}) == 5
    assert len({(rating.listener, rating.score) for rating in ratings}) == 5


def test_a_full_disk_is_reported_and_the_trial_can_be_sent_again(client, monkeypatch):
    def fail(path, _data):
        raise OSError(28, "No space left on device", str(path))

    home = begin(client)
    with monkeypatch.context() as patch:
        patch.setattr(stored, "write_atomically", fail)
        reply = client.put(f"{home}/steps/0", json={"scores": SCORES})
    assert reply.status_code == 500
    assert "results" not in reply.text
    assert client.put(f"{home}/steps/0", json={"scores": SCORES}).json["step"] == 1


@pytest.mark.parametrize(
    "path", ["/test.json", "/audio/01/01.wav", "/page/../server.py", "/listeners/..%2Ftest", "/results/"]
)
def test_no_other_file_is_served(client, path):
    assert client.get(path).status_code == 404


def test_a_loopback_server_answers_only_to_local_names(prepared):
    for local_only, status in ((True, 403), (False, 200)):
        client = create_app(prepared, local_only=local_only).test_client()
        assert client.get("/test", headers={"Host": "lab.invalid"}).status_code == status
        assert client.get("/test", headers={"Host": "[::1]:8000"}).status_code == 200


@pytest.fixture
def version_1(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("version_1"), tmp_path / "old")
    (folder / "audio" / "01").mkdir(parents=True)
    for index in range(3):
        (folder / "audio" / "01" / f"{index:02}.wav").write_text(str(index))
    return folder


def test_a_version_1_test_resumes_and_is_read(version_1):
    progress = create_app(version_1).test_client().get(f"/listeners/{'0123456789abcdef' * 2}").json
    assert progress == {"listener": "L1", "step": 1, "sounds": 2, "training": [2]}
    assert read_ratings(version_1)[0] == Rating("L1", "global", "kitchen/left", "auto", 61, "dull")


@pytest.mark.parametrize(("pattern", "read"), [("test.json", load_design), ("results/*", read_ratings)])
@pytest.mark.parametrize(
    ("change", "cause"), [({"format_version": 2}, "upgrade binsep"), ({"trials": 1, "answers": 1}, "damaged")]
)
def test_newer_and_damaged_files_are_refused(version_1, pattern, read, change, cause):
    [path] = version_1.glob(pattern)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(BinsepError, match=cause):
        read(version_1)


@pytest.mark.parametrize(("file", "cause"), [("../own.wav", "outside"), ("gone.wav", "missing")])
def test_a_test_may_name_only_its_own_files(version_1, file, cause):
    (version_1.parent / "own.wav").touch()
    design = version_1 / "test.json"
    design.write_text(design.read_text().replace("audio/01/02.wav", file))
    with pytest.raises(BinsepError, match=cause):
        create_app(version_1)
