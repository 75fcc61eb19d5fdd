import base64
import html
import io
import json
import re
import shutil
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from binsep import BinsepError
from binsep.report import write_report
from binsep.report.embedding import DPI
from binsep.results import Turn
from tests.phone import PHONE, settle, swipe
from tests.report.separations import LIKELIHOOD, block, blocks, builder, places, separation

expect = pytest.importorskip("playwright.sync_api").expect

NAME = "<img src=x onerror=alert(1)> {{ 1 + 1 }} & 声.wav"
FILES = ["all.wav", "Ann's #1 100%?.wav", "http: 声.wav", "residual.wav"]
ALL = "All of 10:00 to 11:20"
SLOWLY = 1 / 16  # so that a busy machine reads much the same position
STATE = "[...document.querySelectorAll('audio')].map(a => ({playing: !a.paused, time: a.currentTime}))"


def sounds(page):
    encoded = re.findall(r'"data:audio/mpeg;base64,([^"]+)"', page)
    return [soundfile.read(io.BytesIO(base64.b64decode(each))) for each in encoded]


def excerpts(page):
    return json.loads(html.unescape(re.search("data-excerpts='([^']+)'", page)[1]))


@pytest.fixture(scope="module")
def short_report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    result = replace(separation(20, [(0, 15), (5, 20)]), settings={"note": NAME})
    write_report(result, path, name=NAME + "\udcff", names=["Source 1", NAME])
    return path


@pytest.fixture(scope="module")
def long_report(tmp_path_factory):
    """Twenty minutes, of which talker 2 has four seconds."""
    path, report = tmp_path_factory.mktemp("report") / "report.html", builder(1_200)
    for each in blocks(1_200, [(100, 700), (1_000, 1_004)]):
        report.add(each)
    path.write_text(report.html(), "utf-8")
    return path


@pytest.fixture(scope="module")
def report_with_files(tmp_path_factory):
    """Eighty seconds from 10:00 of the input on, beside their sound files."""
    folder, spans = tmp_path_factory.mktemp("report"), [(0, 76), (20, 40)]
    report, whole = builder(80, files=FILES, start=600), block(0, 80, spans, 8_000)
    report.add(whole)
    for name, samples in zip(FILES, [whole.mixture, *whole.sources, whole.residual], strict=True):
        soundfile.write(folder / name, samples, 8_000, "FLOAT")
    turns = [Turn(0, 0, 70), Turn(1, 20, 40), Turn(0, 75, 75.3)]
    page = report.html(turns=turns, places=places(80, spans), warnings=[NAME])
    (folder / "report.html").write_text(page, "utf-8")
    return folder / "report.html"


@pytest.fixture
def visit(browser, request):
    """Open a report offline. It must ask for nothing else and log no error."""
    context, problems = browser.new_context(offline=True, **getattr(request, "param", {})), []

    def open_page(path, missing=False):
        def log(message):
            if message.type == "error" and not (missing and "ERR_FILE_NOT_FOUND" in message.text):
                problems.append(message.text)

        own = ("data:", path.as_uri(), *((path.parent / name).as_uri() for name in FILES))
        page = context.new_page()
        page.on("pageerror", problems.append)
        page.on("dialog", problems.append)
        page.on("console", log)
        page.on("request", lambda sent: sent.url.startswith(own) or problems.append(sent))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert not problems


def playing(page):
    return {index: state["time"] for index, state in enumerate(page.evaluate(STATE)) if state["playing"]}


def test_the_page_shows_everything_and_names_stay_text(visit, short_report):
    page = visit(short_report)
    assert page.inner_text("h1") == NAME + "\\udcff"
    assert page.locator(".track strong").all_inner_texts() == ["Mixture", "Source 1", NAME, "Residual"]
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 100)") == [True] * 8
    assert "left\n+0.50 ms, +6.0 dB" in page.inner_text("#player")
    page.get_by_text("List of turns").click()
    assert page.locator("#list button").last.inner_text() == f"0:05.0 {NAME} 15.0 s"
    assert json.loads(page.text_content("dd")) == NAME


