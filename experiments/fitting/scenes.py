"""Draw a scene: talkers, talk, movement, rig, room, background and faults, each independently."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import soxr

from binsep.scenes.chance import log_uniform, one_of, weighted
from binsep.scenes.conversations import RATE, motion
from binsep.scenes.conversations.blocks import block_times
from binsep.scenes.conversations.motion import Track
from binsep.scenes.conversations.rigs import Rig
from binsep.scenes.conversations.scripts import TALKS, Remark, converse, dry_of, with_pause
from experiments.fitting import background, recorders, rigs
from experiments.fitting.delivery import STYLES, Talker, pitched, tilted
from experiments.fitting.events import draw_events, lasting_sound
from experiments.fitting.instruments import calls
from experiments.fitting.material import Material, Voice, find_material, speech_of
from experiments.fitting.rigs import Tags
from experiments.fitting.variety import varied_tags

COUNTS = {1: 30, 2: 38, 3: 20, 4: 9, 5: 2, 6: 1}
EXTENTS = {"clip": 64, "talk": 34, "long": 2}  # a clip is quick to render, and the hardest to count
SECONDS = {"clip": (2.5, 9), "talk": (9, 45), "long": (80, 130)}
RATES = {16_000: 88, 8_000: 5, 22_050: 2, 44_100: 2, 48_000: 3}
MATRICES = 0.07  # of the scenes
OUTBURSTS = 0.5  # of the talks
MIXTURE_STD = 0.05
LOUDNESS = {"yes": (0, 14), "fairly": (5, 20), "no": (5, 30)}  # dB of the speech over a noise
SHORT_VOICE_SECONDS = 18  # what a talker of the short corpora can fill, with pauses
SEAT_CHANGE_SECONDS = 0.8
NEIGHBOURS = {"near": (6, 30), "same": (0, 3)}  # degrees apart
SPEEDS = (0.88, 1.14)  # at which a talker is played, which makes other people of them


@dataclass(frozen=True, eq=False)
class FittingScene:
    """A recording and its truth, in float32. `mixture - images.sum(0)` is the noise and music.

    Attributes:
        rate: Sample rate in Hz.
        mixture: `(samples, 2)`.
        early: `(talkers, samples, 2)` each talker's direct sound and first 32 ms.
        images: `(talkers, samples, 2)` each talker with all reverberation.
        tags: What was drawn. Those that describe each talker are lists with commas.
    """

    rate: int
    mixture: np.ndarray
    early: np.ndarray
    images: np.ndarray
    tags: dict[str, str]


def draw_scene(
    data: Path,
    seed: int,
    *,
    held_out: bool = False,
    varied: bool = False,
    fixed: Tags | None = None,
    material: Material | None = None,
) -> FittingScene:
    """Return the scene of a seed. A `varied` one is of the kinds that the pair network is fitted on.

    Tags that are `fixed` are not drawn.
    Held-out scenes share no talker, room, ambience or song with the others.
    """
    rng, material = np.random.default_rng([seed, held_out]), material or find_material(data, held_out)
    tags = (varied_tags(rng, (fixed or {}).get("kind")) if varied else {}) | (fixed or {})
    voices, remarks = _draw_talk(material, tags, rng)
    remarks, length, music_span = _lay_out(remarks, tags, rng)
    remarks, outburst = _with_outburst(remarks, tags, np.random.default_rng([seed, held_out, 1]))
    rig, tracks, spot = _draw_stage(material, remarks, outburst, len(voices), length, tags, rng)

    # Each talker's early sound, then each one's image, then the background.
    count = len(voices)
    parts = np.zeros((2 * count + 1, length, 2), np.float32)
    spoken = np.zeros(length, bool)
    speeches, levels = dry_of(remarks, count, length, np.float32), _draw_levels(count, tags, rng)
    for talker, (dry, track, level) in enumerate(zip(speeches, tracks, levels, strict=True)):
        if tags["styles"].split(",")[talker] == "sound":
            dry = (dry != 0) * lasting_sound(length, material, rng).astype(np.float32)
        if tags.get("events") == "own" and talker == 0:
            dry += draw_events("own", remarks, length, material, rng) * log_uniform(0.3, 1.5, rng)
        if tags["seats"] == "one" and talker < 2:  # the same generator gives the same reverberation
            sounds = rig.render(dry, tracks[0], np.random.default_rng(seed))
        else:
            sounds = rig.render(dry, track, rng)
        gain = 10 ** (level / 20) * np.sqrt(2 * np.count_nonzero(dry) / np.square(sounds[1]).sum())
        parts[[talker, count + talker]] = sounds * float(gain)
        spoken |= dry != 0
    speech_level = np.sqrt(np.square(parts[count:].sum(axis=0)).sum() / (2 * spoken.sum()))
    parts[-1] = speech_level * _draw_background(material, voices, rig, spot, length, music_span, tags, rng)
    if tags.get("kind") == "nothing":
        parts[:-1] *= 1e-4
    if tags.get("events", "none") not in ("none", "own"):
        parts[-1] += speech_level * _bystanders(tags["events"], remarks, material, rig, spot, length, rng)
    return _record(_through_a_matrix(parts, tags, np.random.default_rng([seed, held_out, 2])), tags, rng)


def talk_of(data: Path, seed: int, *, held_out: bool = False) -> Tags:
    """Return those tags of a scene that describe its talk, and its `seconds`, with no rendering."""
    rng, tags = np.random.default_rng([seed, held_out]), Tags()
    _, remarks = _draw_talk(find_material(data, held_out), tags, rng)
    return tags | {"seconds": str(_lay_out(remarks, tags, rng)[1] / RATE)}


def _draw_talk(material: Material, tags: Tags, rng: np.random.Generator) -> tuple[list[Voice], list[Remark]]:
    extent = tags.setdefault("extent", weighted(EXTENTS, rng))
    count, talk, long = weighted(COUNTS, rng), weighted(TALKS, rng), extent == "long"
    seconds = float(tags.get("seconds", log_uniform(*SECONDS[extent], rng)))
    if extent == "clip" and rng.random() < 0.5:
        count, talk = min(count, 4), "at-once"
    count, talk = int(tags.get("count", count)), tags.get("talk", talk)
    if long and talk == "at-once":
        talk = "turns"
    if talk != "at-once":
        seconds = max(seconds, 1.5 * count)
    each = seconds if talk == "at-once" else seconds / count
    voices = _draw_voices(material, count, long or (each > SHORT_VOICE_SECONDS and rng.random() < 0.4), rng)
    styles = [tags.get("styles", weighted(STYLES, rng)) for _ in voices]
    if tags.get("kind") in ("sounds", "nothing"):
        styles = ["sound" if rng.random() < 0.7 or tags["kind"] == "nothing" else style for style in styles]
    equalised = rng.random() < 0.6  # each file has its own microphone, which would give the talker away
    talkers = []
    for voice, style in zip(voices, styles, strict=True):
        speed = log_uniform(*SPEEDS, rng) if "kind" in tags else 1
        speech, cuts = speech_of(voice.file, equalised)
        speech = soxr.resample(speech, RATE * speed, RATE) if speed != 1 else speech
        if "treble" in tags:
            speech = tilted(speech, rng.uniform(0, float(tags["treble"])))
        cuts = (cuts * len(speech) // cuts[-1]).astype(int)
        if "looped" in tags:
            cuts = cuts[: max(2, np.searchsorted(cuts, rng.uniform(3, 11) * RATE))]
            speech, cuts = (
                np.tile(speech[: cuts[-1]], 12),
                np.unique(cuts + cuts[-1] * np.arange(12)[:, None]),
            )
        talkers.append(Talker(speech, cuts, "plain" if style == "sound" else style, rng))
    brief = int(rng.integers(count)) if count > 1 and rng.random() < 0.15 else None
    remarks = converse(talkers, talk, seconds, brief, rng)
    pauses = int(rng.random() < 0.2) * int(rng.integers(1, 3)) if len(remarks) > 1 and extent != "clip" else 0
    for _ in range(pauses):
        remarks = with_pause(remarks, log_uniform(5, 35, rng) / (3 if "kind" in tags else 1), rng)
    for _ in range(rng.integers(1, 4) if tags.get("events", "none") != "none" and len(remarks) > 1 else 0):
        remarks = with_pause(remarks, rng.uniform(1.5, 4), rng)
    if tags.get("kind") == "moved":
        remarks = with_pause(remarks, rng.uniform(2, 3.5), rng, len(remarks) // 2)
    while long and len(remarks) > 1 and remarks[-1].start < 90 * RATE:
        remarks, pauses = with_pause(remarks, log_uniform(5, 35, rng), rng), pauses + 1
    alike = count > 1 and len({(voice.corpus, voice.group) for voice in voices}) == 1
    tags.update(
        count=str(count),
        talk=talk,
        talkers=",".join(f"{voice.corpus}/{voice.file.stem}" for voice in voices),
        voices="alike" if alike else "mixed" if count > 1 else "one",
        styles=",".join(styles),
        brief="none" if brief is None else str(brief),
        pauses=str(pauses),
    )
    return voices, remarks


def _draw_voices(material: Material, count: int, long: bool, rng: np.random.Generator) -> list[Voice]:
    """Return different voices: of the long corpus, or of one corpus and sex, as far as they go round."""
    voices = [material.voices[index] for index in rng.permutation(len(material.voices))]
    first = voices[0]
    if long:
        voices.sort(key=lambda voice: voice.corpus != "long")
    elif rng.random() < 0.2:  # and others are alike by chance
        voices.sort(key=lambda voice: (voice.corpus != first.corpus, voice.group != first.group))
    return voices[:count]


def _lay_out(remarks: list[Remark], tags: Tags, rng: np.random.Generator) -> tuple[list[Remark], int, slice]:
    """Return the remarks after a lead-in, the scene's length in samples, and when any music plays."""
    when = tags.setdefault("music", weighted(background.MUSIC_TIMES, rng))
    alone, overlap = int(rng.uniform(3, 12) * RATE), int(rng.uniform(0, 1) * RATE)
    start = alone if when == "before" else int(log_uniform(0.03, 1, rng) * RATE)
    stop = start + max(remark.start + len(remark.speech) for remark in remarks)
    length = max(stop + (alone if when == "after" else int(rng.uniform(0.1, 0.6) * RATE)), int(2.5 * RATE))
    spans = {"before": slice(0, min(start + overlap, length)), "after": slice(max(stop - overlap, 0), length)}
    shifted = [remark._replace(start=remark.start + start) for remark in remarks]
    return shifted, length, spans.get(when, slice(0, length))


