"""Photograph the example's report for the README: `python -m data_scripts.make_report_picture`."""

import io
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import sync_playwright

import binsep
from data_scripts.make_example import EXAMPLES

PICTURE = EXAMPLES.parent / "docs" / "images" / "report.png"
WIDTH = 1_000


def photograph(report: Path) -> bytes:
    """Return a PNG of the page down to its corrections, with the first source playing."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": WIDTH, "height": 800}, offline=True)
        page.goto(report.as_uri())
        page.locator(".spectrogram").nth(1).click(position={"x": 200, "y": 50})
        bottom = page.evaluate("document.querySelector('#places').offsetTop + transport.offsetHeight")
        page.set_viewport_size({"width": WIDTH, "height": bottom})
        return page.screenshot()


def main() -> None:
    """Separate the example, and save the picture with a palette to keep it small."""
    with TemporaryDirectory() as folder:
        binsep.separate_file(EXAMPLES / "left_right.wav", folder, report=True)
        picture = Image.open(io.BytesIO(photograph(Path(folder, "report.html"))))
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    picture.quantize(method=Image.Quantize.FASTOCTREE).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
