"""`binsep mix`: write a mixture with its references."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from warnings import warn

import typer

from binsep.cli.arguments import numbers
from binsep.cli.help import examples, option, option_in
from binsep.cli.terminal import say
from binsep.errors import BinsepWarning, InputError

if TYPE_CHECKING:
    from binsep.scenes import Movement, Room, Scene

SPREAD = 120  # degrees that the sources share when no azimuths are given
TABLE = 0.8  # metres from the middle of a table to those who sit round it
EXAMPLES = examples(
    "binsep mix ann.wav bob.wav -o scene",
    "binsep mix ann.wav bob.wav --room D --azimuths -30,45 --snr 20 -o noisy",
    "binsep mix ann.wav bob.wav --pair ortf --azimuths -60:-10,45 -o walking",
    "binsep mix ann.wav bob.wav cy.wav --close 0.25 -o podcast",
)
_change = option_in("Changes to a simulated room")


def command(
    inputs: Annotated[
        list[str],
        typer.Argument(help="One dry mono recording a source.", metavar="FILE...", show_default=False),
    ],
    output: Annotated[Path, option("Folder for the scene.", "--output", "-o", metavar="DIR")],
    room: Annotated[
        str,
        option(
            "Simulated: X (anechoic), A (the default), B, C, D, campaign or panned. "
            "Measured: a SOFA file or a folder of WAV responses.",
            "--room",
            metavar="ROOM",
        ),
    ] = "A",
    azimuths: Annotated[
        str | None,
        option(
            "Degrees, negative to the left. By default spread out. A source given -60:0 moves from one to "
            "the other through the scene, and one given -60@2:0@5 does so from second 2 to second 5.",
            metavar="DEG,...",
        ),
    ] = None,
    levels: Annotated[str | None, option("Gains, after matching the sources' RMS.", metavar="DB,...")] = None,
    snr: Annotated[float | None, option("Add diffuse white noise this far down.", metavar="DB")] = None,
    noise: Annotated[
        str | None, option("independent in each channel (the default), or isotropic.", metavar="KIND")
    ] = None,
    seconds: Annotated[float | None, option("Cut each source to this length.", metavar="S")] = None,
    rate: Annotated[int | None, option("Sample rate. By default the sources' highest.", metavar="HZ")] = None,
    seed: Annotated[int, option("Seeds the noise and the simulated reverberation.", metavar="N")] = 0,
    force: Annotated[bool, option("Overwrite an earlier scene.", "--force")] = False,
    t60: Annotated[float | None, _change("Reverberation time; 0 is anechoic.", metavar="S")] = None,
    drr: Annotated[
        float | None, _change("Direct-to-reverberant ratio of a source ahead.", metavar="DB")
    ] = None,
    size: Annotated[str | None, _change("Depth, width and height in metres.", metavar="D,W,H")] = None,
    distances: Annotated[str | None, _change("Metres to each source.", metavar="M,...")] = None,
    spacing: Annotated[
        float | None, _change("Listen with two microphones this far apart.", metavar="M")
    ] = None,
    pair: Annotated[
        str | None, _change("Listen with an xy, ortf, nos or blumlein pair.", metavar="NAME")
    ] = None,
    hrtf: Annotated[Path | None, _change("Listen with the head in this SOFA file.", metavar="FILE")] = None,
    ring: Annotated[
        str | None, _change("Listen with N microphones on a circle, 0.2 or M across.", metavar="N[,M]")
    ] = None,
    line: Annotated[
        str | None, _change("Listen with N microphones in a row, 0.05 or M apart.", metavar="N[,M]")
    ] = None,
    close: Annotated[
        float | None,
        _change("Give each source a microphone this far away, round a table by default.", metavar="M"),
    ] = None,
) -> None:
    """Place dry sources in a room, and write the mixture with its references."""
    from binsep.scenes import close_microphones, mix
    from binsep.scenes.folder import check_destination, read_sources, write_scene

    if noise is not None and snr is None:
        raise InputError("--noise needs --snr")
    check_destination(output, inputs, force=force)
    dry, rate = read_sources(inputs, rate, seconds)
    receivers = {"spacing": spacing, "pair": pair, "hrtf": hrtf, "ring": ring, "line": line, "close": close}
    changes = {"t60": t60, "drr": drr, "size": numbers("--size", size), **receivers}
    changes = {name: value for name, value in changes.items() if value is not None}
    options = {
        "distances": numbers("--distances", distances) or (None if close is None else (TABLE,) * len(dry)),
        "levels": numbers("--levels", levels),
        "snr": snr,
        "noise": noise or "independent",
        "seed": seed,
    }
    length = max(map(len, dry)) / rate
    spread = _spread(len(dry), SPREAD if close is None else 360)
    places = spread if azimuths is None else [_place(each, length) for each in azimuths.split(",")]
    seats = [place if isinstance(place, int | float) else place.azimuths[0] for place in places]
    beside_each = partial(close_microphones, seats, options["distances"])
    scene = mix(dry, _room(room, rate, seed, dict(changes), beside_each), places, **options)
    settings = {"room": room, **changes, **options, "seconds": seconds}
    write_scene(scene, output, inputs, settings, as_given=close is not None)
    channels = f" in {count} channels" if (count := scene.mixture.shape[1]) > 2 else ""
    say(f"{output / 'mixture.wav'}: {length:.1f} s at {rate} Hz{channels}, azimuths {_listed(scene)}")


def _place(text: str, length: float) -> "float | Movement":
    """Read `DEG`, `DEG:DEG:...` evenly through `length` seconds, or `DEG@S:DEG@S:...`."""
    from binsep.scenes import Movement

    try:
        if ":" not in text:
            return float(text)
        points = [tuple(map(float, point.split("@"))) for point in text.split(":")]
        if "@" in text:
            azimuths, times = zip(*points, strict=True)
        else:
            times = tuple(length * index / (len(points) - 1) for index in range(len(points)))
            azimuths = tuple(azimuth for (azimuth,) in points)
    except ValueError:
        raise InputError(
            f"--azimuths takes numbers, or paths like -60:0 and -60@2:0@5, with commas between, not {text!r}"
        ) from None
    if times[-1] > length + 1e-9:
        warn(f"the scene ends at {length:g} s, before the path {text} does", BinsepWarning, stacklevel=1)
    return Movement(times, azimuths)


def _listed(scene: "Scene") -> str:
    places = sorted(zip(scene.azimuths, scene.movements, strict=True), key=lambda place: place[0])
    paths = (movement.azimuths if movement else [azimuth] for azimuth, movement in places)
    return ", ".join(" to ".join(f"{azimuth:g}" for azimuth in path) for path in paths)


def _room(
    name: str, rate: int, seed: int, changes: dict[str, Any], beside_each: Callable[..., Any]
) -> "Room":
    import binsep.scenes as scenes
    from binsep.scenes.simulated import PAPER_ROOMS

    if name in PAPER_ROOMS:
        room = scenes.paper_room(name, rate=rate, seed=seed)
    elif name == "campaign":
        room = scenes.campaign_room(0.05, rate=rate, seed=seed)
    elif name != "panned" and not Path(name).exists():
        raise InputError(f"--room takes X, A, B, C, D, campaign, panned or a path; {name} does not exist")
    elif changes:
        raise InputError(f"--{next(iter(changes))} changes a simulated room, and {name} is not one")
    else:
        return scenes.Panning(rate=rate) if name == "panned" else scenes.load_room(name, rate=rate)
    receivers: dict[str, Any] = {
        "spacing": scenes.Microphones,
        "pair": scenes.stereo_pair,
        "hrtf": scenes.load_hrtf,
        "ring": lambda text: scenes.ring_array(*_count_and_metres("--ring", text)),
        "line": lambda text: scenes.line_array(*_count_and_metres("--line", text)),
        "close": lambda gap: beside_each(gap=gap),
    }
    asked = [flag for flag in receivers if flag in changes]
    if len(asked) > 1:
        raise InputError(f"choose either --{asked[0]} or --{asked[1]}")
    for flag in asked:
        changes["receiver"] = receivers[flag](changes.pop(flag))
    if "t60" in changes:
        changes.setdefault("drr", None)  # the paper's ratio belongs to the paper's T60
    return replace(room, **changes)


def _count_and_metres(flag: str, text: str) -> tuple[Any, ...]:
    count, *metres = numbers(flag, text)
    if len(metres) > 1 or not count.is_integer():
        raise InputError(
            f"{flag} takes a number of microphones and perhaps metres, as in 4,0.1, not {text!r}"
        )
    return int(count), *metres


def _spread(count: int, degrees: float) -> tuple[float, ...]:
    """Return the middles of `count` equal sectors, to the 5 degrees at which rooms are measured."""
    return tuple(5 * round(degrees * ((index + 0.5) / count - 0.5) / 5) for index in range(count))
