"""From a folder of results to the revised folder."""

import os
import warnings
from collections.abc import Sequence, Sized
from dataclasses import replace
from functools import partial
from pathlib import Path

from binsep.audio.writing import FORMATS
from binsep.errors import BinsepError, BinsepWarning, InputError
from binsep.files.completeness import labels_of, was_edited
from binsep.files.destination import Destination, claim
from binsep.files.fingerprints import location_of
from binsep.files.names import MASKS, RECORD, REPORT, mixture_name, sound_names, without_names
from binsep.files.record import SavedSeparation, load_separation
from binsep.files.reporting import draft_renamed_report, draft_report
from binsep.files.revising import documents, history
from binsep.files.revising.findings import regrouped
from binsep.files.revising.plan import Plan, Revision, Track, make_plan
from binsep.files.revising.sounds import Sounds
from binsep.files.revising.stored_tracks import StoredTracks
from binsep.files.sealing import draft_record, shareable
from binsep.results import Progress


def revise(
    folder: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    merge: Sequence[Sequence[Track]] = (),
    drop: Sequence[Track] = (),
    names: Sequence[str | None] | None = None,
    without: Sequence[Track | Sequence[Track]] = (),
    undo: bool = False,
    state: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> SavedSeparation:
    """Merge, drop and name the tracks in a folder of results, from its files alone and in flat memory.

    Tracks, labels, masks, record and report change all together or not at all. A track is given by its name,
    or by its number before the revision, counted from 1 as on the command line.

    Args:
        folder: What `separate_file` or `binsep separate` wrote.
        output: A folder for the revised results, if `folder` is to stay as it is.
        merge: Groups of tracks that are one person, such as `[(2, 3)]`. The first gives its name and place.
        drop: Tracks that are nobody. Their sound goes to the residual.
        names: What to call the tracks that remain, in their order. None keeps a track's name.
        without: For each of these tracks, or groups of tracks, also write the recording without that person
            and their reverberation. A name from `names` will do.
        undo: Take back the last revision, in place of making one.
        state: Refuse unless the results' `state` is this, as a report's command does.
        force: Overwrite files that are in the way or were edited, or repeat the last revision.
        progress: Called with a stage and the fraction of it that is done. The stages are "reading",
            "measuring", "writing", "removing", "reporting" and "saving", and may recur.
    """
    revision, source = Revision.of(merge, drop, names, without), Path(folder)
    if undo and (revision.as_json() or output is not None):
        raise InputError("--undo takes back the last revision in place, and goes with no other change or -o")
    if not undo and not revision.as_json():
        raise InputError("there is nothing to revise: give --merge, --drop, --names, --without or --undo")
    if not source.is_dir():
        raise InputError(f"{source}: there is no such folder of results")
    in_place = output is None or (Path(output).exists() and source.samefile(output))
    tell = progress or (lambda _stage, _fraction: None)
    with claim(source if in_place or output is None else Path(output)) as destination:
        saved = documents.with_recording_id(_load(source))
        if state is not None and state != saved.state:
            raise BinsepError(
                f"the command is for other results than those in {source}, or for these before or after "
                f"a revision; open {source / REPORT} anew, and choose again"
            )
        if undo:
            return _undo(saved, destination, force=force)
        if in_place and not force and state is None:
            _refuse_a_repeat(saved, revision)
        plan = make_plan(revision, saved, by_number=state is not None)
        revised = _with_files(regrouped(saved, plan), plan, destination.folder)
        revised = replace(revised, revisions=[*saved.revisions, revision.as_json()])
        _reserve(saved, [path.name for path in revised.files], destination, force=force)
        revised = _draft(saved, revised, plan, destination, tell)
        tell("saving", 0)
        if in_place:
            _refuse_losing_edits(saved, destination, force=force)
            history.draft_step(saved, destination)
        destination.commit(len(saved.revisions) * in_place)
    for message in plan.warnings + _notices(saved, revised, plan):
        warnings.warn(message, BinsepWarning, stacklevel=2)
    return revised


def _undo(saved: SavedSeparation, destination: Destination, *, force: bool) -> SavedSeparation:
    if not history.has_just_undone(saved, destination):
        history.draft_earlier(saved, destination, force=force)
        _reserve(saved, destination.entering, destination, force=force)
        _refuse_losing_edits(saved, destination, force=force)
        destination.commit(len(saved.revisions) - 1)
    return load_separation(saved.folder)


def _load(folder: Path) -> SavedSeparation:
    """Return the record, if it holds what a revision relies on."""
    saved = load_separation(folder)
    count, places = len(saved.sources), saved.places
    lists: list[Sized] = [saved.names, saved.delays, saved.levels, saved.loudness_gains or saved.names]
    if (
        any(len(each) != count for each in (*lists, *([places.delays, places.levels] if places else [])))
        or saved.request.get("format") not in [*FORMATS]
        or min(saved.rate, saved.samples, len(saved.inputs)) < 1
    ):
        raise InputError(f"{folder / RECORD} is damaged: it does not agree with itself")
    return saved


def _refuse_a_repeat(saved: SavedSeparation, revision: Revision) -> None:
    if saved.revisions and revision.repeats(saved.revisions[-1]):
        raise BinsepError(
            f"{saved.folder} has just had that revision, and its tracks have new numbers; "
            "use --force to apply it to them"
        )


def _reserve(saved: SavedSeparation, names: list[str], destination: Destination, *, force: bool) -> None:
    """Reserve the names. Neither the recording, if it lies there, nor another folder's results may go."""
    in_place = destination.folder == saved.folder
    paths = [os.path.realpath(destination.folder / name) for name in names]
    inputs = [path for path in paths if location_of(path) in saved.locations]
    inputs += [] if in_place else map(str, saved.files)
    destination.reserve(names, force=force, inputs=inputs, redo=in_place)


def _refuse_losing_edits(saved: SavedSeparation, destination: Destination, *, force: bool) -> None:
    for path in [] if force else saved.files:
        if path not in destination.kept.values() and was_edited(path, saved):
            raise BinsepError(f"{path} was edited, and would be replaced; move it away, or use --force")


def _with_files(saved: SavedSeparation, plan: Plan, folder: Path) -> SavedSeparation:
    """Return the record with every file that the revision may write."""
    extension = FORMATS[saved.request["format"]].extension
    mixes = [without_names(extension, plan.names, absent) for absent in plan.without]
    *sources, residual = (folder / name for name in sound_names(extension, plan.names))
    return replace(
        saved,
        folder=folder,
        sources=sources,
        residual=residual,
        masks=folder / MASKS if saved.masks and saved.masks.is_file() else None,
        report=saved.report and folder / REPORT,
        mixture=saved.report and folder / mixture_name(extension),
        labels=[folder / path.name for path in saved.labels],
        without={folder / sound: absent for (sound, _), absent in zip(mixes, plan.without, strict=True)},
        overlaps=[folder / labels for _, labels in mixes],
    )


def _draft(
    saved: SavedSeparation, revised: SavedSeparation, plan: Plan, destination: Destination, progress: Progress
) -> SavedSeparation:
    """Draft every file, and return the record as it then is. What would come out the same is kept."""
    stored = StoredTracks(saved, progress)
    sounds = Sounds(saved, plan, stored, destination)
    sounds.draft_tracks([path.name for path in (*revised.sources, revised.residual)])
    overlaps = dict(zip(saved.without, saved.overlaps, strict=False))  # earlier releases did not mute
    for (path, absent), labels in zip(revised.without.items(), revised.overlaps, strict=True):
        earlier = plan.unchanged.get(tuple(absent))
        if earlier and earlier in overlaps and overlaps[earlier].is_file() and sounds.gain == 1:
            sounds.keep_without(earlier, path.name)
            destination.keep(overlaps[earlier], labels.name)
        else:
            sounds.draft_without(path.name, labels.name, absent, revised.turns, progress)
    earlier_labels = {path.name: content for path, content in labels_of(saved).items() if path.is_file()}
    for path, content in labels_of(revised).items():
        if content == earlier_labels.get(path.name) and saved.checksums:
            destination.keep(saved.folder / path.name, path.name)
        else:
            destination.draft(path.name).write_bytes(content)
    if saved.masks and revised.masks and plan.regroups:
        documents.draft_masks(saved.masks, plan, revised.delays, destination, progress)
    elif saved.masks and revised.masks:
        destination.keep(saved.masks, MASKS)
    gains = saved.loudness_gains and sounds.loudness_gains[:-1].tolist()
    revised = replace(revised, gain=saved.gain * sounds.gain, loudness_gains=gains)
    return draft_record(_draft_report(saved, revised, plan, stored, sounds, destination), destination, saved)


def _draft_report(
    saved: SavedSeparation,
    revised: SavedSeparation,
    plan: Plan,
    stored: StoredTracks,
    sounds: Sounds,
    destination: Destination,
) -> SavedSeparation:
    """Draft the report, if there is one, and the mixture if it plays that. Return the record to store."""
    # In an earlier release's record, a warning begins with the input as it was typed.
    typed = [part for each in saved.warnings for part in each.partition(": ")[0].split(" + ")]
    sealed = partial(shareable, typed=typed)
    if saved.report is None:
        return sealed(revised)
    final = sealed(replace(revised, mixture=saved.mixture and revised.mixture))
    has_changed = plan.regroups or bool(saved.masks and not revised.masks)
    if has_changed or not draft_renamed_report(saved.report, final, destination):
        pieces = stored.pieces(sounds.weights, "reporting")
        builder = documents.gather_report(final, pieces, stored.channels, destination)
        final = sealed(replace(revised, mixture=None if builder.holds_all else revised.mixture))
        draft_report(builder, final, destination)
    if final.mixture and saved.mixture and saved.mixture.is_file():
        destination.keep(saved.mixture, final.mixture.name)
    elif final.mixture:
        sounds.draft_mixture(final.mixture.name)
    return final


def _notices(saved: SavedSeparation, revised: SavedSeparation, plan: Plan) -> list[str]:
    notices = [f"{saved.masks} is missing, so the results have no masks now"] * bool(
        saved.masks and not revised.masks
    )
    if revised.gain < saved.gain:
        notices.append("a sum of tracks would have clipped, so every track was lowered alike")
    for name, group in zip(plan.names, plan.groups, strict=True):
        if saved.best_channels and len({saved.best_channels[track] for track in group}) > 1:
            notices.append(
                f"{name} joins tracks from different channels, and may sound hollow where both hold sound; "
                "a separation without --best-channel merges exactly"
            )
    if plan.without and saved.settings.get("method") != "auto":
        notices.append(
            "only auto keeps a person well out of the other tracks, so listen for what is left of them"
        )
    return notices
