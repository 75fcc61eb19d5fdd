"""Draft what goes with the revised tracks: labels, masks and the report."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from binsep.audio.channels import in_stereo
from binsep.errors import InputError
from binsep.files.destination import Destination
from binsep.files.masks import SavedMasks, reading_masks, writing_masks
from binsep.files.names import LABELS, MASKS
from binsep.files.record import SavedSeparation
from binsep.files.reporting import given_names, sound_files, talkers_of
from binsep.files.revising.plan import Plan
from binsep.results import Block, Progress

if TYPE_CHECKING:
    from binsep.report.page import ReportBuilder

_FRAMES_AT_ONCE = 256


def with_recording_id(saved: SavedSeparation) -> SavedSeparation:
    """Return the record with what its labels call the recording, which earlier releases did not store."""
    if saved.recording_id:
        return saved
    with (
        suppress(OSError, IndexError),
        (saved.folder / LABELS["rttm"]).open(encoding="utf-8", errors="replace") as file,
    ):
        return replace(saved, recording_id=file.readline().split()[1])
    return saved


def draft_masks(
    path: Path, plan: Plan, delays: np.ndarray, destination: Destination, progress: Progress
) -> None:
    """Draft the masks of the new tracks: each is the sum of its group's."""
    with (
        reading_masks(path) as (axes, take),
        writing_masks(
            destination.draft(MASKS),
            frequencies=axes.frequencies,
            times=axes.times,
            delays=delays,
            rate=axes.rate,
        ) as append,
    ):
        if len(axes.delays) != len(plan.dropped) + sum(map(len, plan.groups)):
            raise InputError(f"{path} holds the masks of {len(axes.delays)} tracks, and so of other results")
        for frame in range(0, len(axes.times), _FRAMES_AT_ONCE):
            progress("writing", frame / len(axes.times))
            masks = take(_FRAMES_AT_ONCE)
            append(np.minimum([masks[group].sum(axis=0) for group in plan.groups], 1))


def gather_report(
    revised: SavedSeparation, pieces: Iterator[np.ndarray], channels: int, destination: Destination
) -> "ReportBuilder":
    """Return a report that has had the `(tracks, samples, channels)` pieces, and the drafted masks."""
    with _drafted_masks(revised, destination) as (axes, take):
        builder = _builder(revised, axes, channels)
        start = frame = 0
        for piece in pieces:
            heard = in_stereo(piece) if piece.shape[2] == 1 else piece
            frames = len(axes.times) * (start + piece.shape[1]) // revised.samples - frame
            builder.add(Block(start, heard.sum(axis=0), heard[:-1], take(frames), np.zeros(0)))
            start, frame = start + piece.shape[1], frame + frames
    return builder


@contextmanager
def _drafted_masks(
    revised: SavedSeparation, destination: Destination
) -> Iterator[tuple[SavedMasks, Callable[[int], np.ndarray]]]:
    if revised.masks is None:
        none = np.empty((len(revised.names), 0, 0), np.float32)
        yield SavedMasks(none, np.empty(0), np.empty(0), revised.delays, revised.rate), lambda _: none
    else:
        with reading_masks(destination.draft(MASKS)) as reading:
            yield reading


def _builder(revised: SavedSeparation, axes: SavedMasks, channels: int) -> "ReportBuilder":
    from binsep.report.page import ReportBuilder

    multitrack = revised.multitrack
    return ReportBuilder(
        " + ".join(Path(part).name for part in revised.inputs),
        revised.rate,
        revised.samples,
        talkers_of(revised),
        revised.settings,
        axes.frequencies,
        axes.times,
        names=given_names(revised),
        files=sound_files(revised),
        start=revised.start,
        is_part=revised.request.get("seconds", np.inf) < revised.seconds + 1e-3,
        channels=multitrack.numbers if multitrack else (1, 2),
        usable=multitrack.used if multitrack else None,
        file_channels=channels,
    )
