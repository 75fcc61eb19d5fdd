"""Perceptual measures of a separated source, and their mapping to ratings. See docs/perceptual.md."""

from typing import TYPE_CHECKING, Any

from binsep.evaluation.auditory.mapping import Mapping, default_mapping, fit_mapping
from binsep.evaluation.auditory.validation import Performance, cross_validate

if TYPE_CHECKING:
    from binsep.evaluation.auditory.measures import PerceptualResult, perceptual

__all__ = [
    "Mapping",
    "PerceptualResult",
    "Performance",
    "cross_validate",
    "default_mapping",
    "fit_mapping",
    "perceptual",
]


def __getattr__(name: str) -> Any:
    """Import the measures on first use, so that fitting a mapping does not load Numba."""
    if name in __all__:
        from binsep.evaluation.auditory import measures

        return getattr(measures, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
