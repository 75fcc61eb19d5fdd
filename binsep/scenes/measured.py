"""Measured rooms: a SOFA file, or a folder of WAV files named by azimuth."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from binsep.audio.reading import read_audio
from binsep.audio.resampling import resample
from binsep.audio.sofa import SAME_ANGLE, read_plane, side_of_channel_0
from binsep.errors import InputError
from binsep.scenes.room import wrap
from binsep.support.limits import check_range, check_rate

AZIMUTH_IN_NAME = re.compile(r"(?:^|[_ ])([-+]?\d+(?:\.\d+)?)deg", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class MeasuredRoom:
    """Impulse responses measured around a listener. `load_room` makes one.

    Attributes:
        azimuths: `(positions,)` degrees, left to right.
        responses: `(positions, taps, channels)`.
        rate: Sample rate in Hz.
    """

    azimuths: np.ndarray
    responses: np.ndarray = field(repr=False)
    rate: int

    def response(self, azimuth: float, distance: float | None = None) -> np.ndarray:
        """Return the `(taps, channels)` response measured at `azimuth` degrees. None is interpolated."""
        if distance is not None:
            raise InputError("the distance cannot be changed in a measured room")
        check_range("the azimuth", azimuth, -180, 180, "degrees")
        gaps = np.abs(wrap(self.azimuths - azimuth))
        if gaps.min() > SAME_ANGLE:
            raise InputError(
                f"the room was not measured at {azimuth:g} degrees: "
                f"the nearest is {self.azimuths[gaps.argmin()]:g}"
            )
        return self.responses[gaps.argmin()].copy()


def load_room(path: str | os.PathLike[str], *, rate: int | None = None) -> MeasuredRoom:
    """Load a SOFA file's horizontal plane, or a folder of WAV files with names like `room_-45deg.wav`.

    Whatever sign the labels use, channel 0 is the nearer at negative azimuths in the result. WAV files of
    more than two channels keep their labels. The responses are resampled to `rate` Hz if it is given.
    """
    path = Path(path)
    azimuths, responses, stored_rate = _read_folder(path) if path.is_dir() else read_plane(path)
    if rate is not None and rate != stored_rate:
        check_rate(rate)
        # A filter keeps its gain only if its taps shrink as they multiply.
        responses = np.array([resample(each, stored_rate, rate) for each in responses]) * stored_rate / rate
    order = np.argsort(azimuths)
    return MeasuredRoom(azimuths[order] + 0.0, responses[order], rate or stored_rate)


def _read_folder(folder: Path) -> tuple[np.ndarray, np.ndarray, int]:
    files = _files_by_azimuth(folder)
    recordings = [read_audio(file) for file in files.values()]
    rate, channels = recordings[0][1], max(2, recordings[0][0].shape[1])
    for file, (samples, its_rate) in zip(files.values(), recordings, strict=True):
        if samples.shape[1] != channels:
            raise InputError(f"{file}: a response needs {channels} channels, not {samples.shape[1]}")
        if its_rate != rate:
            raise InputError(f"{file}: its rate is {its_rate} Hz, but others in the folder have {rate} Hz")
    azimuths, responses = np.array(list(files)), stack_padded([samples for samples, _ in recordings])
    side = side_of_channel_0(responses, -np.sin(np.radians(azimuths))) if channels == 2 else 1
    return azimuths * side, responses, rate


def _files_by_azimuth(folder: Path) -> dict[float, Path]:
    files: dict[float, Path] = {}
    for file in sorted(folder.iterdir()):
        found = AZIMUTH_IN_NAME.search(file.name)
        if found and file.suffix.lower() == ".wav" and not file.name.startswith("."):
            other = files.setdefault(float(wrap(float(found[1]))), file)
            if other != file:
                raise InputError(f"{folder}: {other.name} and {file.name} have the same azimuth")
    if not files:
        raise InputError(f"{folder}: no WAV file with an azimuth in its name, like room_-45deg.wav")
    return files


def stack_padded(signals: Sequence[np.ndarray]) -> np.ndarray:
    """Stack signals, with zeros after those that are shorter along their first axis."""
    stacked = np.zeros((len(signals), max(map(len, signals)), *signals[0].shape[1:]))
    for row, signal in zip(stacked, signals, strict=True):
        row[: len(signal)] = signal
    return stacked
