"""Separate recordings on disk, of any format and length, and open and revise the results."""

from binsep.files.masks import SavedMasks, load_masks
from binsep.files.record import SavedSeparation, load_separation
from binsep.files.revising.revise import revise
from binsep.files.separating import separate_file

__all__ = ["SavedMasks", "SavedSeparation", "load_masks", "load_separation", "revise", "separate_file"]
