"""A phone in Chromium. Its touches go through the browser's own gestures, so a swipe really scrolls."""

from itertools import pairwise

import numpy as np

PHONE = {"viewport": {"width": 390, "height": 664}, "has_touch": True, "is_mobile": True}


def swipe(page, *corners):
    """Draw a finger through `(x, y)` points, and rest it before lifting so that the page does not coast."""
    session = page.context.new_cdp_session(page)

    def touch(kind, *points):
        points = [{"x": float(x), "y": float(y)} for x, y in points]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    touch("touchStart", corners[0])
    for start, end in pairwise(corners):
        for point in np.linspace(start, end, 6)[1:]:
            touch("touchMove", point)
    page.wait_for_timeout(150)
    touch("touchEnd")
    session.detach()


def settle(page):
    """Wait until a scroll is over: a touch before that only stops it."""
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => setTimeout(done, 150)))")
