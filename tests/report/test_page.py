import base64
import html
import io
import json
import re
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from binsep import BinsepError
from binsep.report import write_report
from tests.report.separations import LIKELIHOOD, blocks, builder, separation

NAME = "<img src=x onerror=alert(1)> {{ 1 + 1 }} & 声.wav"
STATE = "[...document.querySelectorAll('audio')].map(a => ({playing: !a.paused, time: a.currentTime}))"


def sounds(page):
    encoded = re.findall(r'"data:audio/mpeg;base64,([^"]+)"', page)
    return [soundfile.read(io.BytesIO(base64.b64decode(each))) for each in encoded]


def excerpts(page):
    return json.loads(html.unescape(re.search("data-excerpts='([^']+)'", page)[1]))


@pytest.fixture(scope="module")
def short_report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(
        replace(separation(20, [(0, 15), (5, 20)]), settings={"note": NAME}), path, name=NAME + "\udcff"
    )
    return path


@pytest.fixture(scope="module")
def long_report(tmp_path_factory):
    """Twenty minutes, of which talker 2 has four seconds."""
    path, report = tmp_path_factory.mktemp("report") / "report.html", builder(1_200)
    for block in blocks(1_200, [(100, 700), (1_000, 1_004)]):
        report.add(block)
    path.write_text(report.html(), "utf-8")
    return path


@pytest.fixture
def visit(browser):
    """Open a report offline. It must ask for nothing else and log no error."""
    context, problems = browser.new_context(offline=True), []

    def open_page(path):
        page = context.new_page()
        page.on("pageerror", problems.append)
        page.on("dialog", problems.append)
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on(
            "request", lambda sent: sent.url.startswith(("data:", path.as_uri())) or problems.append(sent)
        )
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
    assert page.locator(".track strong").all_inner_texts() == ["Mixture", "Source 1", "Source 2", "Residual"]
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 100)") == [True] * 8
    assert "+0.50 ms, +6.0 dB" in page.inner_text("#player")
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
        for block in blocks(seconds, [(0, seconds)] * 2):
            report.add(block)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    builder(1)  # imports are not counted
    assert peak(900) < 1.2 * peak(180)


def test_convergence_sums_blocks_that_are_silent_or_stop_early():
    report = builder(3)
    for block, fit in zip(blocks(3, [(0, 3)] * 2, step=1), [[], [-2, -1], LIKELIHOOD], strict=True):
        report.add(replace(block, log_likelihood=np.array(fit)))
    assert report._log_likelihood.tolist() == [-11, -6, -5]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_one_silent_talker_at_a_high_rate(tmp_path):
    result = separation(1, [(0, 0)] * 2, rate=96_000)
    one = {name: getattr(result, name)[:1] for name in ("sources", "masks", "delays", "levels")}
    write_report(replace(result, **one, log_likelihood=np.zeros(0)), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert [len(samples) / rate for samples, rate in sounds(page)] == [1, 1, 1]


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
