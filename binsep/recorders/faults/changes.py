"""Find where the channels change places, or where the delay between them jumps.

A talker who moves, or a head that turns, changes the pattern of a place's reflections. A jump moves the peak
of the direct sound and keeps the pattern, and a swap mirrors both. Two places in one room also share some
reflections, so the patterns must agree across the change about as well as they do on one side of it.
"""

from typing import NamedTuple, Self

import numpy as np

from binsep.recorders.faults.reflections import Segment
from binsep.recorders.faults.splices import SpliceFinder

SAME_PLACE, SURE_PLACE = 0.2, 0.4  # correlation of two patterns, which is within 0.05 of 0 by chance
SAME_DELAY, LEANING = 0.00012, 0.00035  # seconds: for one place, and for one seat
SAME_LEVEL = 6.0  # dB
WIDE_JUMP = 0.0011  # seconds: less may be a turn of the head, or a neighbour's seat
AS_GOOD, NEARLY = (
    0.85,
    0.6,
)  # of the patterns' usual agreement: anywhere, and across a wide jump in mid-speech
MIRRORED = 0.7  # the same for a swap
REFUTING = 0.7  # of a match under a change: a better one without it refutes the change
JUST_BEFORE, LONGEST = 4, 12.0  # segments, and the most seconds, in which a change is sought
SHORTEST = 1.5  # seconds that a wiring lasts
REMEMBERED, AHEAD, FAR_AHEAD = 100, 12, 40  # segments
FEWEST, MOST = 3, 0.3  # the segments that must show the new wiring, and their share for a swap


class Wiring(NamedTuple):
    """How the channels differ from the start: `swapped`, and then the right one `late` by so many seconds."""

    swapped: bool = False
    late: float = 0.0


class Splice(NamedTuple):
    """The first sample of a new wiring."""

    sample: int
    wiring: Wiring


class _Change(NamedTuple):
    """A swap, or a shift in seconds, at a sample."""

    swap: bool
    shift: float
    sample: int
    sure: bool = True


class _Places(NamedTuple):
    """Segments as arrays: `(segments,)` delays and levels, and `(segments, values)` patterns."""

    delays: np.ndarray
    levels: np.ndarray
    patterns: np.ndarray

    @classmethod
    def of(cls, segments: list[Segment]) -> Self:
        delays, levels = np.transpose([(segment.delay, segment.level) for segment in segments])
        return cls(delays, levels, np.array([segment.pattern for segment in segments], np.float32))

    def mirrored(self) -> Self:
        pairs = np.roll(self.patterns.reshape(len(self.delays), -1, 2)[:, ::-1], 1, axis=1)
        return type(self)(
            -self.delays, -self.levels, (pairs * np.array([1, -1], np.float32)).reshape(len(pairs), -1)
        )


class _Comparison(NamedTuple):
    """`(later, earlier)` agreement of patterns, shift of the delay, and whether the levels agree."""

    matches: np.ndarray
    shifts: np.ndarray
    alike: np.ndarray

    @classmethod
    def of(cls, later: _Places, earlier: _Places) -> Self:
        alike = np.abs(later.levels[:, None] - earlier.levels) < SAME_LEVEL
        return cls(later.patterns @ earlier.patterns.T * alike, later.delays[:, None] - earlier.delays, alike)

    def part(self, later: slice, earlier: slice) -> Self:
        return type(self)(*(values[later, earlier] for values in self))

    def best(self, shift: float) -> np.ndarray:
        """Return each later segment's best match with an earlier one, at that shift."""
        return (self.matches * (np.abs(self.shifts - shift) < SAME_DELAY)).max(axis=1)

    def seated(self, shift: float) -> np.ndarray:
        """Return which later segments have the delay and level of earlier ones, at that shift."""
        return np.count_nonzero(self.alike & (np.abs(self.shifts - shift) < LEANING), axis=1) >= 2


