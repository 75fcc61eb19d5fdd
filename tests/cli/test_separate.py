import io
import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import soundfile

from binsep import revise, separate_file
from binsep.audio.resampling import resample
from binsep.cli.separate_display import Display
from binsep.files import load_separation
from binsep.separation.stream import Stream
from tests.audio.forms import encoded
from tests.files.material import (
    EXAMPLE,
    MIXTURE,
    QUICK,
    QUICK_FLAGS,
    RATE,
    TWO_SOURCES,
    contents,
    record,
    separate_command,
)


@pytest.fixture
def separate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return partial(separate_command, capsys)


def total(folder):
    saved = load_separation(folder)
    return sum(soundfile.read(path)[0] for path in (*saved.sources, saved.residual))


def test_one_file_gives_the_talkers_and_a_table(separate):
    status, out, errors = separate(record("takes/two people.wav"))
    assert (status, errors) == (0, [])
    assert set(contents("two people_separated")) == TWO_SOURCES
    left, right = load_separation("two people_separated").delays
    assert left > 0 > right
    assert "2 talkers" in out
    assert re.search(rf"source_2\.wav +{1000 * right:.2f}", out)


def test_the_count_is_shown_with_its_confidence(separate):
    _, out, _ = separate(EXAMPLE, "--method", "auto", "-o", "out")
    assert f"2 talkers (counted, with confidence {load_separation('out').count_confidence:.0%})" in out


def test_doubts_are_shown_and_stored_and_an_unsure_count_suggests_n(separate, monkeypatch):
    def doubtful(stream, blocks=Stream.__iter__):
        yield from blocks(stream)
        stream.talkers, stream.warnings = replace(stream.talkers, count_confidence=0.4), ["no speech"]

    assert "-n" not in separate(record("a.wav"), "-o", "sure").out
    monkeypatch.setattr(Stream, "__iter__", doubtful)
    _, out, errors = separate("a.wav", "-o", "out")
    assert (errors, load_separation("out").warnings) == (["warning: a.wav: no speech"], ["a.wav: no speech"])
    assert "give it with -n" in out
    assert "give -n" in separate("a.wav", record("b.wav"), "-o", "many").out


def test_the_table_names_the_talkers_their_places_and_speaking_times(separate):
    out = separate(record("a.wav"), "-o", "out", "--names", "[b]Ann, B/ob", "--no-garbage").out
    times = load_separation("out").speaking_times
    assert re.search(
        rf"\[b]Ann\.wav +\[b]Ann .*left +{times[0]:.1f} s\n *B_ob\.wav +B/ob .*right +{times[1]:.1f} s", out
    )


def test_what_a_transcriber_wants(separate):
    separate(record("a b.wav", resample(MIXTURE, RATE, 22_050), 22_050), "-o", "out", "--asr", "--no-garbage")
    info = soundfile.info("out/source_1.wav")
    assert (info.channels, info.samplerate, info.subtype, info.frames) == (1, 16_000, "PCM_16", len(MIXTURE))
    assert Path("out/turns.rttm").read_text().startswith("SPEAKER a_b 1 ")


def test_two_recorders_are_aligned_and_the_offset_is_printed_and_stored(separate):
    left, right = soundfile.read(EXAMPLE, frames=3 * RATE)[0].T
    out = separate(record("l.wav", left), record("r.wav", right[4000:]), "-o", "out").out
    assert "starts 0.250 s later" in out
    assert load_separation("out").alignment.offset == pytest.approx(0.25, abs=0.001)


def test_an_excerpt_from_before_the_second_recorder_started(separate):
    left, right = soundfile.read(EXAMPLE, frames=3 * RATE)[0].T
    [error] = separate(record("l.wav", left), record("r.wav", right[12_000:]), "--seconds", "0.7").errors
    assert re.search(r"r\.wav runs only from 0\.7[45]\d? s to .* from 0 s to 0\.7 s", error)


@pytest.mark.parametrize(("cuts", "short"), [((1, 0), 0), ((0, 1), 1)])
def test_a_difference_of_one_sample_is_told_as_that(separate, cuts, short):
    files = [record(f"{side}.wav", MIXTURE[: RATE - cut, side]) for side, cut in enumerate(cuts)]
    assert f"{short}.wav: has no sound for the last 1 sample" in separate(*files).errors[0]


@pytest.mark.parametrize("rate", [11_025, 22_050])
def test_the_shortest_excerpt_is_long_enough_however_it_rounds(separate, rate):
    assert separate(record("a.wav", rate=rate), "--start", "0.1", "--seconds", "0.25").status == 0


