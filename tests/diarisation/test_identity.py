"""The rules of identity and counting, on made-up local sources and with a scorer whose answers are plain."""

import numpy as np
import pytest

from binsep.diarisation.identity import identify
from binsep.diarisation.local_sources import COARSE_BINS, LocalSource, Segments
from binsep.diarisation.outputs import BANDS, PITCH_BINS, RELATIONS
from binsep.diarisation.profiles import MIXTURE, SPATIAL, VOICING
from binsep.diarisation.scorer import Scorer
from binsep.diarisation.tracking import follow
from binsep.diarisation.voices import CEPSTRA
from binsep.engine.hermitian import as_covariances
from binsep.results import Turn
from tests.voices import RATE

CHUNK = 16.0  # seconds
FLAT = np.ones(len(COARSE_BINS))
# As two microphones 17 cm apart hear a room.
DIFFUSE = as_covariances(np.column_stack([FLAT, 0 * FLAT, 0.95 * np.sinc(COARSE_BINS / 1000), 0 * FLAT]))


def question(rule):
    return lambda cases: np.array([rule(case) for case in cases], float)


def is_one(case):
    """The same place, or the same voice and never at once."""
    by_voice = 3 * case["pitch_ratio"] - 20 * case["at_once"]
    return np.clip(max(4 - 150 * case["delay_gap"], by_voice), -9, 9)


SCORER = Scorer(
    speech=question(lambda case: case["voice"]),
    same=question(is_one),
    talker=question(lambda case: min(case["distinct"], case["speech"], -case["same"])),
    right_count=question(lambda case: -np.log(np.expm1(case["doubt"]))),
)


def source(chunk, samples, span=(0.0, 1.0), *, segments=24, pitch=120, distinct=10.0, voice=5.0):
    """A source at a delay in samples, heard through that span of its chunk."""
    rng, ones = np.random.default_rng([chunk, round(100 * abs(samples))]), np.ones(segments)
    heard = Segments(
        times=CHUNK * (chunk + np.linspace(*span, segments, endpoint=False)),
        weights=200 * ones,
        shares=0.8 * ones,
        delays=rng.normal(samples, 0.05, segments) / RATE,
        pans=np.tile([0.0, 0.5], (segments, 1)),
        pitches=rng.normal(np.log(pitch), 0.08, segments),
        mfccs=rng.normal(size=(segments, CEPSTRA)),
    )
    features = dict.fromkeys([*SPATIAL, *VOICING, *MIXTURE, "level", "incoherence"], 0.0)
    features |= {"distinct": distinct, "voice": voice, "activity": 8.0 * segments, "pitch": np.log(pitch)}
    covariance = as_covariances(np.outer(FLAT, [1, 0, 0.9, 0]))
    outputs = np.zeros((1, len(RELATIONS))), np.ones(PITCH_BINS), np.zeros(BANDS)
    return LocalSource(chunk, 0, covariance, segments * FLAT, samples / RATE, 0.0, features, *outputs, heard)


def found(sources, wanted=None, scorer=SCORER, **options):
    ordered = sorted(sources, key=lambda each: each.chunk)
    return identify(ordered, DIFFUSE, scorer, follow, wanted=wanted, **options)


def casts(tracks):
    return [set(track.sources) for track in tracks]


def test_neighbours_who_talk_at_once_are_two():
    left, right = ([source(i, samples, pitch=hz) for i in range(3)] for samples, hz in [(4, 120), (2.6, 125)])
    assert casts(found([*left, *right]).talkers) == [set(left), set(right)]


def test_one_who_moves_as_far_is_one():
    sources = [source(0, 4), source(1, 4, (0, 0.4)), source(1, 2.6, (0.5, 1)), source(2, 2.6)]
    assert casts(found(sources).talkers) == [set(sources)]


def test_over_an_hour_a_late_talker_counts_and_a_chance_source_does_not():
    steady = [source(chunk, 4, segments=4) for chunk in range(225)]
    late = [source(i, -5, pitch=190) for i in (223, 224)]
    chance = source(100, 7.5, segments=6, pitch=300, distinct=-1.0)
    assert casts(found([*steady, *late, chance]).talkers) == [set(steady), set(late)]


def test_the_comparisons_grow_in_proportion_to_the_length():
    def compared(chunks):
        cases = []
        counting = SCORER._replace(same=lambda some: cases.extend(some) or SCORER.same(some))
        found([source(chunk, 4, segments=4) for chunk in range(chunks)], scorer=counting)
        return len(cases)

    assert compared(64) < 4.5 * compared(16)


@pytest.mark.parametrize("wanted", [None, 1])
def test_a_clear_source_with_no_voice_is_a_noise_whatever_is_asked_for(wanted):
    talker, fan = source(0, 4, distinct=4.0), source(0, -3, segments=48, distinct=20.0, voice=-4.0)
    result = found([talker, fan], wanted)
    assert (casts(result.talkers), casts(result.noises), result.warnings) == ([{talker}], [{fan}], [])


def test_a_doubtful_talker_lowers_the_confidence():
    clear, doubtful = (found([source(0, 4), source(0, -3, distinct=odds)]) for odds in (10.0, 0.3))
    assert len(clear.talkers) == len(doubtful.talkers) == 2
    assert doubtful.confidence < 0.8 < clear.confidence


def test_a_noise_that_is_asked_for_as_a_talker_gets_a_warning():
    result = found([source(0, 4), source(0, -3, voice=-1.0)], 2)
    assert result.warnings == ["talker 2 does not sound like a voice, and may be a noise"]


