"""The features of a track, and of two tracks: direction, continuity, voice and overlap."""

from typing import NamedTuple

import numpy as np

from binsep.diarisation.evidence import Evidence
from binsep.diarisation.features import likeness
from binsep.diarisation.local_sources import SEGMENT_SECONDS, LocalSource, weighted_medians
from binsep.diarisation.outputs import CROWDING, RELATIONS
from binsep.diarisation.result import Track
from binsep.diarisation.scorer import Features, probability
from binsep.diarisation.tracking import NOBODY
from binsep.diarisation.voices import TRUST, VARIETY, same_voice
from binsep.support.limits import MAX_SOURCES

FULL_VOICE = 11.0  # independent segments: more do not pin a voice down better, as each seat colours it
FORMANT_BANDS = slice(2, 21)  # of an output's spectrum: see `FORMANT_BAND`
SAMPLED = 48  # segments of a track whose neighbours in time are looked at
MEMORY = 1.5  # seconds over which a neighbour in time counts
SPATIAL = ("distinct", "peaks", "unlikeness", "hold", "gain", "relative_gain", "focus", "dominance")
VOICING = ("salience", "modulation", "pitch_glides", *CROWDING)  # differ where two voices sound at once
MIXTURE = tuple(f"mixture_{name}" for name in CROWDING)
EFFORT = (8.0, 0.25)  # dB of level, and natural logarithm of pitch, by which a voice is clearly raised


class Timed(NamedTuple):
    """A track's segments in order of time, as `(segments,)`."""

    times: np.ndarray
    weights: np.ndarray
    places: np.ndarray
    delays: np.ndarray
    pans: np.ndarray
    pitches: np.ndarray
    sources: np.ndarray  # index among the track's


