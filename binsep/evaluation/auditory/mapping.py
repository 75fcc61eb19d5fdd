"""The monotone sigmoid mapping from features to a 0-100 rating (Emiya et al. 2010, eq. 1)."""

import json
import os
from collections import abc
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.special import expit

from binsep.errors import InputError
from binsep.support.durable import write_atomically

FORMAT = "binsep-mapping"
FORMAT_VERSION = 1
TOP_SCORE = 100.0
MAX_SIGMOIDS = 16
QUESTIONS = ("quality", "interferer")  # those with a default mapping
_DEFAULTS = Path(__file__).with_name("defaults")
_PARAMETERS = ("weights", "biases", "heights")
_DECAY = 1e-3  # on standardised parameters: keeps a sigmoid from turning into a step between two sounds

Inputs = abc.Mapping[str, ArrayLike]


@dataclass(frozen=True, eq=False)
class Mapping:
    """`f(I) = sum_k v_k g(W_k I + b_k)` with `g` the logistic function, capped at 100.

    `W` and `v` are nonnegative, so raising an input never lowers the rating.

    Attributes:
        inputs: The names of the entries of `I`.
        weights: `W`, `(sigmoids, inputs)`.
        biases, heights: `b` and `v`, each `(sigmoids,)`.
        description: Free text, saved with the mapping.

    >>> mapping = Mapping(("overall",), weights=[[10.0]], biases=[-5.0], heights=[100.0])
    >>> float(mapping.predict({"overall": 0.5}))
    50.0
    """

    inputs: tuple[str, ...]
    weights: np.ndarray
    biases: np.ndarray
    heights: np.ndarray
    description: str = ""

    def __post_init__(self) -> None:
        names = self.inputs
        if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
            raise InputError("inputs must be a list of names")
        object.__setattr__(self, "inputs", tuple(names))
        for name in _PARAMETERS:
            values = _finite_array(getattr(self, name), name)
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        sigmoids = self.heights.size
        shapes = self.weights.shape, self.biases.shape, self.heights.shape
        if not self.weights.size or shapes != ((sigmoids, len(names)), (sigmoids,), (sigmoids,)):
            raise InputError("each sigmoid needs one height, one bias and one weight for each input")
        if (self.weights < 0).any() or (self.heights < 0).any():
            raise InputError("weights and heights must not be negative")

    def predict(self, inputs: Inputs) -> np.ndarray:
        """Return the ratings for named inputs, each a number or `(n,)`. Other names are ignored."""
        activations = expit(_stack(inputs, self.inputs) @ self.weights.T + self.biases)
        return np.minimum(activations @ self.heights, TOP_SCORE)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the mapping as JSON."""
        document = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "description": self.description,
            "inputs": self.inputs,
            **{name: getattr(self, name).tolist() for name in _PARAMETERS},
        }
        write_atomically(Path(path), (json.dumps(document, indent=2) + "\n").encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Mapping":
        """Read a mapping that `save` wrote."""
        try:
            document = json.loads(Path(path).read_bytes())
            _check_format(document)
            fields = {name: document[name] for name in ("inputs", *_PARAMETERS)}
            return cls(**fields, description=str(document.get("description", "")))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except UnicodeError as error:
            raise InputError(f"cannot load the mapping {path}: save it as UTF-8 text") from error
        except KeyError as error:
            raise InputError(f"cannot load the mapping {path}: it has no {error}") from error
        except ValueError as error:
            raise InputError(f"cannot load the mapping {path}: {error}") from error


def _check_format(document: object) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'its "format" is not "{FORMAT}"')
    version = document["format_version"]
    if type(version) is not int or version < 1:
        raise InputError(f"{version!r} is not a format version")
    if version > FORMAT_VERSION:
        raise InputError(f"its format version {version} is newer than {FORMAT_VERSION}: upgrade binsep")


@cache
def default_mapping(question: str) -> Mapping:
    """Return the shipped mapping for `"quality"` or `"interferer"`. Both were fitted on singing."""
    if question not in QUESTIONS:
        raise InputError(f"no default mapping for {question!r}: choose from {', '.join(QUESTIONS)}")
    return Mapping.load(_DEFAULTS / f"{question}.json")


def fit_mapping(inputs: Inputs, scores: ArrayLike, *, sigmoids: int = 2, description: str = "") -> Mapping:
    """Fit a mapping from named `(n,)` inputs to `(n,)` scores between 0 and 100, by least squares.

    Each input must rise with the score: negate one that falls. The fit is deterministic.

    >>> x = np.linspace(0, 1, 200)
    >>> mapping = fit_mapping({"x": x}, 100 * x**2)
    >>> mapping.predict({"x": [0.3, 0.7]}).round(-1)
    array([10., 50.])
    """
    table, scores = checked_ratings(inputs, scores)
    if not isinstance(sigmoids, int | np.integer) or not 1 <= sigmoids <= MAX_SIGMOIDS:
        raise InputError(f"sigmoids must be a whole number from 1 to {MAX_SIGMOIDS}, not {sigmoids!r}")
    centre, spread = table.mean(0), np.where(np.ptp(table, axis=0) > 0, table.std(0), 1.0)
    top = scores.max() or 1.0
    weights, biases, heights = _fit_standardised((table - centre) / spread, scores / top, sigmoids)
    weights = weights / spread
    return Mapping(tuple(inputs), weights, biases - weights @ centre, heights * top, description)


def _fit_standardised(table: np.ndarray, scores: np.ndarray, sigmoids: int) -> tuple[np.ndarray, ...]:
    """Return the weights, biases and heights that fit best from two starts."""
    # Many listeners rate the same sound: its mean, weighted by their number, has the same optimum.
    table, row, counts = np.unique(table, axis=0, return_inverse=True, return_counts=True)
    means = np.bincount(row.ravel(), scores) / counts
    share = np.sqrt(counts / counts.sum())
    width = table.shape[1]
    n_weights = sigmoids * width
    decay = np.sqrt(_DECAY / len(table)) * np.eye(n_weights + 2 * sigmoids)
    decay = np.delete(decay, np.s_[n_weights : n_weights + sigmoids], axis=0)  # biases go free

    def unpack(parameters: np.ndarray) -> tuple[np.ndarray, ...]:
        return parameters[:n_weights].reshape(sigmoids, width), *parameters[n_weights:].reshape(2, sigmoids)

    def residuals(parameters: np.ndarray) -> np.ndarray:
        weights, biases, heights = unpack(parameters)
        errors = expit(table @ weights.T + biases) @ heights - means
        return np.concatenate([share * errors, decay @ parameters])

    def jacobian(parameters: np.ndarray) -> np.ndarray:
        weights, biases, heights = unpack(parameters)
        activations = expit(table @ weights.T + biases)
        slopes = heights * activations * (1 - activations)
        by_weight = (slopes[:, :, None] * table[:, None, :]).reshape(len(table), -1)
        return np.vstack([share[:, None] * np.hstack([by_weight, slopes, activations]), decay])

    # In one start every sigmoid follows all inputs; in the other each leans on one input.
    leaning = np.eye(width)[np.arange(sigmoids) % width] + 0.1
    offsets = np.linspace(-2, 2, sigmoids + 2)[1:-1]
    lower = np.repeat([0, -np.inf, 0], [n_weights, sigmoids, sigmoids])
    fits = (
        least_squares(
            residuals,
            np.concatenate([weights, offsets, np.full(sigmoids, 1 / sigmoids)]),
            jacobian,
            bounds=(lower, np.inf),
            ftol=1e-5,
            max_nfev=100,
        )
        for weights in (np.full(n_weights, 1 / width), leaning.ravel())
    )
    return unpack(min(fits, key=lambda fit: fit.cost).x)


def checked_ratings(inputs: Inputs, scores: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the inputs as `(n, inputs)` and the scores as `(n,)`, or say why they cannot be fitted."""
    if not isinstance(inputs, abc.Mapping) or not inputs:
        raise InputError("inputs must be a dict of at least one name and its values")
    table, scores = _stack(inputs, tuple(inputs)), _finite_array(scores, "scores")
    if scores.ndim != 1 or table.shape[:-1] != scores.shape:
        raise InputError(f"inputs and scores must be (n,) alike, not {table.shape[:-1]} and {scores.shape}")
    if len(scores) < 2:
        raise InputError(f"a mapping needs at least 2 ratings, not {len(scores)}")
    if scores.min() < 0 or scores.max() > TOP_SCORE:
        raise InputError(f"scores must lie from 0 to 100, not from {scores.min():g} to {scores.max():g}")
    return table, scores


def _stack(inputs: Inputs, names: tuple[str, ...]) -> np.ndarray:
    if not isinstance(inputs, abc.Mapping) or not set(names) <= set(inputs):
        raise InputError(f"the mapping needs a dict with the inputs {', '.join(names)}")
    columns = [_finite_array(inputs[name], f"input {name!r}") for name in names]
    if len({column.shape for column in columns}) > 1:
        raise InputError(f"the inputs differ in shape: {[column.shape for column in columns]}")
    return np.stack(columns, axis=-1)


def _finite_array(values: ArrayLike, name: str) -> np.ndarray:
    """Return a float64 copy of `values`, or raise an error that calls them `name`."""
    try:
        array = np.asarray(values).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers") from error
    if not np.isfinite(array).all():
        raise InputError(f"{name} must not hold NaN or infinity")
    return array
