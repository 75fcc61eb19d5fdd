"""One E step and one M step, fused, a frequency row at a time.

A row's (delays x frames) likelihoods live in a scratch buffer that stays in cache. Every inner loop runs
over frames, in float32 and without branches or calls, so that it compiles to vector instructions.
A component is one class at one delay.

The garbage source has most of the components, and they are broad. So their sum is a smooth function of the
phase, which can be worked out at a few phases and interpolated, however many frames there are.
"""

import numpy as np

from binsep.support.compiled import helper, kernel

f32 = np.float32

IPD_VARIANCE_FLOOR = 1e-4
ILD_VARIANCE_FLOOR = 1e-2
MIXING_VARIANCE_FLOOR = 1e-5
INERTIA = 1e-6  # occupancy credited to the old parameters, so that an empty component keeps them
TABLE_SIZE = 32  # phases

_TURN = f32(2 * np.pi)
_PER_TURN = f32(1 / (2 * np.pi))
_LOG2_E = f32(1 / np.log(2))
_LOWEST_EXPONENT = f32(-100)  # products of smaller powers of 2 turn denormal, which is slow
_LOWEST_TOTAL = f32(1e-11)  # below it, terms held at that exponent would start to count
_MAX_ATTEMPTS = 10_000  # each lowers a bound by up to 100 bits
_CENTRE, _MEAN, _SLOPE, _HEIGHT = range(4)
_LANES = 32  # rows are padded to a multiple of this, which leaves the loops no scalar tail


@helper
def _exp2(exponent: f32) -> f32:
    """Return 2 ** exponent to a relative error of 1e-4."""
    exponent = max(exponent, _LOWEST_EXPONENT)
    whole = np.rint(exponent)
    x = exponent - whole
    series = f32(1) + x * (f32(0.6932829) + x * (f32(0.242211) + x * f32(0.05500893)))
    return np.int32(f32(series).view(np.int32) + (np.int32(whole) << 23)).view(f32)


@helper
def _log2(value: f32) -> f32:
    """Return the logarithm of a positive value, by the series of artanh, to an error under 1e-6."""
    bits = f32(value).view(np.int32)
    whole = np.int32((bits - 0x3F3504F3) >> 23)  # leaves a mantissa between √½ and √2
    mantissa = np.int32(bits - (whole << 23)).view(f32)
    x = (mantissa - f32(1)) / (mantissa + f32(1))
    xx = x * x
    return f32(whole) + f32(2) * _LOG2_E * x * (
        f32(1) + xx * (f32(1 / 3) + xx * (f32(1 / 5) + xx * f32(1 / 7)))
    )


@helper
def _wrap(angle: f32) -> f32:
    return angle - _TURN * np.rint(angle * _PER_TURN)


@kernel
def _aligned_zeros(rows: int, columns: int) -> np.ndarray:
    """Return scratch space that starts on a cache line."""
    space = np.zeros(rows * columns + 16, f32)
    skip = (64 - np.int64(space.ctypes.data) % 64) // 4
    return space[skip : skip + rows * columns].reshape(rows, columns)


@kernel
def _class_scores(
    ild: np.ndarray, directions: np.ndarray, model: np.ndarray, weights: np.ndarray, scores: np.ndarray
) -> None:
    """Write one class's weighted ILD (eq. 13) and mixing-vector (eq. 9) likelihoods and prior, in bits."""
    mean, x, y, z = f32(model[0]), f32(model[2]), f32(model[3]), f32(model[4])
    ild_slope, mixing_slope = f32(weights[1] / (2 * model[1])), f32(weights[2] / (4 * model[5]))
    offset = f32(
        weights[3] * np.log(model[6])
        - weights[1] * np.log(2 * np.pi * model[1]) / 2
        - weights[2] * np.log(np.pi * model[5])
    )
    for t in range(len(ild)):
        dx, dy, dz, level = directions[0, t] - x, directions[1, t] - y, directions[2, t] - z, ild[t] - mean
        misfit = ild_slope * level * level + mixing_slope * (dx * dx + dy * dy + dz * dz)
        scores[t] = _LOG2_E * (offset - misfit)


