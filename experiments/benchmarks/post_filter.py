"""What the post-filter gains, in SI-SDR, on talkers and measured rooms that it was not fitted on.

`auto` is given the count. A talker whom it misses altogether is left out, since no filter can mend that.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from binsep import BinsepWarning
from binsep.enhancement.post_filter import corrections_of
from experiments.benchmarks import suite
from experiments.benchmarks.scores import mean_si_sdr
from experiments.fitting.material import find_material
from experiments.fitting.post_filter.examples import example_of
from experiments.fitting.post_filter.scenes import at_an_array
from experiments.fitting.scenes import FittingScene, draw_scene

FIRST_SEED = 10_000  # the fit's own check takes the first
USUAL = {
    "count": "2",
    "talk": "at-once",
    "extent": "clip",
    "seconds": "6",
    "rate": "16000",
    "styles": "plain",
}
USUAL |= {"music": "none", "fault": "none", "wiring": "plain", "kind": "clip", "room_is": "removed"}
IN_TURNS = {"talk": "turns", "extent": "talk", "seconds": "14"}
ROWS = {
    "Two at once": {},
    "Three at once": {"count": "3"},
    "In turns": IN_TURNS,
    "At a measured pair": {"rig": "array"},
    "In loud noise": {"noise": "ambience", "loud": "yes"},
    "Room kept": {"room_is": "kept"},
    "No room": {"rig": "open", "movement": "still", "noise": "none"},
    "Mono, in turns": IN_TURNS | {"kind": "mono"},
    "At 8 kHz": {"rate": "8000"},
    "3 to 8 microphones": {"kind": "array"},
    "Children": {"group": "child"},
    "Singing": {"styles": "sing"},
    "Whispering": {"styles": "whisper"},
}


def _scene(data: Path, tags: dict[str, str], seed: int) -> FittingScene:
    material = find_material(data, held_out=True)
    if tags["kind"] == "array":
        return replace(at_an_array(material, np.random.default_rng(seed)), tags=tags)
    voices = [voice for voice in material.voices if voice.group == tags.get("group", voice.group)]
    return draw_scene(data, seed, held_out=True, fixed=tags, material=replace(material, voices=voices))


def _scores(scene: FittingScene) -> list[list[float]]:
    """Return each talker's dB before and after."""
    if not (example := example_of(scene)):
        return []
    signals = example.signals.astype(np.float32)
    both = signals[2:], signals[2:] + corrections_of(signals, example.setting)
    return [
        [mean_si_sdr(truth.T[None].astype(float), images[talker].T[None]) for images in both]
        for talker, truth in example.truths.items()
    ]


def main() -> None:
    """Print a row for each kind of scene."""
    data, size = suite.data_and_size(__doc__, 10)
    warnings.simplefilter("ignore", BinsepWarning)

    def row(name: str) -> list[object]:
        scenes = (_scene(data, USUAL | ROWS[name], FIRST_SEED + draw) for draw in range(size))
        before, after = np.transpose([scores for scene in scenes for scores in _scores(scene)])
        gains = (f"{gain:+.1f}" for gain in (np.mean(after - before), np.min(after - before)))
        return [name, len(before), f"{before.mean():.1f}", *gains]

    suite.print_table(["Scenes", "Talkers", "Before", "Mean gain", "Least gain"], map(row, ROWS))


if __name__ == "__main__":
    main()