@pytest.mark.parametrize("time", ["1:5", "1:75", "1:60:00", "10:00:00:24", "soon"])
def test_a_time_that_could_be_misread_is_refused(separate, time):
    status, _, errors = separate("a.wav", "--start", time)
    assert (status, "M:SS" in "".join(errors)) == (2, True)


def test_every_option_reaches_the_method(separate):
    flags = (
        "--weights 1,0.5,0 --no-garbage --ild-mode dependent --ipd-mode fixed --dereverb --max-delay 0.002"
    )
    assert (
        separate(
            record("a.wav"),
            *flags.split(),
            "--any-sound",
            "--whitening",
            "rotation",
            "--delays",
            "-0.0003,0,0.0003",
            "-o",
            "out",
        ).status
        == 0
    )
    saved = load_separation("out")
    asked = {"weights": [1, 0.5, 0], "garbage": False, "ild_mode": "dependent", "ipd_mode": "fixed"}
    asked |= {"dereverb": True, "max_delay": 0.002, "iterations": 3, "method": "joint"}
    asked |= {"any_sound": True, "whitening": "rotation"}
    assert {name: saved.settings[name] for name in asked} == asked
    assert len(saved.sources) == 3


def test_mono_masks_report_and_gain(separate):
    pytest.importorskip("matplotlib")
    hot = record("private/<b>.wav", 50 * MIXTURE, subtype="FLOAT")
    _, out, _ = separate(hot, "-o", "out", "--mono", "--save-masks", "--report", "--format", "FLAC")
    saved = load_separation("out")
    assert f"gain of {20 * np.log10(saved.gain):.2f} dB" in out
    assert soundfile.info("out/source_1.flac").channels == 1
    assert np.load("out/masks.npz")["masks"].shape[0] == 2
    page = Path("out/report.html").read_text()
    assert "&lt;b&gt;.wav" in page and "private" not in page


def test_the_first_report_gives_the_levels_and_places_of_the_table_and_the_files(separate):
    out = separate(EXAMPLE, "--method", "auto", "--seconds", "3", "-n", "2", "--report", "-o", "out").out
    rows = re.findall(r"(source_\d\.wav) +(\S+) +(\S+) +([a-z ]*[a-z])", out)
    assert len(rows) == 2
    for name, delay, level, place in rows:
        left, right = (soundfile.read(f"out/{name}")[0] ** 2).sum(axis=0)
        assert float(level) == pytest.approx(10 * np.log10(left / right), abs=0.06)
        assert f"<small>{place}\n{delay} ms, {level} dB" in Path("out/report.html").read_text("utf-8")


def test_no_result_holds_a_folder_of_the_users(separate, tmp_path):
    private = tmp_path / "Smith v. Jones"
    talk = record(private / "talk.wav")
    talk.write_bytes(talk.read_bytes()[:-400])
    (private / "talk.rttm").write_text(
        "".join(f"SPEAKER other 1 {at} 0.4 <NA> <NA> {who} <NA> <NA>\n" for at, who in [(0, "A"), (0.5, "B")])
    )
    flags = "--method", "auto", "--turns", private / "talk.rttm", "--report", "-o", private / "out"
    assert f"warning: {talk}: " in separate(talk, *flags).errors[0]
    saved = load_separation(private / "out")
    assert saved.inputs == ["talk.wav"]
    assert any("talk.rttm" in warning for warning in saved.warnings)
    for data in contents(private / "out").values():
        assert b"Jones" not in data and os.fsencode(tmp_path.name) not in data


def test_redoing_damaged_results_loses_no_edit_and_no_revision(separate):
    command = record("a.wav"), "-o", "out", "--skip-existing", "--labels", "csv", "--no-garbage"
    separate(*command)
    header, *_ = Path("out/turns.csv").read_bytes().splitlines(True)
    Path("out/turns.csv").write_bytes(header)
    assert "Skipped" in separate(*command).out
    Path("out/residual.wav").unlink()
    assert "would lose the edits of turns.csv" in separate(*command).errors[0]
    separate(*command, "--force")
    revise("out", names=["Ann", "Bob"]).residual.unlink()
    assert "would lose their revisions" in separate(*command).errors[0]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, names of files are always Unicode")
