"""`binsep live`: its options."""

from typing import Annotated

import typer

from binsep.cli.arguments import channel_numbers, geometry_from, time_in_seconds, words
from binsep.cli.help import examples, option_in

EXAMPLES = examples(
    "arecord -t raw -f S16_LE -r 16000 -c 2 | binsep live - --raw s16 --rate 16000 -o talkers",
    "binsep live talk.wav --geometry head --toward 0 -o ahead.wav",
    "binsep live --input-device default --output-device default --geometry 0.17 --toward -30",
)
_main, _input, _output = option_in("Options"), option_in("Input"), option_in("Output")
_choice, _card = option_in("One talker"), option_in("Sound card")


def command(
    source: Annotated[
        str | None,
        typer.Argument(
            help="A sound file, or a pipe of WAV or raw samples. - is standard input.",
            metavar="FILE",
            show_default=False,
        ),
    ] = None,
    outputs: Annotated[
        list[str] | None,
        _main(
            "A folder for a file each, or FILE.wav or - for the talkers side by side. Repeatable.",
            "--output",
            "-o",
            metavar="PATH",
        ),
    ] = None,
    n_sources: Annotated[
        int, _main("The most talkers to expect. By default 4.", "--sources", "-n", metavar="N")
    ] = 4,
    latency: Annotated[
        float, _main("Seconds by which the output may lag, from 0.004. By default 0.01.", metavar="S")
    ] = 0.010,
    dereverb: Annotated[
        bool, _main("Take out the room's reverberation, as by default.", "--dereverb/--no-dereverb")
    ] = True,
    geometry: Annotated[
        str | None,
        _choice("For azimuths: head, the microphones' spacing in metres, or a SOFA file.", metavar="WHAT"),
    ] = None,
    toward: Annotated[
        float | None, _choice("Keep only the talker nearest this azimuth. Left is negative.", metavar="DEG")
    ] = None,
    talker: Annotated[int | None, _choice("Keep only this output, counted from 1.", metavar="N")] = None,
    raw: Annotated[
        str | None, _input("Two channels with no header: s16, s24, s32 or f32.", metavar="KIND")
    ] = None,
    rate: Annotated[int | None, _input("Sample rate of raw samples or of the card.", metavar="HZ")] = None,
    channels: Annotated[
        str | None,
        _input("The 2 to 8 channels to take, as in 2-5. By default all, or 2 of a card.", metavar="N,..."),
    ] = None,
    seconds: Annotated[
        float | None, _input("Stop after this much.", metavar="TIME", parser=time_in_seconds)
    ] = None,
    audio_format: Annotated[
        str,
        _output(
            "wav (float, the default), wav16 or wav24; or raw as s16, s24, s32 or f32.",
            "--format",
            metavar="NAME",
        ),
    ] = "wav",
    mono: Annotated[bool, _output("Write one channel for each talker.", "--mono")] = False,
    labels: Annotated[
        str | None, _output("Also write who spoke when: rttm, audacity, textgrid or csv.", metavar="KIND,...")
    ] = None,
    force: Annotated[bool, _output("Overwrite earlier results.", "--force")] = False,
    devices: Annotated[bool, _card("List the devices, and do nothing else.", "--devices")] = False,
    input_device: Annotated[
        str | None, _card("Record from this one: default, a number, or part of a name.", metavar="NAME")
    ] = None,
    output_device: Annotated[
        str | None, _card("Play on this one. Use headphones, or it may howl.", metavar="NAME")
    ] = None,
    buffer: Annotated[
        float | None, _card("Seconds of buffer each way. More gives fewer dropouts.", metavar="S")
    ] = None,
) -> None:
    """Separate the talkers as they are heard, until the input ends or you press Ctrl-C.

    This is not a medical device.
    """
    from binsep.cli.live_run import run, show_devices
    from binsep.online.io.request import Request

    if devices:
        return show_devices()
    request = Request(
        input=source,
        input_device=input_device,
        raw=raw and raw.lower(),
        rate=rate,
        channels=channel_numbers(channels),
        seconds=seconds,
        outputs=tuple(outputs or ()),
        output_device=output_device,
        buffer=buffer,
        format=audio_format.lower(),
        talker=talker,
        mono=mono,
        labels=() if labels is None else words(labels.lower()),
        force=force,
        n_sources=n_sources,
        latency=latency,
        geometry=geometry_from(geometry),
        toward=toward,
        dereverb=dereverb,
    )
    return run(request)
