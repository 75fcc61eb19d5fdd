"""From a recording's segments to its `Diarisation`: link the chunks, cast the talkers, and seat them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit

from binsep.audio.spans import NEVER
from binsep.diarisation.casting import cast
from binsep.diarisation.doubts import doubts_about, poorly_parted
from binsep.diarisation.guidance import Turns
from binsep.diarisation.linking import WINDOW, Linker
from binsep.diarisation.result import Diarisation, Room, Track
from binsep.diarisation.seating import best_view, seating_order
from binsep.diarisation.segments import Segments
from binsep.diarisation.tracks import Sounds, speechless_spans, tracks_of

BEST_CONFIDENCE, SUSPECT_CONFIDENCE = 0.99, 0.4


def identify(
    chunks: Sequence[Sounds], room: Room, linker: Linker, wanted: int | None, turns: Turns
) -> Diarisation:
    """Return who is there. `wanted` is how many, if that is known. Those of known `turns` come first."""
    if not chunks:
        warnings, confidence = ("found no sound to separate",), None if wanted else 0.0
        return Diarisation((), (), wanted or 1, room, confidence, warnings, unclear=wanted or 0, spoken=False)
    window = Segments.joined([chunk.labelled(turns) for chunk in chunks])
    groups = np.arange(len(window))
    if len(window) > WINDOW:
        window, groups, _ = linker.pool(window, WINDOW)
    window, verdict = linker.final(window)
    if not (spoken := bool(linker.any_sound or verdict.counts.argmax())):
        linker = replace(linker, any_sound=True)
        verdict = linker.verdict(window)
    found = cast(window, verdict, partial(linker.verdict, window), wanted)
    same, voices = found.same, not linker.any_sound
    tracks, noises = tracks_of(chunks, found, groups, voices=voices)
    others = sorted(
        (k for k in range(turns.talkers, len(same)) if tracks[k].sources), key=lambda k: -tracks[k].seconds
    )
    room_for = (wanted or len(same)) - turns.talkers
    others, left_out = others[:room_for], [tracks[k] for k in others[room_for:]]

    view = best_view([track for track in tracks if track.sources])
    seats = seating_order([tracks[k] for k in others], room.diffuse, view)
    order = [*range(turns.talkers), *(others[seat] for seat in seats)]
    talkers: list[Track] = [tracks[k] for k in order]
    confidence = min(
        float(np.exp(verdict.counts[len(order)])), BEST_CONFIDENCE if spoken else SUSPECT_CONFIDENCE
    )
    same_person = np.where(np.eye(len(order)), 1, expit(same[np.ix_(order, order)]))
    return Diarisation(
        tuple(talkers),
        (*left_out, *noises),
        wanted or max(len(talkers), 1),
        room,
        None if wanted else confidence,
        (
            *doubts_about(talkers, left_out, turns, wanted, spoken=spoken),
            *poorly_parted(talkers, room.diffuse),
        ),
        None if wanted or not order else same_person,
        max((wanted or 0) - len(talkers), 0),
        turns,
        view,
        spoken,
        speechless_spans(chunks, tracks) if voices else NEVER,
    )
