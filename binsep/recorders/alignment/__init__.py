"""Bring a second recorder's file, which starts at another time and drifts, onto the first's timeline."""

from binsep.recorders.alignment.aligning import Alignment, aligned_blocks, find_alignment

__all__ = ["Alignment", "aligned_blocks", "find_alignment"]
