"""Conversations for the fits and the benchmarks: who speaks when, and how people who move and turn are heard.

`mix` takes a response for each place. These rigs work one out for every block, at `RATE` and in two channels.
"""

RATE = 16_000  # Hz
