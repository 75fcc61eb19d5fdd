import shutil

import pytest

from binsep import separate_file
from tests.files.material import QUICK, record


@pytest.fixture(scope="session")
def separated(tmp_path_factory):
    """Results of four tracks, with masks and labels."""
    root = tmp_path_factory.mktemp("revising")
    talk, labels = record(root / "talk.wav"), ["rttm", "csv", "audacity", "textgrid"]
    separate_file(talk, root / "out", n_sources=4, save_masks=True, labels=labels, **QUICK)
    talk.unlink()  # a revision needs only the results
    return root / "out"


@pytest.fixture
def folder(separated, tmp_path):
    return shutil.copytree(separated, tmp_path / "out")
