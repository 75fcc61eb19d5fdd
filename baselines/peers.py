"""The blind separators of pyroomacoustics, on binsep's STFT."""

import threading
from typing import Any

import numpy as np

from baselines.problem import Problem
from baselines.wpe import wpe
from binsep.support.extras import require

_GLOBAL_GENERATOR = threading.Lock()  # a Dask worker runs its jobs in threads


def auxiva(problem: Problem, iterations: int = 30) -> np.ndarray:
    """Demix by independent vector analysis. Returns at most one source a channel."""
    return _demixed("auxiva", problem, *_scaled_spectra(problem), n_iter=iterations)


def ilrma(problem: Problem, iterations: int = 30) -> np.ndarray:
    """Demix by independent low-rank matrix analysis. Returns at most one source a channel."""
    return _demixed("ilrma", problem, *_scaled_spectra(problem), n_iter=iterations)


def fastmnmf2(problem: Problem, iterations: int = 50) -> np.ndarray:
    """Separate by multichannel NMF with jointly diagonalisable covariances."""
    return _by_fastmnmf2(problem, *_scaled_spectra(problem), iterations)


def wpe_fastmnmf2(problem: Problem, iterations: int = 50) -> np.ndarray:
    """Dereverberate by WPE, and separate by FastMNMF2."""
    spectra, scale = _scaled_spectra(problem)
    return _by_fastmnmf2(problem, wpe(spectra), scale, iterations)


def wpe_overiva(problem: Problem, iterations: int = 30) -> np.ndarray:
    """Dereverberate by WPE, and demix by overdetermined IVA. Returns at most one source a channel."""
    spectra, scale = _scaled_spectra(problem)
    count = min(problem.n_sources, len(spectra))
    return _demixed("auxiva", problem, wpe(spectra), scale, n_iter=iterations, n_src=count)


def _by_fastmnmf2(problem: Problem, spectra: np.ndarray, scale: float, iterations: int) -> np.ndarray:
    images = _run(
        "fastmnmf2", spectra, problem.seed, n_src=problem.n_sources, n_iter=iterations, mic_index="all"
    )
    return problem.synthesise(images.transpose(3, 0, 2, 1) * scale)


def _demixed(name: str, problem: Problem, spectra: np.ndarray, scale: float, **options: int) -> np.ndarray:
    sources = _run(name, spectra, problem.seed, proj_back=False, **options).T
    # Project each source back on all channels: a least-squares gain at each frequency.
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
