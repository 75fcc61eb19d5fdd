"""Read two-channel impulse responses from a SOFA (AES69) file."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from binsep.errors import InputError
from binsep.support.extras import require
from binsep.support.limits import check_range, check_rate

SAME_ANGLE = 0.5  # degrees
MAX_VALUES = 2**28  # 2 GiB of responses


@dataclass(frozen=True)
class Measurements:
    """The content of a SOFA file.

    Attributes:
        responses: `(measurements, taps, 2)`.
        positions: `(measurements, 3)` metres from the listener: ahead, towards channel 0, and up.
        rate: Sample rate in Hz.
    """

    responses: np.ndarray
    positions: np.ndarray
    rate: int


def read_sofa(path: Path) -> Measurements:
    """Read `path`. Which side is channel 0's comes from the responses, as labels are often mirrored."""
    h5py = require("h5py", extra="scenes", purpose="Reading a SOFA file")
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with h5py.File(path, "r") as file:
            rate = float(np.ravel(_variable(file, "Data.SamplingRate"))[0])
            check_rate(rate)
            responses = _responses(file, rate)
            positions = np.array(np.broadcast_to(_positions(file), (len(responses), 3)))
    except (OSError, ValueError, IndexError, TypeError) as error:
        raise InputError(f"{path}: not a usable SOFA file: {error}") from error
    positions[:, 1] *= side_of_channel_0(responses, positions[:, 1])
    return Measurements(responses, positions, round(rate))


def read_plane(path: Path) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the horizontal plane's rising azimuths, `(azimuths, taps, 2)` responses and the rate."""
    sofa = read_sofa(path)
    ahead, left, up = sofa.positions.T
    radius = np.hypot(ahead, left)
    elevation = np.abs(np.degrees(np.arctan2(up, radius)))
    level = np.flatnonzero(elevation <= elevation.min() + SAME_ANGLE)
    farthest_first = level[np.argsort(-radius[level], kind="stable")]
    every_azimuth = -np.degrees(np.arctan2(left, ahead)).round(3)
    azimuths, first = np.unique(every_azimuth[farthest_first], return_index=True)
    return azimuths, sofa.responses[farthest_first[first]], sofa.rate


def onsets(responses: np.ndarray) -> np.ndarray:
    """Return the `(n, 2)` taps at which the sound arrives in `(n, taps, 2)` responses."""
    magnitude = np.abs(responses)
    return (magnitude >= 0.3 * magnitude.max(axis=1, keepdims=True)).argmax(axis=1)


def side_of_channel_0(responses: np.ndarray, leftness: np.ndarray) -> int:
    """Return 1 if channel 0 of `(n, taps, 2)` is the nearer where `(n,)` `leftness` is positive, else -1."""
    arrivals, energy = onsets(responses), (responses**2).sum(axis=1)
    earlier, louder = np.sign(arrivals[:, 1] - arrivals[:, 0]), np.sign(energy[:, 0] - energy[:, 1])
    return -1 if leftness @ (earlier + louder / 2) < -1e-6 else 1


def _variable(file: Any, name: str) -> np.ndarray:
    if name not in file:
        raise InputError(f"it has no {name}")
    if math.prod(file[name].shape) > MAX_VALUES:
        raise InputError(f"its {name}, of shape {file[name].shape}, is too large")
    values = np.asarray(file[name], dtype=float)
    if not values.size or not np.isfinite(values).all():
        raise InputError(f"its {name} is empty or holds NaN")
    return values


def _responses(file: Any, rate: float) -> np.ndarray:
    stored = _variable(file, "Data.IR")
    if stored.ndim not in (3, 4) or stored.shape[1] != 2:
        raise InputError(f"Data.IR must be (measurements, 2 receivers, taps), not {stored.shape}")
    if stored.ndim == 4:  # the emitters come before the taps in MultiSpeakerBRIR, and after them in FIR-E
        if min(stored.shape[2:]) > 1:
            raise InputError(f"it has {min(stored.shape[2:])} emitters, and binsep reads files with one")
        stored = stored.reshape(len(stored), 2, -1)
    if not stored.any():
        raise InputError("its responses are silent")
    delays = _variable(file, "Data.Delay") if "Data.Delay" in file else np.zeros(1)
    delays = delays[..., 0] if delays.ndim == 3 else delays
    delays = np.broadcast_to(delays - min(delays.min(), 0), stored.shape[:2])
    if delays.any():
        check_range("Data.Delay", delays.max(), 0, rate / 10, "samples")
        size = stored.shape[2] + math.ceil(delays.max())
        shift = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * delays[..., None])
        stored = np.fft.irfft(np.fft.rfft(stored, size) * shift, size)
    return stored.transpose(0, 2, 1)


def _positions(file: Any) -> np.ndarray:
    """Return the sources as the listener sees them, whether the source moved or the head turned."""
    offsets = _cartesian(file, "SourcePosition") - _cartesian(file, "ListenerPosition", (0, 0, 0))
    # The emitter, such as one loudspeaker of a rig, is placed in the source's own axes.
    emitter = _cartesian(file, "EmitterPosition", (0, 0, 0))
    if emitter.any() and (file["Data.IR"].ndim == 4 or len(file["EmitterPosition"]) == 1):
        offsets = offsets + (emitter[:, None] @ _axes(file, "Source"))[:, 0]
    if not offsets.any(axis=1).all():
        raise InputError("its positions give no direction from the listener to a source")
    return (_axes(file, "Listener") @ offsets[..., None])[..., 0]


def _axes(file: Any, owner: str) -> np.ndarray:
    """Return `(1 or measurements, 3, 3)`: the unit vectors ahead of, left of and above the owner."""
    ahead = _cartesian(file, f"{owner}View", (1, 0, 0))
    left = np.cross(_cartesian(file, f"{owner}Up", (0, 0, 1), typed_as=f"{owner}View"), ahead)
    axes = np.stack(np.broadcast_arrays(ahead, left, np.cross(ahead, left)), axis=1)
    lengths = np.linalg.norm(axes, axis=2, keepdims=True)
    if not lengths.all():
        raise InputError(f"its {owner}View and {owner}Up give no direction")
    return axes / lengths


def _cartesian(
    file: Any, name: str, default: tuple[int, int, int] | None = None, typed_as: str | None = None
) -> np.ndarray:
    if default and name not in file:
        return np.array([default], dtype=float)
    values = _variable(file, name)
    values = (np.moveaxis(values, 1, 2) if values.ndim == 3 else values).reshape(-1, 3)
    kind = file[name].attrs.get("Type") or file.get(typed_as or name, file[name]).attrs.get("Type")
    if "spherical" not in str(kind).lower():
        return values
    azimuth, elevation = np.radians(values[:, :2].T)
    directions = np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)
    if name.endswith("Position"):
        return np.stack(directions, axis=1) * values[:, 2:]
    # Writers leave a direction's radius at 0, and keep the Cartesian default of up beside a spherical view.
    upright = name.endswith("Up") & ~values[:, :2].any(axis=1, keepdims=True)
    return np.where(upright, [0, 0, 1], np.stack(directions, axis=1))