def find_splices(segments: list[Segment], finder: SpliceFinder) -> tuple[list[Splice], list[int]]:
    """Return the changes of wiring that a recording's segments show, and the samples of doubtful swaps."""
    splices, doubts, wiring = list[Splice](), list[int](), Wiring()
    known, coming = list[Segment](), segments
    while len(coming) >= FEWEST and len(known) + len(coming) >= 2 + FEWEST:
        batch = known + coming[: REMEMBERED + FAR_AHEAD]
        stop = min(len(known) + REMEMBERED, len(batch))
        first, change = _first_change(batch, max(len(known), 2), stop, finder)
        coming, known = coming[first - len(known) :], batch[:first][-REMEMBERED:]
        if change and not change.sure:
            doubts += [change.sample] * (not doubts or change.sample > doubts[-1] + LONGEST * finder.rate)
            known, coming = [*known, coming[0]], coming[1:]
        elif change:
            swap, shift, sample, _ = change
            wiring = Wiring(wiring.swapped != swap, wiring.late + (-shift if wiring.swapped else shift))
            splices.append(Splice(max([sample, *(one.sample for one in splices[-1:])]), wiring))
            # What is known is carried over to the new wiring, with the segment that showed it.
            places = _Places.of(known)
            carried = zip(known, *(places.mirrored() if swap else places), strict=True)
            known = [
                one._replace(delay=delay + shift, level=level, pattern=pattern)
                for one, delay, level, pattern in carried
                if one.stop * finder.rate < sample
            ]
            known, coming = [*known, coming[0]], coming[1:]
    return _lasting(splices, finder.rate), doubts


def _lasting(splices: list[Splice], rate: int) -> list[Splice]:
    """Return the splices less those that are taken back too soon for any segments to have shown them."""
    kept = [Splice(0, Wiring())]
    for splice in splices:
        if len(kept) > 1 and splice.sample - kept[-1].sample < SHORTEST * rate:
            kept.pop()
        if (
            splice.wiring.swapped != kept[-1].wiring.swapped
            or abs(splice.wiring.late - kept[-1].wiring.late) > LEANING
        ):
            kept.append(splice)
    return kept[1:]


def _first_change(
    segments: list[Segment], start: int, stop: int, finder: SpliceFinder
) -> tuple[int, _Change | None]:
    """Return the first segment from `start` that shows a change, or else `stop`, and the change."""
    places = _Places.of(segments)
    straight, mirrored = _Comparison.of(places, places), _Comparison.of(places.mirrored(), places)
    own = straight.matches * (np.abs(straight.shifts) < SAME_DELAY)
    np.fill_diagonal(own, 0)
    for index in range(start, min(stop, len(segments) - FEWEST + 1)):
        before, ahead, far = slice(index), slice(index, index + AHEAD), slice(index, index + FAR_AHEAD)
        unchanged = own[ahead, : index - 1]  # the segment just before may straddle the change
        usual, rival = unchanged[0].max(), int(straight.matches[index, before].argmax())
        least, latest = max(SAME_PLACE, usual / REFUTING), segments[index].stop
        span = max(segments[max(index - JUST_BEFORE, 0)].start, latest - LONGEST), latest
        shift = float(straight.shifts[index, rival])
        if straight.matches[index, rival] > least and abs(shift) > WIDE_JUMP:
            across = straight.part(ahead, before)
            if _is_jump(across, shift, _shown(across, shift, unchanged), own[ahead, ahead]):
                return index, _Change(False, shift, finder.likeliest(*span, False, shift))
        if mirrored.matches[index, before].max() > least:
            matches = mirrored.part(far, before).best(0.0)
            shown = _mirrored(matches, own[far, : index - 1].max(axis=1), own[far, far].max(axis=1))
            if len(shown) >= FEWEST and (sample := finder.click(*span)) is not None:
                return index, _Change(True, 0.0, sample)
            if len(shown) >= 2 * FEWEST and _two_places(places.delays[far][shown], places.levels[far][shown]):
                return index, _Change(True, 0.0, finder.likeliest(*span, True, 0.0))
            to_the_end = len(shown) > max(2 * FEWEST, 2 * MOST * len(matches))
            if to_the_end and matches[:FEWEST].max() > max(AS_GOOD * own[far, far].max(), SURE_PLACE):
                return index, _Change(True, 0.0, finder.likeliest(*span, True, 0.0), sure=False)
        if usual < SAME_PLACE and (
            shift := _everyone_shifted(straight.part(far, before), places.delays[far])
        ):
            return index, _Change(False, shift, finder.likeliest(*span, False, shift))
    return stop, None


