"""docs/benchmarks.md is rerun from its own headings."""

from importlib.util import find_spec

import pytest

from experiments.benchmarks.__main__ import HEADING, PAGES, TABLE, with_tables

TEXT = "## One: `one --size 2`\n\nWhy.\n\n| old |\n|---|\n\nAfter.\n\n## Two: `two`\n\n| kept |\n|---|\n"


def test_only_the_tables_of_that_section_change():
    assert with_tables(TEXT, "one --size 2", "a label\n\n| new |\n|---|\n\n") == TEXT.replace("old", "new")
    assert with_tables(TEXT, "two", "| new |\n|---|\n") == TEXT.replace("kept", "new")
    with pytest.raises(SystemExit, match="printed 0 tables"):
        with_tables(TEXT, "two", "")


def test_every_table_of_figures_is_under_a_benchmark():
    _, *sections = PAGES[0].read_text("utf-8").split("\n#")
    for section in (section for section in sections if TABLE.search(section)):
        assert find_spec("experiments.benchmarks." + HEADING.match("#" + section)[1].split()[0])
