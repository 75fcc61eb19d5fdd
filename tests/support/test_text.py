import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from binsep import BinsepError
from binsep.support.text import decoded, read_text


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.text(st.characters(exclude_categories=["Cs", "Cc"], exclude_characters="\ufeff"), max_size=12))
@example("A\xa0B\u200b")
@example("coding: cp1252 é")
def test_unicode_is_never_taken_for_a_code_page(name):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32"):
        assert str(decoded(f"0\t1\t{name}\n".encode(encoding))) == f"0\t1\t{name}\n"


@pytest.mark.parametrize("name", ["Zoë", "José", "Søren", "Íñigo", "O\u2019Brien"])
def test_one_name_in_a_western_code_page(name):
    assert str(decoded(f"0\t1\t{name}\n".encode("cp1252"))) == f"0\t1\t{name}\n"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Юля", "Windows-1251"),
        ("田中", "shift-jis"),
        ("Zoë", "latin1"),
        ("Zoë", "macroman"),
        ("Ann", "utf-16le"),
    ],
)
def test_a_given_encoding(tmp_path, name, encoding):
    (tmp_path / "text").write_text(f"name\n{name}", encoding)
    assert read_text(tmp_path / "text", encoding) == f"name\n{name}"
    with pytest.raises(BinsepError, match="'klingon' is not a text encoding"):
        read_text(tmp_path / "text", "klingon")
