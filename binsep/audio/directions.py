"""Put a talker's place between the two channels into words."""

import math

# The differences at which a listener hears a stereo image from one loudspeaker alone, roughly.
_FULL_DELAY = 0.001  # seconds
_FULL_LEVEL = 15.0  # dB
_OWN_MICROPHONE = 9.0  # dB beyond which the level tells the side, whatever the delay says
_CENTRE, _SIDE = 0.15, 0.6


def describe_azimuth(azimuth: float) -> str:
    """Return whole degrees with their sign, or nothing for NaN.

    >>> describe_azimuth(-29.6), describe_azimuth(-0.2), describe_azimuth(math.nan)
    ('-30°', '+0°', '')
    """
    return "" if math.isnan(azimuth) else f"{azimuth:+z.0f}°"


def describe_place(delay: float, level: float) -> str:
    """Return "left", "centre left", "centre", "centre right" or "right": where a listener hears a talker.

    Delay and level add up, as they do for the ear, so either may be zero (a coincident or a spaced pair) and
    they may disagree. One that is NaN counts as zero.

    Args:
        delay: Seconds, positive when the sound reaches the left channel first.
        level: dB of the left channel over the right.

    >>> describe_place(0.0005, 6.0), describe_place(0.0, -4.0), describe_place(0.0002, -3.0)
    ('left', 'centre right', 'centre')
    """
    delay, level = (0.0 if math.isnan(value) else value for value in (delay, level))
    if abs(level) >= _OWN_MICROPHONE:
        return "left" if level > 0 else "right"
    leftness = max(-1.0, min(1.0, delay / _FULL_DELAY)) + level / _FULL_LEVEL
    if abs(leftness) < _CENTRE:
        return "centre"
    side = "left" if leftness > 0 else "right"
    return side if abs(leftness) >= _SIDE else f"centre {side}"