def _with_outburst(
    remarks: list[Remark], tags: Tags, rng: np.random.Generator
) -> tuple[list[Remark], Remark | None]:
    """Now and then, raise one talker's voice from some remark on, or up to it. Return that remark too."""
    is_drawn, talker = rng.random() < OUTBURSTS and tags["extent"] == "talk", one_of(remarks, rng).talker
    kind = tags.get("outburst", "yes" if is_drawn else "no")
    own = [remark for remark in remarks if remark.talker == talker]
    tags["outburst"] = kind if len(own) > 1 else "no"
    if tags["outburst"] == "no":
        return remarks, None
    change, is_later = own[1 + rng.binomial(len(own) - 2, 0.5)], rng.random() < 0.5
    if kind == "posture":  # they only shift in their seat
        return remarks, change
    # Vocal effort raises the level, the pitch and the treble together.
    level, semitones, tilt = rng.uniform(0.2, 1) * rng.uniform(0.6, 1.2, 3) * [11, 5.5, 6]

    def raised(remark: Remark) -> Remark:
        if remark.talker != talker or (remark.start >= change.start) != is_later:
            return remark
        return remark._replace(speech=tilted(pitched(remark.speech, semitones), tilt) * 10 ** (level / 20))

    return list(map(raised, remarks)), change


