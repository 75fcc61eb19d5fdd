import shlex
from urllib.parse import unquote_plus

import numpy as np
import pyloudnorm
import pytest
import soundfile
import yaml
from typer.testing import CliRunner

from binsep import BinsepError, BinsepWarning
from binsep.cli import app
from binsep.listening import prepare, read_ratings
from binsep.listening.design import Design, Trial, load_design
from binsep.listening.preparing.material import read_scene
from binsep.listening.serving.server import create_app
from binsep.listening.webmushra import configuration
from tests.listening.made_up import CONTROLS, QUESTIONS, RATE, voices, write, write_scene


def level(path):
    samples, rate = soundfile.read(path)
    return pyloudnorm.Meter(rate, filter_class="DeMan").integrated_loudness(samples)


@pytest.fixture
def scene(tmp_path):
    return write_scene(tmp_path / "material" / "kitchen")


def test_each_trial_has_its_controls_and_systems_at_one_loudness_and_size(prepared):
    trials = load_design(prepared).trials
    assert [trial.name for trial in trials] == ["kitchen/source_1", "kitchen/source_2"]
    for trial in trials:
        assert list(trial.items) == [*CONTROLS, "alpha", "beta"]
        assert [level(prepared / file) for file in trial.files] == pytest.approx([-23] * 8, abs=0.01)
        assert len({(prepared / file).stat().st_size for file in trial.files}) == 1


def test_numbered_outputs_are_paired_by_sound(prepared):
    trial = load_design(prepared).trials[0]
    assert trial.origins["alpha"] == "alpha/source_2.wav"
    clean, output = (soundfile.read(prepared / trial.items[name])[0][:, 0] for name in ("reference", "alpha"))
    assert np.corrcoef(clean, output)[0, 1] > 0.99


def test_named_outputs_are_taken_at_their_word(tmp_path):
    vocals, drums = voices()
    for path, samples in {
        "references/vocals": vocals,
        "references/drums": drums,
        "bad/vocals": drums,
    }.items():
        write(tmp_path / f"{path}.wav", samples)
    assert read_scene(tmp_path).outputs == {"drums": {}, "vocals": {"bad": tmp_path / "bad" / "vocals.wav"}}


def test_mono_outputs_at_another_rate_and_length_are_made_alike(scene):
    write(scene / "mono" / "a.wav", np.repeat(voices()[1, :-100, 0], 2), 2 * RATE)
    write(scene / "mono" / "residual.wav", voices()[0])
    read = read_scene(scene)
    assert {sound.shape for sound in read.sounds.values()} == {(9500, 2)}
    assert ["mono" in outputs for outputs in read.outputs.values()] == [False, True]


def test_the_dry_sources_of_a_mixed_scene_are_no_system(scene):
    write(scene / "dry" / "source_1.wav", voices()[0])
    assert list(read_scene(scene).outputs["source_1"]) == ["alpha", "beta"]


def test_levels_can_be_kept(scene, tmp_path):
    [trial] = prepare(scene, tmp_path / "test", targets=["source_1"], keep_levels=True).trials
    levels = [level(tmp_path / "test" / trial.items[name]) for name in ("reference", "alpha", "beta")]
    assert levels == pytest.approx([-23, -29, -35], abs=0.1)


def test_the_whole_test_is_lowered_rather_than_clipped(scene, tmp_path):
    with pytest.warns(BinsepWarning, match="would clip"):
        design = prepare(scene, tmp_path / "test", targets=["source_1"], loudness=0)
    paths = [tmp_path / "test" / file for file in design.trials[0].files]
    assert 0.95 < max(np.abs(soundfile.read(path)[0]).max() for path in paths) < 0.99
    assert list(map(level, paths)) == pytest.approx([design.loudness] * 8, abs=0.01)


def test_the_excerpt_is_the_one_asked_for(scene, tmp_path):
    [trial] = prepare(scene, tmp_path / "test", targets=["source_1"], start=0.1, seconds=0.5).trials
    played = soundfile.read(tmp_path / "test" / trial.reference)[0][::3, 0]
    assert np.corrcoef(played, voices()[0, 1600:, 0])[0, 1] > 0.95


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": -1}, "start must"),
        ({"seconds": float("nan")}, "seconds must"),
        ({"seconds": 5}, "lasts 0.60 s, but the excerpt needs 5 s"),
        ({"loudness": 23}, "loudness must"),
        ({"seed": -1}, "seed must"),
        ({"targets": ["vocals"]}, "reference called vocals"),
    ],
)
def test_bad_options_are_refused(scene, tmp_path, options, cause):
    with pytest.raises(BinsepError, match=cause):
        prepare(scene, tmp_path / "test", **options)