def test_a_name_that_the_locale_cannot_spell(tmp_path):
    separate_file(record(tmp_path / "a.wav"), tmp_path / "é", names=["Zoë", "Bob"], labels=["csv"], **QUICK)
    commands = [
        ["revise", "é", "--names", "声,Zoë", "--without", "Zoë"],
        ["revise", "é", "--undo"],
        ["revise", "é", "--without", "Zoë"],
        ["separate", "a.wav", *QUICK_FLAGS, "--names", "Zoë,声", "--labels", "rttm", "--report"],
    ]
    script = (
        "import sys; from binsep.cli import main; assert sys.getfilesystemencoding() == 'ascii'\n"
        "for words in sys.argv[1:]:\n"
        "    sys.argv[1:] = words.split()\n"
        "    try: main()\n"
        "    except SystemExit as ending: assert not ending.code"
    )
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-c", script, *map(" ".join, commands)]
    subprocess.run(command, cwd=tmp_path, env=ascii_only, check=True)
    for folder, names in [("é", ["Zoë", "Bob"]), ("a_separated", ["Zoë", "声"])]:
        saved = load_separation(tmp_path / folder)
        assert saved.names == [path.stem for path in saved.sources] == names
        assert all(path.is_file() for path in saved.files)
    assert (tmp_path / "é" / "without_Zoë.wav").is_file()


def test_two_mono_files_are_left_and_right(separate):
    assert separate(record("l.wav", MIXTURE[:, 0]), record("r.flac", MIXTURE[:, 1])).status == 0
    np.testing.assert_allclose(total("l_separated"), MIXTURE, atol=1e-4)


def test_channels_are_taken_in_the_order_given(separate):
    tracks = record("tracks.wav", np.hstack([0 * MIXTURE, MIXTURE[:, ::-1]]))
    assert separate(tracks, "--channels", "4,3").status == 0
    np.testing.assert_allclose(total("tracks_separated"), MIXTURE, atol=1e-4)


def test_a_cut_off_stream_on_standard_input(separate, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(encoded(MIXTURE, RATE)[:-400])))
    status, _, [warning] = separate("-")
    assert status == 0
    assert warning.startswith("warning: standard input: the file is cut off")
    np.testing.assert_allclose(total("stdin_separated"), MIXTURE[:-100], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("[red]会議 :smile: [b", "[red]会議 :smile: [b"),
        ("a\x1b[2J\nb", r"a\x1b[2J\nb"),
        pytest.param(
            "caf\udce9", r"caf\udce9", marks=pytest.mark.skipif(sys.platform != "linux", reason="bytes")
        ),
    ],
)
def test_names_stay_text(separate, name, shown):
    record(f"{name}.wav")
    assert f"{shown}.wav" in separate(f"{name}.wav").out
    assert f"{shown}.wav" in separate(".", "-o", "out").out
    written = json.loads(Path(f"{name}_separated/separation.json").read_text(encoding="utf-8"))
    assert Path(written["input"]["paths"][0]).name == f"{name}.wav"


def with_one(value):
    samples = MIXTURE.copy()
    samples[-5, 1] = value
    return samples


