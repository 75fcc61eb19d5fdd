"""The real command, in a real browser."""

import re
import subprocess
import sys

import numpy as np
import pytest

from binsep.listening import read_ratings
from binsep.listening.protocol import QUESTIONS
from tests.phone import PHONE, settle, swipe

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)

NAME = "=1<img src=x>"
RENDER = """async () => {
    const { Player } = await import("./page/player.js");
    const context = new OfflineAudioContext(1, 96000, 48000);
    const ramp = (sign) => {
        const buffer = context.createBuffer(1, 48000, 48000);
        buffer.getChannelData(0).forEach((_, index, all) => (all[index] = 2 + sign * index / 48000));
        return buffer;
    };
    const player = new Player(context);
    player.load([ramp(1), ramp(1), ramp(-1)]);
    player.setPassage(0.2, 0.8);
    player.select(0);
    for (const [time, slot] of [[0.2, 1], [0.204, 0], [0.208, 1], [0.4, 2]]) {
        context.suspend(time).then(() => { player.select(slot); context.resume(); });
    }
    return Array.from((await context.startRendering()).getChannelData(0));
}"""


class Server:
    def __init__(self, folder):
        self.folder, self.port = folder, "0"
        self.start()

    def start(self):
        command = [sys.executable, "-m", "binsep", "listen", "serve", self.folder, "--port", self.port]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.url, self.port = re.search(
            r"(http://127\.0\.0\.1:(\d+)/)", self.process.stdout.readline()
        ).groups()

    def kill(self):
        self.process.kill()
        self.process.communicate()


@pytest.fixture
def server(prepared):
    server = Server(prepared)
    yield server
    if server.process.poll() is None:
        server.kill()


@pytest.fixture
def page(browser, server, request):
    with browser.new_context(**getattr(request, "param", {})) as context:
        page = context.new_page()
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(server.url)
        yield page
        assert errors == []


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def begin(page):
    page.get_by_label("Your name or code").fill(NAME)
    press(page, "Enter")
    expect(page.locator("#position")).to_contain_text("Training")


def score_by_keyboard(page):
    for digit in "123456":
        press(page, digit, "Shift+ArrowUp" if digit < "6" else "End")


def test_a_whole_session_by_keyboard_reveals_nothing(page, prepared):
    responses = []
    page.on("response", lambda response: responses.append(response))
    begin(page)
    responses.clear()  # their bodies went with the page that was left
    seen = ""
    for question in QUESTIONS:
        expect(page.locator("#position")).to_contain_text(f"{question.title} · Training")
        expect(page.locator("#instruction")).to_have_text(question.instruction)
        press(page, "ArrowDown", "2")
        expect(page.get_by_role("group", name="Row 2").locator("[aria-pressed=true]")).to_have_text("2")
        press(page, "Enter")
        for trial in (1, 2):
            expect(page.locator("#position")).to_contain_text(f"Trial {trial} of 2")
            expect(page.locator("#next")).to_be_disabled()
            score_by_keyboard(page)
            seen += page.content()
            press(page, "Enter")
    expect(page.get_by_text("All your ratings are saved")).to_be_visible()
    expect(page.locator("#listener")).to_have_text(NAME)
    expect(page.locator("#title")).to_have_text("<i>Two</i> talkers")
    for response in responses:
        is_json = "json" in response.headers["content-type"]
        seen += f"{response.url} {response.headers} {response.text() if is_json else ''}"
    assert not re.search(r"alpha|beta|anchor|kitchen|source_|\.wav", seen)
    ratings = read_ratings(prepared)
    assert {rating.listener for rating in ratings} == {NAME}
    assert sorted(rating.score for rating in ratings) == [60] * 40 + [100] * 8


