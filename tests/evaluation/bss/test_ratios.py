import inspect
import json
import tracemalloc
from itertools import permutations

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from mir_eval import separation as peer
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import fftconvolve, firwin

from binsep import BinsepError, BinsepWarning, evaluation
from binsep.evaluation import bss_eval_images, bss_eval_sources, bss_eval_sources_framewise
from tests.evaluation.signals import brute_force_projection, degraded, ratio, voices, white

pytestmark = pytest.mark.filterwarnings("ignore:mir_eval.separation:FutureWarning")

ENTRIES = {
    "Sources": "bss_eval_sources",
    "Framewise": "bss_eval_sources_framewise",
    "Images": "bss_eval_images",
    "Images Framewise": "bss_eval_images_framewise",
}
FIELDS = {
    "sdr": "Source to Distortion",
    "isr": "Image to Spatial",
    "sir": "Source to Interference",
    "sar": "Source to Artifact",
    "perm": "Source permutation",
}


def read_folder(folder):
    return np.array(
        [soundfile.read(path, always_2d=True)[0].mean(axis=1) for path in sorted(folder.iterdir())]
    )


def images_of(sources, taps=900):
    return fftconvolve(sources[..., None], white(len(sources), taps, 2, seed=5), axes=1)


@pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")
@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("number", ["01", "02", "03", "05", "06", "07", "08", "09"])
def test_the_toolbox_scores(shared_data, number, entry):
    folder = shared_data / "bss_eval"
    expected = json.loads((folder / f"output{number}.json").read_text())[entry]
    references, estimates = read_folder(folder / f"ref{number}"), read_folder(folder / f"est{number}")
    if "nchan" in expected:
        references = references[..., None] * np.ones(expected["nchan"])
        estimates = estimates[..., None] * np.r_[1, np.full(expected["nchan"] - 1, expected["gain"])]
    framing = [expected[key] for key in ("win", "hop") if key in expected]
    scores = getattr(evaluation, ENTRIES[entry])(references, estimates, *framing)
    for field, values in scores._asdict().items():
        assert_allclose(
            values, np.array(expected[FIELDS[field]], float), atol=0.01, rtol=0, strict=field != "perm"
        )


@pytest.mark.parametrize("name", ENTRIES.values())
def test_agreement_with_mir_eval_on_real_speech(shared_data, name):
    paths = sorted((shared_data / "speech").glob("*.flac"))[:2]
    references = np.array([soundfile.read(path)[0][16000:48000] for path in paths])
    if "images" in name:
        references = images_of(references)[:, :32000]
    arguments = (references, degraded(references)[::-1], *([18000, 12000] if "framewise" in name else []))
    for ours, theirs in zip(
        getattr(evaluation, name)(*arguments), getattr(peer, name)(*arguments), strict=True
    ):
        assert ours.shape == theirs.shape
        assert_allclose(ours, theirs, atol=1e-3, rtol=0)


@pytest.mark.parametrize("name", ENTRIES.values())
def test_the_arguments_are_mir_evals(name):
    ours, theirs = (
        inspect.signature(getattr(module, name)).parameters.values() for module in (evaluation, peer)
    )
    assert [(p.name, p.default) for p in ours if p.kind != p.KEYWORD_ONLY] == [
        (p.name, p.default) for p in theirs
    ]


@pytest.mark.parametrize("hiss", [1e-1, 1e-3, 1e-5])
def test_images_follow_the_papers_equations_at_any_score(hiss):
    references = white(2, 400, 2)
    estimates = degraded(references, leak=hiss, hiss=hiss)
    own, both = (
        np.array([brute_force_projection(rows, channel, 6) for channel in estimates[0].T])
        for rows in (references[0].T, [*references[0].T, *references[1].T])
    )
    image, estimate = (np.pad(signal[0].T, ((0, 0), (0, 5))) for signal in (references, estimates))
    expected = [(image, estimate - image), (image, own - image), (own, both - own), (both, estimate - both)]
    scores = bss_eval_images(references, estimates, taps=6)
    assert_allclose([field[0] for field in scores[:4]], [ratio(*pair) for pair in expected], atol=1e-5)


