"""`report.html`: it says what the record says, whether a separation or a revision writes it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from binsep.files.destination import Destination
from binsep.files.names import NAME_RULES, REPORT, mixture_name, numbered_talkers
from binsep.files.record import SavedSeparation
from binsep.results import Talkers

if TYPE_CHECKING:
    from binsep.report.page import ReportBuilder


def draft_report(builder: "ReportBuilder", saved: SavedSeparation, destination: Destination) -> None:
    """Draft the page, once `builder` has had every block."""
    page = builder.html(
        talkers=talkers_of(saved),
        turns=saved.turns or [],
        places=saved.places,
        warnings=saved.warnings,
        best_channels=saved.multitrack.best if saved.multitrack else None,
        stored=_for_controls(saved),
    )
    destination.draft(REPORT).write_bytes(page.encode())


def draft_renamed_report(earlier: Path, saved: SavedSeparation, destination: Destination) -> bool:
    """Draft the `earlier` page with the record's names, or return False if it must be made again."""
    from binsep.report.naming import renamed

    page = earlier.read_bytes().decode(errors="replace") if earlier.is_file() else ""
    if page := renamed(page, given_names(saved), sound_files(saved), _for_controls(saved)):
        destination.draft(REPORT).write_bytes(page.encode())
    return bool(page)


def talkers_of(saved: SavedSeparation) -> Talkers:
    """Return where a record puts the talkers."""
    found = saved.delays, saved.levels, saved.count_confidence, saved.same_person, saved.azimuths
    return Talkers(*found, pair=saved.pair)


def given_names(saved: SavedSeparation) -> list[str] | None:
    """Return the talkers' names, unless none has one."""
    return None if saved.names == numbered_talkers(len(saved.names)) else saved.names


def sound_files(saved: SavedSeparation) -> list[str]:
    """Return the names of the files that a page may play."""
    return [
        mixture_name(saved.residual.suffix[1:]),
        *(path.name for path in (*saved.sources, saved.residual)),
    ]


def _for_controls(saved: SavedSeparation) -> dict[str, Any]:
    return {
        "state": saved.state,
        "page": REPORT,
        "names": saved.names,
        "without": list(saved.without.values()),
        "revised": bool(saved.revisions),
        "rules": NAME_RULES,
    }