def test_switching_keeps_the_position_and_plays_one_track(visit, short_report):
    page = visit(short_report)
    page.locator("#position").fill("3")
    page.get_by_role("button", name="Source 1").click()
    page.locator("#clock", has_not_text="0:03.0").wait_for()
    before = playing(page)
    page.keyboard.press("2")
    after = playing(page)
    assert (list(before), list(after)) == ([1], [2])
    assert after[2] >= page.evaluate(STATE)[1]["time"] - 0.1
    page.keyboard.press("Space")
    assert not playing(page)
    stopped = page.evaluate(STATE)[2]["time"]
    clicked = "document.querySelector('button').click(), document.querySelector('audio').currentTime"
    assert page.evaluate(clicked) == pytest.approx(stopped, abs=0.1)
    assert stopped > 3


def test_a_click_on_an_excerpt_shows_the_time_in_the_recording(visit, long_report):
    page = visit(long_report)
    spectrogram = page.locator(".spectrogram").nth(2)
    spectrogram.click(position={"x": spectrogram.bounding_box()["width"] - 10, "y": 50})
    page.locator("#clock", has_text=re.compile(r"^16:4[78]")).wait_for()
    assert page.locator(".excerpts span").all_inner_texts()[-1] == "16:36"
    joins, labels = (
        [each.bounding_box()["x"] for each in found.all()]
        for found in (spectrogram.locator(".joins i"), page.locator(".excerpts span"))
    )
    assert len(joins) >= 3
    assert joins == pytest.approx(labels, abs=1)


def play_at(page, speed):
    page.locator("audio").evaluate_all("(all, speed) => all.forEach(a => a.playbackRate = speed)", speed)


def click_at(lane, fraction):
    lane.click(position={"x": fraction * lane.bounding_box()["width"], "y": 20})


def test_the_whole_recording_plays_from_the_files_beside_the_page(visit, report_with_files):
    page = visit(report_with_files)
    page.get_by_label(ALL).wait_for()
    play_at(page, SLOWLY)
    assert (page.inner_text("#clock"), page.inner_text(".warnings")) == ("10:00.0", NAME)
    click_at(page.locator(".track .lane").nth(2), 0.8)
    assert playing(page) == {6: pytest.approx(64, abs=0.5)}  # the four in the page come first
    page.keyboard.press("0")
    assert playing(page) == {4: pytest.approx(64, abs=0.5)}
    click_at(page.locator(".track .lane").nth(1), 0.31)
    page.get_by_label("Excerpts").check()
    assert list(playing(page)) == [1]
    expect(page.locator("#clock")).to_have_text(re.compile(r"^10:2[4-9]"))


def test_a_click_plays_a_turn_from_its_start_to_its_end(visit, report_with_files):
    page = visit(report_with_files)
    page.get_by_label(ALL).wait_for()
    play_at(page, SLOWLY)
    click_at(page.locator(".talker .lane").nth(1), 0.45)
    assert playing(page) == {6: pytest.approx(20, abs=0.5)}
    page.get_by_text("List of turns").click()
    play_at(page, 1)
    page.get_by_role("button", name="11:15.0").click()
    page.locator("#clock", has_text=re.compile(r"^11:(15\.[3-9]|1[6-9])")).wait_for()
    assert not playing(page)


