"""Score separated audio against the true sources. docs/evaluation.md says which measure to use when."""

import lazy_loader

# The stub beside this file declares the public names. Each is imported on first use, so that SI-SDR alone
# loads neither Numba nor SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
