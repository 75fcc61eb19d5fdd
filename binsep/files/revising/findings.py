"""What was found about each track, carried over to the revised tracks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from binsep.audio.spans import bridged
from binsep.diarisation.turns import LONGEST_PAUSE
from binsep.files.record import SavedSeparation
from binsep.files.revising.plan import Plan
from binsep.results import Places, Turn


def regrouped(saved: SavedSeparation, plan: Plan) -> SavedSeparation:
    """Return the record with all that it says of each talker for the new tracks, but not yet their files."""
    same_count, leaders = len(plan.groups) == len(saved.names), plan.leaders
    channels, multitrack = saved.best_channels, saved.multitrack
    return replace(
        saved,
        names=plan.names,
        delays=saved.delays[leaders],
        levels=saved.levels[leaders],
        count_confidence=saved.count_confidence if same_count else None,
        turns=saved.turns and sorted(_turns(saved.turns, plan), key=lambda turn: turn.start),
        places=saved.places and _places(saved.places, plan),
        azimuths=None if saved.azimuths is None else saved.azimuths[leaders],
        same_person=None if saved.same_person is None else _likeliest(saved.same_person, plan),
        best_channels=channels and [channels[track] for track in (*leaders, -1)],
        multitrack=multitrack and replace(multitrack, best=[multitrack.best[track] for track in leaders]),
    )


def _turns(turns: list[Turn], plan: Plan) -> Iterator[Turn]:
    for source, group in enumerate(plan.groups):
        spans = np.array([(turn.start, turn.end) for turn in turns if turn.source in group])
        joined = bridged(spans, LONGEST_PAUSE - 1e-6) if len(group) > 1 else spans
        yield from (Turn(source, start, end) for start, end in joined.tolist())


def _places(places: Places, plan: Plan) -> Places:
    def first_heard(values: np.ndarray) -> np.ndarray:
        times = np.arange(len(places.times))
        return np.array([values[group][np.isfinite(values[group]).argmax(0), times] for group in plan.groups])

    return Places(places.times, first_heard(places.delays), first_heard(places.levels))


def _likeliest(same_person: np.ndarray, plan: Plan) -> np.ndarray:
    return np.array([[same_person[np.ix_(one, other)].max() for other in plan.groups] for one in plan.groups])