@pytest.mark.parametrize("beside", ["nothing", "files of another length"])
def test_a_page_that_travels_alone_plays_the_turns_that_it_holds(visit, report_with_files, tmp_path, beside):
    if beside != "nothing":
        for name in FILES:
            soundfile.write(tmp_path / name, np.zeros(8_000), 8_000)
    page = visit(shutil.copy(report_with_files, tmp_path / "report.html"), missing=True)
    page.get_by_text("keep this page beside its sound files").wait_for()
    expect(page.locator("#no-files")).to_contain_text(", ".join(sorted(FILES)))
    assert page.get_by_label(ALL).is_hidden()
    play_at(page, SLOWLY)
    click_at(page.locator(".talker .lane").nth(1), 0.45)
    assert list(playing(page)) == [2]
    expect(page.locator("#clock")).to_have_text(re.compile(r"^10:2[4-6]"))  # it is drawn with the next frame
    assert "only part" in page.inner_text("#notice")
    click_at(page.locator(".talker .lane").first, 0.94)
    assert "do not hold 11:15.0" in page.inner_text("#notice")
    assert not playing(page)
    page.keyboard.press("1")
    assert page.locator("#notice").is_hidden()


@pytest.mark.parametrize("when", ["before", "after"])
def test_a_file_that_is_renamed_is_named(visit, report_with_files, tmp_path, when):
    folder = shutil.copytree(report_with_files.parent, tmp_path / "copy")
    if when == "after":  # too large for the browser to have read it all
        soundfile.write(folder / FILES[1], np.zeros((80 * 48_000, 2)), 48_000, "FLOAT")
        page = visit(folder / "report.html", missing=True)
        page.get_by_label(ALL).wait_for()
    (folder / FILES[1]).rename(folder / "Ann.wav")
    if when == "after":
        click_at(page.locator(".track .lane").nth(1), 0.8)
    else:
        page = visit(folder / "report.html", missing=True)
    page.locator("#notice" if when == "after" else "#no-files", has_text=f"play: {FILES[1]}.").wait_for()
    assert not playing(page)
    page.get_by_role("button", name="Source 1").click()
    assert list(playing(page)) == [1]


def test_by_keyboard_space_pauses_a_turn_and_goes_on_with_it(visit, report_with_files):
    page = visit(report_with_files)
    page.get_by_label(ALL).press("ArrowRight")
    assert page.get_by_label("Excerpts").is_checked()
    page.get_by_text("List of turns").press("Enter")
    page.locator("#list button").first.wait_for()
    for key in ("Tab", "Tab", "Space"):
        page.keyboard.press(key)
    page.locator("#clock", has_text=re.compile(r"^10:2(0\.[3-9]|[1-9])")).wait_for()
    page.keyboard.press("Space")
    assert not playing(page)
    play_at(page, SLOWLY)
    stopped = page.evaluate(STATE)[6]["time"]
    page.keyboard.press("Space")
    assert playing(page)[6] >= stopped > 20.2


