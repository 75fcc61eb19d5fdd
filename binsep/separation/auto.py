"""binsep's own method: diarise, then separate. Nothing is assumed of the microphones.

    spectra → segments → pair network → Diarisation → WPE → cACGMM → Wiener → post-filter → images
              `Diariser`                              `Enhancer`

Every stage is a field of those two, so an ablation swaps one with `dataclasses.replace`.
docs/method.md gives the model, and the reason for each stage.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from binsep.diarisation.diariser import Diariser, Finding, Search
from binsep.diarisation.guidance import Turns
from binsep.diarisation.result import Diarisation
from binsep.diarisation.selection import select_by_delay, select_toward
from binsep.recorders.faults.inspection import Faults
from binsep.results import Turn
from binsep.separation.enhancer import Enhancement, Enhancer
from binsep.separation.methods import Method

ROOM_WINDOW, DRY_WINDOW = 0.080, 0.048  # seconds: a long one holds the early reflections
ARRAY_WINDOWS = (0.080, 0.112)  # dry and in a room: WPE of many channels would predict those reflections away


@dataclass(frozen=True)
class Auto:
    """`auto` with its options and stages, as a `Surveyor`. `one_signal` if its channels are alike."""

    method: Method
    diariser: Diariser = field(default_factory=Diariser)
    enhancer: Enhancer = field(default_factory=Enhancer)
    one_signal: bool = False
    survey_window: ClassVar[float] = ROOM_WINDOW

    def survey(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, scale: float
    ) -> Finding:
        """Find the local sources of one chunk."""
        return self.diariser.survey(self._search, chunk, spectra, frequencies, times, scale)

    def conclude(self, findings: list[Finding]) -> Enhancement:
        """Diarise the recording, and return what separates it."""
        method, diarisation = self.method, self.diariser.diarise(self._search, findings)
        if method.delays:
            diarisation = select_by_delay(diarisation, method.delays)
        elif method.geometry and method.toward is not None:
            diarisation = select_toward(diarisation, method.geometry, method.toward)
        return self.separator(diarisation)

    def separator(self, diarisation: Diarisation) -> Enhancement:
        """Return the second half, for a diarisation from any source."""
        if self.one_signal:  # then a room leaves the channels alike, and shows only in how it rings on
            diarisation = replace(
                diarisation, room=replace(diarisation.room, diffuseness=diarisation.room.reverberance)
            )
        if self.method.dereverb and not diarisation.room.diffuseness:  # the user hears a room
            diarisation = replace(diarisation, room=replace(diarisation.room, diffuseness=1.0))
        return Enhancement(suited(self.method, diarisation), diarisation, self.enhancer)

    def given(self, count: int | None, turns: tuple[Turn, ...]) -> Self:
        """Return the method with that number of talkers and those known turns, in place of the user's."""
        return replace(self, method=replace(self.method, n_sources=count, turns=turns))

    def wanted(self, faults: Faults) -> Faults:
        """Return the faults less those that the options ask to keep."""
        if self.method.any_sound:
            faults = replace(faults, buzz=(), wind=())
        if self.method.delays:
            faults = replace(faults, links=tuple(replace(link, lag=0.0) for link in faults.links))
        return faults

    @cached_property
    def _turns(self) -> Turns:
        return Turns(self.method.turns)

    @property
    def _search(self) -> Search:
        method = self.method
        count, seeds = None if method.delays else method.n_sources, method.delays  # others may be there too
        if method.geometry and method.toward is not None:
            seeds = (method.geometry.delay_at(method.toward),)
        return Search(count, method.max_delay, seeds, method.any_sound, self._turns)


def suited(method: Method, diarisation: Diarisation) -> Method:
    """Return a method with the options that were not given chosen to suit the room and the microphones."""
    room = diarisation.room
    dry, roomy = (DRY_WINDOW, ROOM_WINDOW) if diarisation.channels == 2 else ARRAY_WINDOWS
    garbage = method.engine.garbage if "garbage" in method.given else room.diffuseness > 0
    return replace(
        method,
        engine=replace(method.engine, garbage=garbage),
        dereverb=method.dereverb if "dereverb" in method.given else room.diffuseness > 0 or bool(room.echoes),
        window=dry + room.diffuseness * (roomy - dry),
    )
