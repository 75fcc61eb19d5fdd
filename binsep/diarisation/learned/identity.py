"""From a recording's segments to its `Diarisation`: link the chunks, and cast the talkers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from binsep.diarisation.guidance import Turns
from binsep.diarisation.identity import BEST_CONFIDENCE, SUSPECT_CONFIDENCE
from binsep.diarisation.learned.casting import cast
from binsep.diarisation.learned.doubts import doubts_about
from binsep.diarisation.learned.linking import WINDOW, Linker
from binsep.diarisation.learned.segments import Segments
from binsep.diarisation.learned.tracks import Sounds, as_tracks, speechless_spans, tracks_of
from binsep.diarisation.result import Diarisation, Room
from binsep.diarisation.spans import NEVER


def identify(
    chunks: Sequence[Sounds], room: Room, linker: Linker, wanted: int | None, turns: Turns
) -> Diarisation:
    """Return the talkers, so many if `wanted`. The labelled come first, then the others as they enter."""
    if not chunks:
        warnings, confidence = ("found no sound to separate",), None if wanted else 0.0
        return Diarisation((), (), wanted or 1, room, confidence, warnings, unclear=wanted or 0, spoken=False)
    window = Segments.joined([chunk.labelled(turns) for chunk in chunks])
    groups = np.arange(len(window))
    if len(window) > WINDOW:
        window, groups, _ = linker.pool(window, WINDOW)
    verdict = linker.verdict(window)
    if not (spoken := bool(linker.any_sound or verdict.counts.argmax())):
        verdict = replace(linker, any_sound=True).verdict(window)
    owners, same = cast(window, verdict, wanted)

    by_chunk = np.split(owners[groups], np.cumsum([len(chunk.pooled) for chunk in chunks])[:-1])
    owners_by_chunk = [own[chunk.groups] for chunk, own in zip(chunks, by_chunk, strict=True)]
    voices = spoken and not linker.any_sound
    tracks, noises = tracks_of(chunks, owners_by_chunk, len(same), voices=voices)
    others = sorted(
        (k for k in range(turns.talkers, len(same)) if tracks[k].sources), key=lambda k: -tracks[k].seconds
    )
    room_for = (wanted or len(same)) - turns.talkers
    others, left_out = others[:room_for], [tracks[k] for k in others[room_for:]]

    order = [*range(turns.talkers), *sorted(others, key=lambda k: tracks[k].heard.min(initial=np.inf))]
    talkers = [tracks[k] for k in order]
    outputs = as_tracks(talkers, [*left_out, *noises])
    confidence = min(
        float(np.exp(verdict.counts[len(order)])), BEST_CONFIDENCE if spoken else SUSPECT_CONFIDENCE
    )
    same_person = np.where(np.eye(len(order)), 1, expit(same[np.ix_(order, order)]))
    return Diarisation(
        tuple(outputs[: len(talkers)]),
        tuple(noise for noise in outputs[len(talkers) :] if noise.sources),
        wanted or max(len(talkers), 1),
        room,
        None if wanted else confidence,
        tuple(doubts_about(talkers, left_out, turns, wanted, spoken=spoken)),
        None if wanted or not order else same_person,
        max((wanted or 0) - len(talkers), 0),
        turns.turns,
        0,
        spoken,
        speechless_spans(chunks, tracks) if voices else NEVER,
    )