def _draw_stage(
    material: Material,
    remarks: list[Remark],
    outburst: Remark | None,
    count: int,
    length: int,
    tags: Tags,
    rng: np.random.Generator,
) -> tuple[Rig, list[Track], Track]:
    """Return the rig, each talker's track, and the spot that a noise may come from."""
    kind, times = tags.get("rig", weighted(rigs.RIGS, rng)), block_times(length)
    if kind == "array" and (count > rigs.ARRAY_SEATS or not material.array_rooms):
        kind = "omnis"
    turns = kind not in (*rigs.FIXED, "own") and rng.random() < 0.08 and "movement" not in tags
    yaw = turns * np.radians(rng.uniform(5, 25)) * motion.postures(times, log_uniform(1.5, 10, rng), 1, rng)
    measured = rigs.measured_rig(kind, material, yaw, rng) if kind in rigs.MEASURED else None
    seats = motion.draw_seats(count, measured[0].azimuths if measured else None, rng)
    if tags.setdefault("seats", "any") == "tight":
        seats = (seats.argsort().argsort() - (count - 1) / 2) * rng.uniform(12, 22) + rng.uniform(
            -90, 90
        ) / count
    elif tags["seats"] in NEIGHBOURS and count > 1:
        seats[1] = seats[0] + np.sign(seats[1] - seats[0]) * rng.uniform(*NEIGHBOURS[tags["seats"]])
    if "bearing" in tags and not measured:  # the rig faces another way
        seats = seats + float(tags["bearing"])
    taken, usual = seats.tolist(), 1.5 if measured else log_uniform(0.35, 3, rng)
    if kind == "own":
        usual = rng.uniform(0.9, 2)
    tracks, movements = [], []
    for talker, seat in enumerate(seats):
        ways = motion.LIVELY if tags.get("kind") in ("lively", "lecture") else motion.MOVEMENTS
        movement = "still" if kind in rigs.FIXED else tags.get("movement", weighted(ways, rng))
        absences = _absences([remark for remark in remarks if remark.talker == talker])
        if movement == "reseat" and not absences:
            movement = "lean"
        azimuths = np.array([seat, motion.free_seat(taken, rng) if movement == "reseat" else seat])
        if outburst and outburst.talker == talker and kind not in rigs.FIXED:  # the posture changes with it
            movement, absences = "reseat", [(outburst.start / RATE - 0.4, outburst.start / RATE + 0.1)]
            azimuths[1] = seat + rng.uniform(-20, 20)
        if tags.get("kind") == "moved":  # all at once, in the longest silence
            absences = [max(_absences(remarks, 0), key=np.ptp, default=(0, 0))]
            movement, azimuths[1] = (
                "reseat",
                seats[talker - 1] if tags["to"] == "swap" else seat + float(tags["to"]),
            )
        taken.append(azimuths[1])
        if kind in ("ku100", "omnis") and not movement.startswith("walk") and rng.random() < 0.12:
            azimuths = 180 - azimuths  # behind, and with no seat at its mirror image
        distance = float(
            np.clip(usual * rng.lognormal(0, 0.04 if tags["seats"] == "same" else 0.25), 0.3, 3.5)
        )
        absence = one_of(absences or [(0, 0)], rng)
        tracks.append(motion.draw_track(movement, times, (azimuths[0], azimuths[1]), distance, absence, rng))
        movements.append(movement)
    # A lone talker's second microphone is at an empty seat.
    empty, spot = (
        motion.draw_track("still", times, (motion.free_seat(taken, rng),) * 2, metres, (0, 0), rng)
        for metres in (usual, rng.uniform(1, 3))
    )
    rig, rig_tags = measured or rigs.simulated_rig(kind, material.data, [*tracks, empty, spot], yaw, rng)
    tags.update(
        rig_tags,
        rig=kind,
        rig_turns="yes" if turns else "no",
        movement=max(movements, key=list(motion.MOVEMENTS | motion.LIVELY).index),
        movements=",".join(movements),
        separation=f"{motion.separation(seats):.0f}",
    )
    return rig, tracks, spot