@pytest.mark.parametrize("visit", [PHONE], indirect=True)
def test_on_a_phone_the_clock_pause_and_notices_stay_in_view(visit, report_with_files, tmp_path):
    page = visit(shutil.copy(report_with_files, tmp_path / "report.html"), missing=True)
    page.get_by_role("button", name="Mixture").tap()
    for _ in range(2):
        for control in (page.locator("#clock"), page.get_by_role("button", name="Pause")):
            expect(control).to_be_in_viewport(ratio=1)
        swipe(page, (200, 550), (200, 50))
    assert page.evaluate("scrollY") > 600
    assert list(playing(page)) == [0]
    settle(page)
    page.get_by_role("button", name="Pause").tap()
    assert not playing(page)
    page.get_by_text("List of turns").tap()
    page.get_by_role("button", name="11:15.0").tap()
    expect(page.get_by_text("do not hold 11:15.0")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_only_a_whole_recording_is_called_whole(long_report, report_with_files):
    def text(page):
        return re.sub(r"(?s)<script>.*</script>", "", page).lower()

    from_the_start = builder(1, is_part=True)
    from_the_start.add(block(0, 1, [(0, 1)] * 2, 8_000))
    assert "whole recording" in text(long_report.read_text("utf-8"))
    assert "whole recording" not in text(report_with_files.read_text("utf-8")) + text(from_the_start.html())


def test_turns_and_places_are_drawn_where_they_are_and_fit_a_phone(visit, short_report):
    def extent(selector):
        return page.locator(selector).last.evaluate("e => (b => [b.x, b.x + b.width, b.y])(e.getBBox())")

    page = visit(short_report)
    page.set_viewport_size({"width": 360, "height": 700})
    assert extent(".talker .bars")[:2] == [250, 1_000]
    start, end, top = extent(".cue path")
    assert (start, end) == (262.5, 987.5)
    assert top > 0  # right is down
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    sizes = "es => es.map(e => parseFloat(getComputedStyle(e).fontSize))"
    assert min(page.locator(".axis span, .picture span, .cue span").evaluate_all(sizes)) >= 11
    # Matplotlib's smallest labels are 9 points, in a picture that the page scales.
    scales = page.locator(".half img").evaluate_all("es => es.map(e => e.width / e.naturalWidth)")
    assert min(scales) * DPI * 9 / 72 >= 9


def test_the_tracks_are_the_sources_in_step_and_at_one_gain(short_report):
    (mixture, rate), (first, _), (second, _), (residual, _) = sounds(short_report.read_text("utf-8"))
    assert len(mixture) == 20 * rate
    assert np.std(mixture - first - second) < 0.05 * np.std(mixture)
    assert np.abs(np.fft.rfft(second[:, 1])).argmax() / 20 == 2_000
    assert np.abs(residual).max() < 1e-3
    assert 0.7 < np.abs(mixture).max() < 1


def test_a_long_recording_makes_a_small_page_in_which_every_talker_is_heard(long_report):
    page = long_report.read_text("utf-8")
    assert len(page) < 4e6
    starts = [excerpt["start"] for excerpt in excerpts(page)]
    assert {start // 400 for start in starts} == {0, 1, 2}
    second, rate = sounds(page)[2]
    heard = np.flatnonzero(np.abs(second[:, 1]) > 0.1) / rate - 12 * (len(starts) - 1) + starts[-1]
    assert (heard.min(), heard.max()) == pytest.approx((1_000, 1_004), abs=0.05)


def test_memory_does_not_grow_with_the_length():
    def peak(seconds):
        tracemalloc.start()
        report = builder(seconds)
        for each in blocks(seconds, [(0, seconds)] * 2):
            report.add(each)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    builder(1)  # imports are not counted
    assert peak(900) < 1.2 * peak(180)


def test_convergence_sums_blocks_that_are_silent_or_stop_early():
    report = builder(3)
    for each, fit in zip(blocks(3, [(0, 3)] * 2, step=1), [[], [-2, -1], LIKELIHOOD], strict=True):
        report.add(replace(each, log_likelihood=np.array(fit)))
    assert report._log_likelihood.tolist() == [-11, -6, -5]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_one_silent_talker_at_a_high_rate(tmp_path):
    result = separation(1, [(0, 0)] * 2, rate=96_000)
    one = {name: getattr(result, name)[:1] for name in ("sources", "masks", "delays", "levels")}
    one["turns"] = []
    write_report(replace(result, **one, log_likelihood=np.zeros(0)), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert [len(samples) / rate for samples, rate in sounds(page)] == [1, 1, 1]


@pytest.mark.parametrize("options", [{"names": ["Ann"]}, {"names": "AB"}, {"files": FILES[:2]}])
def test_names_and_files_must_match_the_talkers(options):
    with pytest.raises(BinsepError, match="a report needs"):
        builder(1, **options)


def test_blocks_must_all_come_in_order():
    report = builder(14)
    first, second = blocks(14, [(0, 1)] * 2)
    with pytest.raises(BinsepError, match="in order"):
        report.add(second)
    report.add(first)
    with pytest.raises(BinsepError, match="56000 of the recording's 112000"):
        report.html()


@pytest.mark.parametrize("module", ["jinja2", "matplotlib.figure"])
def test_a_missing_extra_is_named_before_any_work(monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(BinsepError, match="'report' extra"):
        builder(1)
