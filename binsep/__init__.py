"""Separate the talkers in a recording of 1 to 8 channels, by spatial EM and two small networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from binsep.errors import BinsepError, BinsepWarning
from binsep.support.version import __version__ as __version__

if TYPE_CHECKING:
    from binsep import evaluation, files, listening, report, scenes
    from binsep.files import revise, separate_file
    from binsep.online.separator import OnlineSeparator, OnlineTalker
    from binsep.results import MaskFit, Places, Separation, Turn
    from binsep.separation.arrays import estimate_masks, separate

__all__ = [
    "BinsepError",
    "BinsepWarning",
    "MaskFit",
    "OnlineSeparator",
    "OnlineTalker",
    "Places",
    "Separation",
    "Turn",
    "estimate_masks",
    "evaluation",
    "files",
    "listening",
    "report",
    "revise",
    "scenes",
    "separate",
    "separate_file",
]

# Imported on first use, so that `binsep --help` loads neither Numba nor SciPy.
_HOMES = {
    "MaskFit": "results",
    "OnlineSeparator": "online.separator",
    "OnlineTalker": "online.separator",
    "Places": "results",
    "Separation": "results",
    "Turn": "results",
    "estimate_masks": "separation.arrays",
    "revise": "files",
    "separate": "separation.arrays",
    "separate_file": "files",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"binsep.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"binsep.{name}")
    raise AttributeError(f"module 'binsep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
