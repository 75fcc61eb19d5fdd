"""Apply a fitted model to other spectra, or adapt it to them."""

from dataclasses import replace

import numpy as np

from binsep.engine.config import EngineConfig
from binsep.engine.cues import extract_cues
from binsep.engine.em import EngineFit, run_em
from binsep.engine.parameters import Parameters
from binsep.errors import InputError
from binsep.separation.methods import Method


def resume(
    start: Parameters,
    config: EngineConfig,
    spectra: np.ndarray,
    frequencies: np.ndarray,
    prior: np.ndarray | None,
) -> EngineFit:
    """Run an E step with `start`, and then the configured iterations of an M step and an E step."""
    garbage = len(start.delay_weights) > len(start.delays)
    config = replace(config, garbage=garbage, iterations=config.iterations + 1)
    return run_em(extract_cues(spectra, frequencies, start.whitening), start, config, prior, is_fitted=True)


def check_start(start: object, method: Method, frequencies: np.ndarray) -> None:
    """Refuse a `start` that is no model of these bins, or that the options contradict."""
    if not isinstance(start, Parameters):
        raise InputError(f"start must be the parameters of a fit, as in fit.parameters, not {start!r:.40}")
    if method.name == "auto":
        raise InputError("method auto finds its own start; give start with a method such as 'joint'")
    for option in sorted(method.given & {"delays", "max_delay", "whitening"}):
        raise InputError(f"give either start or {option}: the model holds its own")
    _check_model(start)
    if len(start.frequencies) != len(frequencies) or not np.allclose(start.frequencies, frequencies):
        raise InputError(
            f"start was fitted to {len(start.frequencies)} bins up to {start.frequencies[-1]:g} Hz, but the "
            f"spectra have {len(frequencies)} up to {frequencies[-1]:g} Hz; use the same rate and FFT size"
        )
    own = {"n_sources": len(start.delays), "garbage": len(start.delay_weights) > len(start.delays)}
    for option in sorted(method.given & own.keys()):
        if (given := method.settings()[option]) != own[option]:
            raise InputError(f"{option} is {given}, but start was fitted with {own[option]}")


def _check_model(start: Parameters) -> None:
    """A researcher may have edited it, and the kernels check no bounds."""
    freqs, delays, sources = map(np.size, (start.frequencies, start.delay_grid, start.delays))
    classes = sources + (np.shape(start.delay_weights)[:1] != (sources,))
    shapes = {
        "frequencies": (freqs,),
        "delays": (sources,),
        "delay_grid": (delays,),
        "delay_weights": (classes, delays),
        "whitening": (freqs, 3),
        "mixing_direction": (freqs, classes, 3),
        **dict.fromkeys(("ipd_mean", "ipd_variance"), (freqs, classes, delays)),
        **dict.fromkeys(("ild_mean", "ild_variance", "mixing_variance", "bin_priors"), (freqs, classes)),
    }
    for name, shape in shapes.items():
        values = getattr(start, name)
        if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiu" or values.shape != shape:
            raise InputError(f"start.{name} must be an array of real numbers of shape {shape}")
        if not values.size or not np.isfinite(values).all():
            raise InputError(f"start.{name} must hold finite numbers")
        if name.endswith(("variance", "priors")) and values.min() <= 0:
            raise InputError(f"start.{name} must be above 0")
    if start.delay_weights.min() < 0 or not start.delay_weights.any(axis=1).all():
        raise InputError("start.delay_weights must be 0 or more, with some weight for every class")
