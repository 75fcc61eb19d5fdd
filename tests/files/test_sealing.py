from dataclasses import replace
from pathlib import Path

from binsep.files import load_separation
from binsep.files.record import encode
from binsep.files.sealing import shareable, without_paths

SAVED = load_separation(Path(__file__).with_name("version_2"))


def test_no_folder_stays_in_a_record_that_an_earlier_release_wrote(tmp_path):
    sofa = str(tmp_path / "secret" / "kemar.sofa")
    warning = r"/my secret/a.wav: /secret labels/b c/a.rttm has 3 turns, and so has C:\secret\a.rttm"
    old = replace(
        SAVED,
        inputs=["/my secret/a.wav", r"C:\secret\b.wav", "/secret/scene_7/mixture.wav"],
        warnings=["secret/a.wav: is cut off", warning],
        request={"geometry": sofa},
        settings={"geometry": sofa},
    )
    new = shareable(old, ["secret/a.wav"])
    assert b"secret" not in encode(new)
    assert new.inputs == ["a.wav", "b.wav", "scene_7/mixture.wav"]
    assert new.warnings == ["a.wav: is cut off", "a.wav: a.rttm has 3 turns, and so has a.rttm"]
    assert shareable(new, []).state == new.state != shareable(SAVED, []).state


def test_geometries_of_one_name_are_told_apart_by_their_content(tmp_path):
    def request(folder, content):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "head.sofa").write_text(content)
        return without_paths({"geometry": str(tmp_path / folder / "head.sofa")})

    stored = request("a", "one")
    assert without_paths(stored) == stored == request("moved", "one") != request("b", "two")
