import errno
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

from binsep import BinsepError, BinsepWarning
from binsep.audio.writing import AudioWriter
from binsep.cli import app
from binsep.scenes import measure_t60
from tests.scenes.sofa_files import spherical, toy_responses, write_sofa

VOICES = sorted((Path(__file__).parents[2] / "examples" / "voices").iterdir())


def run(*arguments):
    app(["mix", "--seconds", "1", *map(str, arguments)], standalone_mode=False)


def read(path):
    return soundfile.read(path)[0]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_references_run_left_to_right_and_add_up_to_the_mixture(tmp_path):
    run(*VOICES[:2], "--azimuths", "60,-45", "--levels", "-6,0", "--snr", 15, "-o", tmp_path)
    left, right = (read(tmp_path / "references" / f"source_{number}.wav") for number in (1, 2))
    np.testing.assert_allclose(
        left + right + read(tmp_path / "noise.wav"), read(tmp_path / "mixture.wav"), atol=1e-6
    )
    assert (left.std(axis=0).argmax(), right.std(axis=0).argmax()) == (0, 1)
    dry = read(tmp_path / "dry" / "source_2.wav")
    assert np.corrcoef(dry, read(VOICES[0])[:16_000])[0, 1] > 0.999
    assert np.sqrt(np.mean(dry**2)) == pytest.approx(0.05 * 10 ** (-6 / 20))
    record = json.loads((tmp_path / "scene.json").read_text())
    assert record["format_version"] == 1
    assert record["sources"][0] == {
        "input": str(VOICES[1]),
        "azimuth": -45,
        "image": "references/source_1.wav",
        "early": "early/source_1.wav",
        "dry": "dry/source_1.wav",
    }


def test_early_images_end_32_ms_after_the_direct_sound(tmp_path):
    soundfile.write(tmp_path / "click.wav", np.eye(1, 16_000)[0] / 2, 16_000)
    run(tmp_path / "click.wav", "--room", "D", "-o", tmp_path)
    whole, early = (read(tmp_path / folder / "source_1.wav") for folder in ("references", "early"))
    end = whole[:, 0].argmax() + 512
    np.testing.assert_allclose(early[:end], whole[:end], atol=1e-6)
    assert np.abs(early[end:]).max() < 1e-6 < np.abs(whole[end:]).mean()


@pytest.mark.parametrize(("path", "times"), [("-45:45", [0, 1]), ("-45@0.4:45@0.6", [0.4, 0.6])])
def test_a_source_walks_from_one_microphone_of_a_pair_to_the_other(tmp_path, path, times):
    run(*VOICES[:2], "--room", "X", "--pair", "xy", "--azimuths", f"60,{path}", "-o", tmp_path)
    walker, other = json.loads((tmp_path / "scene.json").read_text())["sources"]
    assert walker["movement"] == {"times": times, "azimuths": [-45, 45]}
    assert "movement" not in other
    start, _, end = read(tmp_path / walker["image"])[:15_999].reshape(3, -1, 2).std(axis=1)
    assert min(start[0] / start[1], end[1] / end[0]) > 1.2


def test_a_path_that_outlasts_the_scene_gets_a_warning(tmp_path):
    with pytest.warns(BinsepWarning, match="ends at 1 s"):
        run(VOICES[0], "--room", "panned", "--azimuths", "0@0:10@3", "-o", tmp_path)


def test_changes_reach_the_simulated_room(tmp_path):
    soundfile.write(tmp_path / "click.wav", np.eye(1, 16_000)[0] / 2, 16_000)
    run(tmp_path / "click.wav", "--t60", 0.6, "--spacing", 1, "--azimuths", -90, "-o", tmp_path)
    response = read(tmp_path / "mixture.wav")
    assert measure_t60(response, 16_000) == pytest.approx(0.6, rel=0.1)
    assert np.diff(response.argmax(axis=0))[0] == pytest.approx(16_000 / 343, abs=1)