@given(st.integers(0, 2**16))
def test_the_matching_has_the_best_mean_sir_of_all_permutations(seed):
    references = white(3, 300, seed=seed)
    estimates = white(3, 4, seed=seed + 1) @ [*references, white(300, seed=seed + 2)]
    orders = list(permutations(range(3)))
    means = [
        bss_eval_sources(references, estimates[list(order)], False, taps=3).sir.mean() for order in orders
    ]
    assert tuple(bss_eval_sources(references, estimates, taps=3).perm) == orders[np.argmax(means)]


def test_twenty_sources_are_matched():
    references, order = white(20, 2000), np.random.default_rng(0).permutation(20)
    assert_array_equal(
        bss_eval_sources(references, degraded(references)[order], taps=4).perm, order.argsort()
    )


@pytest.mark.parametrize("function", [bss_eval_sources, bss_eval_images])
def test_a_silent_estimate_leaves_the_others_as_they_were(function):
    references = voices(3, 0.5)
    estimates = degraded(references)
    expected = np.array(function(references, estimates)[:-1])
    estimates[1], expected[:, 1] = 0, np.nan
    with pytest.warns(BinsepWarning, match="estimate 1 is silent") as caught:
        assert_allclose(function(references, estimates)[:-1], expected)
    assert caught[0].filename == __file__


def test_a_silent_reference_is_as_if_absent_and_is_paired_with_a_silent_estimate():
    references = voices(2, 0.5)
    estimates, silence = degraded(references), np.zeros(references.shape[1])
    with pytest.warns(BinsepWarning, match="(reference 0|estimate 2) is silent"):
        scores = bss_eval_sources([silence, *references], [*estimates, silence])
    assert scores.perm.tolist() == [2, 0, 1]
    assert_allclose(scores[:3], np.c_[[np.nan] * 3, bss_eval_sources(references, estimates)[:3]])


def test_silence_throughout_is_nan():
    with pytest.warns(BinsepWarning, match="silent"):
        assert np.isnan(bss_eval_images(np.zeros((2, 4000, 2)), np.zeros((2, 4000, 2)))[:4]).all()


def test_silence_in_one_frame_costs_one_score():
    references = white(2, 3000)
    estimates = degraded(references)
    references[0, 1000:2000] = 0
    with pytest.warns(BinsepWarning, match="(reference 0 is silent|SIR is undefined) in 1 of 3 frames"):
        scores = bss_eval_sources_framewise(references, estimates, 1000, 1000, taps=8)
    assert np.argwhere(np.isnan(scores.sdr)).tolist() == [[0, 1]]


def test_too_short_for_two_frames_is_scored_whole():
    references = white(2, 1500)
    framewise = bss_eval_sources_framewise(references, degraded(references), 1000, 1000, taps=8)
    assert_allclose(
        framewise, np.array(bss_eval_sources(references, degraded(references), taps=8))[..., None]
    )


def test_one_reference_has_no_sir():
    reference = voices(1, 0.5)[0]
    with pytest.warns(BinsepWarning, match="SIR is undefined"):
        scores = bss_eval_sources(reference, degraded(reference))
    assert scores.sir[0] == np.inf
    assert scores.sdr == scores.sar


def singular_references(kind):
    one, other = np.pad(white(2, 8000), ((0, 0), (0, 20)))
    return {
        "repeated": lambda: np.array([one, -2 * one, other]),
        "summed": lambda: np.array([one, other, one + other]),
        "delayed": lambda: np.array([one, np.roll(one, 20)]),
        "band-limited": lambda: fftconvolve([one, other], [firwin(801, 0.25, window=("kaiser", 20))]),
        "tones": lambda: np.sin(np.outer([0.1, 0.37], np.arange(16000))) * np.hanning(16000),
        "anechoic images": lambda: images_of(np.array([one, other]), taps=50),
    }[kind]()


