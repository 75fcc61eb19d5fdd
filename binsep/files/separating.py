"""From a recording on disk to a folder of results."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from binsep.audio.reading import STANDARD_INPUT, naming
from binsep.errors import BinsepError, BinsepWarning, InputError
from binsep.files.completeness import are_whole, labels_of
from binsep.files.destination import Destination, claim
from binsep.files.fingerprints import fingerprint, fingerprint_of, location_of
from binsep.files.names import (
    MASKS,
    REPORT,
    default_folder,
    excerpt_id,
    numbered_talkers,
    one_word,
    sound_names,
    stem_of,
)
from binsep.files.outputs import Outputs
from binsep.files.record import Multitrack, SavedSeparation, find_separation
from binsep.files.reporting import draft_report
from binsep.files.request import Request
from binsep.files.sealing import draft_record, shareable, without_paths
from binsep.files.sound_files import output_size
from binsep.files.timing import rounded_turns, thinned_places
from binsep.recorders.recording import FileRecording, open_recording
from binsep.results import Block, Progress
from binsep.separation.known_turns import GivenTurns, KnownTurns, checked_labels
from binsep.support.filenames import as_text
from binsep.support.jobs import stop_if_cancelled
from binsep.support.limits import MAX_SOURCES
from binsep.support.version import __version__

PathLike = str | os.PathLike[str]


def separate_file(
    path: PathLike | tuple[PathLike, ...] | list[PathLike],
    output: PathLike | None = None,
    *,
    n_sources: int | None = None,
    method: str = "auto",
    channels: Sequence[int] | None = None,
    format: str = "wav",
    mono: bool = False,
    save_masks: bool = False,
    report: bool = False,
    force: bool = False,
    progress: Progress | None = None,
    track: int | Sequence[int] | None = None,
    start: float = 0.0,
    seconds: float | None = None,
    align: bool = True,
    names: Sequence[str] | None = None,
    best_channel: bool = False,
    rate: int | None = None,
    loudness: float | None = None,
    labels: Sequence[str] = (),
    asr: bool = False,
    turns: GivenTurns | None = None,
    **options: Any,
) -> SavedSeparation:
    """Separate a recording of any format and length into a folder, in flat memory.

    The results appear all together or not at all. An input that cannot be used, or a folder that cannot
    take the results, raises a `BinsepError`. A `BinsepWarning` tells of input that was damaged, dropped or
    shifted, and of a doubtful result.

    Args:
        path: A sound or video file, `-` for standard input, or a tuple of files that are one recording.
        output: The folder for the results. By default `<name>_separated` in the working directory.
        n_sources: As in `binsep.separate`, and so are `method` and the further `options`.
        channels: The channels to take, counted from 1 and on from file to file. By default all.
        format: "wav" (32-bit float), "wav16", "wav24", "flac", "aiff", "ogg", "opus" or "mp3".
        mono: Write the average of the channels, or each talker's best if the average would cancel someone.
        save_masks: Also write `masks.npz`.
        report: Also write `report.html`. Needs the `report` extra.
        force: Replace earlier results. The input is never replaced.
        progress: Called with a stage and the fraction of it that is done. The stages are "aligning",
            "locating", "compiling", "separating", "measuring", "encoding", "reporting" and "saving".
        track: The sound track to read, counted from 1, or several. By default all that repeat no others.
        start: Seconds to pass over, from the earliest start of any file.
        seconds: The most to separate, in seconds. By default all that is left.
        align: Move later files into step with the first, if they are from other recorders.
        names: What to call the talkers, left to right or in the order of their own microphones, in files,
            labels and the report. Sets their number.
        best_channel: Write each talker's best channel alone.
        rate: Sample rate of the sound files in Hz. By default the input's.
        loudness: Bring every talker to this loudness in LUFS.
        labels: Also write who spoke when, as any of "rttm", "audacity", "textgrid" and "csv".
        asr: For a transcriber: the best channel, 16 kHz, 16 bits and RTTM, unless other options differ.
        turns: As in `binsep.separate`, in seconds of the input. Their talkers' names name the tracks.
    """
    try:
        inputs = tuple(map(os.fsdecode, path if isinstance(path, tuple | list) else [path]))
    except TypeError:
        raise InputError(
            f"expected a path, not {type(path).__name__}; binsep.separate takes arrays"
        ) from None
    if not inputs:
        raise InputError("give one file, or several that hold the channels of one recording")
    request = Request(
        n_sources=n_sources,
        method=method,
        options=options,
        channels=channels,
        format=format,
        mono=mono,
        save_masks=save_masks,
        report=report,
        track=track,
        start=start,
        seconds=seconds,
        align=align,
        names=names,
        best_channel=best_channel,
        rate=rate,
        loudness=loudness,
        labels=labels,
        turns=None if turns is None else checked_labels(turns),
    )
    request = request.for_transcriber() if asr else request
    folder = default_folder(inputs[0]) if output is None else Path(output)
    saved, _ = run(Job(inputs, folder, request, force=force), progress)
    for message in saved.warnings:
        warnings.warn(message, BinsepWarning, stacklevel=2)
    return saved


@dataclass(frozen=True)
class Job:
    """One recording to separate.

    Attributes:
        resume: Keep finished results of the same input and request, and redo them if any is damaged.
        protected: Inputs of other jobs that lie in `folder`.
        recording_id: What RTTM labels call the recording, if not after its file.
    """

    inputs: tuple[str, ...]
    folder: Path
    request: Request
    force: bool = False
    resume: bool = False
    protected: tuple[str, ...] = ()
    recording_id: str | None = None

    @property
    def called(self) -> str:
        """What RTTM labels call the recording."""
        return as_text(self.recording_id or one_word(stem_of(self.inputs[0])))

    def with_own_turns(self) -> "Job":
        """Return the job with its own recording's turns alone, whose file is an input like any other."""
        if self.request.turns is None:
            return self
        turns = self.request.turns.of(self.called, among_many=self.recording_id is not None)
        protected = (*self.protected, *map(str, filter(None, [turns.path])))
        return replace(self, request=replace(self.request, turns=turns), protected=protected)


