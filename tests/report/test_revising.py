"""The report's controls, and the command that they give, run by a real shell."""

import ast
import itertools
import shlex
import shutil
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

from binsep import BinsepError, revise, separate_file
from binsep.cli import app
from binsep.cli.arguments import words as words_of
from binsep.files import load_separation
from binsep.files.record import encode
from binsep.files.revising.plan import Revision, make_plan
from binsep.report import write_report
from binsep.report.advice import likely_pairs
from binsep.results import Turn
from tests.files.material import QUICK, record
from tests.phone import PHONE
from tests.report.separations import separation

expect = pytest.importorskip("playwright.sync_api").expect

HOSTILE = "-O'Neil, $(touch x) `1` \"<b>\" \\' \N{RIGHT SINGLE QUOTATION MARK}!"
DESKTOP = {"viewport": {"width": 1280, "height": 800}}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Four counted tracks, of which 2 and 3 may be one person."""
    root, same = tmp_path_factory.mktemp("revising"), np.eye(4)
    same[1, 2] = same[2, 1] = 0.62
    saved = separate_file(record(root / "talk.wav"), root / "out", n_sources=4, **QUICK)
    found = {"same_person": same, "count_confidence": 0.95, "turns": [Turn(1, 0, 0.9), Turn(2, 0, 0.1)]}
    (saved.folder / "separation.json").write_bytes(
        encode(replace(saved, report=saved.folder / "report.html", **found))
    )
    assert not app(["revise", str(saved.folder), "--names", "Ann,,,"], standalone_mode=False)
    return saved.folder


def as_the_shell_reads(command, cwd):
    """The words that a program gets, with nothing else having run."""
    show = f'binsep() {{ {shlex.quote(sys.executable)} -c "import sys; print(sys.argv[1:])" "$@"; }}; '
    printed = subprocess.run(
        ["sh", "-c", show + command], cwd=cwd, capture_output=True, text=True, check=True
    )
    assert not (cwd / "x").exists()
    return ast.literal_eval(printed.stdout)


def fates(page):
    return page.locator(".edit select").evaluate_all("all => all.map(select => select.value)")


@pytest.mark.parametrize(
    ("device", "keys"), [(DESKTOP, True), (DESKTOP, False), (PHONE, False)], ids=["keys", "mouse", "touch"]
)
def test_the_command_does_what_was_chosen(browser, results, tmp_path, device, keys):
    folder = shutil.copytree(results, tmp_path / "Ann's $HOME 100% 声")
    with browser.new_context(
        offline=True, permissions=["clipboard-read", "clipboard-write"], **device
    ) as context:
        page, errors = context.new_page(), []
        page.on("pageerror", errors.append)
        page.goto((folder / "report.html").as_uri())

        def press(role, name):
            control = page.get_by_role(role, name=name)
            return control.tap() if device is PHONE else control.press("Enter") if keys else control.click()

        expect(page.locator("#advice")).to_contain_text(
            "source_2 and source_3 may be one person (62% likely)"
        )
        expect(page.locator("#advice")).to_contain_text("give the number of people with -n")
        press("link", "correct the tracks")
        expect(page.locator("#run")).to_be_hidden()
        press("button", "Merge them")
        page.get_by_label("What to do with track 4").press("End")
        name = page.get_by_label("New name of track 2")
        for typed, obstacle in [("ann", "too alike"), ("Residual", "too alike")]:
            name.fill(typed)
            expect(page.locator("#obstacle")).to_contain_text(obstacle)
            expect(page.locator("#run")).to_be_hidden()
        name.fill(HOSTILE[:-3])
        name.press_sequentially(HOSTILE[-3:] + " 1")  # neither Space nor a digit plays a track here
        assert page.evaluate("[...document.querySelectorAll('audio')].every(audio => audio.paused)")
        press("button", "Copy")
        expect(page.locator("#copy")).to_have_text("Copied")
        words = as_the_shell_reads(page.evaluate("navigator.clipboard.readText()"), tmp_path)
        assert words[:7] == ["revise", str(folder), "--merge", "2,3", "--drop", "4", "--names"]
        assert page.evaluate("document.documentElement.scrollWidth") == device["viewport"]["width"]

        name.fill("O'Neil \N{RIGHT SINGLE QUOTATION MARK}$x")
        page.get_by_label("Quoted for").select_option("For PowerShell")
        doubled = "\N{RIGHT SINGLE QUOTATION MARK}" * 2
        expect(page.locator("#command")).to_contain_text(f"--drop 4 --names ',O''Neil {doubled}$x'")
        page.get_by_label("What to do with track 2").select_option("Merge into 1 (Ann)")
        expect(page.locator("#command")).to_contain_text("--merge '1,2,3' --drop 4")
        page.get_by_label("What to do with track 1").select_option("Drop")
        expect(page.locator("#obstacle")).to_have_text("Keep at least one track.")
        assert fates(page) == ["drop", "1", "2", "drop"]  # as they were chosen
        page.get_by_label("What to do with track 4").select_option("Keep")
        expect(page.locator("#obstacle")).to_have_text("Track 2 is merged into one that is not kept.")

        assert not app(words, standalone_mode=False)
        assert load_separation(folder).names == ["Ann", f"{HOSTILE} 1"]
        page.reload()
        expect(page.locator(".track strong")).to_have_text(["Mixture", "Ann", f"{HOSTILE} 1", "Residual"])
        expect(page.locator("#run")).to_be_hidden()
        assert (page.locator("#advice").count(), errors) == (0, [])


def command_to_drop_the_first(page):
    page.get_by_label("What to do with track 1").select_option("Drop")
    expect(page.locator("#run")).to_be_visible()
    return shlex.split(page.inner_text("#command"))[1:]


def test_a_command_belongs_to_the_state_that_its_page_shows(browser, results, tmp_path):
    folder = shutil.copytree(results, tmp_path / "out")
    revise(folder, names=["3", "1", "2", "0"])  # as labels of who speaks when often call them
    with browser.new_page() as page:
        page.goto((folder / "report.html").as_uri())
        first = command_to_drop_the_first(page)
        app(first, standalone_mode=False)
        page.get_by_label("What to do with track 2").select_option("Drop")
        expect(page.locator("#command")).to_contain_text("--drop 1,2")
        for stale in (first, [*shlex.split(page.inner_text("#command"))[1:], "--force"]):
            with pytest.raises(BinsepError, match="for other results"):
                app(stale, standalone_mode=False)
        page.reload()
        assert fates(page) == ["keep"] * 3
        app(command_to_drop_the_first(page), standalone_mode=False)  # the same words, and no repeat
    assert load_separation(folder).names == ["2", "0"]


@pytest.mark.parametrize("place", ["report.html", "other/report.html", "same/report (1).html"])
def test_a_copied_page_names_no_folder(browser, results, tmp_path, place):
    other = separate_file(record(tmp_path / "b.wav"), tmp_path / "other", n_sources=4, **QUICK).folder
    shutil.copytree(results, tmp_path / "same")
    with browser.new_page() as page:
        page.goto(shutil.copy(results / "report.html", tmp_path / place).as_uri())
        _, folder, *options = command_to_drop_the_first(page)
        expect(page.locator("#in-folder")).to_be_visible()
    assert folder == "."
    with pytest.raises(BinsepError, match="for other results"):
        app(["revise", str(other), *options], standalone_mode=False)


@pytest.mark.filterwarnings("ignore:only auto")
def test_the_page_takes_exactly_the_names_that_the_command_takes(browser, results, tmp_path):
    saved = revise(shutil.copytree(results, tmp_path / "out"), without=[2, (1, 4)])
    kinds = [
        ["", "Ann", "aNN", "source_1", "source_2", "source_3", "Source 3"],
        ["", "B", "without_B", "without_source_2", "without_Ann+source_4", "residual", "REPORT MIXTURE"],
        ["a b", "a_b", "a/b", "a\\b", "a\u00a0b", "a\ufeffb", "a:b", "a\u2028b", "a\x85b", "a\tb", "a,b"],
        ["con", "_CON", "com1.x", "_com1.x", "com\u0663", "_com\u0663", ".a", "-a", "_a", "a.", "a_"],
        ["Zo\u00eb", "Zoe\u0308", "\u00df", "SS", "\u1e9e", "\u0131", "I", "\u0130", "a\u03c2", "A\u03c3"],
        ["x" * 200, "x" * 201, "声" * 66, "声" * 67, '"', '""', '"a"', '"a", b', ",", "a,", '"Doc" Lee'],
    ]
    cases = [[one, two, "", ""] for kind in kinds for one, two in itertools.product(kind, repeat=2)]
    with browser.new_page() as page:
        page.goto(saved.report.as_uri())
        answers = page.evaluate(
            """cases => cases.map(names => {
                names.forEach((name, track) => edits[track].name.value = name);
                return obstacle() ? null : revision()[1] ?? ",,,";
            })""",
            cases,
        )
    assert 50 < answers.count(None) < len(cases) - 50
    for names, option in zip(cases, answers, strict=True):
        with nullcontext() if option else pytest.raises(BinsepError):
            make_plan(Revision.of((), (), names, ()), saved)
        assert option is None or list(words_of(option)) == names


def test_a_page_with_no_folder_advises_on_the_count_alone(tmp_path):
    write_report(separation(1), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<code>n_sources</code>" in page
    assert "binsep revise" not in page


def test_the_likeliest_pairs_come_first_and_join_the_longer_speaker():
    same = np.array([[1, 0.3, 0.05], [0.3, 1, 0.6], [0.05, 0.6, 1]])
    assert likely_pairs(same, [Turn(0, 0, 1), Turn(1, 0, 2), Turn(2, 0, 3)]) == [(2, 1, 0.6), (1, 0, 0.3)]
