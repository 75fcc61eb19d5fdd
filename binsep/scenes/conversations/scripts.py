"""Who says what, and when: with speech that is used up, or with a few seconds of it that are looped."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.signal.windows import tukey

from binsep.scenes.chance import log_uniform, weighted
from binsep.scenes.conversations import RATE
from binsep.scenes.noises import looped

TALKS = {"turns": 55, "at-once": 30, "monologues": 15}
SHORTEST_SECONDS = 0.9  # of a phrase, other than a back-channel
REMARK_SECONDS = (1.5, 6.0)  # of looped speech
GAP_SECONDS = (-1.0, 0.6)  # from the end of one such remark to the start of the next: most overlap
FADE_SECONDS = 0.02


class Remark(NamedTuple):
    """`(samples,)` of dry speech that one talker begins at sample `start`."""

    talker: int
    start: int
    speech: np.ndarray


class Talker(Protocol):
    """Hands out one person's speech in phrases."""

    @property
    def seconds_left(self) -> float:
        """How long they can still speak."""

    def say(self, seconds: float) -> np.ndarray:
        """Return `(samples,)` of about `seconds`."""


def dry_of(remarks: Iterable[Remark], talkers: int, length: int, dtype: type = float) -> np.ndarray:
    """Return `(talkers, length)` with each remark at its time."""
    dry: np.ndarray = np.zeros((talkers, length), dtype)
    for talker, start, speech in remarks:
        dry[talker, start : start + len(speech)] += speech
    return dry


class _Script:
    """The remarks so far, and the seconds for which each talker may still speak."""

    def __init__(self, talkers: Sequence[Talker], allowances: Sequence[float]) -> None:
        self.remarks: list[Remark] = []
        self.ends = np.zeros(len(talkers))
        self._talkers, self._allowances = talkers, list(allowances)

    def left(self, talker: int) -> float:
        return min(self._talkers[talker].seconds_left, self._allowances[talker])

    def able(self) -> list[int]:
        return [talker for talker in range(len(self.ends)) if self.left(talker) >= SHORTEST_SECONDS]

    def phrase(self, talker: int, time: float, seconds: float) -> float:
        """Add one phrase, and return the time at which it ends."""
        time = max(time, self.ends[talker])
        speech = self._talkers[talker].say(min(seconds, self.left(talker)))
        self.remarks.append(Remark(talker, int(time * RATE), speech))
        self._allowances[talker] -= len(speech) / RATE
        self.ends[talker] = time + len(speech) / RATE
        return float(self.ends[talker])

    def turn(self, talker: int, time: float, seconds: float, gap: float, rng: np.random.Generator) -> float:
        """Add phrases up to `gap` apart for about `seconds`, and return the time at which they end."""
        stop = time + max(seconds, SHORTEST_SECONDS)
        while True:
            end = self.phrase(talker, time, min(rng.uniform(1.2, 4.5), max(stop - time, SHORTEST_SECONDS)))
            time = end + gap * rng.random() ** 2
            if time + SHORTEST_SECONDS / 2 > stop or talker not in self.able():
                return end


def converse(
    talkers: Sequence[Talker], talk: str, seconds: float, brief: int | None, rng: np.random.Generator
) -> list[Remark]:
    """Return remarks that last about `seconds`, or until the speech runs out. Everybody speaks.

    Args:
        talkers: Whose speech is used up.
        talk: One of `TALKS`.
        seconds: The length to aim for.
        brief: The talker, if any, who says only 1 to 3 s in all.
        rng: Draws the order, the lengths and the gaps.
    """
    script = _Script(
        talkers, [rng.uniform(1, 3) if each == brief else np.inf for each in range(len(talkers))]
    )
    {"turns": _in_turns, "at-once": _at_once, "monologues": _in_succession}[talk](script, seconds, rng)
    first = min(remark.start for remark in script.remarks)
    return sorted(
        (remark._replace(start=remark.start - first) for remark in script.remarks), key=lambda r: r.start
    )


