"""Import optional dependencies when they are needed, and say how to get one that is missing."""

import os
import re
import shlex
import shutil
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from binsep.errors import MissingExtraError

_PACKAGE = Path(__file__).resolve().parents[1]


def require(module: str, *, extra: str, purpose: str) -> Any:
    """Return `module`, or raise an error that says how to install the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra ({error}): run {install_command(extra)}"
        ) from error


def install_command(extra: str) -> str:
    """Return a shell command that adds `extra` to the environment that is running."""
    if _is_checkout(_PACKAGE.parent):
        target = ["--editable", f"{_PACKAGE.parent}[{extra}]"]
    else:
        # The name is met by the copy that is installed, whether it came from a wheel, a clone or a URL,
        # so only the extra's packages are fetched.
        target = [f"binsep[{extra}]"]
    words = [*_installer(), *target]
    if os.name == "nt":
        return " ".join(f'"{word}"' if re.search(r"[^\w.:\\/-]", word) else word for word in words)
    return shlex.join(words)


def _is_checkout(folder: Path) -> bool:
    try:
        return b'name = "binsep"' in (folder / "pyproject.toml").read_bytes()
    except OSError:
        return False


def _installer() -> list[str]:
    environment = Path(sys.prefix)
    if (environment / "pipx_metadata.json").is_file():
        return ["pipx", "runpip", environment.name, "install"]
    if find_spec("pip") is None and shutil.which("uv"):  # uv's environments have no pip
        return ["uv", "pip", "install", "--python", sys.executable]
    return [sys.executable, "-m", "pip", "install"]