class Profile:
    """What is known of one track.

    Attributes:
        track: The track.
        size: Its frames of activity, as far as they are speech.
        features: Its own, by name.
    """

    def __init__(self, track: Track, evidence: Evidence) -> None:
        self.track, self._evidence = track, evidence
        self._views = [Profile(track.at(index), view) for index, view in enumerate(evidence.views)]
        sources, heard = list(track.sources), [evidence.sources[source] for source in track.sources]
        rows = np.concatenate(list(track.sources.values()))

        def own(values: list[np.ndarray]) -> np.ndarray:
            return np.concatenate(values)[rows]

        times, weights, shares, delays, pans = (
            own([getattr(source.segments, name) for source in sources])
            for name in ("times", "weights", "shares", "delays", "pans")
        )
        places, voices, labels = (
            own([getattr(h, name) for h in heard]) for name in ("places", "voices", "labels")
        )
        indices = own([np.full(len(each.places), index) for index, each in enumerate(heard)])
        order = np.argsort(times, kind="stable")
        timed = (times, weights * shares + 1e-20, places, delays, pans[:, 0], voices[:, 0], indices)
        self._timed = Timed(*(values[order] for values in timed))
        self._labels = np.bincount(labels - NOBODY, weights, MAX_SOURCES + 1)[1:] / weights.sum()

        trust = np.minimum(shares / 0.5, 1)[:, None] ** 2 * np.isfinite(voices)
        counts = trust.sum(axis=0) + 1e-9
        self._voice = (trust * np.nan_to_num(voices)).sum(axis=0) / counts
        self._voice_counts = 1 / (1 / (TRUST * counts) + 1 / FULL_VOICE)

        parts = np.array([mine.mean() for mine in track.sources.values()])
        activity = parts * [source.features["activity"] for source in sources] + 1e-6
        self._by_chunk: dict[int, list[tuple[LocalSource, float]]] = {}
        for source, part in zip(sources, parts, strict=True):
            self._by_chunk.setdefault(source.chunk, []).append((source, part))
        self._points = np.stack([each.points for each in heard], axis=1)
        self._occupancy = np.column_stack([source.occupancy for source in sources])
        self._seat = np.einsum("fkp,k->fp", self._points, activity / activity.sum()), self._occupancy @ parts
        self._pitches = parts @ [source.pitches for source in sources]
        voiced = parts * [source.pitches.sum() for source in sources] + 1e-6
        self._pitch = voiced @ [source.features["pitch"] for source in sources] / voiced.sum()
        self._spectrum = activity @ [source.spectrum for source in sources] / activity.sum()

        speech = np.array([each.speech for each in heard])
        self.size = float(activity @ probability(speech))
        middle = weighted_medians(places, weights[None])[0]
        self._place, self._delay, self._level = places[middle], delays[middle], track.level
        self.features = {
            "activity": activity.sum(),
            "segments": len(times),
            "clear_segments": np.count_nonzero(shares > 0.6),
            "chunks": len(self._by_chunk),
            "speech": activity @ speech / activity.sum(),
            "best_speech": speech.max(),
            "level": max(each.level for each in heard),
            "voiced": self._pitches.sum(),
            "pitch_spread": -(histogram := (self._pitches + 0.01) / (self._pitches + 0.01).sum())
            @ np.log(histogram),
            "spread": np.average(
                np.minimum(np.abs(places - self._place), 0.5), weights=self._timed.weights[np.argsort(order)]
            ),
            "tracked": self._labels.sum(),
            **{name: max(source.features[name] for source in sources) for name in SPATIAL},
            **{
                name: np.average([s.features[name] for s in sources], weights=activity)
                for name in (*VOICING, *MIXTURE)
            },
        }

    def _relations(self, other: "Profile", chunk: int) -> np.ndarray:
        return np.sum(
            [
                part * share * source.relations[second.index]
                for source, part in self._by_chunk[chunk]
                for second, share in other._by_chunk[chunk]
            ],
            axis=0,
        )

    def compared(self, larger: "Profile") -> Features:
        """Return the features of this track and a larger one, at the pair that tells them apart best."""
        if self._views:
            views = list(zip(self._views, larger._views, strict=True))
            # A pair at which a microphone was muted would tell anybody from themselves.
            live = [two for two in views if not any(view.track.one_sided for view in two)]
            mine, theirs = min(live or views, key=lambda two: two[0]._likeness(two[1]))
            return mine.compared(theirs)
        around = sum(self._evidence.speech_by_chunk[chunk] for chunk in self._by_chunk | larger._by_chunk)
        return {
            **self._evidence.features,
            "company": 1 - (self.size + larger.size) / (around + 1e-9),  # others' part of the speech there
            **self.features,
            **{f"larger_{name}": value for name, value in larger.features.items()},
            "size_ratio": self.size / (larger.size + 1e-9),
            "level_difference": self.features["level"] - larger.features["level"],
            **self._direction(larger),
            **self._continuity(larger),
            **self._voices(larger),
            **self._overlap(larger),
        }

    def _likeness(self, other: "Profile") -> float:
        return likeness(*(np.stack(pair, axis=1) for pair in zip(self._seat, other._seat, strict=True)))[0, 1]

    def _direction(self, other: "Profile") -> Features:
        bands = np.column_stack([self._seat[1], other._seat[1]])
        gap, visits = abs(self._place - other._place), np.sort(np.abs(other._timed.places - self._place))
        return {
            "seat_likeness": self._likeness(other),
            "place_gap": gap,
            "place_gap_in_spreads": gap / (self.features["spread"] + other.features["spread"] + 0.01),
            "nearest_visit": visits[min(2, len(visits) // 4)],
            "delay_gap": 1e3 * abs(self._delay - other._delay),
            "band_gap": np.abs(np.diff(bands / (bands.sum(axis=0) + 1e-9))).sum(),
            "ild_gap": abs(self._level - other._level),
        }

    def _continuity(self, other: "Profile") -> Features:
        """Compare each segment with the other track's that is nearest in time: a person cannot jump."""
        mine, theirs = self._timed, other._timed
        near = np.searchsorted((theirs.times[1:] + theirs.times[:-1]) / 2, mine.times)
        gaps = np.abs(mine.times - theirs.times[near])
        closeness = mine.weights * np.exp((gaps.min() - gaps) / MEMORY)
        picked = np.argsort(-closeness)[:SAMPLED]
        near, weights = near[picked], closeness[picked] / closeness[picked].sum()
        (own, rows), (others, columns) = (
            np.unique(indices, return_inverse=True)
            for indices in (mine.sources[picked], theirs.sources[near])
        )
        alike = likeness(
            np.concatenate([self._points[:, own], other._points[:, others]], axis=1),
            np.concatenate([self._occupancy[:, own], other._occupancy[:, others]], axis=1),
        )[rows, len(own) + columns]
        steps = np.minimum(np.abs(mine.places[picked] - theirs.places[near]), 1)
        leaps = np.abs(mine.pitches[picked] - theirs.pitches[near])
        pitched = weights * np.isfinite(leaps)
        order = np.argsort(np.concatenate([mine.times, theirs.times]), kind="stable") < len(mine.times)
        alternations = np.count_nonzero(np.diff(order))
        time_gap = np.average(np.minimum(gaps, 30), weights=mine.weights)
        return {
            "near_likeness": weights @ alike,
            "best_likeness": alike.max(),
            "place_step": weights @ steps,
            "least_place_step": (steps + 0.1 * (gaps[picked] - gaps.min())).min(),
            "delay_step": 1e3 * weights @ np.minimum(np.abs(mine.delays[picked] - theirs.delays[near]), 1e-3),
            "pan_step": weights @ np.abs(mine.pans[picked] - theirs.pans[near]),
            "pitch_step": (pitched @ np.minimum(np.nan_to_num(leaps), 4) + 0.15) / (pitched.sum() + 0.1),
            "least_time_gap": gaps.min(),
            "time_gap": time_gap,
            "at_once": np.average(gaps == 0, weights=mine.weights),
            "alternations": alternations,
            "alternation_rate": alternations / min(len(mine.times), len(theirs.times)),
            "travel": alternations * (weights @ steps),  # how far one person would have had to move
            "speed": weights @ steps / (time_gap + SEGMENT_SECONDS),
            "tracked_together": self._labels @ other._labels,
            "tracked_apart": self._labels.sum() * other._labels.sum() - self._labels @ other._labels,
        }

    def _voices(self, other: "Profile") -> Features:
        counts = self._voice_counts
        ratios = same_voice(self._voice * counts, counts, other._voice, other._voice_counts, VARIETY)
        first, second = ((each._pitches + 0.01) / (each._pitches + 0.01).sum() for each in (self, other))
        tilt = (self._spectrum - other._spectrum)[FORMANT_BANDS]
        louder = self.features["level"] - other.features["level"]
        rise = np.sign(louder) * (self._pitch - other._pitch)
        return {
            "pitch_rise": rise,  # of the louder over the other
            "effort": min(abs(louder) / EFFORT[0], rise / EFFORT[1]),
            "pitch_ratio": ratios[0],
            "mfcc_ratio": ratios[1:].sum(),
            "formant_ratio": ratios[3:10].sum(),
            "pitch_overlap": np.sqrt(first * second).sum(),
            "pitch_gap": np.abs(np.cumsum(first - second)).sum(),
            "spectrum_gap": tilt.std(),
            "fine_spectrum_gap": np.abs(np.diff(tilt)).mean(),
        }

    def _overlap(self, other: "Profile") -> Features:
        """Compare the outputs in the chunks that hold both. With none, all of this is 0."""
        sums = np.zeros((3, len(RELATIONS)))
        for chunk in self._by_chunk.keys() & other._by_chunk.keys():
            sums += [a._relations(b, chunk) for a, b in ((self, other), (self, self), (other, other))]
        both, mine, theirs = (dict(zip(RELATIONS, row, strict=True)) for row in sums)

        def correlation(name: str) -> float:
            return both[name] / (np.sqrt(abs(mine[name] * theirs[name])) + 1e-20)

        def part(name: str, of: str, prior: float) -> float:
            return both[name] / (min(mine[of], theirs[of]) + prior)

        def balance(same: str, different: str) -> float:
            return (both[same] - both[different]) / (both[same] + both[different] + 1)

        return {
            "shared_activity": min(mine["overlap"], theirs["overlap"]),
            **{f"{name}_correlation": correlation(name) for name in ("onsets", "envelopes", "mask_unison")},
            "confusion": correlation("confusion"),
            "speckle": (correlation("lagged_confusion") + 1e-3) / (correlation("confusion") + 1e-3),
            "overlap": part("overlap", "overlap", 2),
            "spatial_overlap": part("spatial_overlap", "spatial_overlap", 2),
            "alike_in_overlap": both["alike_in_overlap"] / (both["overlap"] + 1),
            "unison": part("unison", "unison", 2),
            "two_pitches": part("two_pitches", "unison", 2),
            "unison_balance": balance("unison", "two_pitches"),
            "borrowed_pitch": (both["borrowed_pitch"] + 0.4) / (both["borrowed_pitch_weight"] + 1),
            "pitched_overlap": both["borrowed_pitch_weight"],
            "handovers": part("handovers", "overlap", 5),
            "smooth_handovers": both["smooth_handovers"],
            "handover_balance": balance("smooth_handovers", "broken_handovers"),
        }
