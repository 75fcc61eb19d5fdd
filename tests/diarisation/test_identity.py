"""Who counts as a talker over a long recording, from sources that are made up."""

import numpy as np
import pytest

from binsep.diarisation.counting import count_talkers
from binsep.diarisation.local_sources import COARSE_BINS, LocalSource, Segments
from binsep.diarisation.result import Track
from binsep.diarisation.tracking import follow
from binsep.diarisation.tracks import _reunited, likeness_to
from binsep.diarisation.voices import CEPSTRA
from binsep.engine.hermitian import as_covariances
from tests.voices import RATE

CHUNK = 16.0  # seconds
FLAT = np.ones(len(COARSE_BINS))
# As two microphones 17 cm apart hear a room.
DIFFUSE = as_covariances(np.column_stack([FLAT, 0 * FLAT, 0.95 * np.sinc(COARSE_BINS / 1000), 0 * FLAT]))


def source(chunk, samples, span=(0.0, 1.0), *, segments=24, pitch=120, distinct=10.0, voice=5.0):
    """A source at a delay in samples, heard through that span of its chunk."""
    rng, ones = np.random.default_rng([chunk, round(100 * abs(samples))]), np.ones(segments)
    heard = Segments(
        times=CHUNK * (chunk + np.sort(rng.uniform(*span, segments))),
        weights=200 * ones,
        shares=0.8 * ones,
        delays=rng.normal(samples, 0.1, segments) / RATE,
        pans=np.tile([0.0, 0.5], (segments, 1)),
        pitches=rng.normal(np.log(pitch), 0.08, segments),
        mfccs=rng.normal(size=(segments, CEPSTRA)),
    )
    covariance = as_covariances(np.outer(FLAT, [1, 0, 0.9, 0]))
    return LocalSource(chunk, covariance, segments * FLAT, samples / RATE, 0.0, distinct, voice, heard)


def count_of(sources, wanted=None, seconds=CHUNK):
    sources = sorted(sources, key=lambda source: source.chunk)
    chunks = sources[-1].chunk + 1
    return count_talkers(sources, DIFFUSE, [-5.0] * chunks, wanted, seconds * chunks, follow)


def casts(people):
    return [set(person.sources) for person in people]


def test_neighbours_who_talk_at_once_are_two():
    left, right = ([source(i, samples, pitch=hz) for i in range(3)] for samples, hz in [(4, 120), (2.6, 190)])
    assert casts(count_of([*left, *right]).talkers) == [set(left), set(right)]


def test_one_who_moves_as_far_is_one():
    sources = [source(0, 4), source(1, 4, (0, 0.4)), source(1, 2.6, (0.5, 1)), source(2, 2.6)]
    assert casts(count_of(sources).talkers) == [set(sources)]


def test_over_an_hour_a_late_talker_counts_and_a_chance_source_does_not():
    steady = [source(chunk, 4, segments=4) for chunk in range(225)]
    late, chance = [source(i, -5, pitch=190) for i in (223, 224)], source(100, 7.5, segments=6, distinct=2.0)
    assert casts(count_of([*steady, *late, chance]).talkers) == [set(steady), set(late)]


def test_a_clear_source_with_no_voice_is_a_noise_whatever_is_asked_for():
    talker, fan = source(0, 4, distinct=4.0), source(0, -3, segments=48, distinct=20.0, voice=-4.0)
    for wanted in (None, 1):
        count = count_of([talker, fan], wanted)
        assert (casts(count.talkers), casts(count.noises)) == ([{talker}], [{fan}])


def test_a_doubtful_talker_lowers_the_confidence():
    clear, doubtful = (count_of([source(0, 4), source(0, -3, distinct=odds)]) for odds in (10.0, 0.3))
    assert len(clear.talkers) == len(doubtful.talkers) == 2
    assert doubtful.confidence < 0.8 < clear.confidence


def test_a_noise_that_is_asked_for_as_a_talker_gets_a_warning():
    count = count_of([source(0, 4), source(0, -3, voice=-1.0)], 2)
    assert count.warnings == ["talker 2 does not sound like a voice, and may be a noise"]


def test_a_doubtful_voice_that_is_asked_for_is_not_ousted_by_a_clear_noise():
    talker, doubtful = source(0, 4), source(0, 0, distinct=-1.0, pitch=190)
    clatter = source(0, -4, distinct=20.0, voice=-0.5)
    assert casts(count_of([talker, doubtful, clatter], 2).talkers) == [{talker}, {doubtful}]


def test_a_clear_source_need_not_sound_like_a_voice_in_a_clip_too_short_to_show_it():
    talker, hoarse, trace = source(0, 4), source(0, -4, voice=-1.0), source(0, 0, distinct=-1.5, pitch=190)
    for seconds, second in [(2.5, hoarse), (CHUNK, trace)]:
        assert casts(count_of([talker, hoarse, trace], 2, seconds).talkers) == [{talker}, {second}]


@pytest.mark.parametrize(("voice", "parted"), [(0.5, True), (5.0, False)])
def test_two_who_were_followed_as_one_are_parted_before_a_murmur_takes_a_place(voice, parted):
    first, second = source(0, 4, (0, 0.45), segments=30), source(0, 3.7, (0.55, 1), distinct=5.0)
    other = source(0, -3, pitch=210, voice=voice)
    assert len(count_of([first, second, other]).talkers) == 2
    expected = [{first}, {second}] if parted else [{first, second}, {other}]
    assert casts(count_of([first, second, other], 2).talkers) == expected


def test_one_who_changes_seat_in_a_break_is_known_by_voice():
    stayer = [source(i, 0.5, pitch=210) for i in range(8)]
    mover = [*(source(i, 5) for i in range(3)), *(source(i, -5) for i in range(5, 8))]
    assert {*map(frozenset, casts(count_of([*stayer, *mover]).talkers))} == {*map(frozenset, [stayer, mover])}


def test_another_voice_in_another_seat_after_a_break_is_another_talker():
    early, late = [source(i, 5) for i in range(3)], [source(i, -5, pitch=210) for i in range(5, 8)]
    assert casts(count_of([*early, *late]).talkers) == [set(early), set(late)]


def test_turning_microphones_get_a_warning_and_still_ones_none():
    seats = [(4.5, 110), (0, 210), (-4.5, 150)]
    for reach in (0, 2.5):
        sources = [source(i, samples, segments=16, pitch=hz) for i in range(4) for samples, hz in seats]
        for each in sources:
            each.segments.delays[:] += reach * np.sin(each.segments.times / 2) / RATE
        count = count_of(sources)
        assert len(count.talkers) == 3
        assert ["microphones seem to turn" in warning for warning in count.warnings] == [True] * (reach > 0)


@pytest.mark.parametrize(("other_pitch", "count"), [(120, 1), (210, 2)])
def test_two_tracks_a_sway_apart_are_one_person_only_if_the_voice_is(other_pitch, count):
    tracks = [Track.of(), Track.of()]
    for i in range(12):
        tracks[i % 2] |= Track.of(source(i, (2.0, 2.45)[i % 2], pitch=(120, other_pitch)[i % 2]))
    assert 0.6 < likeness_to(tracks[0].main_source, [tracks[1].main_source], DIFFUSE)[0] < 0.75
    assert len(_reunited(tracks, DIFFUSE)[0]) == count
