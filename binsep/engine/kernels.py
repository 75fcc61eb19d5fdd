"""One E step and one M step, fused, a frequency row at a time.

A row's (delays x frames) likelihoods live in scratch space that stays in cache. The arithmetic is on float32
lanes, each a frame. `components.py` has the part that depends on the delay, and `table.py` interpolates it.
"""

from typing import NamedTuple

import numpy as np

from binsep.engine.components import (
    CENTRE,
    PRIOR_STRENGTH,
    expect,
    measure,
    refit_components,
    shape_components,
    sum_moments,
)
from binsep.engine.components import IPD_VARIANCE_FLOOR as IPD_VARIANCE_FLOOR
from binsep.engine.cues import ILD, IPD, RELIABILITY, X, Y, Z
from binsep.engine.elementary import LOG2_E, exp2, log2, scaled
from binsep.engine.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    any_below,
    each_summed,
    filled,
    larger,
    load,
    padded,
    prefetch,
    store,
    summed,
)
from binsep.engine.table import (
    DEEPEST,
    FEWEST,
    Tables,
    draw,
    is_broad,
    locate_row,
    look_up,
    sum_table_moments,
    tables_for,
)
from binsep.support.compiled import bare_kernel, helper

f32 = np.float32

ILD_VARIANCE_FLOOR = 1e-2
MIXING_VARIANCE_FLOOR = 1e-5

_LOWEST_TOTAL = 1e-11  # below it, terms that `exp2` holds at its lowest would start to count
_LOWEST_FACTOR = -124 - DEEPEST  # bits: with less, a tabulated term could turn denormal, which is slow
_MAX_ATTEMPTS = 10_000  # each lowers a bound by 50 bits or more


class Observed(NamedTuple):
    """`Cues.units`, and `(classes or 0, freqs, padded frames)` bits that a prior adds to each term."""

    angular_frequencies: np.ndarray
    units: np.ndarray
    prior: np.ndarray


class Model(NamedTuple):
    """The `Parameters`, without the delays that are left out."""

    edges: np.ndarray  # (classes + 1,) where each class's components start and stop
    delays: np.ndarray  # (components,) seconds
    delay_weights: np.ndarray  # (components,) ψ
    components: np.ndarray  # (freqs or 1, 2, components) ξ and σ²
    classes: np.ndarray  # (freqs, classes, 7) μ, η², the mixing direction, γ² and the bin's prior


class Estimates(NamedTuple):
    """One row's own estimates of a `Model`'s parameters, with the occupancy in last place."""

    components: np.ndarray  # (3, padded components)
    classes: np.ndarray  # (classes, 7)


class Scratch(NamedTuple):
    """One thread's space for a row. Frames are padded to whole lanes."""

    scores: np.ndarray  # (classes, frames) log-likelihood in bits of every cue but the IPD
    posteriors: np.ndarray  # (classes, frames)
    gains: np.ndarray  # (frames,) what turns a term into occupancy
    shapes: np.ndarray  # (9, components)
    order: np.ndarray  # (components,) indices by class: first those computed in full, then the tabulated
    spans: np.ndarray  # (2 * classes + 1,) where those groups start and stop
    ceilings: np.ndarray  # (classes,)
    pairs: np.ndarray  # (chunks of frames, components, terms and distances)
    moments: np.ndarray  # (3, components)
    tables: Tables
    looked_up: np.ndarray  # (classes, frames) the sums of the tabulated terms
    factors: np.ndarray  # (classes, frames) the other cues' likelihood, which multiplies those sums
    estimates: Estimates