def test_neither_a_reload_nor_a_killed_server_loses_a_score(page, server, prepared):
    begin(page)
    page.get_by_text("Start rating").click()
    page.get_by_label("Score of sound 3").click(position={"x": 20, "y": 2})
    expect(page.locator("#faders [aria-pressed=true]")).to_have_text("3")
    page.get_by_label("Comment").press_sequentially("<b>rim 1</b>")
    page.reload()
    expect(page.locator("output")).to_have_text(["\N{EN DASH}"] * 2 + ["100"] + ["\N{EN DASH}"] * 3)
    score_by_keyboard(page)
    press(page, "Enter")
    expect(page.locator("#position")).to_contain_text("Trial 2")

    server.kill()
    score_by_keyboard(page)
    press(page, "Enter")
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    server.start()
    page.get_by_text("Save and continue").click()
    expect(page.locator("#position")).to_contain_text("Part 2")
    page.goto(server.url)
    page.get_by_text(f"Continue as {NAME}").click()
    expect(page.locator("#position")).to_contain_text("Part 2")
    assert [rating.comment for rating in read_ratings(prepared)] == ["<b>rim 1</b>"] * 6 + [""] * 6


def test_every_fader_is_in_sight_on_a_phone(page):
    begin(page)
    page.get_by_text("Start rating").click()
    expect(page.locator(".fader")).to_have_count(6)
    page.locator("#faders").evaluate("desk => desk.append(...desk.cloneNode(true).children)")  # twelve
    for width in (1280, 720, 390, 320):
        page.set_viewport_size({"width": width, "height": 800})
        boxes = [control.bounding_box() for control in page.locator(".fader input, .fader button").all()]
        assert all(
            0 <= box["x"] <= width - box["width"] and min(box["width"], box["height"]) >= 40 for box in boxes
        )
    slider = page.get_by_label("Score of sound 6").first
    slider.click(position={"x": slider.bounding_box()["width"] - 2, "y": 20})
    expect(page.locator("output").nth(5)).to_have_text("100")


def point_on(page, sound, score):
    """Bring a fader into view, and return where a score is on it."""
    slider = page.get_by_label(f"Score of sound {sound}")
    slider.evaluate("slider => slider.scrollIntoView({block: 'center'})")
    settle(page)
    x, y, width, height = (slider.bounding_box()[key] for key in ("x", "y", "width", "height"))
    if width > height:
        return np.array([x + 8 + (width - 16) * score / 100, y + height / 2])
    return np.array([x + width / 2, y + 8 + (height - 16) * (100 - score) / 100])


@pytest.mark.parametrize("page", [PHONE], indirect=True)
def test_a_finger_scores_by_tap_or_drag_and_never_by_scrolling(page, prepared):
    scores = page.locator("output")
    begin(page)
    page.get_by_text("Start rating").tap()
    page.touchscreen.tap(*point_on(page, 1, 75))
    page.touchscreen.tap(*point_on(page, 1, 78))  # on the knob, to hear it again
    page.touchscreen.tap(*point_on(page, 2, 50))  # on the knob of an unrated sound
    swipe(page, point_on(page, 3, 50), point_on(page, 3, 20))
    expected = ["75", "50", "20", *"\N{EN DASH}" * 3]
    expect(scores).to_have_text(expected)
    for size in (PHONE["viewport"], {"width": 844, "height": 390}):
        page.set_viewport_size(size)
        for sound in (1, 4):
            start, scrolled = point_on(page, sound, 18), page.evaluate("scrollY")
            swipe(page, start, start + np.array([15, 120]))
            assert page.evaluate("scrollY") < scrolled
            start = point_on(page, sound, 18)  # a thumb's arc, which sets off sideways
            swipe(page, start, start + np.array([30, -5]), start + np.array([45, -150]))
            start = point_on(page, sound, 18)  # and one that goes further sideways than up
            swipe(page, start, start + np.array([70, -5]), start + np.array([80, -40]))
            expect(scores).to_have_text(expected)

    page.set_viewport_size(PHONE["viewport"])
    page.locator("#next").tap(force=True)
    expect(page.get_by_role("alert")).to_have_text("Score sounds 4, 5 and 6 before you go on.")
    expect(page.get_by_role("alert")).to_be_in_viewport(ratio=1)
    for sound in (4, 5, 6):
        page.touchscreen.tap(*point_on(page, sound, 100))
    expect(page.get_by_role("alert")).to_be_hidden()
    page.get_by_label("Comment").press("Enter")
    page.route("**/steps/0", lambda route: route.abort(), times=1)
    page.locator("#next").tap()
    expect(page.get_by_text("does not answer")).to_be_in_viewport(ratio=1)
    assert page.evaluate("scrollY") > 0
    page.wait_for_timeout(500)  # or the two taps are one double tap
    page.locator("#next").tap()
    expect(page.get_by_text("Trial 2 of 2")).to_be_in_viewport(ratio=1)
    assert sorted(rating.score for rating in read_ratings(prepared)) == [20, 50, 75, 100, 100, 100]


