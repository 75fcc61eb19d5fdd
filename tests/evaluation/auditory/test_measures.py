from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from binsep.audio.resampling import resample
from binsep.errors import BinsepWarning, InputError
from binsep.evaluation import perceptual
from binsep.listening.preparing.anchors import make_anchors

RATE = 16_000
VOICES = Path(__file__).parents[3] / "examples" / "voices"


@pytest.fixture(scope="module")
def voices():
    recordings = [soundfile.read(VOICES / f"voice_{number}.flac") for number in (1, 2)]
    return np.stack([resample(samples, rate, RATE)[: 2 * RATE] for samples, rate in recordings])


@pytest.fixture(scope="module")
def example(shared_data):
    """The toolkit's example: its files by name, and the three references."""
    files = {path.stem: soundfile.read(path)[0] for path in (shared_data / "decomposition").glob("*.wav")}
    return files, [files[name] for name in ("targetSrc", "interfSrc1", "interfSrc2")]


def noise_like(signal):
    return signal.std() * np.random.default_rng(0).standard_normal(signal.shape)


def damaged(voices):
    return lfilter([1, 0.8], 1, voices[0]) + 0.2 * voices[1] + 0.02 * noise_like(voices[0])


def parts_of(result):
    return np.stack(list(vars(result.components).values()))


def test_components_match_the_toolkits_example(example):
    files, references = example
    parts = parts_of(perceptual(references, files["targetEstimate"], RATE))
    np.testing.assert_allclose(parts.sum(axis=0), files["targetEstimate"] - references[0], atol=1e-12)
    for ours, name in zip(parts, ("eTarget", "eInterf", "eArtif"), strict=True):
        theirs = files[f"targetEstimate_{name}"]
        assert np.corrcoef(ours[: len(theirs)].ravel(), theirs.ravel())[0, 1] >= 0.9


def check_anchors(references):
    anchors = make_anchors(references, RATE)._asdict()
    features = {name: perceptual(references, anchor, RATE).features for name, anchor in anchors.items()}
    for name in anchors:
        assert min(anchors, key=lambda anchor: features[anchor][name]) == name


def test_each_anchor_lowers_its_own_feature_most(voices):
    check_anchors(voices)


def test_each_anchor_lowers_its_own_feature_most_on_a_real_stereo_recording(example):
    check_anchors(example[1])


@pytest.mark.parametrize("gain", [1, 0.01])
def test_the_target_itself_is_perfect(voices, gain):
    result = perceptual(voices, gain * voices[0], RATE)
    assert list(result.features.values()) == pytest.approx([1] * 4, abs=1e-6)
    assert result.ratings == pytest.approx({"quality": 100, "interferer": 100}, abs=1)


def test_a_moving_filter_and_a_leak_are_told_apart(voices):
    target, other = voices
    swell = np.linspace(0.2, 1, len(target))
    distortion, leak = swell * lfilter([-0.5, 0.4], 1, target), swell[::-1] * np.roll(other, 8)
    found = parts_of(perceptual(voices, target + distortion + leak, RATE))
    for part, truth in zip(found, (distortion, leak, 0), strict=True):
        assert np.std(part - truth) < 0.1 * min(distortion.std(), leak.std())


@pytest.mark.parametrize("count", [1, 2, 8])
def test_unrelated_noise_stays_an_artefact_however_many_the_sources(count):
    noise, *sources = np.random.default_rng(0).standard_normal((count + 1, 8000, 2))
    artifacts = perceptual(sources, sources[0] + noise, 8000).components.artifacts
    assert np.vdot(artifacts, noise) > 0.6 * np.vdot(noise, noise)


@pytest.mark.parametrize(("feature", "question"), [("interference", "interferer"), ("artifacts", "quality")])
def test_more_of_an_error_lowers_its_feature_and_rating(voices, feature, question):
    error = voices[1] if feature == "interference" else noise_like(voices[0])
    results = [perceptual(voices, voices[0] + gain * error, RATE) for gain in (1e-5, 0.03, 0.2, 1)]
    assert results[0].features[feature] > 0.999
    assert np.all(np.diff([result.features[feature] for result in results]) < 0)
    assert results[-1].ratings[question] < results[0].ratings[question] - 40


