import csv
import io
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from rich.text import Text
from scipy.signal import resample_poly

from binsep import evaluation, separate_file
from binsep.cli import main
from tests.evaluation.folders import NAMES, UTTERANCES, outputs, save, save_all, save_scene, save_set
from tests.evaluation.signals import RATE, degraded, voices

DRY = voices(2, 1.5)
IMAGES = np.stack([DRY * [[1], [0.4]], np.roll(DRY, 3, axis=1) * [[0.4], [1]]], axis=2)
FOLDERS = ("--reference", "true", "--estimate", "out")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run `binsep evaluate` in a folder with mono references in true/ and swapped estimates in out/."""
    monkeypatch.chdir(tmp_path)
    save_all("true", DRY)
    save_all("out", degraded(DRY)[::-1])

    def run(*arguments, fails=False):
        monkeypatch.setattr(sys, "argv", ["binsep", "evaluate", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert bool(stop.value.code) == fails, printed.err
        return printed

    return run


@pytest.fixture
def results(run):
    return lambda *arguments: json.loads(run(*arguments, "--json").out, parse_constant=pytest.fail)


def column(results, key):
    return [source[key] for source in results["sources"]]


def test_the_table_names_the_matching_and_variants_and_puts_si_sdr_beside_sdr(run):
    printed = run("--reference", "true/source_1.wav", "true/source_2.wav", "--estimate=out")
    lines = [" ".join(line.split()) for line in printed.out.splitlines()]
    assert lines[:2] == ["Matched by best mean SIR:", "1 true/source_1.wav <- out/source_2.wav"]
    sdr = evaluation.bss_eval_sources(DRY, degraded(DRY)).sdr
    row = lines.index(f"SDR {sdr[0]:.2f} {sdr[1]:.2f} {sdr.mean():.2f} dB BSS Eval sources, 512-tap filter")
    assert lines[row + 1].startswith(f"SI-SDR {evaluation.si_sdr(DRY[0], degraded(DRY)[0]):.2f}")
    assert not printed.err


def test_the_folder_that_separate_writes(results):
    estimates, mixture = degraded(IMAGES), IMAGES.sum(axis=0)
    save_all("true", IMAGES)
    save_all("separated", estimates[::-1], "flac")
    save("separated/residual.flac", mixture - estimates.sum(axis=0))
    save("true/mixture.wav", mixture)
    for name in ("separation.json", "masks.npz", "report.html"):
        Path("separated", name).write_text("{}")
    scores = results("-r", "true", "-e", "separated", "--mixture", "true/mixture.wav")
    assert column(scores, "estimate") == ["separated/source_2.flac", "separated/source_1.flac"]
    expected, unprocessed = (evaluation.bss_eval_images(IMAGES, x, False) for x in (estimates, [mixture] * 2))
    for key in ("sdr", "isr", "sir", "sar"):
        assert column(scores, key) == pytest.approx(getattr(expected, key), abs=0.01)
    assert column(scores, "sir_improvement") == pytest.approx(expected.sir - unprocessed.sir, abs=0.01)
    gain = evaluation.improvement(evaluation.si_sdr, IMAGES[1], estimates[1], mixture)
    assert scores["sources"][1]["si_sdr_improvement"] == pytest.approx(gain, abs=0.01)
    assert scores["notices"] == []


def test_the_folder_that_mix_writes(results):
    save("scene/noise.wav", DRY[0])
    save_all("scene/references", DRY)
    Path("scene/scene.json").write_text("{}")
    assert results("-r", "scene", "-e", "out")["mean"] == results(*FOLDERS)["mean"]


def record(dereverb):
    Path("out/separation.json").write_text(json.dumps({"settings": {"dereverb": dereverb}}))


@pytest.mark.parametrize(
    ("dereverb", "flags", "against", "folder"),
    [
        (True, [], "early", "early"),
        (False, [], "reverberant", "references"),
        (True, ["--against", "reverberant"], "reverberant", "references"),
        (None, ["--against", "dry"], "dry", "dry"),
    ],
)
def test_a_scene_gives_the_references_that_fit_or_that_are_chosen(
    run, results, dereverb, flags, against, folder
):
    save_scene("scene", DRY)
    record(dereverb)
    scores = results("-r", "scene", "-e", "out", *flags)
    assert column(scores, "reference") == [f"scene/{folder}/source_{number}.wav" for number in (1, 2)]
    assert (scores["against"], scores["notices"]) == (against, [])
    assert f"(--against {against})" in run("-r", "scene", "-e", "out", *flags).out


def test_references_that_may_not_fit_get_a_warning(run):
    save_scene("scene", DRY)
    assert "does not say how it was made" in run("-r", "scene", "-e", "out").err
    record(True)
    assert "removal counts as error" in run("-r", "scene/references", "-e", "out").err
    assert not run("-r", "scene/early", "-e", "out").err
    shutil.rmtree("scene/early")  # as in scenes of version 0.1.0
    assert "scene has no early sound" in run("-r", "scene", "-e", "out").err
    assert "no early folder" in run("-r", "scene", "-e", "out", "--against", "early", fails=True).err


@pytest.mark.parametrize(
    ("shift", "said", "common"),
    [
        (lambda x: np.pad(x, ((0, 0), (1006, 0)))[:, :-1006], "1006 samples (62.9 ms), late", np.s_[:-1006]),
        (lambda x: np.pad(x, ((0, 0), (1006, 0))), "1006 samples (62.9 ms), late", np.s_[:]),
        (lambda x: np.pad(x, ((0, 0), (0, 4000)))[:, 4000:], "4000 samples (250.0 ms), early", np.s_[4000:]),
    ],
)
def test_an_offset_is_named_and_can_be_undone(results, shift, said, common):
    save_all("out", shift(degraded(DRY)))
    unaligned = results(*FOLDERS)
    assert said in unaligned["notices"][0]
    assert "--align" in unaligned["notices"][0]
    expected = [*map(evaluation.si_sdr, DRY[:, common], degraded(DRY)[:, common])]
    assert column(results(*FOLDERS, "--align"), "si_sdr") == pytest.approx(expected)
    assert unaligned["mean"]["si_sdr"] < 0


def test_the_scale_aware_measures_are_the_librarys(results):
    estimates = 0.7 * degraded(IMAGES)
    save_all("true", IMAGES)
    save_all("out", estimates)
    scores, pair = results(*FOLDERS)["sources"][1], (IMAGES[1], estimates[1])
    expected = [
        *evaluation.si_ratios(IMAGES, pair[1], target=1),
        evaluation.sd_sdr(*pair),
        evaluation.snr(*pair),
    ]
    assert [scores[key] for key in ("si_sdr", "si_sir", "si_sar", "sd_sdr", "snr")] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({}, None),
        ({"mono": True}, None),
        ({"best_channel": True}, "without --best-channel"),
        ({"loudness": -20}, "without --loudness"),
        ({"format": "wav16"}, "with --format wav"),
    ],
)
def test_tracks_that_were_finished_for_an_editor_get_a_warning(results, options, advice):
    loud = 4 * IMAGES / np.abs(IMAGES).max()
    save_all("images", loud)
    save("take.wav", loud.sum(axis=0))
    separate_file("take.wav", "tracks", n_sources=2, method="mandel", iterations=2, **options)
    notices = results("-r", "images", "-e", "tracks", "--taps", "1")["notices"]
    assert [advice in notice for notice in notices if "as error" in notice] == [True] * bool(advice)


@pytest.fixture
def test_set(run):
    save_set("tt", UTTERANCES, mixtures="mix")
    save_set("good", outputs(0.1))
    save_set("poor", outputs(0.3))
    return "--test-set", "tt", "--taps", "8", "--estimate", "good"


def test_a_test_sets_scores_are_those_of_each_utterance_alone(run, results, test_set):
    scores = results(*test_set)
    alone = [
        results(*f"-r tt/s1/{x} tt/s2/{x} -e good/s1/{x} good/s2/{x} --mixture tt/mix/{x} --taps 8".split())
        for x in (f"{name}.wav" for name in NAMES)
    ]
    assert [each["sources"] for each in scores["utterances"]] == [each["sources"] for each in alone]
    assert scores["mean"] == pytest.approx(
        {k: np.mean([a["mean"][k] for a in alone]) for k in alone[0]["mean"]}
    )
    assert not any(each["notices"] for each in [scores, *alone])
    rows = [
        row for row in csv.DictReader(io.StringIO(run(*test_set, "--csv").out)) if row["measure"] == "sar"
    ]
    assert [(row["utterance"], float(row["value"])) for row in rows] == [
        (name, value) for name, each in zip(NAMES, alone, strict=True) for value in column(each, "sar")
    ]


def test_systems_side_by_side_with_a_failure(run, test_set):
    Path("poor/s1/b.wav").unlink()
    printed = run(*test_set, "poor", fails=True)
    scores = json.loads(run(*test_set, "poor", "--json", fails=True).out)
    assert scores["failures"] == [{"system": "poor", "utterance": "b", "error": "missing from poor/s1"}]
    assert "poor: 2 scored, 1 failed" in printed.out
    assert "error: 1 of 6 utterances could not be scored" in printed.err
    good, poor = scores["systems"]
    cells = [
        f"{each['mean']['sdr']:.2f} ± {each['interval']['sdr'][1] - each['mean']['sdr']:.2f}"
        for each in (good, poor, poor["difference"])
    ]
    assert f"SDR {' '.join(cells)} dB" in " ".join(printed.out.split())


@pytest.mark.parametrize(("columns", "is_below"), [(80, True), (120, False)])
def test_the_variants_move_below_a_table_that_a_terminal_would_wrap(
    run, test_set, monkeypatch, columns, is_below
):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": str(columns)}.items():
        monkeypatch.setenv(name, value)
    printed = Text.from_ansi(run(*test_set, "poor").out).plain
    assert max(map(len, printed.splitlines())) <= columns
    assert ("SI-SDR improvement: scale-invariant" in " ".join(printed.split())) == is_below
    assert ("Variant" in printed) != is_below


@pytest.mark.parametrize(
    "arguments", ["-r tt/s1 tt/s2 -e good/s1 good/s2", "-r tt/s1 -e good/s2", "-r true out -e true"]
)
def test_the_form_for_one_mixture_warns_of_a_test_set(run, test_set, arguments):
    assert "look like a test set" in run(*arguments.split(), "--taps", "1").err


def test_version_1_of_the_json(results):
    scores = results("-r", "true", "-e", "true", "--taps", "1")
    assert scores["sources"][0] == {
        "reference": "true/source_1.wav",
        "estimate": "true/source_1.wav",
        **dict.fromkeys(["sdr", "si_sdr", "sir", "sar", "si_sir", "si_sar", "sd_sdr", "snr"], "inf"),
    }
    assert scores["measures"]["sdr"] == {
        "name": "SDR",
        "variant": "BSS Eval sources, gain only",
        "unit": "dB",
    }
    header = {"format_version": 1, "rate": RATE, "samples": 24000, "channels": 1, "matching": "best mean SIR"}
    assert header.items() <= scores.items()


def test_csv_has_the_same_scores_and_keeps_names_as_text(run, results):
    name = "=[bold]1+1.wav"
    Path("out/source_1.wav").rename(name)
    arguments = ("-r", "true", "-e", name, "out")
    rows = [
        row for row in csv.DictReader(io.StringIO(run(*arguments, "--csv").out)) if row["measure"] == "sdr"
    ]
    assert [float(row["value"]) for row in rows] == column(results(*arguments), "sdr")
    assert rows[1]["estimate"] == f"'{name}"
    assert name in run(*arguments).out


def test_pesq_stoi_and_perceptual(results):
    scores = results(*FOLDERS, "--pesq", "--stoi", "--perceptual")["sources"][1]
    pair = DRY[1], degraded(DRY)[1], RATE
    perceived = evaluation.perceptual(DRY[::-1], pair[1], RATE)
    expected = {
        "pesq_nb_raw": evaluation.pesq_scores(*pair).raw,
        "pesq_nb_mos_lqo": evaluation.pesq(*pair),
        "pesq_wb_mos_lqo": evaluation.pesq(*pair, "wb"),
        "stoi": evaluation.stoi(*pair),
        "estoi": evaluation.stoi(*pair, extended=True),
        "perceptual_overall": perceived.overall,
        "perceptual_interference": perceived.interference,
        "rating_quality": perceived.ratings["quality"],
    }
    assert {key: scores[key] for key in expected} == pytest.approx(expected)


def test_a_measure_that_cannot_be_taken_names_the_files_and_the_reason(results):
    save_all("true", DRY[:, 8000:11000])
    scores = results("-r", "true", "-e", "true", "--pesq")
    assert column(scores, "pesq_nb_raw") == [None, None]
    assert len(scores["notices"]) == 2
    assert scores["notices"][0].startswith(
        "true/source_1.wav against true/source_1.wav: PESQ is NaN: it needs"
    )


def test_in_order_and_natural_order(results):
    Path("out/source_1.wav").rename("out/source_10.wav")
    assert column(results(*FOLDERS, "--in-order"), "estimate") == ["out/source_2.wav", "out/source_10.wav"]
    swapped = results("-r", "true", "-e", "out/source_10.wav", "out/source_2.wav", "--in-order")
    assert swapped["mean"]["sdr"] < 0


def test_a_silent_estimate_is_named_and_the_other_scored(results):
    save("out/source_1.wav", 0 * DRY[0])
    scores = results(*FOLDERS, "--stoi")
    assert scores["notices"] == ["out/source_1.wav is silent: its scores are undefined"]
    assert column(scores, "sdr") == [scores["mean"]["sdr"], None]


def test_one_reference_finds_its_estimate_and_has_no_sir(run):
    printed = run("-r", "true/source_1.wav", "-e", "out")
    assert "<-  out/source_2.wav" in printed.out
    assert ["SIR", "undefined"] in [line.split()[:2] for line in printed.out.splitlines()]
    assert (
        "1 in the references, 2 in the estimates): no match and no score for out/source_1.wav" in printed.err
    )


@pytest.mark.parametrize(
    ("change", "rate", "notice"),
    [
        (
            lambda x: resample_poly(x, 3, 1, axis=1),
            48000,
            "from 48000 Hz to the 16000 Hz of true/source_1.wav",
        ),
        (lambda x: np.pad(x, ((0, 0), (0, 1000))), RATE, "has 25000 samples (1.56 s): cut"),
        (lambda x: x[:, :-2], RATE, "has 23998 samples (1.50 s): padded"),
        (lambda x: np.stack([x + DRY[::-1], x - DRY[::-1]], axis=2), RATE, "averaged the channels of out/"),
        (lambda x: [*x, DRY.sum(axis=0)], RATE, "no score for out/source_3.wav"),
    ],
)
def test_differences_with_a_plain_meaning_get_a_notice(results, change, rate, notice):
    expected = column(results(*FOLDERS), "sdr")
    save_all("out", change(degraded(DRY)), rate=rate)
    scores = results(*FOLDERS)
    assert column(scores, "sdr") == pytest.approx(expected, abs=0.3)
    assert notice in scores["notices"][0]


def test_mono_averages_the_ears(results):
    save_all("true", IMAGES)
    save_all("out", degraded(IMAGES))
    expected = evaluation.filtered_sdr(IMAGES[0].mean(axis=1), degraded(IMAGES)[0].mean(axis=1), RATE)
    assert results(*FOLDERS, "--mono")["sources"][0]["sdr"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("files", "arguments", "message"),
    [
        (
            {"a.wav": DRY[0, :9000]},
            "-r true -e a.wav",
            "source_1.wav has 24000 samples (1.50 s), and a.wav has 9000",
        ),
        ({"a.wav": IMAGES[0], "b.wav": np.tile(IMAGES[0], 3)}, "-r a.wav -e b.wav", "2 in a.wav, 6 in b.wav"),
        ({"a.wav": DRY.T}, "-r true -e a.wav", "a.wav has 2 channels, against 2 mono files"),
        ({"a.wav": DRY[0] * np.nan}, "-r true -e a.wav", "a.wav"),
        ({"a.wav": DRY[0, :0]}, "-r true -e a.wav", "a.wav"),
        ({"out/source_1.flac": DRY[0]}, "-r true -e out", "both source_1.flac and source_1.wav"),
        ({"other/residual.wav": DRY[0]}, "-r true -e other", "other holds no audio files of sources"),
        ({}, "-r true -e missing.wav", "missing.wav"),
        ({}, "-r true -e out/source_1.wav --in-order", "2 in the references, 1 in the estimates"),
        ({}, "-r true -e out --json --csv", "one of --json and --csv"),
        ({}, "-e out", "either --reference"),
        ({}, "-r true --test-set true -e out", "either --reference"),
        ({}, "-r true -e out --jobs 2", "only to --test-set"),
        ({}, "-r true -e out --against early", "true is no scene"),
        ({"tt/s1/a.wav": DRY[0]}, "-r tt -e out", "use --test-set"),
        ({}, "-r --estimate out", "requires a file or folder"),
    ],
)
def test_other_differences_are_errors(run, files, arguments, message):
    for name, samples in files.items():
        save(name, samples)
    printed = run(*arguments.split(), fails=True)
    assert message in printed.err
    assert not printed.out
