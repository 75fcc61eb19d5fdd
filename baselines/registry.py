"""The methods by name. To add one, write a function of a `Problem` and list it here."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from baselines import configurations, duet, online_auxiva, oracles, peers
from baselines.problem import Problem
from binsep.errors import InputError

Method = Callable[..., np.ndarray]

METHODS: dict[str, Method] = {
    "mixture": configurations.mixture,
    "sawada": configurations.sawada,
    "mandel": configurations.mandel,
    "unweighted": configurations.unweighted,
    "joint": configurations.joint,
    "auto": configurations.auto,
    "duet": duet.duet,
    "auxiva": peers.auxiva,
    "ilrma": peers.ilrma,
    "fastmnmf2": peers.fastmnmf2,
    "online-auxiva": online_auxiva.online_auxiva,
    "wpe-fastmnmf2": peers.wpe_fastmnmf2,
    "wpe-overiva": peers.wpe_overiva,
    "oracle-binary": oracles.binary,
    "oracle-ratio": oracles.ratio,
    "oracle-wiener": oracles.wiener,
    "oracle-phase": oracles.phase_sensitive,
    "oracle-amplitude": oracles.amplitude,
}


def find(name: str) -> Method:
    """Return the method listed as `name`, or the function that `module:function` names."""
    if name in METHODS:
        return METHODS[name]
    module, _, function = name.partition(":")
    if not (function.isidentifier() and all(part.isidentifier() for part in module.split("."))):
        raise InputError(
            f"unknown method {name!r}: choose from {', '.join(METHODS)}, or give module:function"
        )
    try:
        method = getattr(import_module(module), function)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"cannot load the method {name!r}: {error}") from error
    if not callable(method):
        raise InputError(f"the method {name!r} is not a function")
    return method


def separate(name: str, problem: Problem, **options: Any) -> np.ndarray:
    """Return `(sources, samples, channels)` images estimated by one method, in any order.

    A method may return fewer than `problem.n_sources`: linear demixing of two channels finds two.
    """
    estimates = np.asarray(find(name)(problem, **options), dtype=np.float64)
    expected = (problem.n_sources, *problem.mixture.shape)
    if estimates.shape[1:] != expected[1:] or not 1 <= len(estimates) <= problem.n_sources:
        raise InputError(f"{name} returned the shape {estimates.shape}, not {expected}")
    if not np.isfinite(estimates).all():
        raise InputError(f"{name} returned NaN or infinite samples")
    return estimates
