import h5py
import numpy as np


def toy_responses(azimuths, taps=32):
    """`(n, 2, taps)` impulses that are earlier and louder in channel 0 at negative azimuths."""
    responses = np.zeros((len(azimuths), 2, taps))
    for response, side in zip(responses, np.sin(np.radians(azimuths)), strict=True):
        response[0, 12 + round(5 * side)] = 0.5 - 0.3 * side
        response[1, 12 - round(5 * side)] = 0.5 + 0.3 * side
    return responses


def spherical(azimuths, elevation=0, radius=1.5):
    """SOFA's positions, whose azimuth grows to the left, for binsep's azimuths."""
    return np.array([[-azimuth % 360, elevation, radius] for azimuth in azimuths], dtype=float)


def write_sofa(path, responses, positions, kind="spherical", rate=16_000, **variables):
    with h5py.File(path, "w") as file:
        file["Data.IR"], file["Data.SamplingRate"], file["SourcePosition"] = responses, [rate], positions
        file["SourcePosition"].attrs["Type"] = np.bytes_(kind)
        for name, value in variables.items():
            file[name.replace("_", ".")] = value
    return path
