"""`binsep separate`: its options."""

from pathlib import Path
from typing import Annotated

import typer

from binsep.cli.arguments import channel_numbers, geometry_from, numbers, time_in_seconds, words
from binsep.cli.help import option, option_in
from binsep.support.limits import MAX_DELAY, MAX_ITERATIONS, MAX_SOURCES

_input, _output, _direction = option_in("Input"), option_in("Output"), option_in("Direction")
_many, _tuning = option_in("Many files"), option_in("Changes to the method")
_MODES = "fixed, independent (of frequency) or dependent."


def command(
    inputs: Annotated[
        list[str],
        typer.Argument(
            help="Sound or video files, or folders of them. Two mono files are left and right, "
            "from one recorder or two; for more, see --one-recording. - is standard input.",
            metavar="FILE",
            show_default=False,
        ),
    ],
    n_sources: Annotated[
        int | None,
        option(
            f"Number of talkers, up to {MAX_SOURCES}. By default auto counts them.",
            "--sources",
            "-n",
            metavar="N",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        option("Folder for the results. By default NAME_separated.", "--output", "-o", metavar="DIR"),
    ] = None,
    method: Annotated[
        str, option("auto (the default), joint, unweighted, mandel or sawada.", "--method", metavar="NAME")
    ] = "auto",
    names: Annotated[
        str | None,
        option(
            "What to call the talkers, left to right or by microphone. Sets their number. "
            "Put one with a comma in double quotes.",
            metavar="A,B,...",
        ),
    ] = None,
    turns: Annotated[
        Path | None,
        option("Known turns, which name the tracks: labels, subtitles or a table.", metavar="FILE"),
    ] = None,
    any_sound: Annotated[
        bool, option("Separate instruments and noises too, not only voices.", "--any-sound")
    ] = False,
    geometry: Annotated[
        str | None,
        _direction("For azimuths: head, the microphones' spacing in metres, or a SOFA file.", metavar="WHAT"),
    ] = None,
    toward: Annotated[
        float | None,
        _direction("Keep only the talker nearest this azimuth. Left is negative.", metavar="DEG"),
    ] = None,
    channels: Annotated[
        str | None,
        _input("The channels to take, such as 3,4 or 1-4,7. By default all.", metavar="N,N-N"),
    ] = None,
    one_recording: Annotated[
        bool, _input("The files hold the channels of one recording, and are no batch.", "--one-recording")
    ] = False,
    track: Annotated[
        str | None,
        _input("A video's sound tracks to read, such as 2 or 1,3. By default all.", metavar="N,N-N"),
    ] = None,
    start: Annotated[
        float, _input("Begin here: seconds, M:SS or H:MM:SS.", metavar="TIME", parser=time_in_seconds)
    ] = 0.0,
    seconds: Annotated[
        float | None, _input("Separate only this much.", metavar="TIME", parser=time_in_seconds)
    ] = None,
    no_align: Annotated[bool, _input("Never shift a file against the first.", "--no-align")] = False,
    audio_format: Annotated[
        str,
        _output(
            "wav (float, the default), wav16, wav24, flac, aiff, ogg, opus or mp3.",
            "--format",
            metavar="NAME",
        ),
    ] = "wav",
    best_channel: Annotated[
        bool, _output("Write mono, from each talker's best channel.", "--best-channel")
    ] = False,
    mono: Annotated[
        bool, _output("Write the average of the channels, unless it cancels someone.", "--mono")
    ] = False,
    rate: Annotated[int | None, _output("Sample rate. By default the input's.", metavar="HZ")] = None,
    loudness: Annotated[
        float | None, _output("Bring every talker to this loudness, such as -23.", metavar="LUFS")
    ] = None,
    labels: Annotated[
        str | None, _output("Also write who spoke when: rttm, audacity, textgrid or csv.", metavar="KIND,...")
    ] = None,
    asr: Annotated[bool, _output("For a transcriber: mono, 16 kHz, 16 bit, with RTTM.", "--asr")] = False,
    save_masks: Annotated[bool, _output("Also write masks.npz.", "--save-masks")] = False,
    report: Annotated[bool, _output("Also write report.html, to look at and listen to.", "--report")] = False,
    force: Annotated[bool, _output("Overwrite earlier results.", "--force")] = False,
    jobs: Annotated[int, _many("Separate this many files at once.", "--jobs", "-j", metavar="N")] = 1,
    scheduler: Annotated[
        str | None, _many("Run on a Dask cluster that shares the file system.", metavar="tcp://HOST:PORT")
    ] = None,
    skip_existing: Annotated[bool, _many("Resume: keep finished results.", "--skip-existing")] = False,
    dereverb: Annotated[
        bool | None, _tuning("Move the room's reverberation to the residual.", "--dereverb/--no-dereverb")
    ] = None,
    delays: Annotated[
        str | None,
        _tuning("Keep the talkers at these delays: seconds, positive to the left.", metavar="S,S,..."),
    ] = None,
    max_delay: Annotated[
        float | None, _tuning(f"Largest delay to look for, in seconds, up to {MAX_DELAY}.", metavar="S")
    ] = None,
    weights: Annotated[
        str | None, _tuning("Weights of the IPD, ILD and mixing-vector cues.", metavar="W,W,W")
    ] = None,
    garbage: Annotated[
        bool | None, _tuning("Model reverberation and noise as a source.", "--garbage/--no-garbage")
    ] = None,
    iterations: Annotated[int | None, _tuning(f"EM iterations, up to {MAX_ITERATIONS}.", metavar="N")] = None,
    ild_mode: Annotated[str | None, _tuning(f"Level model: {_MODES}", metavar="MODE")] = None,
    ipd_mode: Annotated[str | None, _tuning(f"Phase model: {_MODES}", metavar="MODE")] = None,
    whitening: Annotated[
        str | None, _tuning("Of the mixing vectors: scaled, or rotation as in the paper.", metavar="MODE")
    ] = None,
) -> None:
    """Write one file for each talker in a recording of 1 to 8 channels.

    \b
    Examples:
      binsep separate interview.wav --report
      binsep separate take.mp4 --names Ann,Bob --best-channel --labels audacity
      binsep separate take.mp4 --start 5:00 --seconds 60 -n 3 -o trial
      binsep separate talk.wav --turns talk.rttm
      binsep separate host.wav guest.wav --loudness -19
      binsep separate ann.wav bob.wav cy.wav --one-recording --best-channel
      binsep separate recordings/ --asr --jobs 4 -o talkers
    """
    from binsep.cli.separate_run import Manner, separate_all
    from binsep.files.request import Request
    from binsep.separation.known_turns import checked_labels

    options = {
        "dereverb": dereverb,
        "delays": numbers("--delays", delays),
        "max_delay": max_delay,
        "weights": numbers("--weights", weights),
        "garbage": garbage,
        "iterations": iterations,
        "ild_mode": ild_mode,
        "ipd_mode": ipd_mode,
        "whitening": whitening,
        "any_sound": any_sound or None,
        "geometry": geometry_from(geometry),
        "toward": toward,
    }
    request = Request(
        n_sources=n_sources,
        method=method,
        options=options,
        channels=channel_numbers(channels),
        format=audio_format.lower(),
        mono=mono,
        save_masks=save_masks,
        report=report,
        track=channel_numbers(track, "--track"),
        start=start,
        seconds=seconds,
        align=not no_align,
        names=None if names is None else words(names),
        best_channel=best_channel,
        rate=rate,
        loudness=loudness,
        labels=() if labels is None else words(labels.lower()),
        turns=None if turns is None else checked_labels(turns),
    )
    request = request.for_transcriber() if asr else request
    if not separate_all(
        inputs, output, request, Manner(force, skip_existing, jobs, scheduler), one_recording=one_recording
    ):
        raise typer.Exit(1)
