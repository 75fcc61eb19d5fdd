"""Run the frame loops, the roster and the surveys in an order that the count of samples alone decides."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import typeof

from binsep.diarisation.pairs import pairs_of
from binsep.diarisation.seeds import at_delays
from binsep.online.loop.frames import BOTH, FILTER, LISTEN, Loop, advance, loops_for
from binsep.online.loop.grid import Grid
from binsep.online.roster import Roster
from binsep.online.sources import PLAIN, Source
from binsep.online.survey import SURVEYED, Answer, Pair, Question, survey
from binsep.online.tuning import Tuning
from binsep.support.threads import work_alone

LESSONS = 2  # in a tick
SURVEY_WAIT = 0.25  # seconds from the start of a survey until it takes effect, finished or not
LEAST_SURVEYED = 0.75  # seconds
FIRST_SURVEY, NEXT_SURVEY, LATE_SURVEY = 0.2, 0.3, 0.6  # seconds of a class's leading before each
SURVEYED_PAIRS = 2


class _Survey(NamedTuple):
    due: float
    sources: list[Source]
    answer: Future[Answer]


class Stream:
    """Separates float32 samples of so many channels.

    Attributes:
        loops: The state of each pair of channels.
        now: The seconds of sound up to the last tick.
    """

    def __init__(self, grid: Grid, channels: int, outputs: int, tuning: Tuning, *, dereverb: bool) -> None:
        # Every other link of the chain, and the last, hold all channels.
        self._pairs = [*pairs_of(channels)[:-1:2], pairs_of(channels)[-1]]
        self._channels = np.unique(self._pairs, return_index=True)[1]  # where each is among the pairs'
        self._grid, self._outputs = grid, outputs
        self.loops = loops_for(len(self._pairs), grid, outputs, tuning, dereverb=dereverb)
        self.roster, self.now = Roster(self.loops, tuning), 0.0
        self._tick = np.empty((LESSONS * grid.stride * grid.hop, channels), np.float32)
        self._filled = self._ticks = 0
        self._heard: deque[np.ndarray] = deque(maxlen=round(SURVEYED * grid.rate / len(self._tick)))
        self._thread = ThreadPoolExecutor(1, "binsep-survey", work_alone)
        self._survey: _Survey | None = None
        self._advance = load_kernels(grid)

    def process(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """Take `(samples, channels)`, and yield `(outputs, samples, channels)` for the hops that they end.

        No piece spans a tick, and the roster is as it was when that piece was made.
        """
        while len(samples):
            hop, first = self._grid.hop, self._filled
            stop = self._filled = min(first + len(samples), len(self._tick))
            self._tick[first:stop], samples = samples[: stop - first], samples[stop - first :]
            if len(hops := self._tick[first - first % hop : stop - stop % hop]):
                yield self._separated(hops)
            if stop == len(self._tick):
                self._end_tick()

    def close(self) -> None:
        """End the surveys' thread."""
        self._thread.shutdown(cancel_futures=True)

    def _separated(self, hops: np.ndarray) -> np.ndarray:
        if len(self.loops) == 1:
            piece = np.empty((self._outputs, *hops.shape), np.float32)
            self._advance(self.loops[0], hops, piece, BOTH)
            return piece
        hop, channels = self._grid.hop, len(self._channels)
        heard = np.ascontiguousarray(hops.reshape(-1, hop, channels)[..., self._pairs].swapaxes(1, 2))
        made = np.empty((*heard.shape[:2], self._outputs, hop, 2), np.float32)
        for samples, outputs in zip(heard, made, strict=True):
            for step in (LISTEN, FILTER):
                for arguments in zip(self.loops, samples, outputs, strict=True):
                    self._advance(*arguments, step)
        return made.transpose(2, 0, 3, 1, 4).reshape(self._outputs, len(hops), -1)[..., self._channels]

    def _end_tick(self) -> None:
        self._heard.append(self._tick)
        self._tick, self._filled, self._ticks = np.empty_like(self._tick), 0, self._ticks + 1
        self.now = self._ticks * len(self._tick) / self._grid.rate
        self.roster.tick(self.now)
        if self._survey:
            if self.now >= self._survey.due:
                (_, sources, answer), self._survey = self._survey, None
                self.roster.judge(sources, answer.result())
        elif self.now >= LEAST_SURVEYED:
            sources = [source for source in self.roster.sources if source.heard > self.now - SURVEYED]
            if any(map(_is_due, sources)):
                answer = self._thread.submit(survey, self._grid, self._question(sources))
                self._survey = _Survey(self.now + SURVEY_WAIT, sources, answer)

    def _question(self, sources: list[Source]) -> Question:
        def pair_of(loop: Loop) -> Pair:
            slots, classes = [source.slot for source in sources], loop.classes
            covariances = classes.estimates[slots, :, 0].swapaxes(0, 1)
            return Pair(self._pairs[loop.number], covariances, classes.facts["delay"][slots])

        for source in sources:
            source.surveyed = source.spoken
        return Question(
            number=self._ticks,
            start=self.now * (1 - len(self._heard) / self._ticks),
            pieces=[*self._heard],
            pairs=[pair_of(loop) for loop in self.loops[:: -(-len(self.loops) // SURVEYED_PAIRS)]],
            since=np.array([source.dealt_with for source in sources]),
            memories=[person.memory for person in self.roster.people.known.values()],
        )


def _is_due(source: Source) -> bool:
    is_settled = source.is_noise or source.beliefs.get(source.output, 0) > PLAIN / 2
    wait = LATE_SURVEY if is_settled else NEXT_SURVEY if source.surveyed else FIRST_SURVEY
    return source.spoken - source.surveyed > wait


@cache
def load_kernels(grid: Grid) -> Callable[..., None]:
    """Load or compile all kernels and networks, for any number of channels, and return the frame loop's.

    Calling that compiled code itself saves Numba from working out the state's type for every block.
    """
    noise, delays = np.random.default_rng(0).standard_normal((grid.rate, 2), np.float32), np.zeros(1)
    pair = Pair((0, 1), at_delays(delays, grid.frequencies), delays)
    survey(grid, Question(0, 0.0, [noise], [pair], delays))
    dispatcher: Any = advance
    state = Loop.start(grid, 1, Tuning(), dereverb=False)
    return dispatcher.compile(tuple(map(typeof, (state, noise, noise[None], 0))))
