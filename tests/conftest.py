import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("binsep", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("binsep")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which is no part of the repository."""
    folder = Path(os.environ.get("BINSEP_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"needs the real recordings in {folder} (or set BINSEP_TEST_DATA)")
    return folder


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, driven by Playwright."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if executable is None:
        pytest.skip("needs Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        chromium = playwright.chromium.launch(executable_path=executable, args=flags)
        yield chromium
        chromium.close()
