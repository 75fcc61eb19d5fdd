"""Durations in words, for messages."""

import math


def in_words(seconds: float, rate: int) -> str:
    """Return a duration with no exponent, and never rounded up to a limit that it falls short of.

    >>> in_words(1 / 16_000, 16_000), in_words(3999 / 16_000, 16_000), in_words(12_345.5, 16_000)
    ('1 sample', '0.249 s', '12345.5 s')
    """
    if 0 < seconds < 0.001:
        samples = max(1, round(seconds * rate))
        return f"{samples} sample{'s' * (samples != 1)}"
    return f"{math.floor(1000 * seconds + 1e-6) / 1000:.3f}".rstrip("0").rstrip(".") + " s"