@pytest.mark.parametrize("room", [["--room"], ["--room", "X", "--hrtf"]])
def test_a_sofa_file_is_a_room_or_a_head_at_any_rate(tmp_path, room):
    sofa = write_sofa(tmp_path / "a.sofa", toy_responses([-30, 30]), spherical([-30, 30]))
    run(*VOICES[:2], *room, sofa, "--rate", 24_000, "-o", tmp_path)
    image, rate = soundfile.read(tmp_path / "references" / "source_1.wav")
    assert (len(image), rate) == (24_000, 24_000)
    assert np.divide(*image.std(axis=0)) == pytest.approx(0.65 / 0.35, rel=0.02)


def test_force_replaces_the_whole_scene_and_nothing_else(tmp_path):
    run(*VOICES[:3], "--room", "panned", "--snr", 10, "-o", tmp_path)
    (tmp_path / "dry" / "source_notes.wav").write_text("mine")
    with pytest.raises(BinsepError, match="--force"):
        run(*VOICES[:2], "-o", tmp_path)
    with pytest.raises(BinsepError, match="is an input"):
        run(tmp_path / "dry" / "source_3.wav", "-o", tmp_path, "--force")
    run(VOICES[0], "-o", tmp_path, "--force")
    names = sorted(path.name for path in contents(tmp_path))
    assert names == ["mixture.wav", "scene.json", *["source_1.wav"] * 3, "source_notes.wav"]


def test_a_full_disk_leaves_the_earlier_scene(tmp_path, monkeypatch):
    def fail(_writer):
        raise OSError(errno.ENOSPC, "No space left on device")

    run(*VOICES[:2], "-o", tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(AudioWriter, "finish", fail)
    with pytest.raises(OSError, match="No space"):
        run(*VOICES[2:4], "-o", tmp_path, "--force")
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--room", "E"], "E does not exist"),
        (["--room", "panned", "--t60", 1], "--t60 changes a simulated room"),
        (["--azimuths", "left"], "takes numbers"),
        (["--azimuths", "0,30"], "one azimuth for each"),
        (["--spacing", 1, "--hrtf", "a.sofa"], "either"),
        (["--azimuths", "0@1:30"], "paths like"),
        (["--azimuths", "0@1:30@0.5"], "must increase"),
        (["--pair", "ms"], "xy, ortf"),
        (["--noise", "isotropic"], "needs --snr"),
        (["--rate", 0], "sample rate"),
        ([VOICES[0].parents[1] / "left_right.wav"], "left_right.wav: a dry source is mono"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(tmp_path, arguments, cause):
    with pytest.raises(BinsepError, match=cause):
        run(VOICES[0], *arguments, "-o", tmp_path / "scene")
    assert not (tmp_path / "scene").exists()


def test_with_a_microphone_each_the_references_follow_the_microphones(tmp_path):
    run(*VOICES[:3], "--close", 0.2, "--azimuths", "90,-90,0", "-o", tmp_path)
    images = [read(tmp_path / "references" / f"source_{number}.wav") for number in (1, 2, 3)]
    assert [image.std(axis=0).argmax() for image in images] == [0, 1, 2]
    np.testing.assert_allclose(sum(images), read(tmp_path / "mixture.wav"), atol=1e-6)
    sources = json.loads((tmp_path / "scene.json").read_text())["sources"]
    assert [source["input"] for source in sources] == list(map(str, VOICES[:3]))


def test_rings_and_lines_take_a_count_and_a_size(tmp_path):
    run(VOICES[0], "--room", "X", "--ring", 8, "-o", tmp_path)
    assert read(tmp_path / "mixture.wav").shape == (16_000, 8)
    run(VOICES[0], "--room", "X", "--line", "3,0.5", "--azimuths", -90, "-o", tmp_path, "--force")
    levels = read(tmp_path / "mixture.wav").std(axis=0)
    np.testing.assert_allclose(levels / levels[1], [1.5, 1, 0.75], rtol=0.02)
    for wrong in (["--ring", "4.5"], ["--line", "4,1,1"], ["--ring", 4, "--close", 0.2], ["--close", 0.2]):
        with pytest.raises(BinsepError, match=r"--ring|--line|2 to 32"):
            run(VOICES[0], *wrong, "-o", tmp_path, "--force")
