"""Separate the talkers in a recording of 1 to 8 channels, by spatial EM and small fitted networks."""

import lazy_loader

from binsep.support.version import __version__ as __version__

# The stub beside this file declares the public names. Each is imported on first use, so that
# `binsep --help` loads neither Numba nor SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
