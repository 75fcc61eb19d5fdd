import importlib
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

import binsep
from binsep.errors import BinsepError
from experiments.runner.fingerprint import _NO_NUMBERS, function_fingerprint, package_fingerprint
from experiments.runner.store import Store

VERSION_1 = """
CREATE TABLE results (key TEXT PRIMARY KEY, scores TEXT NOT NULL);
INSERT INTO results VALUES ('5e1f', '{"sdr": 8.25, "sar": Infinity, "curve": [1.0, 2.0]}');
PRAGMA user_version = 1;
"""


def database(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    return path


def test_version_1_opens_and_a_key_is_held_once(tmp_path):
    store = Store(database(tmp_path / "saved.sqlite", VERSION_1))
    store.save({"5e1f": {"sdr": 0.0}})
    assert store.load(["5e1f", "other"]) == {"5e1f": {"sdr": 8.25, "sar": float("inf"), "curve": [1.0, 2.0]}}


def test_a_newer_version_is_refused(tmp_path):
    with pytest.raises(BinsepError, match="format version 2"):
        Store(database(tmp_path / "saved.sqlite", "PRAGMA user_version = 2"))


def test_a_foreign_file_is_named_and_left_alone(tmp_path):
    path = tmp_path / "saved.sqlite"
    path.write_text("notes " * 100)
    with pytest.raises(BinsepError, match=r"saved\.sqlite"):
        Store(path)
    assert path.read_text() == "notes " * 100


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.mark.parametrize(
    ("file", "text", "counts"),
    [
        ("engine/em.py", "def step():\n    return 2", True),
        ("enhancement/new.py", "GAIN = 1", True),
        ("engine/em.py", '"""EM."""\ndef step():\n    """Step."""\n\n    return (1)  # why', False),
        ("cli/separate.py", "FLAG = 1", False),
        ("report/plots.py", "COLOUR = 1", False),
        ("listening/serving/server.py", "PORT = 1", False),
        ("evaluation/scoring/sets.py", "JOBS = 1", False),
        ("evaluation/bss/ratios.py", "TAPS = 1", True),
    ],
)
def test_only_code_that_computes_counts(tmp_path, file, text, counts):
    write(tmp_path, {"engine/em.py": "def step():\n    return 1"})
    before = package_fingerprint(tmp_path)
    write(tmp_path, {file: text})
    assert (package_fingerprint(tmp_path) != before) == counts


def test_what_is_left_out_of_the_fingerprint_exists():
    assert [part for part in _NO_NUMBERS if not Path(binsep.__file__).parent.joinpath(part).exists()] == []


@pytest.mark.parametrize(
    ("module", "folder", "statement"),
    [
        ("lone_method", "", "from lone_gains import GAIN"),
        ("lab.lone_method", "lab/", "from .lone_gains import GAIN"),
        ("lab.lone_method", "lab/", "from lab import lone_gains"),
        ("lab.lone_method", "lab/", "import lab.lone_gains"),
    ],
)
def test_a_method_is_covered_with_what_it_imports(tmp_path, monkeypatch, module, folder, statement):
    source = f"{statement}\ndef method(problem): pass"
    write(tmp_path / folder, {"__init__.py": "", "lone_method.py": source, "lone_gains.py": "GAIN = 1"})
    monkeypatch.syspath_prepend(tmp_path)
    method = importlib.import_module(module).method
    for name in [name for name in sys.modules if name == "lab" or "lone_" in name]:
        del sys.modules[name]
    fingerprints = []
    for edit in ({}, {"plots.py": "COLOUR = 1"}, {"lone_gains.py": "GAIN = 2"}):
        write(tmp_path / folder, edit)
        fingerprints.append(function_fingerprint.__wrapped__(method))
    assert fingerprints[0] == fingerprints[1] != fingerprints[2]
