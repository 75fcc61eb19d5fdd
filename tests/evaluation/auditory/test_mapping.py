import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binsep.errors import InputError
from binsep.evaluation import Mapping, default_mapping, fit_mapping

VERSION_1 = {
    "format": "binsep-mapping",
    "format_version": 1,
    "description": "two sigmoids",
    "inputs": ["a", "b"],
    "weights": [[8.0, 0.0], [2.0, 6.0]],
    "biases": [-4.0, -5.0],
    "heights": [30.0, 70.0],
}


def equation_1(a, b):
    return 30 / (1 + np.exp(-(8 * a - 4))) + 70 / (1 + np.exp(-(2 * a + 6 * b - 5)))


def saved(folder, encoding="utf-8", **changes):
    path = folder / "mapping.json"
    path.write_text(json.dumps(VERSION_1 | changes), encoding=encoding)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_file_computes_equation_1(tmp_path, encoding):
    a, b = np.random.default_rng(0).random((2, 9))
    mapping = Mapping.load(saved(tmp_path, encoding))
    np.testing.assert_allclose(mapping.predict({"b": b, "unused": a, "a": a}), equation_1(a, b))


def test_saving_writes_back_what_was_loaded(tmp_path):
    Mapping.load(saved(tmp_path)).save(tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_text()) == VERSION_1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 2}, "newer than 1: upgrade"),
        ({"format_version": "1"}, "not a format version"),
        ({"format": "other"}, "is not"),
        ({"heights": [30.0, -1.0]}, "negative"),
        ({"weights": [[1.0], [1.0]]}, "one weight for each input"),
        ({"weights": [[1.0, 2.0], [1.0]]}, "real numbers"),
        ({"biases": [0.0, float("nan")]}, "NaN"),
        ({"biases": None}, "real numbers"),
        ({"inputs": "ab"}, "list of names"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, changes, cause):
    with pytest.raises(InputError, match=rf"mapping\.json.*{cause}"):
        Mapping.load(saved(tmp_path, **changes))


@pytest.mark.parametrize("content", [None, b"", b"[1]", b"\xff\xfe\xfd", b'{"format": "binsep-mapping"}'])
def test_a_missing_or_broken_file_is_refused(tmp_path, content):
    path = tmp_path / "broken.json"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=r"broken\.json"):
        Mapping.load(path)


def test_a_known_mapping_is_recovered_from_noisy_ratings_in_any_units():
    random = np.random.default_rng(0)
    a, b = random.random((2, 600))
    scores = np.clip(equation_1(a, b) + random.normal(0, 3, 600), 0, 100)
    mapping = fit_mapping({"a": 1000 * a, "b": b / 50 + 7}, scores)
    a, b = random.random((2, 200))
    errors = mapping.predict({"a": 1000 * a, "b": b / 50 + 7}) - equation_1(a, b)
    assert np.sqrt(np.mean(errors**2)) < 1


def test_repeated_inputs_are_fitted_to_their_mean():
    mapping = fit_mapping({"x": [0, 0, 0, 1, 1]}, [10, 20, 60, 70, 90])
    np.testing.assert_allclose(mapping.predict({"x": [0, 1]}), [30, 80], atol=1.5)


@given(seed=st.integers(0, 1000), sigmoids=st.integers(1, 8), count=st.integers(2, 40))
def test_any_fit_is_monotone_and_on_the_scale(seed, sigmoids, count):
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(2, count))
    mapping = fit_mapping({"a": a, "b": b}, np.clip(50 + 40 * a - 40 * b, 0, 100), sigmoids=sigmoids)
    a, b = np.meshgrid(*[np.linspace(-9, 9, 25)] * 2)
    ratings = mapping.predict({"a": a, "b": b})
    assert min(np.diff(ratings, axis=0).min(), np.diff(ratings, axis=1).min()) > -1e-9
    assert 0 <= ratings.min() <= ratings.max() <= 100


@pytest.mark.parametrize("score", [0, 40, 100])
def test_constant_ratings_and_inputs_give_that_constant(score):
    mapping = fit_mapping({"x": [0.1] * 30, "y": np.arange(30)}, [score] * 30)
    assert mapping.predict({"x": 0.1, "y": 15}) == pytest.approx(score, abs=1)


@pytest.mark.parametrize(
    ("inputs", "scores", "options", "cause"),
    [
        ({}, [1, 2], {}, "at least one name"),
        ([[1], [2]], [1, 2], {}, "dict"),
        ({1: [1, 2]}, [1, 2], {}, "names"),
        ({"x": [1, 2, 3]}, [1, 2], {}, "alike"),
        ({"x": [1, 2], "y": [1]}, [1, 2], {}, "differ in shape"),
        ({"x": [1]}, [1], {}, "at least 2"),
        ({"x": [1, np.nan]}, [1, 2], {}, "'x' must not hold NaN"),
        ({"x": [1, 2]}, [1, 101], {}, "0 to 100"),
        ({"x": [1, 2]}, ["1", "2"], {}, "real numbers"),
        ({"x": [1, 2]}, [1, 2], {"sigmoids": 0}, "sigmoids"),
    ],
)
def test_bad_ratings_are_refused(inputs, scores, options, cause):
    with pytest.raises(InputError, match=cause):
        fit_mapping(inputs, scores, **options)


def test_a_missing_input_is_named():
    with pytest.raises(InputError, match="overall, target, interference, artifacts"):
        default_mapping("quality").predict({"overall": 1.0})


@pytest.mark.parametrize("question", ["quality", "interferer"])
def test_default_mappings_span_the_scale_and_credit_their_study(question):
    mapping = default_mapping(question)
    worst, best = mapping.predict(dict.fromkeys(mapping.inputs, (0.0, 1.0)))
    assert worst < 1
    assert best > 99
    assert all(words in mapping.description for words in ("Ward", "singing", "Not a PEASS score"))


def test_there_is_no_default_for_a_question_nobody_rated():
    with pytest.raises(InputError, match="quality, interferer"):
        default_mapping("overall")


def test_fitting_does_not_load_numba():
    code = "import sys; from binsep.evaluation import cross_validate; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