def _shown(across: _Comparison, shift: float, unchanged: np.ndarray) -> np.ndarray:
    """Return the segments ahead that fit a change before any refutes it: none, if they are too few.

    `unchanged` is their `(ahead, before)` matches with no change.
    """
    changed = across.best(shift)
    refuting = np.flatnonzero(unchanged.max(axis=1) > np.maximum(SAME_PLACE, REFUTING * changed))
    count = refuting[0] if len(refuting) else len(changed)
    shown = np.flatnonzero(((changed > SAME_PLACE) | across.seated(shift))[:count])
    return shown if len(shown) >= FEWEST and changed[0] > SAME_PLACE else shown[:0]


def _is_jump(across: _Comparison, shift: float, shown: np.ndarray, among: np.ndarray) -> bool:
    """Return whether the segments `shown` prove a jump, given `(ahead, ahead)` matches `among` them."""
    if not len(shown):
        return False
    usual, best = np.median(among[shown].max(axis=1)), across.best(shift)[shown].max()
    just_before = across.part(slice(2), slice(-JUST_BEFORE, None)).best(shift).max()
    return bool(best > AS_GOOD * usual or just_before > max(NEARLY * usual, 1.3 * SAME_PLACE))


def _mirrored(matches: np.ndarray, unchanged: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return the segments ahead that show a swap before any refutes it: none, unless most of them do.

    The arguments are each one's best match: mirrored with those before, as it is, and with those ahead.
    """
    refuting = np.flatnonzero(unchanged > np.maximum(matches, NEARLY * among).clip(SAME_PLACE))
    count = refuting[0] if len(refuting) else len(matches)
    shown = np.flatnonzero((matches > np.maximum(MIRRORED * among, SAME_PLACE))[:count])
    return shown if len(shown) > MOST * count and shown[0] < FEWEST else shown[:0]


def _two_places(delays: np.ndarray, levels: np.ndarray) -> bool:
    """Return whether segments come from two places. One is too few: someone may sit at its mirror image."""
    apart = np.ptp(np.sort(delays)[1:-1]) > 2 * SAME_DELAY or np.ptp(np.sort(levels)[1:-1]) > SAME_LEVEL / 2
    return bool(apart)


def _everyone_shifted(across: _Comparison, delays: np.ndarray) -> float:
    """Return the wide shift that brings two talkers who take turns back to their delays, or else 0."""
    returned = np.flatnonzero(np.cumsum(across.seated(0.0)) > 1)
    count = returned[0] if len(returned) else len(delays)
    if count < 2 * FEWEST or across.seated(0.0)[0]:
        return 0.0
    across, delays = across.part(slice(count), slice(None)), delays[:count]
    shifts = across.shifts[0, across.alike[0]][-AHEAD * 2 :]
    for shift in shifts[np.abs(shifts) > WIDE_JUMP][::-1]:
        if (seated := across.seated(shift)).mean() > 0.75 and seated[0]:
            ordered = np.sort(delays[seated])
            cut = int(np.diff(ordered).argmax())
            sides = delays[seated] > ordered[cut]
            apart = ordered[cut + 1] - ordered[cut] > max(LEANING, 0.5 * np.ptp(ordered))
            if apart and min(sides.sum(), (~sides).sum()) >= FEWEST and np.count_nonzero(np.diff(sides)) >= 2:
                near = across.alike & (np.abs(across.shifts - shift) < LEANING)
                return float(np.median(across.shifts[near]))
    return 0.0
