import json
import shutil
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from mir_eval import separation as mir_eval
from scipy import stats

from binsep import BinsepError, BinsepWarning, evaluation
from binsep.evaluation import score_test_set
from tests.evaluation.folders import NAMES, UTTERANCES, outputs, save, save_all, save_scene, save_set

pytestmark = pytest.mark.filterwarnings("error::binsep.BinsepWarning")


@pytest.fixture(autouse=True)
def _folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_set("tt", UTTERANCES, mixtures="mix_clean")
    save_set("good", outputs(0.1))


def si_sdrs(leak):
    pairs = zip(UTTERANCES, outputs(leak), strict=True)
    return np.array([np.mean([*map(evaluation.si_sdr, truths, out[::-1])]) for truths, out in pairs])


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_means_are_mir_evals_and_intervals_are_students():
    scores = score_test_set("tt", "good")
    expected = np.mean(
        [mir_eval.bss_eval_sources(*p)[:3] for p in zip(UTTERANCES, outputs(0.1), strict=True)], axis=2
    )
    assert [scores.mean[key] for key in ("sdr", "sir", "sar")] == pytest.approx(
        expected.mean(axis=0), abs=1e-3
    )
    low, high = stats.ttest_1samp(expected[:, 0], 0).confidence_interval()
    assert scores.systems[0].intervals["sdr"][1:] == pytest.approx((low, high, 3), abs=1e-3)
    unprocessed = [evaluation.si_sdr(truth, truths.sum(axis=0)) for truths in UTTERANCES for truth in truths]
    assert scores.mean["si_sdr_improvement"] == pytest.approx(si_sdrs(0.1).mean() - np.mean(unprocessed))


def test_a_folder_an_utterance_and_paired_differences():
    for name, estimates in zip(NAMES, outputs(0.3), strict=True):
        save_all(f"poor/{name}", estimates)
        save(f"poor/{name}/residual.wav", estimates[0])
    calls = []
    good, poor = score_test_set("tt", ["good", "poor"], progress=lambda *call: calls.append(call)).systems
    test = stats.ttest_rel(si_sdrs(0.3), si_sdrs(0.1))
    assert poor.minus(good)["si_sdr"][1:3] == pytest.approx(test.confidence_interval())
    assert calls == [(done, 6) for done in range(7)]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda: Path("good/s2/b.wav").unlink(), "missing from good/s2"),
        (lambda: Path("tt/s1/b.wav").unlink(), "missing from tt/s1"),
        (lambda: Path("tt/mix_clean/b.wav").unlink(), "missing from tt/mix_clean"),
        (lambda: Path("good/s1/b.wav").write_text("notes"), "not audio"),
        (lambda: save("good/s1/b.flac", UTTERANCES[1][0]), "found both"),
        (lambda: save("good/s1/b.wav", outputs(0.1)[1][0][:900]), "the lengths differ"),
    ],
)
def test_a_bad_utterance_is_named_and_the_rest_are_scored(spoil, cause):
    shutil.copytree("good", "whole")
    spoil()
    with pytest.warns(BinsepWarning, match=" b is not scored") as caught:
        whole, spoilt = score_test_set("tt", ["whole", "good"], taps=8).systems
    assert cause in spoilt.failures["b"]
    assert cause in str(caught[-1].message)
    assert caught[-1].filename == __file__
    assert spoilt.mean["si_sdr"] == pytest.approx(si_sdrs(0.1)[[0, 2]].mean())
    assert spoilt.minus(whole)["si_sdr"] == (0, 0, 0, 2)


def test_a_system_that_drops_a_talker_is_said_to_be_flattered():
    for name, estimates in zip(NAMES, outputs(0.1), strict=True):
        save_all(f"one/{name}", estimates[:1])
    with pytest.warns(BinsepWarning) as caught:
        score_test_set("tt", "one", taps=8)
    repeated, flattered = (str(warning.message) for warning in caught)
    assert repeated.endswith("(and 2 more like it)")
    assert "in 3 utterance(s), the first being a, a reference has no score" in flattered


