import shutil

import pytest

from binsep.listening import prepare
from tests.listening.made_up import write_scene


@pytest.fixture(scope="session")
def _prepared(tmp_path_factory):
    root = tmp_path_factory.mktemp("listening")
    prepare(write_scene(root / "kitchen"), root / "test", title="<i>Two</i> talkers")
    return root / "test"


@pytest.fixture
def prepared(_prepared, tmp_path):
    """A test of two trials and six items that nobody has taken."""
    return shutil.copytree(_prepared, tmp_path / "test")
