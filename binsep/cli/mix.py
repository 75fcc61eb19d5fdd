"""`binsep mix`: write a mixture with its references."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from binsep.cli.arguments import numbers
from binsep.cli.terminal import say
from binsep.errors import InputError

if TYPE_CHECKING:
    from binsep.scenes import Room

SPREAD = 120  # degrees that the sources share when no azimuths are given


def _option(text: str, *flags: str, metavar: str | None = None, panel: str = "Options") -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _change(text: str, metavar: str) -> Any:
    return _option(text, metavar=metavar, panel="Changes to a simulated room")


def command(
    inputs: Annotated[
        list[str],
        typer.Argument(help="One dry mono recording a source.", metavar="FILE...", show_default=False),
    ],
    output: Annotated[Path, _option("Folder for the scene.", "--output", "-o", metavar="DIR")],
    room: Annotated[
        str,
        _option(
            "Simulated: X (anechoic), A (the default), B, C, D, campaign or panned. "
            "Measured: a SOFA file or a folder of WAV responses.",
            "--room",
            metavar="ROOM",
        ),
    ] = "A",
    azimuths: Annotated[
        str | None, _option("Degrees, negative to the left. By default spread out.", metavar="DEG,...")
    ] = None,
    levels: Annotated[
        str | None, _option("Gains, after matching the sources' RMS.", metavar="DB,...")
    ] = None,
    snr: Annotated[float | None, _option("Add diffuse white noise this far down.", metavar="DB")] = None,
    noise: Annotated[
        str | None, _option("independent in each channel (the default), or isotropic.", metavar="KIND")
    ] = None,
    seconds: Annotated[float | None, _option("Cut each source to this length.", metavar="S")] = None,
    rate: Annotated[
        int | None, _option("Sample rate. By default the sources' highest.", metavar="HZ")
    ] = None,
    seed: Annotated[int, _option("Seeds the noise and the simulated reverberation.", metavar="N")] = 0,
    force: Annotated[bool, _option("Overwrite an earlier scene.", "--force")] = False,
    t60: Annotated[float | None, _change("Reverberation time; 0 is anechoic.", "S")] = None,
    drr: Annotated[float | None, _change("Direct-to-reverberant ratio of a source ahead.", "DB")] = None,
    size: Annotated[str | None, _change("Depth, width and height in metres.", "D,W,H")] = None,
    distances: Annotated[str | None, _change("Metres to each source.", "M,...")] = None,
    spacing: Annotated[float | None, _change("Listen with two microphones this far apart.", "M")] = None,
    hrtf: Annotated[Path | None, _change("Listen with the head in this SOFA file.", "FILE")] = None,
) -> None:
    """Place dry sources in a room, and write the mixture with its references."""
    from binsep.scenes import mix
    from binsep.scenes.folder import check_destination, read_sources, write_scene

    if noise is not None and snr is None:
        raise InputError("--noise needs --snr")
    check_destination(output, inputs, force=force)
    dry, rate = read_sources(inputs, rate, seconds)
    changes = {"t60": t60, "drr": drr, "size": numbers("--size", size), "spacing": spacing, "hrtf": hrtf}
    changes = {name: value for name, value in changes.items() if value is not None}
    options = {
        "distances": numbers("--distances", distances),
        "levels": numbers("--levels", levels),
        "snr": snr,
        "noise": noise or "independent",
        "seed": seed,
    }
    angles = numbers("--azimuths", azimuths) or _spread(len(dry))
    scene = mix(dry, _room(room, rate, seed, dict(changes)), angles, **options)
    write_scene(scene, output, inputs, {"room": room, **changes, **options, "seconds": seconds})
    places = ", ".join(f"{azimuth:g}" for azimuth in sorted(angles))
    say(f"{output / 'mixture.wav'}: {len(scene.mixture) / rate:.1f} s at {rate} Hz, azimuths {places}")


def _room(name: str, rate: int, seed: int, changes: dict[str, Any]) -> "Room":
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
    if "spacing" in changes and "hrtf" in changes:
        raise InputError("choose either --spacing or --hrtf")
    if "spacing" in changes:
        changes["receiver"] = scenes.Microphones(changes.pop("spacing"))
    if "hrtf" in changes:
        changes["receiver"] = scenes.load_hrtf(changes.pop("hrtf"))
    if "t60" in changes:
        changes.setdefault("drr", None)  # the paper's ratio belongs to the paper's T60
    return replace(room, **changes)


def _spread(count: int) -> tuple[float, ...]:
    """Return the middles of `count` equal sectors, to the 5 degrees at which rooms are measured."""
    return tuple(5 * round(SPREAD * ((index + 0.5) / count - 0.5) / 5) for index in range(count))