def test_a_doubtful_voice_that_is_asked_for_is_not_ousted_by_a_clear_noise():
    talker, doubtful = source(0, 4), source(0, 0, distinct=-1.0, pitch=190)
    clatter = source(0, -4, distinct=20.0, voice=-2.0)
    result = found([talker, doubtful, clatter], 2)
    assert (casts(result.talkers), result.unclear) == ([{talker}, {doubtful}], 1)


@pytest.mark.parametrize(("voice", "parted"), [(-2.9, True), (5.0, False)])
def test_two_who_were_joined_are_parted_before_a_murmur_takes_a_place(voice, parted):
    first, second = source(0, 4, segments=48), source(0, 3.68, pitch=200)
    other = source(0, -3, pitch=300, voice=voice)
    assert {first, second} in casts(found([first, second, other]).talkers)
    expected = [{first}, {second}] if parted else [{first, second}, {other}]
    assert casts(found([first, second, other], 2).talkers) == expected


def test_the_parts_of_one_person_are_joined_before_anybody_is_dropped():
    parts = [source(0, 4, (0, 0.5)), source(0, 3.3, (0.5, 1), pitch=200)]
    quiet = source(0, -4, segments=8, pitch=330)
    assert len(found([*parts, quiet]).talkers) == 3
    assert casts(found([*parts, quiet], 2).talkers) == [set(parts), {quiet}]


def test_a_clear_voice_that_is_left_out_is_named_with_its_times():
    brief = source(0, 0, (0.25, 0.5), segments=12, pitch=190, distinct=4.0)
    result = found([source(0, 5), brief, source(0, -5, pitch=300)], 2)
    assert casts(result.noises) == [{brief}]
    assert result.warnings == [
        "a clear voice was left out, and is in the residual. It speaks at 3.8 to 7.8 s"
    ]


def test_the_right_count_changes_nothing():
    sources = [source(i, samples, pitch=hz) for i in range(3) for samples, hz in [(4, 120), (-3, 200)]]
    sources.append(source(1, 0, pitch=300, distinct=-2.0))
    assert casts(found(sources, 2).talkers) == casts(found(sources).talkers)


def test_one_who_changes_seat_in_a_break_is_known_by_voice():
    stayer = [source(i, 0.5, pitch=210) for i in range(8)]
    mover = [*(source(i, 5) for i in range(3)), *(source(i, -5) for i in range(5, 8))]
    assert {*map(frozenset, casts(found([*stayer, *mover]).talkers))} == {*map(frozenset, [stayer, mover])}


def test_another_voice_in_another_seat_after_a_break_is_another_talker():
    early, late = [source(i, 5) for i in range(3)], [source(i, -5, pitch=210) for i in range(5, 8)]
    assert casts(found([*early, *late]).talkers) == [set(early), set(late)]


@pytest.mark.parametrize("reach", [0, 2.5])
def test_turning_microphones_get_a_warning_and_still_ones_none(reach):
    seats = [(4.5, 110), (0, 210), (-4.5, 150)]
    sources = [source(i, samples, segments=16, pitch=hz) for i in range(4) for samples, hz in seats]
    for each in sources:
        each.segments.delays[:] += reach * np.sin(each.segments.times / 2) / RATE
    result = found(sources)
    assert len(result.talkers) == 3
    assert ["microphones seem to turn" in warning for warning in result.warnings] == [True] * (reach > 0)


def test_known_turns_overrule_the_scorer_both_ways_and_set_the_order():
    calm, raised = source(0, 4, (0, 0.3)), source(0, 2, (0.3, 0.6), pitch=200)
    other = source(0, 4.1, (0.6, 1))
    assert casts(found([calm, raised, other]).talkers) == [{calm, other}, {raised}]
    turns = (Turn(1, 0, 9.5), Turn(0, 9.6, 16))
    assert casts(found([calm, raised, other], turns=turns).talkers) == [{other}, {calm, raised}]


def test_known_turns_divide_a_source_that_two_people_share():
    first, second = found(
        [shared := source(0, 4, segments=48)], turns=(Turn(0, 0, 7.9), Turn(1, 7.9, 16))
    ).talkers
    assert first.sources[shared].tolist() == (~second.sources[shared]).tolist() == [True] * 24 + [False] * 24


def test_someone_with_no_label_comes_after_those_with_one():
    left, right = source(0, 4, (0, 0.5)), source(0, -4, (0.5, 1), pitch=200)
    assert casts(found([left, right], turns=(Turn(0, 9, 12),)).talkers) == [{right}, {left}]


def test_a_turn_in_which_nobody_speaks_leaves_its_source_empty():
    talker = source(0, 4, (0, 0.5))
    result = found([talker], turns=(Turn(0, 12, 15), Turn(1, 0, 7)))
    assert [len(track.sources) for track in result.talkers] == [0, 1]
    assert result.warnings == ["nobody could be found in the turns of talker 1, so that source is empty"]


def test_whoever_speaks_outside_the_only_turn_that_is_allowed_is_left_out():
    result = found([talker := source(0, 4, (0, 0.5))], 1, turns=(Turn(0, 12, 15),))
    assert (casts(result.talkers), casts(result.noises)) == ([set()], [{talker}])


@pytest.mark.parametrize("voice", [-0.5, -6.0])
def test_a_noise_that_is_never_heard_gets_no_class(voice):
    trace = source(0, -4, segments=1, pitch=300, distinct=0.5, voice=voice)
    trace.features["activity"] = 0.1
    assert found([source(0, 4), trace]).noises == []
