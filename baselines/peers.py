"""The blind separators of pyroomacoustics, on binsep's STFT."""

import threading
from typing import Any

import numpy as np

from baselines.problem import Problem
from binsep.support.extras import require

_GLOBAL_GENERATOR = threading.Lock()  # a Dask worker runs its jobs in threads


def auxiva(problem: Problem, iterations: int = 30) -> np.ndarray:
    """Demix by independent vector analysis. Returns at most two sources."""
    return _demixed("auxiva", problem, iterations)


def ilrma(problem: Problem, iterations: int = 30) -> np.ndarray:
    """Demix by independent low-rank matrix analysis. Returns at most two sources."""
    return _demixed("ilrma", problem, iterations)


def fastmnmf2(problem: Problem, iterations: int = 50) -> np.ndarray:
    """Separate by multichannel NMF with jointly diagonalisable covariances."""
    spectra, scale = _scaled_spectra(problem)
    images = _run(
        "fastmnmf2", spectra, problem.seed, n_src=problem.n_sources, n_iter=iterations, mic_index="all"
    )
    return problem.synthesise(images.transpose(3, 0, 2, 1) * scale)


def _demixed(name: str, problem: Problem, iterations: int) -> np.ndarray:
    spectra, scale = _scaled_spectra(problem)
    sources = _run(name, spectra, problem.seed, n_iter=iterations, proj_back=False).T
    # Project each source back on both channels: a least-squares gain at each frequency.
    gains = np.einsum("cft,sft->scf", spectra, sources.conj()) / (np.abs(sources) ** 2).sum(axis=-1)[:, None]
    images = problem.synthesise(gains[..., None] * sources[:, None] * scale)
    return images[np.argsort(-(images**2).sum(axis=(1, 2)))[: problem.n_sources]]


def _scaled_spectra(problem: Problem) -> tuple[np.ndarray, float]:
    """Return the spectra at unit power, far above these algorithms' fixed floors, and the divisor."""
    spectra = problem.analyse(problem.mixture).astype(np.complex128)
    scale = float(np.sqrt(np.mean(np.abs(spectra) ** 2)))
    return spectra / scale, scale


def _run(name: str, spectra: np.ndarray, seed: int, **options: Any) -> np.ndarray:
    """Call an algorithm that draws from NumPy's global generator, and leave that generator as it was."""
    algorithm = getattr(require("pyroomacoustics", extra="scenes", purpose=name).bss, name)
    with _GLOBAL_GENERATOR:
        state = np.random.get_state()  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        try:
            return algorithm(spectra.T, **options)
        finally:
            np.random.set_state(state)  # noqa: NPY002
