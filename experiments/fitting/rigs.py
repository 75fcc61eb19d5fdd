"""Microphones and rooms, drawn at random."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from scipy.fft import irfft, rfft

from binsep.audio.reading import read_audio
from binsep.scenes import Microphones, SphereHead, load_room, stereo_pair
from binsep.scenes.acoustics import DECAY
from binsep.scenes.chance import log_uniform, one_of
from binsep.scenes.conversations import RATE
from binsep.scenes.conversations.blocks import FREQUENCIES, LEAD
from binsep.scenes.conversations.motion import WIDEST, Track, heading
from binsep.scenes.conversations.rigs import SAMPLES_A_METRE, MeasuredRig, Shoebox, SimulatedRig
from binsep.scenes.diffuse import diffuse_noise
from binsep.scenes.measured import stack_padded
from binsep.scenes.receivers import PATTERNS
from experiments.benchmarks.recordings import HEAD, measured_head
from experiments.fitting.material import Material

NEAR_FIELD = 0.25  # metres at which the level difference at a head would double, in dB
RIGS = {
    "surrey": 22,
    "ku100": 18,
    "array": 8,
    "omnis": 20,
    "cardioids": 12,
    "own": 12,
    "panned": 5,
    "open": 3,
}
MEASURED = ("surrey", "array", "panned")
FIXED = ("array", "panned")  # nobody can move
ARRAY_DIAMETER = 0.2  # metres
ARRAY_SEATS = 4  # in directions that every pair of its microphones tells apart
# Mid-side, once decoded, is a coincident pair like this one.
CARDIOIDS = {
    "xy": stereo_pair("xy"),
    "ortf": stereo_pair("ortf"),
    "ms": Microphones(0, pattern="supercardioid", angle=127),
}

Tags = dict[str, str]


def measured_rig(
    kind: str, material: Material, yaw: np.ndarray, rng: np.random.Generator
) -> tuple[MeasuredRig, Tags]:
    """Return a rig of one of the `MEASURED` kinds, turned by `(blocks,)` radians."""
    if kind == "surrey":
        folder = one_of(material.head_rooms, rng)
        covariance = SphereHead().diffuse_covariance(FREQUENCIES)
        return MeasuredRig(*_head_room(folder), covariance, yaw, True), {"room": folder.name}
    if kind == "array":
        files, step = one_of(material.array_rooms, rng), int(rng.integers(1, 5))
        spacing = ARRAY_DIAMETER * np.sin(np.pi * step / 8)
        covariance = Microphones(spacing).diffuse_covariance(FREQUENCIES)
        rig = MeasuredRig(*_array_pairs(tuple(files), step, spacing), covariance, yaw, False)
        return rig, {"room": files[0].stem.split("_")[1], "spacing": f"{spacing:.2f}"}
    return _panned(yaw, rng)


@cache
def _head_room(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    room = load_room(folder, rate=RATE)
    peak = int(np.abs(room.response(0)).sum(axis=1).argmax())
    responses = np.pad(room.responses[::-1], ((0, 0), (LEAD, 0), (0, 0)))[:, peak:]
    return -room.azimuths[::-1], responses.astype(np.float32)


@cache
def _array_pairs(files: tuple[Path, ...], step: int, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Return azimuths and responses. Each pair around the circle hears a position from another side."""
    responses, lags = [], []
    for file in files:
        circle, _ = read_audio(file)
        peak = int(np.median(np.abs(circle).argmax(axis=0)))
        circle = np.pad(circle, ((LEAD, 0), (0, 0)))[peak:]
        for first in range(8):
            responses.append(circle[:, [first, (first + step) % 8]])
            left, right = rfft(responses[-1][: 2 * LEAD].T, 128)
            lags.append(np.fft.fftshift(irfft(right * left.conj(), 128 * 16)).argmax() / 16 - 64)
    azimuths = np.degrees(np.arcsin(np.clip(np.array(lags) / SAMPLES_A_METRE / spacing, -1, 1)))
    order = np.argsort(azimuths)
    return azimuths[order], stack_padded(responses)[order].astype(np.float32)


def _panned(yaw: np.ndarray, rng: np.random.Generator) -> tuple[MeasuredRig, Tags]:
    azimuths, dry = np.arange(-WIDEST, WIDEST + 1, 5.0), rng.random() < 0.5
    covariance = stereo_pair("xy").diffuse_covariance(FREQUENCIES)
    t60 = rng.uniform(0.12, 0.5)
    envelope = np.exp(-DECAY * np.arange(1 if dry else int(t60 * RATE)) / RATE / t60)[:, None]
    tails = diffuse_noise(covariance, len(azimuths) * len(envelope), rng).reshape(len(azimuths), -1, 2)
    tails = tails * envelope * 10 ** (rng.uniform(-25, -12) / 20) / np.linalg.norm(envelope)
    tails[:, 0] = heading(np.radians(45 - azimuths / 2))[:, :2]
    responses = np.pad(tails, ((0, 0), (LEAD, 0), (0, 0)))
    return MeasuredRig(azimuths, responses, covariance, yaw, False), {"room": "dry" if dry else "nearly-dry"}


