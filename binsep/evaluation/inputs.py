"""Check and orient the arrays that the measures take."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from binsep.errors import BinsepWarning, InputError

MOST_SIGNALS = 100  # sources or channels: an axis longer than this can only be time
LOUDEST = 1e50  # beyond these, products of energies leave the range of a float
QUIETEST = 1e-50


def notice(message: str) -> None:
    """Warn, and point at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith((f"{__package__}.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BinsepWarning, stacklevel=level)


@contextmanager
def collecting_notices(prefix: str = "") -> Iterator[list[str]]:
    """Hold warnings back. On leaving, fill the list with them, without repeats, and issue them."""
    messages: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BinsepWarning)
            yield messages
    finally:
        messages += dict.fromkeys(f"{prefix}{warning.message}" for warning in caught)
        for message in messages:
            notice(message)


def peak(samples: np.ndarray) -> float:
    """Return the largest magnitude, or NaN if there is one, without copying the samples."""
    return float(np.maximum(samples.max(initial=0.0), -samples.min(initial=0.0)))


def is_silent(samples: np.ndarray) -> bool:
    """Return whether every sample is zero, or as good as zero."""
    return peak(samples[:4096]) < QUIETEST and peak(samples) < QUIETEST


def any_silent(measure: str, **signals: np.ndarray) -> bool:
    """Return whether one of the named signals is silent, with a warning that `measure` is NaN if so."""
    silent = [name for name, signal in signals.items() if is_silent(signal)]
    if silent:
        notice(f"{measure} is NaN: the {silent[0]} is silent")
    return bool(silent)


def as_floats(values: ArrayLike, name: str) -> np.ndarray:
    """Return `values` as finite float64."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        shapes = [np.shape(item) for item in values]  # type: ignore[union-attr]
        raise InputError(f"the {name} must all have one shape, not {shapes}") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"the {name} must hold real numbers, not {array.dtype}")
    array = array.astype(np.float64, copy=False)
    if not peak(array) <= LOUDEST:
        raise InputError(f"found NaN, infinity or a value above {LOUDEST:g} in the {name}")
    return array


def as_count(value: object, name: str) -> int:
    """Return `value` if it is a positive whole number."""
    if not isinstance(value, Real) or not 1 <= float(value) < np.inf or float(value) % 1:
        raise InputError(f"{name} must be a positive whole number, not {value!r}")
    return int(float(value))


def as_window(window: ArrayLike, name: str) -> np.ndarray:
    """Return the weights of a window given as an array, or as the length of a rectangle."""
    if np.isscalar(window):
        return np.ones(as_count(window, name))
    weights = as_floats(window, name)
    if weights.ndim != 1 or is_silent(weights) or weights.min() < -1e-12 * weights.max():
        raise InputError(f"{name} must be a length in samples, or a 1-D array of positive weights")
    return weights


def check_target(target: int, references: np.ndarray) -> None:
    """Refuse an index that is none of the references'."""
    if not isinstance(target, Integral) or not 0 <= target < len(references):
        raise InputError(f"target must be an index from 0 to {len(references) - 1}, not {target!r}")


def as_signal(values: ArrayLike, name: str) -> np.ndarray:
    """Return one signal as `(samples, channels)`."""
    array = as_floats(values, name)
    if array.ndim not in (1, 2) or array.size == 0:
        raise InputError(f"the {name} must have shape (samples,) or (samples, channels), not {array.shape}")
    if array.ndim == 2 and array.shape[0] < array.shape[1]:
        if len(array) > 1:
            notice(f"the {name} has shape {array.shape}: read as one signal, (channels, samples)")
        array = array.T
    return array.reshape(len(array), -1)


def as_sources(values: ArrayLike, name: str) -> np.ndarray:
    """Return several signals as `(sources, samples, channels)`."""
    array = as_floats(values, name)
    shape = array.shape
    if array.ndim == 2 and shape[0] > shape[1] > 0:
        notice(f"the {name} have shape {shape}: read as (samples, sources)")
        array = array.T
    elif array.ndim == 3 and shape[2] > shape[1] > 0:
        notice(f"the {name} have shape {shape}: read as (sources, channels, samples)")
        array = array.swapaxes(1, 2)
    array = np.atleast_3d(array)
    if not 1 <= len(shape) <= 3 or array.size == 0 or max(array.shape[::2]) > MOST_SIGNALS:
        raise InputError(
            f"the {name} must have shape (sources, samples) or (sources, samples, channels), "
            f"with 1 to {MOST_SIGNALS} sources and channels, not {shape}"
        )
    return array


def as_mono_sources(values: ArrayLike, name: str) -> np.ndarray:
    """Return several one-channel signals as `(sources, samples, 1)`."""
    sources = as_sources(values, name)
    if sources.shape[2] > 1:
        raise InputError(
            f"the {name} have {sources.shape[2]} channels, and this measure takes one: "
            "average them, or use bss_eval_images"
        )
    return sources


def check_alike(**signals: np.ndarray) -> None:
    """Refuse `(..., samples, channels)` arrays that differ in length or channels."""
    (first_name, first), *others = signals.items()
    for name, signal in others:
        for axis, unit in ((-2, "samples"), (-1, "channels")):
            if signal.shape[axis] != first.shape[axis]:
                raise InputError(
                    f"the numbers of {unit} differ: {first.shape[axis]} in the {first_name}, "
                    f"{signal.shape[axis]} in the {name}"
                )


def as_pair(reference: ArrayLike, estimate: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return a reference and its estimate, both of one shape `(samples, channels)`."""
    reference, estimate = as_signal(reference, "reference"), as_signal(estimate, "estimate")
    check_alike(reference=reference, estimate=estimate)
    return reference, estimate


def as_mono_pair(reference: ArrayLike, estimate: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return a reference and its estimate as `(samples,)`, averaging any channels with a notice."""
    reference, estimate = as_pair(_one_channel(reference, "reference"), _one_channel(estimate, "estimate"))
    return reference[:, 0], estimate[:, 0]


def _one_channel(values: ArrayLike, name: str) -> np.ndarray:
    signal = as_signal(values, name)
    if signal.shape[1] == 1:
        return signal
    notice(f"this measure takes one channel: averaged the {name}'s {signal.shape[1]}")
    return signal.mean(axis=1)