def scratch_for(model: Model, frames: int) -> Scratch:
    """Return space for one row."""
    frames, classes, count = padded(frames), len(model.edges) - 1, len(model.delays)
    scores, posteriors, looked_up, factors = aligned_zeros(4, classes, frames)
    order, spans = aligned_zeros(count, dtype=np.uint32), aligned_zeros(2 * classes + 1, dtype=np.int64)
    order[:], spans[: classes + 1], spans[classes:] = range(count), model.edges, count
    return Scratch(
        scores=scores,
        posteriors=posteriors,
        gains=aligned_zeros(frames),
        shapes=aligned_zeros(9, padded(count)),
        order=order,
        spans=spans,
        ceilings=aligned_zeros(classes, dtype=float),
        pairs=aligned_zeros(frames // WIDTH, count | 1, 2 * WIDTH),  # odd, to spread chunks over the cache
        moments=aligned_zeros(3, padded(count)),
        tables=tables_for(count, frames),
        looked_up=looked_up,
        factors=factors,
        estimates=Estimates(aligned_zeros(3, padded(count)), aligned_zeros(classes, 7, dtype=float)),
    )


@helper
def prepare(model: Model, components: np.ndarray, weight: float, tabulating: bool, work: Scratch) -> None:
    """Shape `(2, components)` for the rows that share them, and tabulate those that are broad, if asked."""
    edges, order, spans, classes = model.edges, work.order, work.spans, len(work.ceilings)
    shape_components(components, model.delay_weights, edges, weight, work.shapes, work.ceilings)
    for group in range(2 * classes if tabulating else 0):
        members, stop, broad = range(edges[group % classes], edges[group % classes + 1]), spans[group], 0
        for k in members:
            broad += is_broad(k, components, work.shapes)
        for k in members:
            if (broad >= FEWEST and is_broad(k, components, work.shapes)) == (group >= classes):
                order[stop] = k
                stop += 1
        spans[group + 1] = stop
    for p in range(spans[classes], len(order)):
        draw(order[p], components, work.shapes, work.tables)


@helper
def _score_class(
    cues: np.ndarray, model: np.ndarray, weights: np.ndarray, ceiling: float, scores: np.ndarray
) -> None:
    """Write a class's ceiling plus its weighted ILD (eq. 13), mixing-vector (eq. 9) and bin-prior terms."""
    mean, x, y, z = model[0], model[2], model[3], model[4]
    ild_slope, mixing_slope = LOG2_E * weights[1] / (2 * model[1]), LOG2_E * weights[2] / (4 * model[5])
    offset = ceiling + LOG2_E * (
        (weights[3] * np.log(model[6]) if weights[3] else 0.0)
        - weights[1] * np.log(f32(2 * np.pi * model[1])) / 2
        - weights[2] * np.log(f32(np.pi * model[5]))
    )
    for t in range(0, len(scores), WIDTH):
        dx, dy, dz = load(cues, (X, t)) - x, load(cues, (Y, t)) - y, load(cues, (Z, t)) - z
        level = load(cues, (ILD, t)) - mean
        misfit = ild_slope * level * level + mixing_slope * (dx * dx + dy * dy + dz * dz)
        store(scores, (t,), offset - misfit)


@helper
def _posteriors(t: int, cues: np.ndarray, work: Scratch) -> Lanes:
    """Write eq. 17 for the lanes of frames from `t` on, and return their part of eq. 16 in bits."""
    pairs, scores, posteriors = work.pairs[t // WIDTH], work.scores, work.posteriors
    order, spans, classes = work.order, work.spans, len(scores)
    measure(order[: spans[classes]], load(cues, (IPD, t)), work.shapes, pairs)

    # An upper bound on each unit's terms keeps the exponentials in range with no pass to find the largest.
    # Where it proves far too high, the terms are worked out again with a lower one.
    bound = load(scores, (0, t))
    for i in range(1, len(scores)):
        bound = larger(bound, load(scores, (i, t)))
    lowered = total = filled(0)
    for _ in range(_MAX_ATTEMPTS):
        total = filled(0)
        for i in range(len(scores)):
            score = load(scores, (i, t)) - bound - lowered
            own = expect(order[spans[i] : spans[i + 1]], score, work.shapes, pairs[spans[i] :])
            if spans[classes + i] < spans[classes + i + 1]:
                factor = exp2(scaled(larger(score, _LOWEST_FACTOR)))
                store(work.factors, (i, t), factor)
                own += factor * load(work.looked_up, (i, t))
            store(posteriors, (i, t), own)
            total += own
        if not any_below(total, _LOWEST_TOTAL):
            break
        lowered += log2(total)

    reliability, inverse = load(cues, (RELIABILITY, t)), 1 / total
    store(work.gains, (t,), reliability * inverse)
    for i in range(len(scores)):
        store(posteriors, (i, t), load(posteriors, (i, t)) * inverse)
    return reliability * (bound + lowered + log2(total))


@helper
def _refit_class(cues: np.ndarray, posteriors: np.ndarray, model: np.ndarray, refit: np.ndarray) -> None:
    """Write eqs. 18, 19 and 22 to 24 for one class. Sums are taken about the old means, for precision."""
    mean, x, y, z = f32(model[0]), f32(model[2]), f32(model[3]), f32(model[4])
    count = levels = squares = xs = ys = zs = filled(0)
    for t in range(0, len(posteriors), WIDTH):
        share, level = load(posteriors, (t,)) * load(cues, (RELIABILITY, t)), load(cues, (ILD, t)) - mean
        count += share
        levels += share * level
        squares += share * level * level
    for t in range(0, len(posteriors), WIDTH):  # apart, since six sums do not fit in the registers
        share = load(posteriors, (t,)) * load(cues, (RELIABILITY, t))
        xs += share * (load(cues, (X, t)) - x)
        ys += share * (load(cues, (Y, t)) - y)
        zs += share * (load(cues, (Z, t)) - z)
    occupancy, level_sum, square_sum = each_summed(count, levels, squares)
    x_sum, y_sum, z_sum = each_summed(xs, ys, zs)
    total = occupancy + PRIOR_STRENGTH
    shift = level_sum / total
    refit[0] = mean + shift
    refit[1] = max((square_sum + PRIOR_STRENGTH * model[1]) / total - shift * shift, ILD_VARIANCE_FLOOR)
    # On the sphere, R's principal eigenvector is the points' mean direction, and the mean's length gives γ².
    kept = 1 - 2 * model[5] * PRIOR_STRENGTH / total
    cx, cy, cz = x * kept + x_sum / total, y * kept + y_sum / total, z * kept + z_sum / total
    length = max(np.sqrt(cx * cx + cy * cy + cz * cz), 1e-30)
    refit[2], refit[3], refit[4] = cx / length, cy / length, cz / length
    refit[5] = max((1 - length) / 2, MIXING_VARIANCE_FLOOR)
    refit[6] = total


@helper
def _enter_row(row: int, observed: Observed, model: Model, work: Scratch) -> None:
    """Centre the components on a row's frequency, and look up those that are tabulated."""
    tabulated = work.spans[len(work.scores) :]
    for k in range(len(model.delays)):
        work.shapes[CENTRE, k] = observed.angular_frequencies[row] * model.delays[k]
    if tabulated[0] < tabulated[-1]:
        locate_row(observed.units[row, IPD], work.shapes, work.tables)
    for i in range(len(work.scores)):
        if tabulated[i] < tabulated[i + 1]:
            look_up(work.order[tabulated[i] : tabulated[i + 1]], work.tables, work.looked_up[i])


@bare_kernel
def ipd_terms(
    observed: Observed, model: Model, weight: float, tabulating: bool, work: Scratch, bits: np.ndarray
) -> None:
    """Write the sum of each class's weighted IPD terms, as `(classes, freqs, padded frames)` bits."""
    order, spans, classes = work.order, work.spans, len(bits)
    for row in range(bits.shape[1]):
        if row < len(model.components):
            prepare(model, model.components[row], weight, tabulating, work)
        _enter_row(row, observed, model, work)
        for t in range(0, bits.shape[2], WIDTH):
            pairs = work.pairs[t // WIDTH]
            measure(order[: spans[classes]], load(observed.units, (row, IPD, t)), work.shapes, pairs)
            for i in range(classes):
                level = filled(0)
                for _ in range(_MAX_ATTEMPTS):  # as in `_posteriors`
                    total = expect(
                        order[spans[i] : spans[i + 1]], filled(0) - level, work.shapes, pairs[spans[i] :]
                    )
                    if spans[classes + i] < spans[classes + i + 1]:
                        total += exp2(scaled(filled(0) - level)) * load(work.looked_up, (i, t))
                    level += log2(total)
                    if not any_below(total, _LOWEST_TOTAL):
                        break
                store(bits[i], (row, t), level + work.ceilings[i])


@helper
def expect_row(row: int, observed: Observed, model: Model, weights: np.ndarray, work: Scratch) -> float:
    """Run the E step of Algorithm 1 on one row, and return its part of eq. 16.

    Args:
        row, observed, model: What is fitted.
        weights: `(4,)` of the IPD, the ILD, the mixing vector and the bin's own prior.
        work: As `prepare` left it for this row. It receives the posteriors.
    """
    cues = observed.units[row]
    _enter_row(row, observed, model, work)
    for i in range(len(work.scores)):
        _score_class(cues, model.classes[row, i], weights, work.ceilings[i], work.scores[i])
    for i in range(len(observed.prior)):
        for t in range(0, cues.shape[1], WIDTH):
            store(work.scores, (i, t), load(work.scores, (i, t)) + load(observed.prior, (i, row, t)))
    evidence = filled(0)
    for t in range(0, cues.shape[1], WIDTH):
        evidence += _posteriors(t, cues, work)
        for cue in range(len(cues)):
            prefetch(observed.units, (row + 2, cue, t))
    return summed(evidence) / LOG2_E


@helper
def refit_row(cues: np.ndarray, classes: np.ndarray, work: Scratch) -> None:
    """Run the M step after `expect_row`, from the row's `(classes, 7)` model to its own estimates."""
    order, tabulated = work.order, work.spans[len(work.scores) :]
    sum_moments(order[: tabulated[0]], work.pairs, work.gains, work.moments)
    for i in range(len(work.scores)):
        if tabulated[i] < tabulated[i + 1]:
            broad = order[tabulated[i] : tabulated[i + 1]]
            sum_table_moments(broad, work.factors[i], work.gains, work.tables, work.moments)
        _refit_class(cues, work.posteriors[i], classes[i], work.estimates.classes[i])
    refit_components(work.shapes, work.moments, work.estimates.components)
