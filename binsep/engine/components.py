"""The phase model of one frequency row. A component is one class at one delay.

A component's weighted log-likelihood, in bits, is its peak (`HEIGHT`) less a squared distance. The distance
is the phase residual less ξ, scaled by √W_P / σ. The E step stores each distance beside its term, and the M
step sums their moments.
"""

import numpy as np

from binsep.engine.elementary import LOG2_E, OCTAVE, exp2, scaled
from binsep.engine.lanes import WIDTH, Lanes, each_summed, filled, larger, load, rounded, store
from binsep.support.compiled import helper

f32 = np.float32

IPD_VARIANCE_FLOOR = 1e-4
PRIOR_STRENGTH = 1e-6  # occupancy credited to the old parameters, which an empty component then keeps
TURN = f32(2 * np.pi)

# The rows of `shapes`. RADIANS converts a distance to radians. A table adds EXCESS to the variance of the
# distances, and LEAN to their mean. MEAN and VARIANCE are ξ and σ².
CENTRE, SCALE, OFFSET, HEIGHT, RADIANS, EXCESS, LEAN, MEAN, VARIANCE = range(9)
TERM, DISTANCE = 0, WIDTH  # where each lies in a pair of lanes
_LEAST_WEIGHT = 1e-12  # for W_P = 0: it changes no term, but the M step can still recover the residuals


@helper
def shape_components(
    model: np.ndarray,
    delay_weights: np.ndarray,
    edges: np.ndarray,
    weight: float,
    shapes: np.ndarray,
    ceilings: np.ndarray,
) -> None:
    """Write each class's ceiling, its highest IPD term in bits, and `shapes` relative to that ceiling."""
    for i in range(len(ceilings)):
        ceiling = f32(-1e30)
        for k in range(edges[i], edges[i + 1]):
            shapes[HEIGHT, k] = LOG2_E * weight * np.log(f32(delay_weights[k]) / np.sqrt(TURN * model[1, k]))
            ceiling = max(ceiling, shapes[HEIGHT, k])
        for k in range(edges[i], edges[i + 1]):
            per_radian = np.sqrt(OCTAVE * LOG2_E * max(weight, _LEAST_WEIGHT) / (2 * model[1, k]))
            shapes[SCALE, k], shapes[OFFSET, k] = per_radian * TURN, per_radian * model[0, k]
            shapes[HEIGHT, k] = OCTAVE * (shapes[HEIGHT, k] - ceiling)
            shapes[RADIANS, k], shapes[EXCESS, k], shapes[LEAN, k] = 1 / per_radian, 0, 0
            shapes[MEAN, k], shapes[VARIANCE, k] = model[0, k], model[1, k]
        ceilings[i] = ceiling


@helper
def measure(components: np.ndarray, phase: Lanes, shapes: np.ndarray, pairs: np.ndarray) -> None:
    """Write to `pairs` the distance of one vector of frames' phases from each of some components."""
    for p in range(len(components)):
        k = components[p]
        turns = (phase - shapes[CENTRE, k]) * (0.5 / np.pi)
        store(pairs, (p, DISTANCE), (turns - rounded(turns)) * shapes[SCALE, k] - shapes[OFFSET, k])


@helper
def expect(components: np.ndarray, score: Lanes, shapes: np.ndarray, pairs: np.ndarray) -> Lanes:
    """Write the exponential of eq. 33 for a class's components in some frames, and return their sum."""
    total, base = filled(0), scaled(score)
    for p in range(len(components)):
        distance = load(pairs, (p, DISTANCE))
        term = exp2(base + shapes[HEIGHT, components[p]] - distance * distance)
        store(pairs, (p, TERM), term)
        total += term
    return total


@helper
def sum_moments(components: np.ndarray, pairs: np.ndarray, gains: np.ndarray, moments: np.ndarray) -> None:
    """Write some components' occupancy, and the sums in eqs. 20 and 21 about the old means."""
    for p in range(len(components)):
        shares = distances = squares = filled(0)
        for chunk in range(len(pairs)):
            share = load(pairs, (chunk, p, TERM)) * load(gains, (chunk * WIDTH,))
            distance = load(pairs, (chunk, p, DISTANCE))
            shares += share
            distances += share * distance
            squares += share * distance * distance
        k = components[p]
        moments[0, k], moments[1, k], moments[2, k] = each_summed(shares, distances, squares)


@helper
def refit_components(shapes: np.ndarray, moments: np.ndarray, refit: np.ndarray) -> None:
    """Write ξ, σ² and the occupancy (eqs. 20 and 21). Here each lane is a component."""
    for k in range(0, refit.shape[1], WIDTH):
        shares, radians, lean = load(moments, (0, k)), load(shapes, (RADIANS, k)), load(shapes, (LEAN, k))
        distances, per_share = load(moments, (1, k)) - lean * shares, 1 / (shares + PRIOR_STRENGTH)
        squares = load(moments, (2, k)) - lean * (load(moments, (1, k)) + distances)
        squares = squares * radians * radians - shares * load(shapes, (EXCESS, k))
        squares = (squares + PRIOR_STRENGTH * load(shapes, (VARIANCE, k))) * per_share
        shift = distances * radians * per_share
        store(refit, (0, k), load(shapes, (MEAN, k)) + shift)
        store(refit, (1, k), larger(squares - shift * shift, IPD_VARIANCE_FLOOR))
        store(refit, (2, k), shares)
