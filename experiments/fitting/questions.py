"""The scorer's four questions: the features of each, and its cases in a surveyed scene."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from binsep.diarisation.clustering import SURE, Cluster, Clustering, Pair
from binsep.diarisation.counting import Counter
from binsep.diarisation.diariser import Diariser
from binsep.diarisation.evidence import Evidence, speech_features
from binsep.diarisation.roster import speech_evidence
from binsep.diarisation.scorer import Question
from binsep.diarisation.standing import by_size, count_features, talker_features
from binsep.diarisation.tracking import follow
from experiments.fitting.surveys import SHARPNESS, Surveyed
from experiments.fitting.trees import Case, Design, signed

USUAL_CASES = 10  # a scene with more counts for less than their number, since they are alike


# Signs that the mixture holds one voice at a time
ONE_VOICE = signed(
    rising="mixture_lulls mixture_comodulation", falling="mixture_second_pitch mixture_pitch_leaps"
)
SPEECH = Design(
    signed(
        rising="harmonicity salience voicing sharpness modulation pitch_glides spectral_change "
        "level level_in_chunk",
        falling="pitch_held steadiness",
        free="flutter centroid centroid_spread bass treble pitch focus activity mean_share incoherence "
        "chunk_seconds",
    ),
    trees=150,
    depth=3,
)
SAME = Design(
    # Direction, and its continuity through time
    signed(
        rising="seat_likeness near_likeness best_likeness tracked_together spread larger_spread moving "
        "turning",
        falling="place_gap place_gap_in_spreads nearest_visit delay_gap ild_gap place_step least_place_step "
        "delay_step pan_step tracked_apart travel speed",
        free="time_gap alternations alternation_rate band_gap company",
    )
    # Voice
    | signed(
        rising="pitch_ratio pitch_overlap mfcc_ratio formant_ratio speech larger_speech effort",
        falling="pitch_step pitch_gap spectrum_gap fine_spectrum_gap",
        free="pitch_spread larger_pitch_spread level_difference pitch_rise salience modulation pitch_glides "
        "larger_salience larger_modulation larger_pitch_glides larger_pitch_leaps larger_lulls",
    )
    | ONE_VOICE
    # Overlap of the outputs
    | signed(
        rising="onsets_correlation envelopes_correlation mask_unison_correlation alike_in_overlap "
        "unison_balance borrowed_pitch handover_balance smooth_handovers",
        falling="two_pitches spatial_overlap",
        free="speckle confusion overlap pitched_overlap unison handovers shared_activity at_once",
    )
    # How much there is to go by
    | signed(
        free="activity voiced distinct hold unlikeness gain dominance focus larger_activity larger_distinct "
        "larger_dominance size_ratio incoherence"
    ),
    trees=200,
    depth=5,
)
TALKER = Design(
    signed(
        rising="speech best_speech level share activity voiced clear_segments distinct peaks gain "
        "relative_gain focus dominance hold two_pitches pitch_gap place_gap place_gap_in_spreads place_step "
        "least_place_step pan_step delay_step ild_gap nearest_visit tracked_apart travel speed "
        "fine_spectrum_gap",
        falling="same next_same rank unlikeness seat_likeness onsets_correlation envelopes_correlation "
        "unison_balance mask_unison_correlation borrowed_pitch pitch_overlap mfcc_ratio formant_ratio effort",
        free="seconds incoherence speckle confusion overlap pitch_spread larger_dominance moving band_gap "
        "larger_salience larger_modulation larger_pitch_glides company alternation_rate alternations "
        "delay_gap larger_pitch_leaps larger_lulls pitch_leaps lulls salience comodulation size_ratio "
        "shared_activity segments larger_mixture_lulls",
    )
    | {name: -sign for name, sign in ONE_VOICE.items()},
    trees=400,
    depth=4,
    rate=0.035,
)
RIGHT_COUNT = Design(
    signed(
        rising="weakest_talker weakest_join least_speech least_distinct least_focus least_dominance "
        "least_salience least_modulation least_pitch_glides least_hold least_lulls least_comodulation",
        falling="doubt joining_doubt runner_up likest_talkers left_over pitch_levels most_spread "
        "most_pitch_spread most_second_pitch most_pitch_leaps incoherence turning moving",
        free="talkers seconds",
    )
    | ONE_VOICE,
    trees=120,
    depth=3,
    rate=0.05,
)


def _weighed(cases: list[Case]) -> list[Case]:
    return [case._replace(weight=case.weight * (1 + len(cases) / USUAL_CASES) ** -0.5) for case in cases]


def speech_cases(scene: Surveyed) -> list[Case]:
    """Return whether each local source holds more of the talkers than of the background."""
    sounds = [scene.truth[source].sum(axis=1) for source in scene.sources]
    answers = [expit(SHARPNESS * np.log((sound[:-1].sum() + 1e-9) / (sound[-1] + 1e-9))) for sound in sounds]
    return _weighed(list(map(Case, speech_features(scene.sources), answers)))


def evidence_of(scene: Surveyed, speech: Question) -> Evidence:
    """Return what the first question and the tracker make of a scene."""
    odds = speech(speech_features(scene.sources))
    return speech_evidence(scene.sources, odds, Diariser().room(scene.findings).diffuse, follow)


class Rehearsal:
    """One scene's clustering, by the `same` question or by the truth, with the cases that it meets."""

    def __init__(self, scene: Surveyed, evidence: Evidence, same: Question | None) -> None:
        self._scene, self._evidence, self._same = scene, evidence, same
        self._pairs: list[Case] = []
        self._clustering = Clustering(evidence, self._judge)
        self._clusters = by_size(self._clustering.through_time(evidence.pieces()))

    def _owner(self, cluster: Cluster) -> int:
        return int(self._scene.sound_of(cluster.track).argmax())

    def _judge(self, pairs: Sequence[Pair]) -> np.ndarray:
        features = [smaller.profile.compared(larger.profile) for smaller, larger in pairs]
        first, second = np.array(
            [[self._scene.owners(each.track) for each in pair] for pair in pairs]
        ).swapaxes(0, 1)
        # Whether two noises are one does not matter, and a small track matters less than a large one.
        matters = 1 - first[:, -1] * second[:, -1]
        same = np.clip(np.vecdot(first[:, :-1], second[:, :-1]) / (matters + 1e-9), 0, 1)
        sizes = np.array([each["activity"] for each in features])
        self._pairs += map(
            Case, features, same, matters * (sizes + 2) / (sizes + 10) * np.sqrt((sizes + 5) / 25)
        )
        if self._same:
            return self._same(features)
        return np.where(same * matters > 0.5, [SURE + 2 + each["near_likeness"] for each in features], -1)

    def same_cases(self) -> list[Case]:
        """Return whether each pair that was compared is one person."""
        return _weighed(self._pairs)

    def talker_cases(self) -> list[Case]:
        """Return whether each cluster is the main one of a person, and the same with a join undone."""
        cases = self._talker_cases(self._clusters)
        for cluster in self._clusters:
            for part, rest in self._clustering.splits(cluster)[:1]:
                state = by_size([*(each for each in self._clusters if each is not cluster), part, rest])
                cases += [
                    c for each, c in zip(state[1:], self._talker_cases(state), strict=True) if each is part
                ]
        return _weighed(cases)

    def _talker_cases(self, clusters: list[Cluster]) -> list[Case]:
        owners = [self._owner(cluster) for cluster in clusters]
        answers = [
            owner < self._scene.talkers and owner not in owners[:rank] for rank, owner in enumerate(owners)
        ]
        return list(map(Case, talker_features(self._clustering, clusters), answers[1:]))

    def count_case(self, talker: Question) -> Case:
        """Return whether the count is right."""
        ranking = Counter(self._clustering, talker).rank(self._clusters)
        return Case(
            count_features(self._evidence, self._clustering, *ranking),
            max(ranking.clear, 1) == self._scene.talkers,
        )
