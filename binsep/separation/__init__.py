"""The two passes over a recording, and the methods that they run."""
