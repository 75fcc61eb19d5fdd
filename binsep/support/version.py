"""The version of binsep."""

__version__ = "0.3.0"
