"""The limits of what binsep separates. Beyond them it refuses at once."""

MIN_RATE = 8_000
MAX_RATE = 384_000
MIN_SECONDS = 0.25
MAX_SOURCES = 16
MAX_ITERATIONS = 1_000
MAX_DELAY = 0.016  # seconds: a quarter of the window, or microphones 5.5 m apart
MAX_WEIGHT = 100

HEAD_DELAY = 15 / 16_000  # seconds: the published methods' default range, which covers a head