def test_several_folders_of_mixtures_are_not_guessed_between():
    save_set("tt", UTTERANCES, mixtures="mix_both")
    with pytest.warns(BinsepWarning, match="mix_both, mix_clean, so no improvement"):
        assert "sdr_improvement" not in score_test_set("tt", "good", taps=8).mean
    card = score_test_set("tt", "good", mixture="mix_clean", taps=8).systems[0].cards["a"]
    assert card.mixture == "tt/mix_clean/a.wav"


def test_names_pair_across_formats_and_accents_and_strays_are_named():
    for path in Path().glob("*/*/a.wav"):
        ours = path.parts[0] == "good"
        path.rename(path.with_name(unicodedata.normalize("NFD", "é.v2.WAV") if ours else "é.v2.wav"))
    save("good/s1/stray.wav", UTTERANCES[0][0])
    with pytest.warns(BinsepWarning, match="left out 1 not in the test set: stray"):
        assert list(score_test_set("tt", "good", taps=8).systems[0].cards) == ["b", "c", "é.v2"]


@pytest.mark.parametrize(
    ("folders", "system"),
    [
        ("out/a out/b out/c", "out"),
        ("out/a/mixture out/b/mixture out/c/mixture", "out"),
        ("out/mixture-3 out/mixture out/mixture-2", "out"),
        ("scenes/a/auto scenes/b/auto scenes/c/auto", "auto"),
    ],
)
def test_scenes_find_their_estimates_wherever_separate_puts_them(folders, system):
    for name, folder, truths, estimates in zip(NAMES, folders.split(), UTTERANCES, outputs(0.1), strict=True):
        save_scene(f"scenes/{name}", truths)
        save_all(folder, estimates)
        record = {"settings": {"dereverb": True}, "input": {"paths": [f"/moved/{name}/mixture.wav"]}}
        Path(folder, "separation.json").write_text(json.dumps(record))
    (scores,) = score_test_set("scenes", system, taps=8).systems
    assert [scores.utterances[name]["si_sdr"] for name in NAMES] == pytest.approx(si_sdrs(0.1))
    assert scores.against == ["early"]


def test_variants_that_cannot_be_compared_have_no_difference():
    save_set("stereo", [np.stack([u, u[:, ::-1]], axis=2) for u in UTTERANCES])
    save_set("images", [np.stack([u, u[:, ::-1]], axis=2) for u in outputs(0.1)])
    with pytest.warns(BinsepWarning) as caught:
        mono, stereo = score_test_set("stereo", ["good", "images"], taps=8).systems
    assert "SDR is of several variants" in str(caught[-1].message)
    assert stereo.minus(mono)["sdr"].n == 0


def test_workers_and_a_cluster_give_the_same_scores_and_notices():
    from distributed import LocalCluster

    save("good/s1/c.wav", outputs(0.1)[2][0][:-2])

    def score(**where):
        with pytest.warns(BinsepWarning, match="padded"):
            (system,) = score_test_set("tt", "good", taps=8, **where).systems
        return system.mean, [len(system.notices[name]) for name in NAMES]

    mean, notices = score()
    with LocalCluster(
        n_workers=1,
        threads_per_worker=3,
        processes=False,
        dashboard_address=None,
        protocol="tcp",
        host="127.0.0.1",
    ) as cluster:
        assert score(scheduler=cluster.scheduler_address) == score(jobs=2) == (pytest.approx(mean), notices)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("nowhere", "good"), {}, "nowhere is not a folder"),
        (("tt/s1", "good"), {}, "holds neither s1/"),
        (("tt", "good/s1"), {}, "good/s1 holds no estimate for the test set"),
        (("tt", "good/s1/a.wav"), {}, "each --estimate is one system's"),
        (("tt", []), {}, "at least one system"),
        (("tt", "good"), {"mixture": "mix"}, "mix is not a folder"),
        (("tt", "good"), {"against": "early"}, "tt holds no scenes"),
        (("tt", "good"), {"against": "wet"}, "against must be one of"),
        (("tt", "good"), {"taps": 0}, "taps must be"),
        (("tt", "good"), {"jobs": 0}, "at least 1"),
    ],
)
def test_what_would_fail_every_utterance_is_one_error(arguments, options, message):
    with pytest.raises(BinsepError, match=message):
        score_test_set(*arguments, **options)
