"""From a folder of results to the revised folder."""

import os
import warnings
from collections.abc import Sequence, Sized
from dataclasses import replace
from pathlib import Path

from binsep.audio.writing import FORMATS
from binsep.errors import BinsepError, BinsepWarning, InputError
from binsep.files.completeness import labels_of
from binsep.files.destination import Destination, claim
from binsep.files.names import MASKS, RECORD, REPORT, mixture_name, sound_names, without_stem
from binsep.files.record import SavedSeparation, encode, load_separation
from binsep.files.revising import documents
from binsep.files.revising.findings import regrouped
from binsep.files.revising.plan import Plan, Revision, Track, make_plan
from binsep.files.revising.sounds import Sounds
from binsep.files.revising.stored import StoredTracks
from binsep.results import Progress
from binsep.support.extras import require


def revise(
    folder: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    merge: Sequence[Sequence[Track]] = (),
    drop: Sequence[Track] = (),
    names: Sequence[str | None] | None = None,
    without: Sequence[Track | Sequence[Track]] = (),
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
        force: Overwrite files that are in the way and labels that were edited, or repeat the last revision.
        progress: Called with a stage and the fraction of it that is done. The stages are "reading",
            "measuring", "writing", "removing", "reporting" and "saving", and may recur.
    """
    revision = Revision.of(merge, drop, names, without)
    source = Path(folder)
    if not source.is_dir():
        raise InputError(f"{source}: there is no such folder of results")
    in_place = output is None or (Path(output).exists() and source.samefile(output))
    with claim(source if in_place or output is None else Path(output)) as destination:
        saved = documents.with_recording_id(_load(source))
        if in_place and not force:
            _protect(saved, revision)
        plan = make_plan(revision, saved)
        revised = _with_files(regrouped(saved, plan), plan, destination.folder)
        inputs = saved.inputs + ([] if in_place else list(map(str, saved.files)))
        destination.reserve([path.name for path in revised.files], force=force, inputs=inputs, redo=in_place)
        tell = progress or (lambda _stage, _fraction: None)
        revised, notices = _draft(saved, revised, plan, destination, tell)
        revised = replace(revised, revisions=[*saved.revisions, revision.as_json()])
        destination.draft(RECORD).write_bytes(encode(revised))
        tell("saving", 0)
        destination.commit()
    for message in notices:
        warnings.warn(message, BinsepWarning, stacklevel=2)
    return revised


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
    if saved.report is not None:
        for module in ("jinja2", "matplotlib"):
            require(module, extra="report", purpose="Revising results that have a report")
    return saved


def _protect(saved: SavedSeparation, revision: Revision) -> None:
    """Refuse what would lose something that the user may not have meant to."""
    if saved.revisions and revision.repeats(saved.revisions[-1]):
        raise BinsepError(
            f"{saved.folder} has just had that revision, and its tracks have new numbers; "
            "use --force to apply it to them"
        )
    for path, written in labels_of(saved).items():
        if path.is_file() and not written.startswith(path.read_bytes()):
            raise BinsepError(f"{path} was edited, and would be written anew; move it away, or use --force")


def _with_files(saved: SavedSeparation, plan: Plan, folder: Path) -> SavedSeparation:
    """Return the record with every file that the revision may write."""
    extension = FORMATS[saved.request["format"]].extension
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
        without={folder / f"{without_stem(plan.names, each)}.{extension}": each for each in plan.without},
    )


def _draft(
    saved: SavedSeparation, revised: SavedSeparation, plan: Plan, destination: Destination, progress: Progress
) -> tuple[SavedSeparation, list[str]]:
    """Draft every file but the record. Return the record as it then is, and what the user should know."""
    stored = StoredTracks(saved, progress)
    sounds = Sounds(saved, plan, stored, destination)
    sounds.draft_tracks([path.name for path in (*revised.sources, revised.residual)])
    for path, absent in revised.without.items():
        sounds.draft_without(path.name, absent, progress)
    for path, content in labels_of(revised).items():
        destination.draft(path.name).write_bytes(content)
    if saved.masks and revised.masks:
        documents.draft_masks(saved.masks, plan, revised.delays, destination, progress)
    mixture = revised.mixture
    if mixture is not None:
        pieces = stored.pieces(sounds.weights, "reporting")
        is_long = documents.draft_report(revised, pieces, stored.channels, destination)
        if not is_long:
            mixture = None
        elif saved.mixture and saved.mixture.is_file():
            sounds.keep(saved.mixture, mixture.name)
        else:
            sounds.draft_mixture(mixture.name)
    gains = saved.loudness_gains and sounds.loudness_gains[:-1].tolist()
    finished = replace(revised, mixture=mixture, gain=saved.gain * sounds.gain, loudness_gains=gains)
    return finished, plan.warnings + _notices(saved, finished, plan)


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