def _absences(remarks: Sequence[Remark], least: float = SEAT_CHANGE_SECONDS) -> list[tuple[float, float]]:
    """Return the seconds between which a talker is silent for long enough to change seats."""
    gaps = [((one.start + len(one.speech)) / RATE, later.start / RATE) for one, later in pairwise(remarks)]
    return [(start, stop) for start, stop in gaps if stop - start >= least]


def _draw_levels(count: int, tags: Tags, rng: np.random.Generator) -> np.ndarray:
    """Return each talker's level in dB while speaking, with the loudest at 0."""
    levels = rng.normal(0, float(tags.get("spread", 2)), count)
    if tags["rig"] == "own":
        levels[2:] -= rng.uniform(5, 12)
    if rng.random() < 0.18:
        levels[rng.integers(count)] -= rng.uniform(5, 15)
    levels = np.maximum(levels - levels.max(), -15)
    tags["levels"] = ",".join(str(round(level)) for level in levels)
    return levels


def _draw_background(
    material: Material,
    voices: list[Voice],
    rig: Rig,
    spot: Track,
    length: int,
    music_span: slice,
    tags: Tags,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return `(length, 2)` to go with speech of unit power."""
    kind, snr = tags.get("noise", weighted(background.NOISES, rng)), rng.uniform(20, 60)
    if tags.get("kind") in ("laboratory", "studio", "staged", "lively"):
        snr *= one_of([1, 3], rng)
    sound = background.at_level(background.sensor_noise(length, rng), -snr)
    if kind != "none":
        noise = background.noise(kind, length, material, voices, rig, spot, rng)
        sound += background.at_level(noise, -rng.uniform(*LOUDNESS[tags.get("loud", "no")]))
    tags.update(noise=kind, snr=f"{-20 * np.log10(sound.std()):.0f}", music_place="none", clatter="no")
    if tags["music"] != "none":
        place = tags["music_place"] = one_of(background.MUSIC_PLACES, rng)
        level = rng.uniform(-22, -5) if tags["music"] == "under" else rng.uniform(-8, 4)
        sound += background.music(place, music_span, length, material, rig, spot, rng) * 10 ** (level / 20)
    if rng.random() < 0.1:
        knocks = rig.render(one_of([background.clatter, calls], rng)(length, rng), spot, rng)[1]
        sound += background.at_level(knocks, rng.uniform(-22, -5))
        tags["clatter"] = "yes"
    return sound


def _bystanders(
    kind: str,
    remarks: list[Remark],
    material: Material,
    rig: Rig,
    spot: Track,
    length: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return `(length, 2)` of events at one spot, or of applause from all round, for speech of unit power."""
    dry = draw_events(kind, remarks, length, material, rng)
    sound = rig.render(dry, spot, rng)[1]
    if kind == "applause" and rng.random() < 0.7:
        around = background.diffused(np.array([dry, np.roll(dry, RATE // 7)]), rig.covariance)
        sound = background.at_level(sound, rng.uniform(-20, 0)) + background.at_level(around, 0)
    return background.at_level(sound, rng.uniform(-12, 5)) * np.mean(dry != 0) ** 0.5


def _through_a_matrix(parts: np.ndarray, tags: Tags, rng: np.random.Generator) -> np.ndarray:
    """Now and then, mix the channels into each other, as a pan pot, a width control or crosstalk does."""
    if tags.setdefault("matrix", "yes" if rng.random() < MATRICES else "no") == "no":
        return parts
    return parts @ (np.eye(2) + rng.uniform(-0.7, 0.7, 2) * (1 - np.eye(2))).astype(np.float32)


def _record(parts: np.ndarray, tags: Tags, rng: np.random.Generator) -> FittingScene:
    count, rate = len(parts) // 2, int(tags.setdefault("rate", str(weighted(RATES, rng))))
    tags.setdefault("wiring", weighted(recorders.WIRINGS, rng))
    tags.setdefault("fault", weighted(recorders.FAULTS, rng))
    recorders.wire(tags["wiring"], parts, rng)
    recorders.spoil(tags["fault"], parts, parts[count:].sum(axis=0), rng)
    if tags.get("kind") == "mono":
        recorders.make_mono(parts, parts[count:].sum(axis=0).std(), rng)
    if rate != RATE:
        parts = np.stack([soxr.resample(part, RATE, rate) for part in parts])
    parts *= MIXTURE_STD / parts[count:].sum(axis=0).std()
    return FittingScene(rate, parts[count:].sum(axis=0), parts[:count], parts[count:-1], tags)
