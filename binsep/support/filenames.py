"""Names that the locale cannot spell, such as "Zoë" in ASCII. On disk and in arguments they are UTF-8."""

import os


def on_disk(name: str) -> str:
    """Return the form of a file's name that the system takes in this locale."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode(errors="surrogateescape"))
    return name


def as_text(name: str) -> str:
    """Return the text that a file's name or an argument stands for: the reverse of `on_disk`."""
    try:
        return os.fsencode(name).decode()
    except UnicodeError:
        return name