@kernel
def _bound_terms(ceilings: np.ndarray, scores: np.ndarray, shifts: np.ndarray) -> None:
    """Add each class's highest IPD term to its scores, and move each unit's best score into `shifts`."""
    shifts[:] = -3e38
    for i in range(len(scores)):
        for t in range(len(shifts)):
            scores[i, t] += ceilings[i]
            shifts[t] = max(shifts[t], scores[i, t])
    for i in range(len(scores)):
        for t in range(len(shifts)):
            scores[i, t] -= shifts[t]


@kernel
def _prepare_components(
    model: np.ndarray, owners: np.ndarray, ipd_weight: float, shapes: np.ndarray, ceilings: np.ndarray
) -> None:
    """Write ξ, and the slope and height in bits of each component's log term, below its class's highest."""
    ceilings[:] = -3e38
    for k in range(len(owners)):
        ceilings[owners[k]] = max(ceilings[owners[k]], _LOG2_E * model[2, k])
    for k in range(len(owners)):
        shapes[_MEAN, k] = model[0, k]
        shapes[_SLOPE, k] = _LOG2_E * ipd_weight / (2 * model[1, k])
        shapes[_HEIGHT, k] = _LOG2_E * model[2, k] - ceilings[owners[k]]


@kernel
def _expect(
    span: tuple[int, int],
    phase: np.ndarray,
    owners: np.ndarray,
    shapes: np.ndarray,
    scores: np.ndarray,
    sums: np.ndarray,
    terms: np.ndarray,
) -> None:
    """Write the exponential of eq. 33 for a span of components, and its sum over each class's delays."""
    sums[:] = 0
    for k in range(np.uint64(span[0]), np.uint64(span[1])):
        i, centre, mean = np.uint64(owners[k]), shapes[_CENTRE, k], shapes[_MEAN, k]
        slope, height = shapes[_SLOPE, k], shapes[_HEIGHT, k]
        for t in range(len(phase)):
            deviation = _wrap(phase[t] - centre) - mean
            term = _exp2(scores[i, t] + height - slope * deviation * deviation)
            terms[k, t] = term
            sums[i, t] += term


@helper
def _table_cell(phase: f32) -> tuple[np.uint64, np.uint64, f32]:
    """Return the table's entries either side of a phase, and how far towards the second it lies."""
    place = phase * f32(TABLE_SIZE / _TURN) + f32(TABLE_SIZE - 0.5)
    cell, last = np.uint64(np.int32(place)), np.uint64(TABLE_SIZE - 1)
    return cell & last, (cell + np.uint64(1)) & last, place - np.floor(place)


@kernel
def _look_up(phase: np.ndarray, table: np.ndarray, values: np.ndarray) -> None:
    for t in range(len(phase)):
        below, above, blend = _table_cell(phase[t])
        values[t] = table[below] + blend * (table[above] - table[below])


@kernel
def _tally(phase: np.ndarray, occupancy: np.ndarray, values: np.ndarray, table: np.ndarray) -> None:
    """Undo `_look_up`: spread each unit's occupancy, over its value, back on to the table's phases."""
    table[:] = 0
    for t in range(len(phase)):
        below, above, blend = _table_cell(phase[t])
        weight = occupancy[t] / values[t]
        table[below] += weight - weight * blend
        table[above] += weight * blend


@kernel
def _rescale(
    sums: np.ndarray, scores: np.ndarray, shifts: np.ndarray, total: np.ndarray, frames: int
) -> bool:
    """Write the denominator of eq. 17. If any unit's is too small to trust, lower the shifts and say so."""
    total[:] = 0
    for i in range(len(sums)):
        for t in range(len(total)):
            total[t] += sums[i, t]
    faint = 0
    for t in range(frames):
        faint += total[t] < _LOWEST_TOTAL
    if not faint:
        return False
    for t in range(frames):
        correction = _log2(total[t])
        shifts[t] += correction
        for i in range(len(sums)):
            scores[i, t] -= correction
    return True


