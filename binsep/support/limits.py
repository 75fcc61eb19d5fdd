"""The limits of what binsep separates. Beyond them it refuses at once."""

from binsep.errors import InputError

MIN_RATE = 8_000
MAX_RATE = 384_000
MIN_SECONDS = 0.25
MAX_CHANNELS = 8
MAX_SOURCES = 16
MAX_ITERATIONS = 1_000
MAX_DELAY = 0.016  # seconds: a quarter of the window, or microphones 5.5 m apart
MAX_WEIGHT = 100
MAX_TURNS = 200_000  # known turns: a week of lively talk
MAX_TEXT_BYTES = 50_000_000  # of a table or a file of labels

SPEED_OF_SOUND = 343.0  # m/s
HEAD_RADIUS = 0.0875  # metres, of an average adult
HEAD_DELAY = 15 / 16_000  # seconds: the published methods' default range, which covers a head


def check_range(name: str, value: float, low: float, high: float, unit: str) -> None:
    """Refuse a value outside `low` to `high`, or NaN."""
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g} {unit}, not {value:g}")


def check_rate(rate: float) -> None:
    """Refuse a sample rate that binsep could not separate."""
    check_range("the sample rate", rate, MIN_RATE, MAX_RATE, "Hz")