@pytest.mark.parametrize("page", [PHONE], indirect=True)
def test_a_second_tap_on_a_button_scores_nothing(page):
    begin(page)
    page.get_by_text("Start rating").tap()
    page.set_viewport_size({"width": 390, "height": 420})  # so that the first fader is out of sight
    page.touchscreen.tap(*point_on(page, 3, 34))
    page.locator("#next").scroll_into_view_if_needed()
    settle(page)
    box = page.locator("#next").bounding_box()
    for _ in range(3):
        page.touchscreen.tap(box["x"] + 20, box["y"] + box["height"] / 2)
        page.wait_for_timeout(350)
    expect(page.get_by_role("alert")).to_contain_text("Score sounds 1, 2, 4, 5 and 6")
    expect(page.locator("output")).to_have_text([*"\N{EN DASH}" * 2, "34", *"\N{EN DASH}" * 3])


@pytest.mark.parametrize("page", [PHONE, {"viewport": PHONE["viewport"]}], indirect=True)
def test_a_second_press_scores_nothing_on_the_next_screen(page):
    by_touch = page.evaluate("navigator.maxTouchPoints")
    press_at = page.touchscreen.tap if by_touch else page.mouse.click
    begin(page)
    box = page.locator("#start-rating").bounding_box()
    point = [box["x"] + 20, box["y"] + box["height"] / 2]
    press_at(*point)
    page.wait_for_selector(".fader")
    press_at(*point)
    assert page.evaluate("([x, y]) => document.elementFromPoint(x, y).type", point) == "range"
    expect(page.locator("#remaining")).to_have_text("6 of 6 still to score")
    page.wait_for_timeout(1200)
    press_at(*point)
    expect(page.locator("#remaining")).to_have_text("5 of 6 still to score")


def draw_with_pen(page, start, end):
    session = page.context.new_cdp_session(page)
    steps = [("mousePressed", start), *(("mouseMoved", point) for point in np.linspace(start, end, 6))]
    for kind, (x, y) in [*steps, ("mouseReleased", end)]:
        pen = {
            "pointerType": "pen",
            "button": "left",
            "buttons": int(kind != "mouseReleased"),
            "clickCount": 1,
        }
        session.send("Input.dispatchMouseEvent", {"type": kind, "x": x, "y": y, **pen})


@pytest.mark.parametrize("page", [{"viewport": {"width": 1000, "height": 480}}], indirect=True)
def test_a_pen_a_finger_and_a_mouse_drag_upright_faders(page):
    begin(page)
    page.get_by_text("Start rating").click()
    draw_with_pen(page, point_on(page, 1, 30), point_on(page, 1, 80))
    swipe(page, point_on(page, 2, 50), point_on(page, 2, 20))
    page.mouse.move(*point_on(page, 3, 50))
    page.mouse.down()
    page.mouse.move(*point_on(page, 3, 100), steps=3)
    page.mouse.up()
    swipe(page, point_on(page, 1, 10), point_on(page, 1, 60))  # not by the knob: an attempt to scroll
    expect(page.locator("output")).to_have_text(["80", "20", "100", *"\N{EN DASH}" * 3])


