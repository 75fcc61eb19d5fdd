"""Approximations of exp2, log2 and arctan2 that vectorise, as the C library's functions do not."""

import numpy as np

from binsep.engine.lanes import Lanes, as_floats, bits_of, from_bits, larger, truncated
from binsep.support.compiled import helper

f32 = np.float32

LOG2_E = 1 / np.log(2)
OCTAVE = 2**23  # what doubling a float32 adds to its bits

_ONE, _ROOT_HALF = 0x3F800000, 0x3F3504F3  # as bits
_TINY = np.finfo(f32).tiny
_LOWEST_EXPONENT = -100  # products of smaller powers of 2 turn denormal, which is slow


@helper
def scaled(exponent: Lanes) -> Lanes:
    """Return an exponent as `exp2` takes it. Adding `OCTAVE` to that adds 1 to the exponent."""
    return (exponent + 0.5) * OCTAVE


@helper
def exp2(exponent: Lanes) -> Lanes:
    """Return 2 to a `scaled` power, to a relative error of 1e-4: a cubic in its fraction, shifted."""
    bits = truncated(larger(exponent, _LOWEST_EXPONENT * OCTAVE))
    x = from_bits(bits & (OCTAVE - 1) | _ONE)
    cubic = 0.319395261 + x * (0.337960177 + x * (-0.005329185 + x * 0.055008930))
    return from_bits(bits_of(cubic) + (bits & -OCTAVE))


@helper
def log2(value: Lanes) -> Lanes:
    """Return the logarithm of a positive value, by the series of artanh, to an error under 1e-6."""
    octaves = (bits_of(value) - _ROOT_HALF) & -OCTAVE
    mantissa = from_bits(bits_of(value) - octaves)  # between √½ and √2
    x = (mantissa - 1) / (mantissa + 1)
    xx = x * x
    return as_floats(octaves) / OCTAVE + 2 * LOG2_E * x * (1 + xx * (1 / 3 + xx * (1 / 5 + xx * (1 / 7))))


@helper
def arctan2(y: f32, x: f32) -> f32:
    """Return the angle of x + iy to an error under 1e-6, in a form that vectorises. A zero has no sign."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), _TINY)
    s = ratio * ratio  # a minimax fit of arctan(ratio) / ratio follows
    series = f32(0.096421948) + s * (f32(-0.055912289) + s * (f32(0.02186293) + s * f32(-0.004054559)))
    series = f32(-0.333298608) + s * (f32(0.199465655) + s * (f32(-0.139086287) + s * series))
    series = f32(0.999999336) + s * series
    angle = f32(np.pi / 2) - ratio * series if abs(y) > abs(x) else ratio * series
    angle = f32(np.pi) - angle if x < 0 else angle
    return -angle if y < 0 else angle
