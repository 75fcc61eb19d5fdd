"""The numbers of the live separator that `python -m experiments.fitting.live` fits. Times are in seconds."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

Numbers: TypeAlias = Any  # a `Tuning` as one float32 record, which kernels take by its address


class Tuning(NamedTuple):
    """Every fitted number, stage by stage. All are positive."""

    # Dereverberation
    tap_loading: float = 3.4
    tap_growth: float = 2.0
    room_memory: float = 41.0
    power_floor: float = 0.0034
    pooling: float = 0.05
    trust_memory: float = 1.2
    trust_prior: float = 0.038
    blend_memory: float = 0.07
    # Background
    onset_memory: float = 0.042
    onset_noise: float = 6.8
    noise_rise: float = 0.53
    noise: float = 2.0
    late_memory: float = 0.019
    late: float = 0.49
    decay_quantile: float = 0.074
    half_room: float = 0.068
    # Masks
    share_memory: float = 0.016
    turn_memory: float = 0.11
    band_exponent: float = 0.46
    frame_exponent: float = 0.24
    turn_exponent: float = 0.31
    least_share: float = 0.003
    garbage: float = 0.97
    present: float = 0.35
    gate: float = 0.14
    # Wiener filter
    carry: float = 0.0014
    smoothing: float = 0.29
    majorisation: float = 0.52
    loading: float = 0.043
    # Classes
    prior_strength: float = 110.0
    bandwidth: float = 950.0
    memory: float = 170.0
    agility: float = 0.16
    inertia: float = 9.5
    staleness: float = 2000.0
    learning_share: float = 0.087
    # Candidate
    candidate_memory: float = 0.11
    candidate_bandwidth: float = 1500.0
    evidence_memory: float = 0.18
    evidence_cost: float = 0.8
    evidence_needed: float = 26.0
    # Roster. Gaps are on the scale of `places`
    audible: float = 0.027
    same_place: float = 0.14
    kept: float = 0.31
    distinct: float = 2.0
    reach: float = 0.22  # the gap from which a new class takes a free output
    # People. Evidence and bars are log-odds
    recency: float = 1.0
    belief_memory: float = 1.0
    nearness: float = 1.5  # at the very place where a person was last heard
    sway: float = 0.11  # the gap that is one deviation just then
    restlessness: float = 10.0  # in which its variance doubles
    farthest: float = 4.0  # deviations
    surest: float = 2.0  # the most that place can say
    likest: float = 2.0  # the most that voice can say for a match
    loyalty: float = 0.5  # to a class's present output
    familiar: float = 0.8  # for a class with no person to join one
    stranger: float = 1.5  # against all, for a class to leave its person and become another
    certain: float = 0.7  # for its segments to be remembered
    moving: float = 3.0  # taken off the network's for a class and a person who are far apart
    kinship: float = 4.0  # for two people to become one
    moved: float = 0.5  # the most that the network can say for that, of two who are far apart
    doubtful: float = 3.0  # from the network, for one who has hardly spoken to be forgotten
    # Voices. Sizes are segments of speech
    voice_weight: float = 16.0  # log-odds for a cosine of 1
    like_voice: float = 0.52  # the cosine that says nothing
    voice_size: float = 1.5  # at which a voice is half noise
    known_size: float = 14.0  # from which a remembered one is trusted

    def record(self) -> Numbers:
        """Return these numbers for the kernels."""
        return np.array([self], [(name, np.float32) for name in self._fields])[0]
