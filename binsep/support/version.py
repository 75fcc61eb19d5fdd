"""The version of binsep."""

__version__ = "0.1.0"
