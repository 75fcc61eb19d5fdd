"""The numbers of the live separator that `python -m experiments.fitting.live` fits. Times are in seconds."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

Numbers: TypeAlias = Any  # a `Tuning` as one float32 record, which kernels take by its address


class Tuning(NamedTuple):
    """Every fitted number, stage by stage. All are positive."""

    # Dereverberation
    tap_loading: float = 3.0
    tap_growth: float = 1.3
    room_memory: float = 30.0
    power_floor: float = 0.003
    pooling: float = 0.03
    trust_memory: float = 1.0
    trust_prior: float = 0.02
    blend_memory: float = 0.07
    # Background
    onset_memory: float = 0.06
    onset_noise: float = 15.0
    noise_rise: float = 1.0
    noise: float = 2.0
    late_memory: float = 0.03
    late: float = 1.0
    decay_quantile: float = 0.1
    half_room: float = 0.03
    # Masks
    share_memory: float = 0.03
    turn_memory: float = 0.15
    band_exponent: float = 0.6
    frame_exponent: float = 0.3
    turn_exponent: float = 0.3
    least_share: float = 0.003
    garbage: float = 1.0
    present: float = 0.15
    gate: float = 0.3
    # Wiener filter
    carry: float = 0.004
    smoothing: float = 0.25
    majorisation: float = 0.5
    masking: float = 0.6
    loading: float = 0.12
    # Classes
    prior_strength: float = 60.0
    bandwidth: float = 700.0
    memory: float = 150.0
    agility: float = 0.1
    inertia: float = 10.0
    staleness: float = 3000.0
    learning_share: float = 0.1
    # Scout
    scout_memory: float = 0.12
    scout_bandwidth: float = 1200.0
    evidence_memory: float = 0.2
    evidence_cost: float = 1.0
    evidence_needed: float = 40.0
    # People
    place_error: float = 0.035
    audible: float = 0.03
    first_mass: float = 0.003
    least_mass: float = 0.003
    welcome: float = 4.0
    birth: float = 4.0
    change: float = 7.0
    same_place: float = 0.15
    kept: float = 0.3
    switch: float = 3.0
    clutter: float = 0.01
    kinship: float = 2.0
    affinity: float = 0.5

    def record(self) -> Numbers:
        """Return these numbers for the kernels."""
        return np.array([self], [(name, np.float32) for name in self._fields])[0]