@pytest.mark.parametrize(
    ("file", "samples", "cause"),
    [
        ("alpha/source_1.wav", np.zeros(9600), "kitchen/source_2, 0 to 0.6 s: the output of alpha is silent"),
        ("alpha/source_1.wav", np.full(9600, np.nan), "source_1.wav.* NaN"),
        ("alpha/source_1.wav", np.ones((9600, 3)), "3 channels"),
        ("Reference/a.wav", voices()[0], "named like the hidden reference"),
    ],
)
def test_bad_material_is_refused_before_anything_is_written(scene, tmp_path, file, samples, cause):
    write(scene / file, samples)
    with pytest.raises(BinsepError, match=cause):
        prepare(scene.parent, tmp_path / "test")
    assert not (tmp_path / "test").exists()


def test_an_earlier_test_is_never_replaced(scene, prepared):
    with pytest.raises(BinsepError, match="already exists"):
        prepare(scene, prepared)


def test_the_webmushra_export_is_complete_and_cut_to_12_seconds(tmp_path):
    scene = write_scene(tmp_path / "long", seconds=12.5, systems=["no"])
    with pytest.warns(BinsepWarning, match="cut to 12 s"):
        prepare(scene, tmp_path / "test", title="Test: 1", targets=["source_1"], webmushra=True)
    root = tmp_path / "test" / "webmushra"
    *pages, finish = yaml.safe_load((root / "configs" / "test_1.yaml").read_text())["pages"]
    assert finish["type"] == "finish"
    assert [page["id"] for page in pages[::2]] == [f"training/{question}" for question in QUESTIONS]
    for question, (keyword, page) in zip(QUESTIONS, pages[1::2], strict=True):
        assert (keyword, page["id"]) == ("random", f"{question}/long/source_1")
        assert list(page["stimuli"]) == [*list(CONTROLS)[1:], "no"]
        files = [page["reference"], *page["stimuli"].values()]
        assert {soundfile.info(root / file).duration for file in files} == {12}


@pytest.mark.parametrize(
    ("seconds", "items", "cause"),
    [(13, "a", "at most 12 s"), (5, "abcdefghijkl", "13 conditions"), (5, ["<b>"], "the name '<b>'")],
)
def test_what_webmushra_cannot_take_is_refused(seconds, items, cause):
    trial = Trial("a/b", seconds * 48_000, "m.wav", dict.fromkeys(["reference", *items], "x.wav"), {})
    with pytest.raises(BinsepError, match=cause):
        configuration(Design("Test", 48_000, -23, (trial,)))


@pytest.mark.parametrize("post", [unquote_plus, str], ids=["as webMUSHRA posts", "as forks that encode do"])
def test_names_come_back_from_webmushra_as_they_went(tmp_path, post):
    names = ["auto+wpe", "auto wpe", "1e3", "0o7", "tRue"]
    trial = Trial("a+b/c", 48_000, "m.wav", dict.fromkeys(["reference", *names], "x.wav"), {})
    text = configuration(Design("1e3", 48_000, -23, (trial,), ("target",)))
    assert all(f"'{name}': " in text for name in names[2:])
    _, (_, page), _ = yaml.safe_load(text)["pages"]
    rows = "".join(f"u,{post(page['id'])},{post(name)},50\n" for name in page["stimuli"])
    (tmp_path / "mushra.csv").write_text(f"session_uuid,trial_id,rating_stimulus,rating_score\n{rows}")
    assert [rating[1:4] for rating in read_ratings(tmp_path / "mushra.csv")] == [
        ("target", "a+b/c", name) for name in names
    ]


def test_a_scenes_early_sound_is_no_system(tmp_path):
    scene = write_scene(tmp_path, systems=["alpha", "early"])
    assert list(read_scene(scene).outputs["source_1"]) == ["alpha", "early"]
    (scene / "scene.json").write_text("{}")
    assert list(read_scene(scene).outputs["source_1"]) == ["alpha"]


def test_the_command_takes_some_questions_and_suggests_a_command_that_runs(scene, tmp_path):
    folder = tmp_path / "my test"
    arguments = ["listen", "prepare", str(scene), "-o", str(folder), "--questions"]
    assert "one or more of global" in str(CliRunner().invoke(app, [*arguments, "global,width"]).exception)
    printed = CliRunner().invoke(app, [*arguments, "Artifacts, global"]).output
    assert shlex.split(printed.rpartition("Next: ")[2]) == ["binsep", "listen", "serve", str(folder)]
    client = create_app(folder).test_client()
    assert [question["name"] for question in client.get("/test").json["questions"]] == ["global", "artifacts"]
    home = f"/listeners/{client.post('/listeners', json={'listener': 'Ann'}).json['token']}"
    following = [
        client.put(f"{home}/steps/{step}", json={"scores": [50] * 6}).json["step"] for step in range(4)
    ]
    assert following == [1, 2, 3, None]
    assert {rating.question for rating in read_ratings(folder)} == {"global", "artifacts"}
