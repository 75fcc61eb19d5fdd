"""BSS Eval for sources and for spatial images, with the arguments and results of `mir_eval.separation`.

Sources: Vincent, Gribonval and Févotte, "Performance measurement in blind audio source separation", 2006.
Images: Vincent, Sawada, Bofill, Makino and Rosca, "First stereo audio source separation evaluation
campaign: data, algorithms and results", 2007.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from binsep.errors import InputError
from binsep.evaluation import inputs
from binsep.evaluation.bss.comparison import Comparison


class SourceScores(NamedTuple):
    """Ratios in dB, each `(sources,)` or `(sources, frames)`. Estimate `perm[j]` goes with reference `j`."""

    sdr: np.ndarray
    sir: np.ndarray
    sar: np.ndarray
    perm: np.ndarray


class ImageScores(NamedTuple):
    """Ratios in dB, each `(sources,)` or `(sources, frames)`. Estimate `perm[j]` goes with reference `j`."""

    sdr: np.ndarray
    isr: np.ndarray
    sir: np.ndarray
    sar: np.ndarray
    perm: np.ndarray


_Scores = TypeVar("_Scores", SourceScores, ImageScores)


def bss_eval_sources(
    reference_sources: ArrayLike,
    estimated_sources: ArrayLike,
    compute_permutation: bool = True,
    *,
    taps: int = 512,
) -> SourceScores:
    """Return SDR, SIR and SAR of `(sources, samples)` estimates, forgiving any filter of `taps` samples.

    Estimates are matched to references by the best mean SIR, or in order if not `compute_permutation`.

    >>> sources = np.random.default_rng(0).standard_normal((2, 160000))
    >>> scores = bss_eval_sources(sources, sources[::-1] + 0.1 * sources)
    >>> scores.sir.round(), scores.perm
    (array([20., 20.]), array([1, 0]))
    """
    return _evaluate(SourceScores, reference_sources, estimated_sources, compute_permutation, taps)


def bss_eval_images(
    reference_sources: ArrayLike,
    estimated_sources: ArrayLike,
    compute_permutation: bool = True,
    *,
    taps: int = 512,
) -> ImageScores:
    """Return SDR, ISR, SIR and SAR of `(sources, samples, channels)` estimates of spatial images.

    This SDR forgives nothing, not even a gain. The other arguments are those of `bss_eval_sources`.
    """
    return _evaluate(ImageScores, reference_sources, estimated_sources, compute_permutation, taps)


def bss_eval_sources_framewise(
    reference_sources: ArrayLike,
    estimated_sources: ArrayLike,
    window: int = 30 * 44100,
    hop: int = 15 * 44100,
    compute_permutation: bool = False,
    *,
    taps: int = 512,
) -> SourceScores:
    """Return `bss_eval_sources` of each frame of `window` samples, `hop` apart, as `(sources, frames)`.

    Each frame has its own filters. Signals too short for two frames are scored whole, as one.
    """
    frames = (window, hop)
    return _evaluate(SourceScores, reference_sources, estimated_sources, compute_permutation, taps, frames)


def bss_eval_images_framewise(
    reference_sources: ArrayLike,
    estimated_sources: ArrayLike,
    window: int = 30 * 44100,
    hop: int = 15 * 44100,
    compute_permutation: bool = False,
    *,
    taps: int = 512,
) -> ImageScores:
    """Return `bss_eval_images` of each frame, with the frames of `bss_eval_sources_framewise`."""
    frames = (window, hop)
    return _evaluate(ImageScores, reference_sources, estimated_sources, compute_permutation, taps, frames)


def _evaluate(
    kind: type[_Scores],
    references: ArrayLike,
    estimates: ArrayLike,
    permute: bool,
    taps: int,
    framing: tuple[int, int] | None = None,
) -> _Scores:
    if _is_empty(references) and _is_empty(estimates):
        inputs.notice("the references and estimates are empty, and so are the scores")
        return kind(*np.empty((len(kind._fields), 0)))
    references, estimates = _checked(references, estimates, mono=kind is SourceScores)
    taps = inputs.as_count(taps, "taps")
    frames = [slice(None)] if framing is None else _frames(references.shape[1], *framing)
    _warn_of_undefined_scores(references, estimates, frames, taps)
    ratios_of = Comparison.source_ratios if kind is SourceScores else Comparison.image_ratios
    ratios: list[list[np.ndarray]] = []
    orders = []
    for frame in frames:
        comparison = Comparison(references[:, frame], estimates[:, frame], taps)
        order = comparison.match()[1] if permute else np.arange(len(references))
        ratios.append([ratios_of(comparison, *pair) for pair in enumerate(order.tolist())])
        orders.append(order)
    fields = [*np.transpose(ratios), np.transpose(orders)]
    return kind(*(field[:, 0] if framing is None else field for field in fields))


def _is_empty(values: ArrayLike) -> bool:
    return not values if isinstance(values, list | tuple) else np.size(values) == 0


def _checked(references: ArrayLike, estimates: ArrayLike, *, mono: bool) -> tuple[np.ndarray, np.ndarray]:
    read = inputs.as_mono_sources if mono else inputs.as_sources
    references, estimates = read(references, "references"), read(estimates, "estimates")
    if len(references) != len(estimates):
        raise InputError(
            f"the numbers of sources differ: {len(references)} in the references, "
            f"{len(estimates)} in the estimates"
        )
    inputs.check_alike(references=references, estimates=estimates)
    return references, estimates


def _frames(samples: int, window: int, hop: int) -> list[slice]:
    window, hop = inputs.as_count(window, "window"), inputs.as_count(hop, "hop")
    starts = range(0, samples - window + 1, hop)
    return [slice(start, start + window) for start in starts] if len(starts) > 1 else [slice(None)]


def _warn_of_undefined_scores(
    references: np.ndarray, estimates: np.ndarray, frames: list[slice], taps: int
) -> None:
    def where(flags: np.ndarray) -> str:
        return f" in {flags.sum()} of {len(frames)} frames" if len(frames) > 1 else ""

    silent = {
        name: np.array([[inputs.is_silent(signal[frame]) for frame in frames] for signal in signals])
        for name, signals in (("reference", references), ("estimate", estimates))
    }
    for name, flags in silent.items():
        for index in np.flatnonzero(flags.any(axis=1)):
            inputs.notice(f"{name} {index} is silent{where(flags[index])}: its scores are NaN")
    alone = np.sum(~silent["reference"], axis=0) == 1
    if alone.any():
        inputs.notice(f"SIR is undefined{where(alone)}: with one reference nothing interferes, so it is inf")
    warn_if_overfitted(references[:, frames[0]], taps)


def warn_if_overfitted(references: np.ndarray, taps: int) -> None:
    """Warn if filters on the `(sources, samples, channels)` references could make any signal at all."""
    sources, samples, channels = references.shape
    if sources * channels * taps >= samples + taps - 1:
        inputs.notice(
            f"{samples} samples are too few for {sources * channels} filters of {taps} taps, which can fit "
            "almost anything: SIR and SAR say little"
        )