def test_the_wrong_talker_is_no_preserved_target(voices):
    result = perceptual(voices, voices[1], RATE)
    assert max(result.overall, result.interference) < 0.6
    assert result.target < 0.95


def test_levels_rate_and_a_doubled_channel_change_the_features_little(voices):
    estimate = damaged(voices)
    expected = perceptual(voices, estimate, RATE).features
    assert perceptual(1e4 * voices, 1e-3 * estimate, RATE).features == pytest.approx(expected, abs=1e-3)
    doubled = perceptual(np.stack([voices] * 2, axis=-1), np.stack([estimate] * 2, axis=-1), RATE)
    assert doubled.features == pytest.approx(expected, abs=0.06)  # two channels make the frames longer
    faster = perceptual(resample(voices.T, RATE, 17_000).T, resample(estimate, RATE, 17_000), 17_000)
    assert faster.features == pytest.approx(expected, abs=0.01)


def test_an_error_in_one_ear_counts(voices):
    images = np.stack([voices, 0.5 * voices], axis=-1)
    assert perceptual(images, images[0] + images[1] * [0, 1], RATE).interference < 0.9


def test_the_thread_count_changes_nothing(voices, monkeypatch):
    features = []
    for threads in "13":
        monkeypatch.setenv("BINSEP_THREADS", threads)
        features.append(perceptual(voices, damaged(voices), RATE).features)
    assert features[0] == features[1]


@settings(max_examples=12)
@given(
    shape=st.sampled_from([(3001,), (2000, 1), (2500, 2)]),
    levels=st.lists(st.sampled_from([0, 1e-9, 1, 1e6]), max_size=2),
    silence=st.integers(0, 1999),
)
def test_any_input_gives_features_in_range_and_components_that_sum(shape, levels, silence):
    estimate, *sources = np.random.default_rng(silence).standard_normal((len(levels) + 2, *shape))
    sources = [source * level for source, level in zip(sources, [1, *levels], strict=True)]
    for source in sources:
        source[:silence] = 0
    result = perceptual(sources, estimate, 8000)
    assert all(0 <= value <= 1 for value in result.features.values())
    np.testing.assert_allclose(parts_of(result).sum(axis=0), estimate - sources[0], atol=1e-8)


@pytest.mark.parametrize(("name", "gains"), [("target", (0, 1)), ("estimate", (1, 0))])
def test_silence_gives_nan_and_a_warning(voices, name, gains):
    with pytest.warns(BinsepWarning, match=f"the {name} is silent"):
        result = perceptual([gains[0] * voices[0], voices[1]], gains[1] * voices[0], RATE)
    assert np.isnan([*result.features.values(), *result.ratings.values()]).all()
    assert np.isfinite(parts_of(result)).all()


@pytest.mark.parametrize(
    ("references", "estimate", "rate", "cause"),
    [
        (np.ones((2, 4000)), np.ones(3999), 8000, "samples differ"),
        (np.ones((2, 4000, 2)), np.ones(4000), 8000, "channels differ"),
        ([np.ones(4000), np.ones(5000)], np.ones(4000), 8000, "one shape"),
        ([], np.ones(4000), 8000, "references"),
        (np.ones((2, 4000)), np.full(4000, np.nan), 8000, "NaN"),
        (np.ones((2, 1000)), np.ones(1000), 8000, "too short"),
        (np.ones((2, 4000)), np.ones(4000), 4000, "sample rate"),
        (np.ones((2, 4000)), np.ones(4000), None, "sample rate"),
        (np.ones((33, 4000, 2)), np.ones((4000, 2)), 8000, "64 channels in all"),
    ],
)
def test_bad_input_is_refused(references, estimate, rate, cause):
    with pytest.raises(InputError, match=cause):
        perceptual(references, estimate, rate)
