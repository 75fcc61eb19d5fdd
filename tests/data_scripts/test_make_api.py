import sys
import textwrap
from importlib import import_module

import pytest

from data_scripts import make_api
from tests.released import surface

MODULE = '''
"""A module."""
from dataclasses import dataclass, field

__all__ = ["measure"]
TAPS = 512

@dataclass
class Result:
    """A result."""

    curve: list = field(repr=False)
    notes: list = field(default_factory=list)

    @property
    def peak(self) -> float:
        """The peak in dB."""

    @peak.setter
    def peak(self, value: float) -> None: ...

def measure(signal: list, /, rate: int = 8, *, taps: int = TAPS, **options: str) -> Result:
    """Return a*b for `a*b`.

    Args:
        signal: `(samples,)`: on two
            lines.
        rate, taps: Numbers.

    >>> measure([1])
    2
    """
'''


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    def page(source):
        (tmp_path / "documented.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        return make_api.reference([import_module("documented")])

    yield page
    sys.modules.pop("documented", None)


def test_a_page_has_signatures_sections_examples_and_what_is_returned(page_of):
    page = page_of(MODULE)
    expected = r"""
        def measure(signal: list, /, rate: int = 8, *, taps: int = 512, **options: str) -> Result
        ```

        Return a\*b for `a*b`.

        **Args**

        - `signal`: `(samples,)`: on two lines.
        - `rate, taps`: Numbers.

        ```pycon
        >>> measure([1])
        2
        ```
    """
    assert textwrap.dedent(expected) in page
    assert "class Result:\n    curve: list\n    notes: list = list()\n" in page
    assert "peak: float\n```\n\nThe peak in dB." in page


@pytest.mark.parametrize(("docstring", "name"), [("A result.", "Result"), ("The peak in dB.", "Result.peak")])
def test_a_missing_docstring_is_named(page_of, docstring, name):
    with pytest.raises(SystemExit, match=f"need a docstring: {name}$"):
        page_of(MODULE.replace(f'"""{docstring}"""', "pass"))


def test_the_check_fails_until_the_page_is_written_again(tmp_path, monkeypatch):
    monkeypatch.setattr(make_api, "PAGE", tmp_path / "api.md")
    monkeypatch.setattr(make_api, "reference", lambda modules: "new\n")
    make_api.PAGE.write_text("old\n")
    with pytest.raises(SystemExit, match="run `make api`"):
        make_api.main(["--check"])
    assert make_api.PAGE.read_text() == "old\n"
    make_api.main([])
    make_api.main(["--check"])


def test_it_covers_the_modules_whose_interface_is_promised():
    assert {module.__name__ for module in make_api.public_modules()} == set(surface.MODULES)