def run(job: Job, progress: Progress | None = None) -> tuple[SavedSeparation, bool]:
    """Return a job's results, and whether they were there already."""

    def report(stage: str, fraction: float) -> None:
        stop_if_cancelled()
        if progress is not None:
            progress(stage, fraction)

    job = job.with_own_turns()
    request = job.request
    with claim(job.folder) as destination:
        earlier = _earlier_results(job) if job.resume else None
        if earlier is not None and are_whole(earlier, force=job.force):
            return earlier, True

        def reserve(talkers: Sequence[str]) -> None:
            names = sound_names(request.audio_format.extension, talkers) + request.other_files
            inputs = job.inputs + job.protected
            destination.reserve(names, force=job.force, inputs=inputs, redo=earlier is not None)

        reserve(request.names or ([] if request.turns else numbered_talkers()))
        with open_recording(job.inputs, request.selection, report) as recording:
            known = request.known_turns(recording)
            if known.turns and not request.names:  # who has a turn is known only now
                reserve(known.track_names(request.count or MAX_SOURCES))
            saved = _separate(job, recording, known, destination, report)
        report("saving", 0)
        destination.commit()
    return saved, False


def _earlier_results(job: Job) -> SavedSeparation | None:
    earlier = find_separation(job.folder)
    if earlier is None:
        return None
    if earlier.fingerprint != fingerprint_of(job.inputs):
        difference = "of another recording, or of this one before it changed"
    elif without_paths(earlier.request) != without_paths(job.request.as_json()):
        difference = "made with other options"
    else:
        return earlier
    if job.force:
        return None
    raise BinsepError(f"{job.folder} holds results {difference}; use --force to overwrite")