@pytest.mark.parametrize(
    ("samples", "rate", "flags", "cause"),
    [
        (MIXTURE[:, :1], RATE, "", "mono"),
        (MIXTURE[:, [0, 0]], RATE, "", "identical"),
        (MIXTURE * [1, 0], RATE, "", "channel.*(dead|silent)|(dead|silent).*channel"),
        (MIXTURE * 0, RATE, "", "silen"),
        (MIXTURE[:100], RATE, "", "short"),
        (MIXTURE[:0], RATE, "", "short"),
        (with_one(np.nan), RATE, "", "NaN"),
        (with_one(np.inf), RATE, "", "infinit"),
        (MIXTURE * 1e60, RATE, "", "too large"),
        (np.tile(MIXTURE, 2), RATE, "", "4 channels; choose a pair.*--channels"),
        (MIXTURE, RATE, "--channels 2,3", "no channel 3"),
        (MIXTURE, RATE, "--start 1", "ends at 1 s, so nothing starts at 1 s"),
        (MIXTURE, RATE, "--start 1:01:30.5", "nothing starts at 3690.5 s"),
        (MIXTURE, RATE, "--start 0:00.9", "leaves 0.1 s after 0.9 s"),
        (MIXTURE[:3999], RATE, "", "too short: 0.249 s, and separation needs 0.25 s"),
        (MIXTURE * (np.arange(RATE) < 8000)[:, None], RATE, "--start 0.5", "excerpt from 0.5 s: .*silent"),
        (with_one(1e6), RATE, "", "right channel has a spike"),
        (MIXTURE, 96_001, "--format flac", "flac cannot hold"),
        (MIXTURE, 4000, "", "sample rate.*4000"),
        (MIXTURE, 2_000_000, "", "sample rate.*2000000"),
        (MIXTURE, 44_100, "--format opus", "opus cannot hold"),
        (b"Minutes of the meeting\n" * 99, None, "", "not audio"),
        (b"The free lunch\n" * 99, None, "", "not audio"),
        ("Minutes".encode("utf-16"), None, "", "not audio"),
        (b"", None, "", "empty"),
        (None, None, "", "No such file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refused_file_is_one_line_with_its_name_and_the_cause(separate, samples, rate, flags, cause):
    if samples is not None:
        Path("take.wav").write_bytes(encoded(samples, rate, "WAV", "DOUBLE") if rate else samples)
    status, out, [error] = separate("take.wav", *flags.split())
    assert (status, out) == (1, "")
    assert re.match(rf"error: take\.wav: .*({cause})", error)
    assert not Path("take_separated").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-n 0", "16"),
        ("-n 1000000", "16"),
        ("--iterations 1000000000", "iterations"),
        ("--max-delay 5", "0.016"),
        ("--delays 0.3,-0.3", "delay"),
        ("--method best", "best"),
        ("--weights 1,1", "weights"),
        ("--weights a,b,c", "--weights takes numbers"),
        ("--ild-mode loud", "loud"),
        ("--format midi", "flac"),
        ("--channels 0,1", "counted from 1"),
        ("--channels 2,2", "different"),
        ("--channels 0", "counted from 1"),
        ("--track 0", "counted from 1"),
        ("--names Ann,ann", "too alike"),
        ("--names Ann,residual", "too alike"),
        ("--names Ann,", "printable text"),
        ("--names Ann,Bob -n 3", "2 names are given for 3"),
        ("--rate 100", "sample rate"),
        ("--rate 44100 --format opus", "opus cannot hold"),
        ("--loudness 23", "such as -23"),
        ("--loudness nan", "LUFS"),
        ("--start -1", "0 or more"),
        ("--seconds 0.1", "0.25 or more"),
        ("--labels srt", "rttm"),
        ("--mono --best-channel", "either"),
        ("--jobs 0", "at least 1"),
        ("-", "standard input cannot be one of several"),
    ],
)
def test_an_impossible_option_is_refused_before_any_file_is_read(separate, flags, cause):
    status, _, [error] = separate("absent.wav", *flags.split())
    assert status == 1
    assert cause in error
    assert contents(".") == {}


def test_the_report_names_its_missing_extra_before_the_work(separate, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "'report' extra" in separate("absent.wav", "--report").errors[0]


def test_help_loads_neither_numba_nor_scipy():
    command = [sys.executable, "-X", "importtime", "-m", "binsep", "separate", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "binsep.cli.separate" in done.stderr
    assert not re.search(r"\| +(numba|scipy)\b", done.stderr)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_progress_is_shown_on_a_terminal(tmp_path):
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "binsep", "separate", record(tmp_path / "a.wav"), *QUICK_FLAGS]
    with subprocess.Popen(command, cwd=tmp_path, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        shown = b""
        with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as file:  # Linux ends with an error
            while piece := file.read(4096):
                shown += piece
    assert b"Separating" in shown


def test_compiling_is_announced_once(capsys):
    with Display(files=2) as display:
        for stage in ("compiling", "locating", "compiling"):
            display.stage(stage, 0)
    assert capsys.readouterr().err.count("Compiling") == 1


def test_nothing_is_promised_with_nowhere_to_cache(capsys, monkeypatch):
    monkeypatch.setattr("binsep.support.compiled.code_is_cached", lambda: False)
    Display(files=1).stage("compiling", 0)
    notice = capsys.readouterr().err
    assert "NUMBA_CACHE_DIR" in notice and "at once" not in notice


def test_the_bar_names_the_stage_and_never_rests_at_its_end():
    display, shown = Display(files=1), []
    for step in (
        ("locating", 0.5),
        ("locating", 1),
        ("compiling", 0.5),
        ("separating", 0.5),
        ("reporting", 0),
    ):
        display.stage(*step)
        [task] = (task for task in display._bars.tasks if task.visible)
        shown.append((task.description, task.total and task.percentage))
    assert shown == [
        *(("Locating", 50), ("Locating", None), ("Compiling", None), ("Separating", 50), ("Reporting", None))
    ]
