"""Rerun docs/benchmarks.md and speed.md: run the command in each heading, and replace the tables below it."""

import argparse
import re
import shlex
import subprocess
import sys
from pathlib import Path

PAGES = [Path(__file__).parents[2] / "docs" / f"{name}.md" for name in ("benchmarks", "speed")]
HEADING = re.compile(r"^#+ .*: `(.+)`$", re.MULTILINE)
TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)


def with_tables(page: str, command: str, printed: str) -> str:
    """Return the page with the tables that a command has printed, in its section."""
    start = next(heading.end() for heading in HEADING.finditer(page) if heading[1] == command)
    stop = (page + "\n#").index("\n#", start)
    tables, section = TABLE.findall(printed), page[start:stop]
    if len(tables) != len(TABLE.findall(section)):
        raise SystemExit(f"{command} printed {len(tables)} tables, and its section has another number")
    return page[:start] + TABLE.sub(lambda _: tables.pop(0), section) + page[stop:]


def main() -> None:
    """Run the benchmarks one by one, since some are timed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="by default all")
    parser.add_argument("--data", required=True, help="see docs/data.md")
    arguments = parser.parse_args()
    for page, command in [(own, one) for own in PAGES for one in HEADING.findall(own.read_text("utf-8"))]:
        name, *options = shlex.split(command)
        if name in (arguments.names or [name]):
            options += ["--data", arguments.data]
            words = [sys.executable, "-m", f"{__package__}.{name}", *options]
            print(printed := subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True).stdout)
            page.write_text(with_tables(page.read_text("utf-8"), command, printed), "utf-8")


if __name__ == "__main__":
    main()