@pytest.mark.parametrize(
    "kind", ["repeated", "summed", "delayed", "band-limited", "tones", "anechoic images"]
)
def test_singular_references_get_sensible_scores(kind):
    references = singular_references(kind)
    function = bss_eval_images if references.ndim == 3 else bss_eval_sources
    perfect = function(references, references)
    assert np.isposinf(perfect[:-1]).all()
    assert_array_equal(perfect.perm, range(len(references)))

    estimates = degraded(references, leak=0, hiss=0.01)
    scores = function(references, estimates, False)
    snr = np.array([ratio(*pair) for pair in zip(references, estimates - references, strict=True)])
    # The filters can absorb only their own small share of white noise.
    assert np.all((snr - 0.01 < scores.sdr) & (scores.sdr <= scores.sar + 1e-6) & (scores.sar < snr + 1))
    assert np.all(scores.sir > snr + 8)


def test_transposed_arrays_are_turned_with_a_notice():
    images = white(2, 500, 2)
    estimates = degraded(images)
    with pytest.warns(BinsepWarning, match=r"\(500, 2\): read as \(samples, sources\)"):
        turned = bss_eval_sources(images[..., 0].T, estimates[..., 0], taps=4)
    assert_allclose(turned, bss_eval_sources(images[..., 0], estimates[..., 0], taps=4))
    with pytest.warns(BinsepWarning, match=r"read as \(sources, channels, samples\)"):
        turned = bss_eval_images(images, estimates.swapaxes(1, 2), taps=4)
    assert_allclose(turned, bss_eval_images(images, estimates, taps=4))


def test_integer_samples_do_not_overflow():
    references = (white(2, 500) * 5000).astype(np.int16)
    estimates = degraded(references).astype(np.int16)
    assert_allclose(
        bss_eval_images(references, estimates, taps=4), bss_eval_images(references / 7, estimates / 7, taps=4)
    )


def test_too_few_samples_for_the_filters_get_a_warning():
    with pytest.warns(BinsepWarning, match="300 samples are too few"):
        bss_eval_sources(white(2, 300), white(2, 300, seed=1))


def test_empty_input_gives_empty_scores_as_in_mir_eval():
    with pytest.warns(BinsepWarning, match="empty"):
        assert [field.shape for field in bss_eval_images([], np.array([]))] == [(0,)] * 5


@pytest.mark.parametrize(
    ("estimates", "message"),
    [
        (white(3, 900, 2), "2 in the references, 3 in the estimates"),
        (white(2, 800, 2), "900 in the references, 800 in the estimates"),
        (white(2, 900, 1), "channels differ: 2 in the references, 1 in the estimates"),
        (white(900, 2, 2), r"not \(900, 2, 2\)"),
        ([white(900, 2), white(800, 2)], r"\(900, 2\), \(800, 2\)"),
        (np.full((2, 900, 2), np.nan), "NaN.* in the estimates"),
        (white(2, 900, 2) * 1j, "real numbers"),
        ([], "must have shape"),
    ],
)
def test_bad_input_is_named(estimates, message):
    with pytest.raises(BinsepError, match=message):
        bss_eval_images(white(2, 900, 2), estimates)


def test_stereo_is_sent_to_the_images_measure():
    with pytest.raises(ValueError, match="use bss_eval_images"):
        bss_eval_sources(white(2, 900, 2), white(2, 900, 2))


def test_working_memory_does_not_grow_with_length():
    def peak(samples):
        references = white(2, samples)
        estimates = degraded(references)
        tracemalloc.start()
        bss_eval_sources(references, estimates, taps=16)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(100_000) * 1.5 > peak(1_000_000)
