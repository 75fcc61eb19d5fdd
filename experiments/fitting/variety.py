"""What is fixed in each of the pair network's scenes. Chance alone draws too few of the hard kinds."""

import numpy as np

from binsep.scenes.chance import log_uniform, one_of, weighted
from experiments.fitting.events import EVENTS
from experiments.fitting.rigs import Tags

COUNTS = {1: 20, 2: 28, 3: 23, 4: 14, 5: 6, 6: 7, 7: 1, 8: 1}
LOOPED = 0.12  # of the talks: people make long test files by repeating a short one
SEATS = {"any": 58, "near": 15, "same": 12, "tight": 15}
KINDS = {
    "talk": 13,
    "clip": 10,
    "laboratory": 25,
    "mono": 3.5,
    "sounds": 1.5,
    "studio": 3,
    "nothing": 0.3,
    "staged": 2,
    "lively": 25,
    "lecture": 2,
    "moved": 3,
    "chance": 10,
}


def varied_tags(rng: np.random.Generator, kind: str | None = None) -> Tags:
    """Return the tags of a scene of one of the `KINDS`."""
    kind, count = kind or weighted(KINDS, rng), weighted(COUNTS, rng)
    if kind == "chance":
        return {"kind": kind, "rate": "16000"}
    tags = {"kind": kind, "seats": weighted(SEATS, rng), "voices": "varied", "extent": "clip"}
    if kind in ("talk", "mono"):
        talk = weighted({"turns": 80, "monologues": 12, "at-once": 8 * (count < 4 and kind == "talk")}, rng)
        count = count if kind == "talk" else min(count, int(rng.integers(2, 7)))
        seconds = log_uniform(8, 20, rng) if talk == "at-once" else max(8, count * log_uniform(3.5, 14, rng))
        tags |= {"extent": "talk", "talk": talk, "events": weighted(EVENTS, rng)}
        seconds *= 1 if count > 1 else rng.uniform(1, 2.5)
    else:
        count, seconds = min(count, int(rng.integers(3, 5))), log_uniform(2.3, 11, rng)
        tags["talk"] = "at-once" if kind == "laboratory" or rng.random() < 0.55 else "turns"
    if tags["talk"] == "at-once" and tags["seats"] == "same":
        tags["seats"] = "near"
    if kind == "laboratory":  # loudspeakers that play read speech
        count, seconds = weighted({1: 1, 2: 6, 3: 5, 4: 0.7}, rng), one_of([2.3, 2.3, seconds], rng)
        rig = weighted({"surrey": 5, "omnis": 3, "open": 1, "panned": 1, "ku100": 1}, rng)
        tags |= {"rig": rig, "movement": "still", "styles": "plain", "music": "none", "fault": "none"}
        tags |= {"noise": weighted({"none": 4, "hiss": 4, "ambience": 2}, rng), "loud": "fairly"}
        tags["spread"] = str(one_of([2, 4], rng))
    elif kind in ("lively", "lecture"):  # people on their feet, at any side of the rig
        count = weighted({1: 25, 2: 62, 3: 13} if kind == "lively" else {1: 3, 2: 1}, rng)
        rig = weighted({"ku100": 9, "omnis": 5 if kind == "lively" else 15, "cardioids": 2, "surrey": 2}, rng)
        tags |= {"rig": rig, "seats": one_of(["any", "any", "near"], rng), "music": "none"}
        tags |= {"bearing": str(one_of([0, rng.uniform(-90, 90)], rng)), "talk": "at-once"}
        tags["noise"], seconds = weighted({"none": 8, "ambience": 1, "fan": 1}, rng), log_uniform(3, 11, rng)
        if kind == "lecture":
            tags |= {"extent": "talk", "talk": "turns", "movement": one_of(["walk", "walk-fast"], rng)}
            seconds = rng.uniform(10, 35)
    elif kind == "studio":  # very clean, and mixed at a desk. Where two meet, they can pass for a third
        count, seconds = weighted({1: 2, 2: 5, 3: 3}, rng), log_uniform(3, 14, rng)
        rig = weighted({"panned": 4, "open": 2, "surrey": 3, "own": 1}, rng)
        tags |= {
            "rig": rig,
            "movement": "still",
            "music": "none",
            "fault": "none",
            "noise": "none",
            "seats": "any",
        }
        tags |= {"talk": one_of(["at-once", "at-once", "turns"], rng), "matrix": one_of(["yes", "no"], rng)}
    elif kind == "staged":  # a dialogue from loudspeakers, where two can be at the very same place
        count, rig = (
            weighted({1: 3, 2: 5, 3: 3}, rng),
            weighted({"surrey": 4, "omnis": 2, "ku100": 2, "open": 2}, rng),
        )
        seconds, tags["seats"] = count * log_uniform(5, 16, rng), one_of(["one", "one", "any"], rng)
        tags |= {"rig": rig, "movement": "still", "music": "none", "extent": "talk", "talk": "turns"}
    elif kind == "moved":  # people change places in a pause, or the rig is turned
        count, rig = (
            weighted({2: 3, 3: 1}, rng),
            weighted({"surrey": 3, "ku100": 2, "omnis": 2, "cardioids": 1}, rng),
        )
        seconds, tags["to"] = (
            count * rng.uniform(8, 14),
            one_of(["swap", "swap", str(rng.uniform(-50, 50))], rng),
        )
        tags |= {
            "rig": rig,
            "seats": "any",
            "music": "none",
            "extent": "talk",
            "talk": "turns",
            "outburst": "no",
        }
    elif kind == "nothing":  # the one source is too faint to be heard
        count, tags["noise"], tags["music"] = 1, one_of(["hiss", "hiss", "babble"], rng), "none"
    elif rng.random() < 0.16:
        tags |= {
            "noise": one_of(["machine", "machine", "fan", "babble", "ambience", "hiss"], rng),
            "loud": "yes",
        }
    if rng.random() < LOOPED * (tags["extent"] == "talk"):
        tags["looped"] = "yes"
    if rng.random() < 0.05:
        tags["rate"] = "8000"
    return {"rate": "16000"} | tags | {"count": str(count), "seconds": str(seconds)}
