"""Users' text files, in the encodings that editors and spreadsheets save."""

import codecs
import math
import warnings
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from binsep.errors import BinsepWarning, InputError
from binsep.support.limits import MAX_TEXT_BYTES

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def decoded(content: bytes, code_page: str = "cp1252") -> CharsetMatch | None:
    """Return bytes as Unicode or as text of one code page, or None if they are neither.

    A table's few names are too little to choose among code pages by, or to judge by their language.
    """
    candidates = ["utf_8", "utf_16", "utf_32", code_page]
    matches = from_bytes(content, cp_isolation=candidates, threshold=math.inf, preemptive_behaviour=False)
    return max(matches, key=lambda match: match.multi_byte_usage, default=None)


def read_text(path: Path, encoding: str | None = None, remedy: str = "save it as UTF-8") -> str:
    """Return a file's text. `encoding` is for one that is not Unicode, and `remedy` is advice for such."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_TEXT_BYTES + 1)
        code_page = codecs.lookup(encoding or "cp1252").name
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except LookupError as error:
        raise InputError(f"{encoding!r} is not a text encoding") from error
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is larger than the {MAX_TEXT_BYTES / 1e6:g} MB that are read as text")
    if content.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook: save the sheet as CSV")
    match = decoded(content, code_page)
    if match is None or "\0" in str(match):
        raise InputError(
            f"{path} is not text in UTF-8, marked UTF-16 or {encoding or 'Windows-1252'}: {remedy}"
        )
    if match.encoding == "cp1252" and not encoding:
        message = f"{path} is not UTF-8 and is read as Windows-1252: if names look wrong, {remedy}"
        warnings.warn(message, BinsepWarning, stacklevel=2)
    return str(match).replace("\ufeff", "").rstrip("\x1a")
