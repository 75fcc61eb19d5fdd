"""A program written for any release keeps working. `surface_VERSION.json` is that release's interface."""

import json
from pathlib import Path

import pytest

from tests.released import surface

RELEASES = {
    file.stem.removeprefix("surface_"): json.loads(file.read_text())
    for file in sorted(Path(__file__).parent.glob("surface_*.json"))
}


def breaks(old, new):
    """Yield each way in which `new` would fail a caller of `old`."""
    if "positional" in old:
        if new.get("positional", [])[: len(old["positional"])] != old["positional"]:
            yield "its positional arguments moved"
        required, defaults = new.get("required", []), new.get("defaults", {})
        yield from (f"{name} is now required" for name in required if name not in old["required"])
        yield from (f"{name} is gone" for name in old["required"] if name not in [*required, *defaults])
        for name, default in old["defaults"].items():
            if defaults.get(name, ...) != default:
                yield f"{name}={default!r} is gone or has another default"
        if old["any keyword"] and not new.get("any keyword"):
            yield "it takes no other keywords now"
    if "values" in old:
        if new["required"] > old["required"] or new.get("repeats", False) < old.get("repeats", False):
            yield "it asks more, or allows less"
        if new["values"] != old["values"] or (not old["required"] and new["default"] != old["default"]):
            yield "it takes other values, or has another default"
    if "tuple" in old and new.get("tuple") != old["tuple"]:
        yield "it unpacks differently"
    yield from (f"it is no {base}" for base in old.get("bases", []) if base not in new.get("bases", []))


def faults(released, current):
    gone = [f"{path} is gone" for path in released if path not in current]
    kept = (path for path in released if path in current)
    changed = [f"{path}: {fault}" for path in kept for fault in breaks(released[path], current[path])]
    demanded = [
        f"{path} is new and required"
        for path, entry in current.items()
        if "values" in entry and entry["required"] and path not in released
        if path.partition(" -")[0].partition(" argument")[0] in released
    ]
    return gone + changed + demanded


@pytest.mark.parametrize("version", RELEASES)
def test_every_name_argument_attribute_and_flag_is_kept(version):
    assert faults(RELEASES[version], surface.library() | surface.commands()) == []


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("binsep.separate", {"positional": ["rate", "audio"]}),
        ("binsep.separate_file", {"any keyword": False}),
        ("binsep.scenes.mix", {"defaults": {}}),
        ("binsep.scenes.mix", {"required": ["dry", "room", "azimuths", "rate"]}),
        ("binsep.evaluation.SourceScores", {"tuple": ["sdr", "sir", "sar", "perm", "more"]}),
        ("binsep.BinsepWarning", {"bases": []}),
        ("binsep mix --force", {"values": 1}),
        ("binsep.Turn", {"tuple": ["start", "end", "source"]}),
        ("binsep separate --best-channel", {"values": 1}),
        ("binsep mix --room", {"default": "B"}),
        ("binsep mix --new", {"values": 1, "required": True}),
    ],
)
def test_a_break_would_be_found(path, change):
    released = RELEASES["0.3.0"]
    assert faults(released, released | {path: released.get(path, {}) | change})
