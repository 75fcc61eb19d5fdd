"""Bring a second recorder's file, which starts at another time and drifts, onto the first's timeline."""
