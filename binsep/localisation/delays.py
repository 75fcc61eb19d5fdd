"""Find talkers by their delay.

Each frame scores every delay. Talkers are picked one by one, each for the frames that it explains much
better than those picked before. A talker's side lobes and reflections never beat it in its own frames,
so they are not picked as talkers, while a quiet talker needs only a few frames to itself.
"""

import numpy as np

from binsep.engine.parameters import DELAY_STEP, delay_grid
from binsep.localisation.evidence import Evidence
from binsep.localisation.phat import cross_correlation
from binsep.localisation.sighting import Sighting, span_of

CHANCE = 3.5  # standard deviations: the score that diffuse sound reaches by luck
MARGIN = 1.6  # how much better than an earlier talker a new one must explain a frame
DISPERSION = 0.15  # round a head, a talker's delay varies by this share across frequency...
MAX_DISPERSION = 5  # ...which is at most this many grid steps
SLIGHT_EVIDENCE = 30.0  # about a quarter second of speech: strengths are low where there is little more


def _frame_scores(evidence: Evidence, steps: int) -> np.ndarray:
    """Return `(frames, delays)` weighted GCC-PHAT, scaled to unit variance under random phase."""
    spacing = float(evidence.frequencies[1])
    scale = 0.5 / (spacing * DELAY_STEP) / np.sqrt((evidence.weight**2).sum(axis=0) / 2 + 1e-12)
    return cross_correlation((evidence.phasors * (evidence.weight * scale)).T, spacing, steps)


def _peak_offset(curve: np.ndarray, index: int) -> float:
    """Return where, within half a step of `index`, a parabola through three points peaks."""
    if not 0 < index < len(curve) - 1:
        return 0.0
    before, at, after = curve[index - 1 : index + 2]
    return float(np.clip((after - before) / max(2 * (2 * at - before - after), 1e-9), -0.5, 0.5))


def find_delays(evidence: Evidence, max_delay: float, most: int) -> list[Sighting]:
    """Return up to `most` places within ±`max_delay` seconds, strongest first."""
    grid = delay_grid(max_delay)
    scores = _frame_scores(evidence, len(grid) // 2)
    explained = np.full(len(scores), CHANCE, np.float32)
    free = np.ones(len(grid), bool)
    sightings: list[Sighting] = []
    full_strength = 0.0
    while len(sightings) < most:
        surplus = np.sqrt(np.maximum(scores - explained[:, None], 0))
        gains = surplus.sum(axis=0) * free
        best = int(gains.argmax())
        if not gains[best]:
            break
        full_strength = full_strength or gains[best] + SLIGHT_EVIDENCE
        own = (surplus[:, best] > 0) & (scores[:, best] > 0.8 * scores.max(axis=1))
        own = own if own.any() else surplus[:, best] > 0
        delay = float(grid[best] + DELAY_STEP * _peak_offset(scores[own].sum(axis=0), best))
        strength, span = float(gains[best] / full_strength), span_of(surplus[:, best] * own)
        sightings.append(Sighting(delay, evidence.level_at(delay, own), strength, span=span))

        reach = min(int(DISPERSION * abs(best - len(grid) // 2)), MAX_DISPERSION)
        nearby = scores[:, max(best - reach, 0) : best + reach + 1].max(axis=1)
        explained = np.maximum(explained, np.maximum(MARGIN * scores[:, best], nearby))
        free[max(best - 1, 0) : best + 2] = False
    return sightings
