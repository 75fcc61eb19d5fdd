"""The four-question MUSHRA test of Emiya, Vincent, Harlander and Hohmann (2010)."""

from binsep.listening.analysis import Analysis, analyse
from binsep.listening.anchors import Anchors, make_anchors
from binsep.listening.preparation import prepare
from binsep.listening.ratings import Rating, read_ratings
from binsep.listening.server import serve
from binsep.listening.summary import save_analysis

__all__ = [
    "Analysis",
    "Anchors",
    "Rating",
    "analyse",
    "make_anchors",
    "prepare",
    "read_ratings",
    "save_analysis",
    "serve",
]
