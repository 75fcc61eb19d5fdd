"""Put the talkers who were asked for first in a blind diarisation.

The others stay talkers, so they are separated as well as ever before they go to the residual.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from binsep.diarisation.geometry import Geometry
from binsep.diarisation.local_sources import COARSE_BINS
from binsep.diarisation.result import Diarisation, Track
from binsep.diarisation.seeds import at_delays

NEAR_DELAY = (50e-6, 0.15)  # seconds, and a share of the delay: round a head it varies with frequency
NEAR_AZIMUTH, FURTHEST_AZIMUTH = 15.0, 30.0  # degrees: with no warning, and at all


def select_by_delay(diarisation: Diarisation, delays: Sequence[float]) -> Diarisation:
    """Give each delay, in seconds, the talker near it, or else the noises there, or else a fixed class."""
    talkers, noises = diarisation.talkers, list(diarisation.noises)
    if not talkers and not noises:
        return replace(diarisation, outputs=len(delays), confidence=None, same_person=None)
    chosen: dict[float, Track] = {}
    pairs = [(delay, talker) for delay in delays for talker in talkers if _is_near(talker, delay)]
    for delay, talker in sorted(pairs, key=lambda pair: abs(pair[1].delay - pair[0])):
        if talker not in chosen.values():
            chosen.setdefault(delay, talker)
    doubts = []
    for delay in (delay for delay in delays if delay not in chosen):
        there = [noise for noise in noises if _is_near(noise, delay)]
        noises = [noise for noise in noises if noise not in there]
        chosen[delay] = reduce(or_, there) if there else _stand_in((*talkers, *diarisation.noises)[0], delay)
        found = ", ".join(f"{1000 * talker.delay:+z.2f}" for talker in talkers)
        doubts.append(
            f"found no talker of its own near the delay of {1000 * delay:+z.2f} ms, so its source holds "
            "whatever comes from there" + f"; the talkers are at {found} ms" * bool(talkers)
        )
    return _led_by(replace(diarisation, noises=tuple(noises)), [chosen[delay] for delay in delays], doubts)


def select_toward(diarisation: Diarisation, geometry: Geometry, azimuth: float) -> Diarisation:
    """Put first the talker who is nearest so many degrees, or an empty track if nobody is near."""
    if not diarisation.talkers:
        return replace(diarisation, confidence=None, same_person=None)
    found, count = diarisation.summary(), len(diarisation.talkers)
    azimuths = geometry.locate(found.delays[:count], found.levels[:count])[0]
    nearest = int(np.abs(azimuths - azimuth).argmin())
    away, place = abs(azimuths[nearest] - azimuth), f"{azimuths[nearest]:+z.0f}°"
    if away > FURTHEST_AZIMUTH:
        told = f"nobody is within {FURTHEST_AZIMUTH:g}° of {azimuth:+zg}°, so the source is empty"
        return _led_by(diarisation, [Track.of()], [f"{told}: the nearest talker is at {place}"])
    doubt = f"nobody is near {azimuth:+zg}°: the source is the nearest talker, at {place}"
    return _led_by(diarisation, [diarisation.talkers[nearest]], [doubt] * bool(away > NEAR_AZIMUTH))


def _is_near(track: Track, delay: float) -> bool:
    return abs(track.delay - delay) <= NEAR_DELAY[0] + NEAR_DELAY[1] * abs(delay)


def _stand_in(other: Track, delay: float) -> Track:
    """Return a track at a delay. It is of no chunk, so its class is never refitted on to somebody else."""
    covariance = at_delays(np.zeros(1), COARSE_BINS)[:, 0]
    return Track.of(replace(other.main_source, chunk=-1, covariance=covariance, delay=delay, level=0.0))


def _led_by(diarisation: Diarisation, chosen: list[Track], doubts: list[str]) -> Diarisation:
    """Return the diarisation with those tracks first, and no warning about any other talker."""
    talkers = (*chosen, *(talker for talker in diarisation.talkers if talker not in chosen))
    warnings = []
    for warning in diarisation.warnings:
        if not (about := re.match(r"talker (\d+)\b", warning)):
            warnings.append(warning)
        elif (talker := diarisation.talkers[int(about[1]) - 1]) in chosen:
            warnings.append(f"talker {chosen.index(talker) + 1}{warning[about.end() :]}")
    return replace(
        diarisation,
        talkers=talkers,
        outputs=len(talkers),
        confidence=None,
        same_person=None,
        warnings=(*warnings, *doubts),
    )
