import shutil
from pathlib import Path

import binsep
from binsep.listening.serving.server import create_app
from tests.released.test_stored import SAMPLES, assert_holds


def test_a_listening_test_resumes_on_every_route_in_the_same_order(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLES / "listening", tmp_path / "listening").parent)
    Path("listening/audio/01").mkdir(parents=True)
    for number in range(6):  # in place of the sounds, which are large
        Path(f"listening/audio/01/{number:02}.wav").write_text(str(number))
    client = create_app(Path("listening")).test_client()
    listener = f"/listeners/{next(Path('listening/results').iterdir()).stem}"
    with client.get("/") as page:
        assert page.mimetype == "text/html"
    assert_holds(client.get("/test").json, {"title": "Listening test", "rate": 48_000, "trials": 1})
    assert_holds(client.get(listener).json, {"listener": "L1", "step": 2, "sounds": 5, "training": [5]})
    # L1 gave the first page 100, 20, 35, 50 and 65, which are stored for these sounds.
    assert [client.get(f"{listener}/steps/0/{slot}").text for slot in range(2, 7)] == list("25143")
    assert client.get(f"{listener}/training/0/0").text == "1"
    assert client.put(f"{listener}/steps/2", json={"scores": [100, 0, 1, 2, 3]}).json["step"] == 3
    assert "token" in client.post("/listeners", json={"listener": "L2"}).json
    assert len(binsep.listening.read_ratings("listening")) == 15
