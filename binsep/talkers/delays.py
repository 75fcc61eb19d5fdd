"""Find talkers by their delay.

Each frame scores every delay. Talkers are picked one by one, each for the frames that it explains much
better than those picked before. A talker's side lobes and reflections never beat it in its own frames,
so they are not picked as talkers, while a quiet talker needs only a few frames to itself.
"""

import numpy as np

from binsep.engine.parameters import DELAY_STEP, delay_grid
from binsep.talkers.evidence import Evidence
from binsep.talkers.phat import cross_correlation
from binsep.talkers.sighting import Sighting, span_of

NARROWEST_RANGE = 0.002  # seconds scored, so that most delays are nobody's and show what chance gives
CHANCE = 3.5  # the score that diffuse sound often reaches by luck
MARGIN = 1.6  # how much better than an earlier talker a new one must explain a frame
DISPERSION = 0.15  # round a head, a talker's delay varies by this share across frequency...
MAX_DISPERSION = 5  # ...which is at most this many grid steps
HEAVILY_CODED = (
    0.42  # of the bins keep their phase; a clean recording of one dry talker can seem to keep half
)
CODED_TRUST = 0.4  # such a codec's errors raise false places
SLIGHT_EVIDENCE = 30.0  # about a quarter second of speech: strengths are low where there is little more


def _frame_scores(evidence: Evidence, steps: int) -> np.ndarray:
    """Return `(frames, delays)` weighted GCC-PHAT, scaled to unit variance for independent random phases."""
    spacing = float(evidence.frequencies[1])
    scale = 0.5 / (spacing * DELAY_STEP) / np.sqrt((evidence.weight**2).sum(axis=0) / 2 + 1e-12)
    return cross_correlation((evidence.phasors * (evidence.weight * scale)).T, spacing, steps)


def _peak_offset(curve: np.ndarray, index: int) -> float:
    """Return where, within half a step of `index`, a parabola through three points peaks."""
    if not 0 < index < len(curve) - 1:
        return 0.0
    before, at, after = curve[index - 1 : index + 2]
    return float(np.clip((after - before) / max(2 * (2 * at - before - after), 1e-9), -0.5, 0.5))


def _beyond_chance(gain: float, usual: float) -> float:
    """Return a gain less what the luckiest delay reaches in noise, keeping a trace of it to rank by."""
    return max(gain - usual - 5 * usual**0.5, 0.02 * gain)


def _pick(scores: np.ndarray, free: np.ndarray, most: int) -> dict[int, float]:
    """Return the gain of up to `most` of the `free` columns of `(frames, delays)` scores, best first."""
    explained = np.full(len(scores), CHANCE, np.float32)
    picked: dict[int, float] = {}
    while len(picked) < most:
        gains = np.sqrt(np.maximum(scores - explained[:, None], 0)).sum(axis=0)
        best = int((gains * free).argmax())
        if not (free[best] and gains[best]):
            break
        picked[best] = _beyond_chance(float(gains[best]), float(np.quantile(gains, 0.75)))
        reach = min(int(DISPERSION * abs(best - len(free) // 2)), MAX_DISPERSION)
        nearby = scores[:, max(best - reach, 0) : best + reach + 1].max(axis=1)
        explained = np.maximum(explained, np.maximum(MARGIN * scores[:, best], nearby))
        free = free & (np.abs(np.arange(len(free)) - best) > 1)
    return picked


def find_delays(evidence: Evidence, max_delay: float, most: int) -> list[Sighting]:
    """Return up to `most` places within ±`max_delay` seconds, strongest first."""
    grid = delay_grid(max(max_delay, NARROWEST_RANGE))
    scores = _frame_scores(evidence, len(grid) // 2)
    picked = _pick(scores, np.abs(grid) <= max_delay + 1e-9, most)
    trust = CODED_TRUST if evidence.phase_kept.mean() < HEAVILY_CODED else 1.0
    best_scores, sightings = scores[:, list(picked)].max(axis=1, initial=CHANCE), []
    for column, gain in picked.items():
        own = scores[:, column] >= best_scores
        if own.any():
            delay = grid[column] + DELAY_STEP * _peak_offset(scores[own].sum(axis=0), column)
            delay = float(np.clip(delay, -max_delay, max_delay))
            strength = trust * gain / (max(picked.values()) + SLIGHT_EVIDENCE)
            span = span_of(own * scores[:, column])
            sightings.append(Sighting(delay, evidence.level_at(delay, own), strength, span=span))
    return sightings
