"""The four-question MUSHRA test of Emiya, Vincent, Harlander and Hohmann (2010)."""

from binsep.listening.anchors import Anchors, make_anchors

__all__ = ["Anchors", "make_anchors"]