@kernel
def _sum_deviations(
    span: tuple[int, int],
    phase: np.ndarray,
    shapes: np.ndarray,
    terms: np.ndarray,
    gain: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Write the sums in eqs. 20 and 21, about the old means, and the occupancy, for a span of components."""
    for k in range(np.uint64(span[0]), np.uint64(span[1])):
        centre, mean = shapes[_CENTRE, k], shapes[_MEAN, k]
        count = deviations = squares = f32(0)
        for t in range(len(phase)):
            share, deviation = terms[k, t] * gain[t], _wrap(phase[t] - centre) - mean
            count += share
            deviations += share * deviation
            squares += share * deviation * deviation
        sums[0, k], sums[1, k], sums[2, k] = deviations, squares, count


@kernel
def _refit_components(model: np.ndarray, refit: np.ndarray) -> None:
    """Turn the sums into ξ and σ², in place."""
    for k in range(model.shape[1]):
        scale = f32(1) / (refit[2, k] + f32(INERTIA))
        shift = refit[0, k] * scale
        variance = (refit[1, k] + f32(INERTIA) * model[1, k]) * scale - shift * shift
        refit[0, k], refit[1, k] = model[0, k] + shift, max(variance, f32(IPD_VARIANCE_FLOOR))


@kernel
def _refit_class(
    ild: np.ndarray, directions: np.ndarray, occupancy: np.ndarray, model: np.ndarray, refit: np.ndarray
) -> None:
    """Write eqs. 18, 19 and 22 to 24 for one class. Sums are taken about the old means, for precision."""
    mean, x, y, z = f32(model[0]), f32(model[2]), f32(model[3]), f32(model[4])
    count = level_sum = level_squares = x_sum = y_sum = z_sum = f32(0)
    for t in range(len(ild)):
        share, level = occupancy[t], ild[t] - mean
        count += share
        level_sum += share * level
        level_squares += share * level * level
        x_sum += share * (directions[0, t] - x)
        y_sum += share * (directions[1, t] - y)
        z_sum += share * (directions[2, t] - z)
    total = count + INERTIA
    shift = level_sum / total
    refit[0] = mean + shift
    refit[1] = max((level_squares + INERTIA * model[1]) / total - shift * shift, ILD_VARIANCE_FLOOR)
    # On the sphere, R's principal eigenvector is the points' mean direction, and the mean's length gives γ².
    kept = 1 - 2 * model[5] * INERTIA / total
    cx, cy, cz = x * kept + x_sum / total, y * kept + y_sum / total, z * kept + z_sum / total
    length = max(np.sqrt(cx * cx + cy * cy + cz * cz), 1e-30)
    refit[2], refit[3], refit[4] = cx / length, cy / length, cz / length
    refit[5] = max((1 - length) / 2, MIXING_VARIANCE_FLOOR)
    refit[6] = total


@kernel
def em_step(
    first: int,
    stop: int,
    angular_frequencies: np.ndarray,
    ipd: np.ndarray,
    ild: np.ndarray,
    directions: np.ndarray,
    reliability: np.ndarray,
    prior: np.ndarray,
    weights: np.ndarray,
    owners: np.ndarray,
    delays: np.ndarray,
    exact: int,
    components: np.ndarray,
    classes: np.ndarray,
    masks: np.ndarray,
    log_likelihood: np.ndarray,
    new_components: np.ndarray,
    new_classes: np.ndarray,
) -> None:
    """Run lines 7 to 21 of Algorithm 1 on rows `first` to `stop`.

    Args:
        first, stop: The rows.
        angular_frequencies, ipd, ild, directions, reliability: The cues.
        prior: `(classes, freqs, frames)` bits added to each class's terms, or empty.
        weights: `(freqs, 4)` of the IPD, the ILD, the mixing vector and the bin's own prior.
        owners, delays: `(components,)` class and delay in seconds.
        exact: How many components are worked out at every unit. The rest, of the last class, are tabulated.
        components: `(freqs or 1, 3, components)` ξ, σ² and W_P log(ψ / √(2πσ²)).
        classes: `(freqs, classes, 7)` μ, η², the mixing direction, γ² and the bin's prior.
        masks: `(classes, freqs, frames)` receives the posteriors.
        log_likelihood: `(freqs,)` receives each row's part of eq. 16.
        new_components, new_classes: Receive each row's own estimates, with occupancy in last place.
    """
    class_count, _, frames = masks.shape
    padded = -(-frames // _LANES) * _LANES
    terms, rows = _aligned_zeros(exact, padded), _aligned_zeros(5, padded)
    scores, sums = _aligned_zeros(class_count, padded), _aligned_zeros(class_count, padded)
    phase, shifts, total, gain, looked_up = rows[0], rows[1], rows[2], rows[3], rows[4]
    shapes, ceilings = _aligned_zeros(4, len(owners)), np.empty(class_count, f32)
    direct, tabulated, last = (np.int64(0), exact), (exact, len(owners)), class_count - 1
    table_terms, table = _aligned_zeros(len(owners), TABLE_SIZE), _aligned_zeros(class_count, TABLE_SIZE)
    table_scores, table_phase = _aligned_zeros(class_count, TABLE_SIZE), _aligned_zeros(1, TABLE_SIZE)[0]
    for cell in range(TABLE_SIZE):
        table_phase[cell] = (cell + 0.5) * _TURN / TABLE_SIZE  # none at ±π, which wraps either way

    for row in range(first, stop):
        model = components[row if len(components) > 1 else 0]
        if row == first or len(components) > 1:
            _prepare_components(model, owners, weights[row, 0], shapes, ceilings)
        for k in range(len(owners)):
            shapes[_CENTRE, k] = angular_frequencies[row] * delays[k]
        for t in range(frames):
            phase[t] = ipd[row, t]
        for i in range(class_count):
            scores[i, frames:] = 0
            _class_scores(ild[row], directions[row], classes[row, i], weights[row], scores[i])
            if len(prior):
                for t in range(frames):
                    scores[i, t] += prior[i, row, t]
        if exact < len(owners):
            _expect(tabulated, table_phase, owners, shapes, table_scores, table, table_terms)
            _look_up(phase, table[last], looked_up)

        # An upper bound on each unit's terms keeps the exponentials in range with no pass to find the
        # largest. Where it proves far too high, the row is done again with a better one.
        _bound_terms(ceilings, scores, shifts)
        for _ in range(_MAX_ATTEMPTS):
            _expect(direct, phase, owners, shapes, scores, sums, terms)
            if exact < len(owners):
                for t in range(padded):
                    sums[last, t] = looked_up[t] * _exp2(scores[last, t])
            if not _rescale(sums, scores, shifts, total, frames):
                break

        evidence = 0.0
        for t in range(frames):
            evidence += reliability[row, t] * (shifts[t] + _log2(total[t]))
        log_likelihood[row] = evidence * np.log(2)
        for t in range(frames):
            gain[t] = reliability[row, t] / total[t]
        for i in range(class_count):
            for t in range(frames):
                masks[i, row, t] = sums[i, t] / total[t]
            for t in range(frames):
                sums[i, t] *= gain[t]
            _refit_class(ild[row], directions[row], sums[i], classes[row, i], new_classes[row, i])
        _sum_deviations(direct, phase, shapes, terms, gain, new_components[row])
        if exact < len(owners):
            _tally(phase[:frames], sums[last], looked_up, table[last])
            _sum_deviations(tabulated, table_phase, shapes, table_terms, table[last], new_components[row])
        _refit_components(model, new_components[row])