def test_two_tabs_share_their_unsent_scores(page, prepared):
    begin(page)
    page.get_by_text("Start rating").click()
    expect(page.locator("#position")).to_contain_text("Trial 1")
    other = page.context.new_page()
    other.goto(page.url)
    expect(other.locator("#position")).to_contain_text("Trial 1")
    press(page, "1", "End")
    expect(other.locator("output").first).to_have_text("100")
    other.get_by_label("Comment").fill("thin")
    other.get_by_label("Comment").blur()
    press(other, *(key for digit in "2345" for key in (digit, "Home")))
    expect(page.locator("#remaining")).to_have_text("1 of 6 still to score")
    press(page, "6", "ArrowUp")
    expect(other.locator("output").last).to_have_text("51")
    other.reload()
    expect(other.locator("output")).to_have_text(["100", "0", "0", "0", "0", "51"])
    press(other, "Enter")
    expect(other.locator("#position")).to_contain_text("Trial 2")
    saved = sorted((rating.score, rating.comment) for rating in read_ratings(prepared))
    assert saved == [(score, "thin") for score in (0, 0, 0, 0, 51, 100)]


def test_no_key_saves_skips_or_changes_what_it_should_not(page, prepared):
    alert, held = page.get_by_role("alert"), []
    page.route("**/steps/0", lambda route: held.append(route))  # early, since it takes a moment to hold
    begin(page)
    press(page, "r", "Enter")
    expect(page.locator("#position")).to_contain_text("Trial 1")
    press(page, "1", "End", "Enter")
    expect(alert).to_contain_text("Score sounds 2, 3, 4, 5 and 6")
    score_by_keyboard(page)
    page.get_by_label("Comment").focus()
    press(page, "a", "Shift+Enter", "b")
    expect(page.get_by_label("Comment")).to_have_value("a\nb")

    page.route("**/steps/1/3", lambda route: route.abort(), times=1)
    press(page, "Enter", "Enter")
    expect(page.locator("#next")).to_have_text("Saving…")
    expect(page.get_by_label("Score of sound 1")).to_be_disabled()
    for _ in range(600):  # the request reaches the test a little after the page has sent it
        if not held:
            settle(page)
    (saving,) = held
    saving.continue_()
    expect(alert).to_contain_text("This trial is saved, but the next did not load")
    press(page, "c")
    page.locator("#instruction").focus()
    press(page, "1", "Home")
    expect(page.locator("output").first).to_have_text("100")
    expect(page.get_by_label("Comment")).to_have_value("a\nb")
    press(page, "Enter")
    expect(page.locator("#position")).to_contain_text("Trial 2")
    assert (len(held), {rating.comment for rating in read_ratings(prepared)}) == (1, {"a\nb"})

    score_by_keyboard(page)
    press(page, "Enter")
    expect(page.locator("#position")).to_contain_text("Training")
    press(page, "Enter")
    expect(alert).to_contain_text("Listen to these sounds first")
    expect(page.locator("#start-rating")).to_have_text("Start rating")


def test_switching_has_no_gap_or_jump_and_loops_are_exact(page):
    played = np.array(page.evaluate(RENDER))[960:]  # from the player's start, 20 ms in
    position = 0.2 + np.arange(len(played)) % 28_800 / 48_000
    between_equal_sounds, after_the_last_switch = slice(4_800, 18_000), slice(24_000, 28_000)
    assert played[between_equal_sounds] == pytest.approx(2 + position[between_equal_sounds], abs=1e-3)
    assert played[after_the_last_switch] == pytest.approx(2 - position[after_the_last_switch], abs=1e-3)
    assert played[28_800:57_600] == pytest.approx(played[57_600:86_400], abs=1e-6)
    assert np.abs(np.diff(played)).max() < 0.03
