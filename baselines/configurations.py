"""binsep's own methods, run as Alinaghi et al. (2014) ran theirs. Options go to `binsep.separate`."""

from typing import Any

import numpy as np

import binsep
from baselines.problem import Problem


def _published(method: str, problem: Problem, options: dict[str, Any]) -> np.ndarray:
    if problem.anechoic:  # section VII-B
        options = {"garbage": False} | options
    options = {"max_delay": problem.max_delay} | options
    return binsep.separate(problem.mixture, problem.rate, problem.n_sources, method, **options).sources


def sawada(problem: Problem, **options: Any) -> np.ndarray:
    """Cluster mixing vectors bin by bin, then align the bins."""
    return _published("sawada", problem, options)


def mandel(problem: Problem, **options: Any) -> np.ndarray:
    """Model the interaural phase and level differences alone."""
    return _published("mandel", problem, options)


def unweighted(problem: Problem, **options: Any) -> np.ndarray:
    """Model all three cues at equal weight."""
    return _published("unweighted", problem, options)


def joint(problem: Problem, **options: Any) -> np.ndarray:
    """Model all three cues at the paper's weights."""
    return _published("joint", problem, options)


def auto(problem: Problem, **options: Any) -> np.ndarray:
    """Run binsep's default, told the number of sources and nothing else."""
    return binsep.separate(problem.mixture, problem.rate, problem.n_sources, "auto", **options).sources


def mixture(problem: Problem) -> np.ndarray:
    """Do nothing: offer the mixture as every source."""
    return np.array([problem.mixture] * problem.n_sources)
