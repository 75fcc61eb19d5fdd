"""Run the frame loop, the roster and the surveys in an order that the count of samples alone decides."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import typeof

from binsep.diarisation.seeds import at_delays
from binsep.online.frames import Loop, advance
from binsep.online.grid import Grid
from binsep.online.roster import Roster
from binsep.online.sources import Source
from binsep.online.survey import SURVEYED, Answer, Portrait, Question, survey
from binsep.online.tracking import Measurement, Tracker
from binsep.online.tuning import Tuning
from binsep.support.threads import work_alone

LESSONS = 2  # in a tick
SURVEY_WAIT = 0.5  # seconds from the start of a survey until it takes effect, finished or not
LEAST_SURVEYED = 0.75  # seconds


class _Survey(NamedTuple):
    due: float
    present: list[Source]
    absent: dict[Source, Portrait]
    answer: Future[Answer]


class Stream:
    """Separates float32 samples.

    Attributes:
        now: The seconds of sound up to the last tick.
    """

    def __init__(self, grid: Grid, outputs: int, tuning: Tuning, *, dereverb: bool) -> None:
        self._grid, self._outputs = grid, outputs
        self._loop = Loop.start(grid, outputs, tuning, dereverb=dereverb)
        self.roster, self.now = Roster(grid, self._loop, tuning), 0.0
        self._tick = np.empty((LESSONS * grid.stride * grid.hop, 2), np.float32)
        self._filled = self._ticks = 0
        self._heard: deque[np.ndarray] = deque(maxlen=round(SURVEYED * grid.rate / len(self._tick)))
        self._thread = ThreadPoolExecutor(1, "binsep-survey", work_alone)
        self._survey: _Survey | None = None
        # Calling the compiled code itself saves Numba from working out the state's type for every block.
        dispatcher: Any = advance
        self._advance = dispatcher.compile(tuple(map(typeof, (self._loop, self._tick, self._tick[None]))))
        _warm_up(grid)

    def process(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """Take `(samples, 2)`, and yield `(outputs, samples, 2)` for the hops that they complete.

        No piece spans a tick, and the roster is as it was when that piece was made.
        """
        while len(samples):
            hop, first = self._grid.hop, self._filled
            stop = self._filled = min(first + len(samples), len(self._tick))
            self._tick[first:stop], samples = samples[: stop - first], samples[stop - first :]
            if len(hops := self._tick[first - first % hop : stop - stop % hop]):
                piece = np.empty((self._outputs, *hops.shape), np.float32)
                self._advance(self._loop, hops, piece)
                yield piece
            if stop == len(self._tick):
                self._end_tick()

    def close(self) -> None:
        """End the surveys' thread."""
        self._thread.shutdown(cancel_futures=True)

    def _end_tick(self) -> None:
        self._heard.append(self._tick)
        self._tick, self._filled, self._ticks = np.empty_like(self._tick), 0, self._ticks + 1
        self.now = self._ticks * len(self._tick) / self._grid.rate
        self.roster.tick(self.now)
        if self._survey:
            if self.now >= self._survey.due:
                (_, present, absent, answer), self._survey = self._survey, None
                self.roster.judge(present, absent, answer.result())
        elif self.now >= LEAST_SURVEYED and (present := self.roster.to_survey(self.now - SURVEYED)):
            classes, slots = self._loop.classes, [source.slot for source in present]
            absent = self.roster.absent(present)
            question = Question(
                number=self._ticks,
                start=self.now * (1 - len(self._heard) / self._ticks),
                pieces=[*self._heard],
                covariances=classes.estimates[slots, :, 0].swapaxes(0, 1),
                delays=classes.facts["delay"][slots],
                absent=[*absent.values()],
            )
            answer = self._thread.submit(survey, self._grid, question)
            self._survey = _Survey(self.now + SURVEY_WAIT, present, absent, answer)


@cache
def _warm_up(grid: Grid) -> None:
    """Load or compile the kernels that the tracker and a survey will need."""
    Tracker(1, 1, Tuning()).add(Measurement(0.0, 0, 0.0, 1.0, 0.5), {})
    noise, delays = np.random.default_rng(0).standard_normal((grid.rate, 2), np.float32), np.zeros(1)
    survey(grid, Question(0, 0.0, [noise], at_delays(delays, grid.frequencies), delays))
