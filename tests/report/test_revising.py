"""The report's controls, and the command that they give, run by a real shell."""

import ast
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from binsep import separate_file
from binsep.cli import app
from binsep.files import load_separation
from binsep.files.record import encode
from binsep.report import write_report
from binsep.report.advice import likely_pairs
from binsep.results import Turn
from tests.files.material import QUICK, record
from tests.phone import PHONE
from tests.report.separations import separation

expect = pytest.importorskip("playwright.sync_api").expect

HOSTILE = "-O'Neil $(touch x) `1` \"<b>\" \\' \N{RIGHT SINGLE QUOTATION MARK}!"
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


@pytest.mark.parametrize("device", [DESKTOP, PHONE], ids=["desktop, by keyboard", "phone, by touch"])
def test_the_command_does_what_was_chosen(browser, results, tmp_path, device):
    folder = shutil.copytree(results, tmp_path / "Ann's $HOME 100% 声")
    with browser.new_context(
        offline=True, permissions=["clipboard-read", "clipboard-write"], **device
    ) as context:
        page, errors = context.new_page(), []
        page.on("pageerror", errors.append)
        page.goto((folder / "report.html").as_uri())

        def press(role, name):
            control = page.get_by_role(role, name=name)
            return control.tap() if device is PHONE else control.press("Enter")

        expect(page.locator("#advice")).to_contain_text(
            "source_2 and source_3 may be one person (62% likely)"
        )
        expect(page.locator("#advice")).to_contain_text("give the number of people with -n")
        press("link", "correct the tracks")
        expect(page.locator("#run")).to_be_hidden()
        press("button", "Merge them")
        page.get_by_label("What to do with track 4").press("End")
        name = page.get_by_label("New name of track 2")
        for typed, obstacle in [("ann", "same name"), ("Smith, Bob", "comma")]:
            name.fill(typed)
            expect(page.locator("#obstacle")).to_contain_text(obstacle)
            expect(page.locator("#run")).to_be_hidden()
        name.fill(HOSTILE[:-3])
        name.press_sequentially(HOSTILE[-3:] + " 1")  # neither Space nor a digit plays a track here
        assert page.evaluate("[...document.querySelectorAll('audio')].every(audio => audio.paused)")
        press("button", "Copy")
        expect(page.locator("#copy")).to_have_text("Copied")
        words = as_the_shell_reads(page.evaluate("navigator.clipboard.readText()"), tmp_path)
        assert words == ["revise", str(folder), "--merge", "2,3", "--drop", "4", "--names", f",{HOSTILE} 1"]
        assert page.evaluate("document.documentElement.scrollWidth") == device["viewport"]["width"]

        name.fill("O'Neil \N{RIGHT SINGLE QUOTATION MARK}$x")
        page.get_by_label("Quoted for").select_option("For PowerShell")
        doubled = "\N{RIGHT SINGLE QUOTATION MARK}" * 2
        expect(page.locator("#command")).to_contain_text(f"--drop 4 --names ',O''Neil {doubled}$x'")
        page.get_by_label("What to do with track 2").select_option("Merge into 1 (Ann)")
        expect(page.locator("#command")).to_contain_text("--merge '1,2,3' --drop 4")
        page.get_by_label("What to do with track 1").select_option("Drop")
        expect(page.locator("#obstacle")).to_have_text("Keep at least one track.")

        assert not app(words, standalone_mode=False)
        assert load_separation(folder).names == ["Ann", f"{HOSTILE} 1"]
        page.reload()
        expect(page.locator(".track strong")).to_have_text(["Mixture", "Ann", f"{HOSTILE} 1", "Residual"])
        expect(page.locator("#run")).to_be_hidden()
        assert (page.locator("#advice").count(), errors) == (0, [])


def test_a_page_with_no_folder_advises_on_the_count_alone(tmp_path):
    write_report(separation(1), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<code>n_sources</code>" in page
    assert "binsep revise" not in page


def test_the_likeliest_pairs_come_first_and_join_the_longer_speaker():
    same = np.array([[1, 0.3, 0.05], [0.3, 1, 0.6], [0.05, 0.6, 1]])
    assert likely_pairs(same, [Turn(0, 0, 1), Turn(1, 0, 2), Turn(2, 0, 3)]) == [(2, 1, 0.6), (1, 0, 0.3)]
