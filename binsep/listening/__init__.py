"""The four-question MUSHRA test of Emiya, Vincent, Harlander and Hohmann (2010)."""

from binsep.listening.analysing.analysis import Analysis, analyse
from binsep.listening.analysing.ratings import Rating, read_ratings
from binsep.listening.analysing.summary import save_analysis
from binsep.listening.preparing.anchors import Anchors, make_anchors
from binsep.listening.preparing.trials import prepare
from binsep.listening.serving.server import serve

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