def simulated_rig(
    kind: str, data: Path, tracks: Sequence[Track], yaw: np.ndarray, rng: np.random.Generator
) -> tuple[SimulatedRig, Tags]:
    """Return a rig, turned by `(blocks,)` radians, in a room that holds all the tracks.

    In the kind "own", the first two tracks have a microphone each.
    """
    walls = kind != "open"
    if kind == "open":
        kind = one_of(["ku100", "omnis", "cardioids"], rng)
    axes, ears, pressure = np.column_stack([yaw, yaw]), None, 1.0
    if kind == "ku100":
        (ears, covariance), positions, tags = _head(data), np.zeros((len(yaw), 2, 3)), {"microphones": kind}
        # The head was measured from afar. It casts a deeper shadow for talkers who are near.
        nearest = min(np.linalg.norm(track.mouth, axis=1).mean() for track in tracks)
        shadows = np.minimum(np.abs(ears) / (np.abs(np.roll(ears, len(ears) // 2, axis=0)) + 1e-9), 1)
        ears = ears * shadows ** np.float32(min(NEAR_FIELD / nearest, 0.8))
    elif kind == "own":
        name = one_of(["lapel", "desk"], rng)
        positions, axes = (
            np.stack(each, 1) for each in zip(*(_own(name, t, rng) for t in tracks[:2]), strict=True)
        )
        pattern = "omni" if name == "lapel" else "cardioid"
        spacing = np.clip(np.linalg.norm(positions[0, 0] - positions[0, 1]), 0.05, 5)
        covariance = Microphones(spacing, pattern=pattern).diffuse_covariance(FREQUENCIES)
        pressure, tags = PATTERNS[pattern], {"microphones": name}
    else:
        name = "omnis" if kind == "omnis" else one_of(list(CARDIOIDS), rng)
        pair = CARDIOIDS.get(name) or Microphones(log_uniform(0.04, 1, rng))
        positions = heading(yaw + np.pi / 2)[:, None] * np.array([[pair.reach], [-pair.reach]])
        axes = axes + np.radians(pair.angle / 2) * np.array([1, -1])
        pressure, covariance = PATTERNS[pair.pattern], pair.diffuse_covariance(FREQUENCIES)
        tags = {"microphones": name, "spacing": f"{pair.spacing:.2f}"}
    points = np.concatenate([positions.reshape(-1, 3), *(track.mouth for track in tracks)])
    room, room_tags = _room_around(points, walls, rng)
    return SimulatedRig(room, positions, axes, pressure, covariance, ears), tags | room_tags


@cache
def _head(data: Path) -> tuple[np.ndarray, np.ndarray]:
    head = measured_head(data)
    if head is None:
        raise SystemExit(f"{data / HEAD}: missing; see docs/data.md")
    gains = head.transfer(heading(np.radians(np.arange(360))), FREQUENCIES)
    ears = np.concatenate([gains[:, 0], gains[:, 1]]).astype(np.complex64)
    return ears, head.diffuse_covariance(FREQUENCIES)


def _own(name: str, track: Track, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the `(blocks, 3)` positions and `(blocks,)` axes of a talker's own microphone."""
    blocks, front = len(track.body), track.bearing[0] + np.pi + rng.normal(0, 0.3)
    if name == "lapel":
        return track.body + 0.1 * heading(front) - [0, 0, rng.uniform(0.15, 0.3)], np.zeros(blocks)
    place = track.body[0] + rng.uniform(0.25, 0.55) * heading(front) - [0, 0, rng.uniform(0.05, 0.25)]
    return np.tile(place, (blocks, 1)), np.full(blocks, front + np.pi)


def _room_around(points: np.ndarray, walls: bool, rng: np.random.Generator) -> tuple[Shoebox, Tags]:
    lowest = points[:, 2].min()
    margins = np.array([log_uniform(0.5, 3.5, rng) for _ in range(4)])
    by_wall, table = rng.random() < 0.3, rng.random() < 0.45
    if by_wall:
        margins[rng.integers(4)] = rng.uniform(0.1, 0.4)
    low = points.min(axis=0) - [*margins[:2], rng.uniform(0.7, 1.3)]
    high = points.max(axis=0) + np.r_[margins[2:], rng.uniform(0.9, 2.2)]
    if not walls:
        ground = rng.uniform(0.3, 0.9) * table
        return Shoebox(low, high, 0, surface=(low[2], ground)), {"room": "outdoor" if ground else "anechoic"}
    # Furnished small rooms do not ring for long.
    t60 = log_uniform(0.12, min(0.9, 0.2 * np.prod(high - low) ** (1 / 3)), rng) if rng.random() < 0.5 else 0
    t60 = t60 or rng.uniform(0.2, 0.9)
    surface = (lowest - log_uniform(0.03, 0.4, rng), rng.uniform(0.4, 0.9) * table)
    near = "+".join(name for name, present in (("table", table), ("wall", by_wall)) if present)
    tags = {"room": "simulated", "t60": f"{t60:.2f}", "reflector": near or "none"}
    return Shoebox(low, high, t60, rng.uniform(1.2, 2.5), surface), tags
