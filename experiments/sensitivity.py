"""Departures from the standard run, which show how far a result rests on the speech or on one choice."""

from dataclasses import dataclass, replace

import numpy as np

from binsep.errors import InputError
from data_scripts.speech import RATE, high_passed
from experiments.runner.sweep import Variant

_WHITENED = ("sawada", "unweighted", "joint")  # the published methods that model mixing vectors
_DEFAULT_WHITENING = "scaled"


@dataclass(frozen=True)
class Sensitivity:
    """What differs from the standard run. With the defaults, nothing does.

    Attributes:
        high_pass: Hz below which the speech is filtered out before it is mixed.
        whitening: The option of that name of the published methods.
    """

    high_pass: float | None = None
    whitening: str = _DEFAULT_WHITENING

    def __post_init__(self) -> None:
        if self.high_pass is not None and not 1 <= self.high_pass < RATE / 2:
            raise InputError(f"--high-pass must be from 1 Hz to under {RATE // 2} Hz, not {self.high_pass:g}")

    @property
    def suffix(self) -> str:
        """The end of the results' folder's name, so that no form overwrites another."""
        return "".join(f"-{name}" for name in self._departures())

    @property
    def label(self) -> str:
        """A sentence for summaries and figures, after a space; empty for the standard run."""
        departures = ", ".join(self._departures().values())
        return departures and f" Sensitivity study: {departures}."

    def speech(self, utterance: np.ndarray) -> np.ndarray:
        """Return a `(samples,)` utterance as it is to be mixed."""
        return utterance if self.high_pass is None else high_passed(utterance, self.high_pass)

    def variant(self, variant: Variant) -> Variant:
        """Return a method as it is to be run."""
        if self.whitening == _DEFAULT_WHITENING or variant.method not in _WHITENED:
            return variant
        return replace(variant, options=variant.options | {"whitening": self.whitening})

    def _departures(self) -> dict[str, str]:
        departures = {}
        if self.high_pass is not None:
            departures[f"{self.high_pass:g}hz"] = f"speech high-passed at {self.high_pass:g} Hz"
        if self.whitening != _DEFAULT_WHITENING:
            departures[self.whitening] = f"published methods with whitening by {self.whitening}"
        return departures
