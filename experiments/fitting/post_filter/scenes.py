"""The post-filter's scenes: the pair network's kinds, short and with no fault to mend, and arrays."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from binsep import scenes
from binsep.scenes.chance import log_uniform, one_of, weighted
from binsep.scenes.conversations import RATE
from binsep.scenes.conversations.scripts import converse, dry_of
from experiments.benchmarks import suite
from experiments.benchmarks.array_scenes import round_a_table
from experiments.fitting.corpus import dry_talkers
from experiments.fitting.delivery import Talker
from experiments.fitting.material import Material, Voice, find_material, speech_of
from experiments.fitting.scenes import MIXTURE_STD, FittingScene, draw_scene
from experiments.fitting.variety import varied_tags

KINDS = {"laboratory": 36, "talk": 15, "clip": 12, "lively": 14, "mono": 3, "studio": 8, "array": 12}
KEPT = {"lively": 0.7, "other": 0.2}  # of the scenes, in which the room is to stay
SEATS = {"any": 80, "near": 12, "tight": 5, "same": 3}
TREBLES = (0, 10, 20)  # the most dB: a near or raised voice is far brighter than the corpus, and is no noise
SHORTEST_VOICE, LONGEST_SCENE, MOST_TALKERS = 5.0, 15.0, 4


@cache
def material_of(data: Path, held_out: bool, *, is_dry: bool) -> Material:
    """Return the material with far more voices, if they are to be dry and are not held out."""
    material = find_material(data, held_out)
    voices = [Voice(file, file.stem.split("-")[0], "unknown") for file in dry_talkers(data, SHORTEST_VOICE)]
    return replace(material, voices=voices) if is_dry and not held_out else material


def draw(data: Path, seed: int, *, held_out: bool) -> FittingScene:
    """Return the scene of a seed. Its tag "room_is" says whether that is to be "kept" or "removed"."""
    rng = np.random.default_rng([seed, held_out, 3])
    kind = weighted(KINDS, rng)
    material = material_of(data, held_out, is_dry=kind != "studio")  # where a talker's own hiss is to stay
    room = {"room_is": "kept" if rng.random() < KEPT.get(kind, KEPT["other"]) else "removed"}
    if kind == "array":
        scene = at_an_array(material, rng)
        return replace(scene, tags=scene.tags | room)
    tags = varied_tags(rng, kind) | room | {"wiring": "plain", "fault": "none", "seats": weighted(SEATS, rng)}
    tags["count"] = str(count if (count := int(tags["count"])) <= MOST_TALKERS else 2)
    tags["seconds"] = str(min(float(tags["seconds"]), LONGEST_SCENE))
    tags["treble"] = str(one_of(TREBLES, rng))
    if kind == "talk" and rng.random() < 0.4:
        tags |= {"noise": one_of(["babble", "fan", "ambience"], rng), "loud": "fairly"}
    if kind in ("talk", "clip") and rng.random() < 0.15:  # these leave little to mend, and much to harm
        tags |= {"rig": "own", "count": "2", "noise": "none", "room_is": one_of(["kept", "removed"], rng)}
        if rng.random() < 0.4:  # one microphone then hears the other talker better than its own
            tags |= {"noise": one_of(["ambience", "fan"], rng), "loud": "fairly", "spread": "6"}
    if kind == "clip" and rng.random() < 0.15:  # a whisper is much like the noise
        tags |= {"styles": "whisper", "noise": one_of(["ambience", "hiss", "fan"], rng)}
    return draw_scene(data, seed, held_out=held_out, fixed=tags, material=material)


def at_an_array(material: Material, rng: np.random.Generator) -> FittingScene:
    """Return two to four people at 3 to 8 microphones in a simulated room."""
    layout, count = one_of(["ring", "line", "each"], rng), int(rng.integers(2, 4))
    if layout == "each":
        room, seats, distances = round_a_table(count := count + 1, rng)
    else:
        array = (scenes.ring_array if layout == "ring" else scenes.line_array)(one_of([3, 4, 4, 6, 8], rng))
        room, seats, distances = suite.everyday_room(array, rng), suite.spread(count, 75, 25, rng), None
    voices = [material.voices[index] for index in rng.choice(len(material.voices), count, replace=False)]
    talkers = [Talker(*speech_of(voice.file), "plain", rng) for voice in voices]
    talk = "turns" if layout == "each" else "at-once"
    remarks = converse(
        talkers, talk, log_uniform(8, 14, rng) if talk == "turns" else rng.uniform(4, 8), None, rng
    )
    dry = dry_of(remarks, count, max(start + len(speech) for _, start, speech in remarks) + RATE // 4)
    levels, snr = rng.normal(0, 2, count), rng.uniform(12, 40)
    scene = scenes.mix(
        dry, room, seats, distances=distances, levels=levels, snr=snr, seed=int(rng.integers(999))
    )
    parts = (scene.mixture, scene.early_images, scene.images)
    mixture, early, images = ((part * MIXTURE_STD / scene.mixture.std()).astype(np.float32) for part in parts)
    return FittingScene(RATE, mixture, early, images, {"kind": "array", "rig": layout, "talk": talk})