def _in_turns(script: _Script, seconds: float, rng: np.random.Generator) -> None:
    count = len(script.ends)
    unheard, keenness = rng.permutation(count).tolist(), rng.lognormal(0, 0.6, count)
    overlap, back_channels, gap = rng.uniform(0, 1.2), rng.uniform(0, 0.5), rng.uniform(0.3, 1.5)
    time, talker = 0.0, -1
    while unheard or (time + SHORTEST_SECONDS < seconds and script.able()):
        length = min(log_uniform(1, 8, rng), (seconds - time) / max(len(unheard), 1))
        others = {each: keenness[each] for each in script.able() if each != talker}
        if unheard:
            talker = unheard.pop()
        elif others:
            talker = weighted(others, rng)
        start = max(time, script.ends[talker])
        end = script.turn(talker, start, length, 0.6, rng)
        listeners = [each for each in script.able() if each != talker and each not in unheard]
        if listeners and end - start > 2 and rng.random() < back_channels:
            script.phrase(
                int(rng.choice(listeners)), rng.uniform(start + 0.5, end - 0.5), rng.uniform(0.3, 0.8)
            )
        time = end + rng.uniform(-min(overlap, (end - start) / 2), gap)


def _at_once(script: _Script, seconds: float, rng: np.random.Generator) -> None:
    seconds = min(seconds, 1.2 * max(map(script.left, script.able())))
    gap = rng.uniform(0, 1)
    for talker in script.able():
        start = rng.uniform(0, max(seconds - 1.2 * script.left(talker), 0.1 * seconds))
        script.turn(talker, start, seconds - start, gap, rng)


def _in_succession(script: _Script, seconds: float, rng: np.random.Generator) -> None:
    time, count = 0.0, len(script.ends)
    for talker, share in zip(rng.permutation(count), rng.dirichlet(np.full(count, 6)), strict=True):
        time = script.turn(int(talker), time, share * seconds, 1.0, rng) + rng.uniform(0.1, 1.5)


def with_pause(
    remarks: Sequence[Remark], seconds: float, rng: np.random.Generator, first: int = 0
) -> list[Remark]:
    """Return remarks, given in order of start, put off by `seconds` from the `first` or a random one on."""
    first = first or int(rng.integers(1, len(remarks)))
    later = [remark._replace(start=remark.start + int(seconds * RATE)) for remark in remarks[first:]]
    return [*remarks[:first], *later]


def looped_remarks(
    voices: np.ndarray,
    rate: int,
    seconds: float,
    rng: np.random.Generator,
    may_speak: Callable[[int, float], bool] = lambda _talker, _time: True,
) -> Iterator[Remark]:
    """Yield remarks in order of start. Everyone speaks once, and then anyone but the last to speak.

    Args:
        voices: `(talkers, samples)` the speech to cut them from.
        rate: Sample rate in Hz.
        seconds: The length of the conversation, which no remark outlasts.
        rng: Draws the talkers, the pieces and the gaps.
        may_speak: Whether a talker may be heard at a time in seconds.
    """
    unheard, ends = rng.permutation(len(voices)).tolist(), np.zeros(len(voices))
    time, last = 0.2, None
    while time + REMARK_SECONDS[0] < seconds:
        end = min(time + rng.uniform(*REMARK_SECONDS), seconds)
        free = [
            talker
            for talker in range(len(voices))
            if talker != last and ends[talker] <= time and may_speak(talker, time) and may_speak(talker, end)
        ]
        if not free:
            time += GAP_SECONDS[1]
            continue
        last = unheard.pop() if unheard and unheard[-1] in free else int(rng.choice(free))
        start = int(time * rate)
        length = int(end * rate) - start
        fade = tukey(length, 2 * FADE_SECONDS * rate / length)
        yield Remark(last, start, fade * looped(voices[last], length, rng))
        ends[last], time = end, end + rng.uniform(*GAP_SECONDS)
