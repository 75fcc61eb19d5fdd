"""The parts of a page that depend on the talkers' names, so that a rename need not make the rest again.

The template marks each name with `data-talker`. Users' text is escaped, and so cannot hold such a mark.
"""

import html
import json
import os
import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from binsep.report.drawing import source_names
from binsep.support.filenames import as_text

_FOLDER = re.compile(r"""data-folder='\{"files[^']*'""")
_TEXT = re.compile(r'(data-talker="(\d+)">)[^<]*')
_LABEL = re.compile(r'(data-talker="(\d+)" [\w-]+=")[^"]*(?=: )')  # as in alt="Ann: mask"


def folder_attribute(files: Sequence[str], stored: dict[str, Any] | None) -> str:
    """Return the attribute that tells the scripts of the sound files, and of the results that they are."""
    links = [{"name": as_text(name), "url": quote(os.fsencode(name), safe="")} for name in files]
    text = html.escape(json.dumps({"files": links, **(stored or {})}), quote=False)
    return "data-folder='" + text.replace("'", "&#39;") + "'"


def renamed(page: str, names: Sequence[str] | None, files: Sequence[str], stored: dict[str, Any]) -> str:
    """Return a page with other names, as `ReportBuilder` takes them. Empty if it lacks the marks."""
    shown = names or source_names(len(files) - 2)
    if {int(talker) for _, talker in _TEXT.findall(page)} != set(range(len(shown))):
        return ""
    for mark in (_TEXT, _LABEL):
        page = mark.sub(lambda found: found[1] + html.escape(shown[int(found[2])]), page)
    return _FOLDER.sub(lambda _: folder_attribute(files, stored), page)
