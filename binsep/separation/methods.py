"""The named configurations of the engine, and the options that override them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from binsep.diarisation.geometry import Geometry, checked_geometry
from binsep.engine.config import MODES, WHITENINGS, EngineConfig
from binsep.errors import InputError
from binsep.results import Turn
from binsep.support import limits


@dataclass(frozen=True)
class Method:
    """A method and its options. `auto` suits those that were not `given` to the recording."""

    name: str
    engine: EngineConfig
    n_sources: int | None = 2
    dereverb: bool = False
    any_sound: bool = False
    max_delay: float = limits.HEAD_DELAY
    delays: tuple[float, ...] | None = None
    given: frozenset[str] = frozenset()
    window: float = 0.064  # seconds
    geometry: Geometry | None = None
    toward: float | None = None
    turns: tuple[Turn, ...] = ()  # as `KnownTurns` has them: evidence, and so not among the settings

    def settings(self) -> dict[str, Any]:
        """Return the method and its options as JSON values, under the names that `separate` takes."""
        values = vars(self) | vars(self.engine) | {"geometry": self.geometry and self.geometry.given}
        options = {name: values[name] for name in _CHECKS if name not in _DIRECTION or name in self.given}
        return {"method": self.name} | {k: list(v) if isinstance(v, tuple) else v for k, v in options.items()}

    def idle_options(self) -> list[str]:
        """Return a warning for each option that was given another value, and yet can change nothing."""
        (ipd, ild, mixing), is_auto = self.engine.weights, self.name == "auto"
        by_cacgmm = "its masks come from the cACGMM alone unless weights gives the IPD or the ILD a part"
        reasons = {
            "ipd_mode": not ipd and "the IPD has no weight",
            "ild_mode": not ild and "the ILD has no weight",
            "whitening": not mixing and "the mixing vector has no weight",
            "any_sound": not is_auto and "only auto tells voices from other sounds",
        }
        if is_auto and self.engine.bin_wise:
            reasons |= dict.fromkeys(("weights", "ipd_mode", "whitening"), by_cacgmm)
            reasons["ild_mode"] = not ild and by_cacgmm
        own, settings = METHODS[self.name].settings(), self.settings()
        return [
            f"{name} has no effect on method {self.name} here: {reason}"
            for name, reason in reasons.items()
            if reason and settings[name] != own[name]
        ]


_DIRECTION = ("geometry", "toward")
_AUTO_ENGINE = EngineConfig(
    weights=(0.0, 0.0, 1.0),
    ipd_mode="fixed",
    iterations=8,
    ipd_bandwidth=1000.0,
    ild_pooled=True,
    ild_corner=3000.0,
)
METHODS = {
    method.name: method
    for method in (
        Method("auto", _AUTO_ENGINE, n_sources=None, max_delay=limits.MAX_DELAY),
        Method("joint", EngineConfig(weights=(0.8, 0.1, 0.5))),
        Method("unweighted", EngineConfig(weights=(1.0, 1.0, 1.0))),
        Method("mandel", EngineConfig(weights=(1.0, 1.0, 0.0))),
        Method("sawada", EngineConfig(weights=(0.0, 0.0, 1.0), garbage=False)),
    )
}


def _whole_number(name: str, value: object, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most}, not {value!r}")
    return int(value)


def _numbers(name: str, values: Any) -> tuple[float, ...]:
    try:
        numbers = np.atleast_1d(values)
    except ValueError:  # ragged
        numbers = np.empty(0)
    if numbers.ndim != 1 or not numbers.size or numbers.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold numbers, not {values!r}")
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{name} must be finite, not {values!r}")
    return tuple(map(float, numbers))


def _weights(name: str, values: Sequence[float]) -> tuple[float, ...]:
    weights = _numbers(name, values)
    if len(weights) != 3 or min(weights) < 0 or not 0 < max(weights) <= limits.MAX_WEIGHT:
        raise InputError(
            f"{name} must be three numbers (IPD, ILD, mixing vector) from 0 to {limits.MAX_WEIGHT}, "
            f"not all zero; got {values!r}"
        )
    return weights


def _delays(name: str, values: Sequence[float]) -> tuple[float, ...]:
    delays = _numbers(name, values)
    if max(map(abs, delays)) > limits.MAX_DELAY:
        raise InputError(f"{name} are in seconds and must lie within ±{limits.MAX_DELAY}, not {values!r}")
    if len(set(delays)) < len(delays):
        raise InputError(f"{name} must differ from each other, not {values!r}")
    _whole_number(f"the number of {name}", len(delays), limits.MAX_SOURCES)
    return tuple(sorted(delays, reverse=True))


def _max_delay(name: str, value: float) -> float:
    numbers = _numbers(name, value)
    if len(numbers) != 1 or not 0 < numbers[0] <= limits.MAX_DELAY:
        raise InputError(f"{name} is in seconds, above 0 and at most {limits.MAX_DELAY}, not {value!r}")
    return numbers[0]


def _azimuth(name: str, value: float) -> float:
    numbers = _numbers(name, value)
    if len(numbers) != 1 or abs(numbers[0]) > 90:
        raise InputError(
            f"{name} is one azimuth from -90 (left) to 90 degrees, not {value!r}; "
            "two microphones cannot tell front from back"
        )
    return numbers[0]


def _switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _choice(name: str, value: object, choices: Sequence[str] = MODES) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


_CHECKS: dict[str, Any] = {
    "n_sources": lambda name, value: _whole_number(name, value, limits.MAX_SOURCES),
    "weights": _weights,
    "garbage": _switch,
    "iterations": lambda name, value: _whole_number(name, value, limits.MAX_ITERATIONS),
    "ild_mode": _choice,
    "ipd_mode": _choice,
    "whitening": lambda name, value: _choice(name, value, WHITENINGS),
    "any_sound": _switch,
    "dereverb": _switch,
    "max_delay": _max_delay,
    "delays": _delays,
    "geometry": lambda _, value: checked_geometry(value),
    "toward": _azimuth,
}


def check_takes_turns(method: Method) -> None:
    """Refuse known turns unless a method with its options can use them."""
    _check_guidance(method.name, "turns", method.given)


def _check_guidance(method: str, option: str, given: frozenset[str]) -> None:
    if method != "auto":
        raise InputError(f"method {method} runs as published, and takes no {option}; use method auto")
    for other in sorted(given & {"delays", "toward"} - {option}):
        raise InputError(f"give either {option} or {other}: each says who the sources are")


def with_turns(method: Method, turns: tuple[Turn, ...]) -> Method:
    """Return a method that is guided by checked turns, if there are any."""
    if turns:
        check_takes_turns(method)
        labelled = len({turn.source for turn in turns})
        if labelled > (method.n_sources or labelled):
            raise InputError(
                f"the turns are of {labelled} talkers, but their number is given as {method.n_sources}"
            )
    return replace(method, turns=turns)


def configure(method: str = "auto", **options: Any) -> Method:
    """Return the named method with the options that are not None applied, or say what is wrong."""
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
    if unknown := sorted(options.keys() - _CHECKS.keys()):
        raise InputError(f"unknown option {unknown[0]!r}: choose from {', '.join(_CHECKS)}")
    given = {name: _CHECKS[name](name, value) for name, value in options.items() if value is not None}
    base, names = METHODS[method], frozenset(given)
    if "toward" in given:
        _check_guidance(method, "toward", names)
        if "geometry" not in given:
            raise InputError("toward needs a geometry: 'head', the microphones' spacing, or a SOFA file")
    if "geometry" in given:  # the published methods would otherwise look no further than a head's delays
        reach = min(float(np.abs(given["geometry"].delays).max()), limits.MAX_DELAY)
        base = replace(base, max_delay=max(base.max_delay, reach))
    if "delays" in given:
        count, widest = len(given["delays"]), max(map(abs, given["delays"]))
        if given.setdefault("n_sources", count) != count:
            raise InputError(f"n_sources is {given['n_sources']}, but {count} delays are given")
        if widest > given.setdefault("max_delay", max(widest, base.max_delay)):
            raise InputError(f"a delay of {widest} s lies beyond max_delay, {given['max_delay']} s")
    engine = replace(base.engine, **{name: given.pop(name) for name in vars(base.engine).keys() & given})
    if engine.bin_wise and not engine.weights[2]:
        raise InputError("no cue is left: only the ILD has a weight, and ild_mode='fixed' turns it off")
    return replace(base, engine=engine, given=names, **given)
