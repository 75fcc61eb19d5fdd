import shlex
import sys
from pathlib import Path

import pytest

from binsep import BinsepError
from binsep.support import extras


def advice():
    with pytest.raises(BinsepError, match="A plot needs the 'report' extra") as caught:
        extras.require("a_module_that_is_absent", extra="report", purpose="A plot")
    assert isinstance(caught.value, ImportError)
    return shlex.split(str(caught.value).partition(": run ")[2])


@pytest.fixture
def environment(tmp_path, monkeypatch):
    """One with pip, into which binsep was copied from a wheel or a URL."""
    monkeypatch.setattr(extras, "_PACKAGE", tmp_path / "binsep")
    monkeypatch.setattr(extras, "find_spec", lambda _name: True)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(sys, "executable", "/Ann's tools/python")
    return tmp_path


def test_a_checkout_is_named_by_its_path():
    assert advice()[-2:] == ["--editable", f"{Path(__file__).resolve().parents[2]}[report]"]


def test_an_installed_copy_needs_no_checkout_and_names_its_own_python(environment):
    (environment / "pyproject.toml").write_text('[project]\nname = "another"\n')
    assert advice() == ["/Ann's tools/python", "-m", "pip", "install", "binsep[report]"]


def test_an_environment_of_pipx_is_reached_through_pipx(environment):
    (environment / "pipx_metadata.json").touch()
    assert advice() == ["pipx", "runpip", environment.name, "install", "binsep[report]"]


def test_an_environment_without_pip_is_reached_through_uv(environment, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda _name: None)
    monkeypatch.setattr(extras.shutil, "which", lambda name: name == "uv")
    assert advice() == ["uv", "pip", "install", "--python", "/Ann's tools/python", "binsep[report]"]
