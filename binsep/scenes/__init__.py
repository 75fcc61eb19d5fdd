"""Rooms, impulse responses and mixtures whose sources are known.

Azimuth is in degrees: 0 is ahead, negative is to the left, where channel 0 is the nearer.
"""

from binsep.scenes.acoustics import measure_drr, measure_t60
from binsep.scenes.arrays import MicrophoneArray, close_microphones, line_array, ring_array
from binsep.scenes.measured import MeasuredRoom, load_room
from binsep.scenes.mixing import Scene, mix
from binsep.scenes.movement import Movement
from binsep.scenes.receivers import Microphones, SphereHead, load_hrtf, stereo_pair
from binsep.scenes.room import Panning, Room
from binsep.scenes.simulated import SimulatedRoom, campaign_room, paper_room

__all__ = [
    "MeasuredRoom",
    "MicrophoneArray",
    "Microphones",
    "Movement",
    "Panning",
    "Room",
    "Scene",
    "SimulatedRoom",
    "SphereHead",
    "campaign_room",
    "close_microphones",
    "line_array",
    "load_hrtf",
    "load_room",
    "measure_drr",
    "measure_t60",
    "mix",
    "paper_room",
    "ring_array",
    "stereo_pair",
]