def _separate(
    job: Job, recording: FileRecording, known: KnownTurns, destination: Destination, progress: Progress
) -> SavedSeparation:
    from binsep.separation.passes import separate_blocks

    request, folder = job.request, job.folder
    rate, length = output_size(request, recording)
    progress("locating", 0)
    with naming(recording.subject):
        digest = fingerprint(recording.files)
        request.audio_format.check_holds(rate, length, request.output_channels(recording.channels))
        stream = separate_blocks(
            recording,
            request.count,
            request.method,
            progress=progress,
            turns=known.turns,
            numbers=recording.numbers,
            **request.options,
        )
    names = known.track_names(len(stream.talkers.delays)) if known.names else request.names
    usable = list(stream.channels)
    outputs = Outputs(destination, request, recording, stream, names, usable)
    destination.check_room(outputs.size)
    progress("separating", 0)
    outputs.write(_named(recording.subject, stream))
    turns = rounded_turns(stream.turns, recording.length / recording.rate)
    finish = outputs.finish({turn.source for turn in turns}, progress)
    notices = [*known.warnings, *map(known.with_names, stream.warnings), *finish.warnings]
    multitrack = Multitrack(list(recording.numbers), usable, finish.channels[:-1], recording.alignments)
    if request.names and stream.talkers.unclear:
        notices.append(
            "there are more names than clear talkers, so the names may have shifted: listen to check"
        )
    elif request.names and not known.turns and not multitrack.is_in_order:
        notices.append(
            "not everyone has a microphone of their own, so the names may be in another order: "
            "listen to check, or name people with --turns"
        )
    doubts = [f"{recording.name}: {notice}" for notice in notices]
    recording_id = job.called
    if recording.is_excerpt:
        recording_id = excerpt_id(recording_id, recording.start, recording.length / recording.rate)
    paths = [name if name == STANDARD_INPUT else os.path.realpath(name) for name in job.inputs]
    same_person = stream.talkers.same_person
    *sources, residual = (folder / name for name in outputs.tracks.names)
    saved = SavedSeparation(
        folder=folder,
        sources=sources,
        residual=residual,
        masks=folder / MASKS if request.save_masks else None,
        report=folder / REPORT if request.report else None,
        gain=finish.gain,
        delays=stream.talkers.delays,
        levels=stream.talkers.levels,
        azimuths=stream.talkers.azimuths,
        count_confidence=stream.talkers.count_confidence,
        inputs=paths,
        locations=list(map(location_of, paths)),
        fingerprint=digest,
        rate=rate,
        samples=length,
        request=request.as_json(),
        settings=stream.settings,
        warnings=recording.warnings + doubts,
        version=__version__,
        names=outputs.talkers,
        turns=turns,
        places=stream.places and thinned_places(stream.places),
        labels=[folder / name for name in request.label_files.values()],
        start=recording.start,
        input_rate=recording.rate,
        input_samples=recording.length,
        track=recording.track,
        alignment=next(iter(recording.alignments), None),
        best_channels=finish.channels if finish.is_best_channel else None,
        loudness_gains=finish.loudness_gains,
        recording_id=recording_id,
        same_person=None if same_person is None else same_person.round(3),
        mixture=folder / outputs.mixture if outputs.mixture else None,
        pair=stream.talkers.pair,
        multitrack=multitrack if recording.channels > 2 else None,
    )
    stored = shareable(saved, job.inputs + job.protected)
    for path, content in labels_of(saved).items():
        destination.draft(path.name).write_bytes(content)
    if outputs.report is not None:
        progress("reporting", 0)
        draft_report(outputs.report, stored, destination)
    # The caller may know where their own files are.
    return replace(draft_record(stored, destination), inputs=paths, warnings=saved.warnings)


def _named(name: str, blocks: Iterable[Block]) -> Iterator[Block]:
    """Blame the input for errors in making the blocks, though not for errors in writing them."""
    with naming(name):
        yield from blocks
