"""Read `talkers.csv`, which says who speaks in each file of a folder of speech."""

from collections import defaultdict
from pathlib import Path, PureWindowsPath

from binsep.errors import InputError
from binsep.support.tables import folded, read_table, tidy, usual_spellings, warn_of_merging

TABLE = "talkers.csv"
COLUMNS = ("file", "talker", "sex")
_ALIASES = (("file",), ("talker", "speaker"), ("sex", "gender"))
_SEXES = {"": "", "f": "F", "female": "F", "m": "M", "male": "M"}


def read_talker_table(folder: Path, files: list[Path]) -> dict[Path, tuple[str, str]]:
    """Return the talker and sex of each of the `files` that the folder's table lists, if it has one."""
    if not (folder / TABLE).is_file():
        return {}
    table = read_table(folder / TABLE, _missing)
    columns = [table.column(names) for names in _ALIASES]
    by_name = defaultdict(list)
    for path in files:
        by_name[folded(path.relative_to(folder).as_posix())].append(path)
    talkers: dict[Path, str] = {}
    sexes: dict[str, str] = {}
    for line, cells in table.checked_rows():
        where = f"{table.path}, line {line}"
        file, talker, sex = (cells[at] if at is not None and at < len(cells) else "" for at in columns)
        name = PureWindowsPath(file).as_posix()  # takes either kind of slash
        found = by_name.get(folded(name), [])
        if len(found) > 1:  # names that differ only in case
            found = [path for path in found if tidy(path.relative_to(folder).as_posix()) == tidy(name)]
        if len(found) != 1:
            raise InputError(f"{where}: {file!r:.200} is not one of the folder's speech files")
        if not tidy(talker) or sex.casefold() not in _SEXES:
            raise InputError(f"{where}: give a talker, and F, M or nothing as the sex")
        if folded(talkers.setdefault(found[0], tidy(talker))) != folded(talker):
            raise InputError(f"{where}: {file!r:.200} is listed before, under another talker")
        if sex and sexes.setdefault(folded(talker), _SEXES[sex.casefold()]) != _SEXES[sex.casefold()]:
            raise InputError(f"{where}: {talker!r:.40} is listed before, with another sex")
    spellings = usual_spellings(talkers.values())
    warn_of_merging("talker", spellings)
    return {path: (spellings[name], sexes.get(folded(name), "")) for path, name in talkers.items()}


def _missing(header: list[str]) -> list[str]:
    return [names[0] for names in _ALIASES[:2] if set(names).isdisjoint(header)]
