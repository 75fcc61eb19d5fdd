import csv
import math

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import mahalanobis
from typer.testing import CliRunner

from binsep import BinsepError, BinsepWarning
from binsep.cli.listen import app
from binsep.evaluation.auditory.mapping import Mapping
from binsep.listening import Rating, analyse, read_ratings, save_analysis
from binsep.listening.analysing.outliers import screen_listeners, squared_distances
from binsep.listening.analysing.prediction import predict_global
from binsep.support.spreadsheet import write_csv
from tests.listening.made_up import CONTROLS, panel

pytestmark = pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")


def outliers(ratings):
    return {entry.listener for entry in screen_listeners(list(ratings), CONTROLS) if entry.outlier}


def inverted(ratings, listeners):
    return [r._replace(score=100 - r.score) if r.listener in listeners else r for r in ratings]


def test_with_many_listeners_the_distance_is_the_textbooks():
    covariance = np.array([[400, 300], [300, 400]])
    profiles = np.random.default_rng(0).multivariate_normal([50, 50], covariance, 600)
    expected = [mahalanobis(row, [50, 50], np.linalg.inv(covariance)) ** 2 for row in profiles]
    measured = squared_distances(profiles)
    assert np.corrcoef(measured, expected)[0, 1] > 0.98
    assert np.median(measured / expected) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("listeners", [8, 23])
def test_few_honest_listeners_are_rejected(listeners):
    generator = np.random.default_rng(0)
    panels = 2000 // listeners
    own, bias = generator.normal(size=(panels, listeners, 16)), generator.normal(size=(panels, listeners, 1))
    profiles = (0.8 * own + 0.6 * bias) * np.resize([2, 10, 12, 15], 16)
    rejected = np.mean([squared_distances(each) > stats.chi2.ppf(0.975, 16) for each in profiles])
    assert 0.01 < rejected < 0.05


@pytest.mark.parametrize(("listeners", "bad"), [(5, {"L1"}), (23, {"L1", "L2", "L3"})])
def test_outliers_are_found_even_when_they_agree_with_each_other(listeners, bad):
    assert outliers(inverted(panel(listeners), bad)) == bad


def test_a_listener_who_guesses_is_found_but_taste_in_systems_is_free():
    generator = np.random.default_rng(0)
    ratings = [
        rating._replace(score=generator.uniform(0, 100))
        if rating.listener == "L0" or (rating.listener == "L1" and rating.item not in CONTROLS)
        else rating
        for rating in panel(12)
    ]
    assert outliers(ratings) == {"L0"}


def test_listeners_who_stopped_early_are_judged_on_what_they_did():
    ratings = [r for r in inverted(panel(10), {"L0"}) if r.listener > "L1" or r.question == "global"]
    first, second, third, *_ = screen_listeners(ratings, CONTROLS)
    assert (first.outlier, second.outlier) == (True, False)
    assert (second.threshold, third.threshold) == pytest.approx((11.14, 28.85), abs=0.01)


def test_a_small_panel_is_not_screened_and_is_told_so():
    with pytest.warns(BinsepWarning, match="4 of 4 listeners are not screened"):
        assert analyse(r for r in inverted(panel(4), {"L0"}) if r.question == "global").excluded == []


def test_intervals_are_students_over_listeners_and_leave_outliers_out():
    ratings = [rating for rating in inverted(panel(8), {"L7"}) if rating.question == "target"]
    scores = np.reshape([rating.score for rating in ratings if rating.item == "system0"], (3, 8))
    for keep_outliers, count in ((False, 7), (True, 8)):
        means = analyse(ratings, keep_outliers=keep_outliers).means
        [mean] = [mean for mean in means if mean.item == "system0"]
        expected = stats.ttest_1samp(scores.mean(axis=0)[:count], 0).confidence_interval(0.95)
        assert (mean.listeners, mean.low, mean.high) == pytest.approx((count, *expected))


def test_a_repeated_trial_counts_once_and_one_listener_has_no_interval():
    ratings = [
        Rating("L", "global", trial, "auto", score) for trial, score in (("a", 0), ("a", 20), ("b", 50))
    ]
    [mean] = analyse(ratings).means
    assert mean.mean == 30
    assert math.isnan(mean.low)


def test_the_prediction_finds_what_the_global_score_depends_on():
    prediction = predict_global([rating for rating in panel(3) if rating.item not in CONTROLS], sigmoids=2)
    accuracy = {(run.inputs, run.held_out): run.accuracy for run in prediction.validations}
    for held_out in ("both", "trial", "listener"):
        assert accuracy[("target", "interference", "artifacts"), held_out] > 0.95
    assert accuracy[("interference",), "trial"] > 0.85 > 0.4 > accuracy[("artifacts",), "trial"]
    inputs = {"target": 30, "interference": 70, "artifacts": 50}
    assert prediction.mapping.predict(inputs) == pytest.approx(0.2 * 30 + 0.7 * 70, abs=4)


@pytest.mark.parametrize(
    ("score", "options", "cause"),
    [(math.nan, {}, "0 to 100"), (1, {"anchors": ["low"]}, "called low"), (1, {"sigmoids": 0}, "sigmoids")],
)
def test_bad_input_is_refused(score, options, cause):
    with pytest.raises(BinsepError, match=cause):
        analyse([Rating("L", "global", "a", "auto", score)], **options)


def test_users_text_stays_text_in_tables_and_plots(tmp_path):
    ratings = [Rating("=1+1", r"$\bad$", "+trial", r"@$\bad$", 50, "-2+3")]
    (tmp_path / "prediction.csv").write_text("stale")
    save_analysis(analyse(ratings), tmp_path)
    with (tmp_path / "all_ratings.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file))[1] == ["'=1+1", r"$\bad$", "'+trial", r"'@$\bad$", "50", "'-2+3"]
    assert read_ratings(tmp_path / "all_ratings.csv") == ratings
    assert not (tmp_path / "prediction.csv").exists()


def test_the_command_reports_and_writes_everything_but_never_over_its_input(tmp_path):
    table, output = tmp_path / "ratings.csv", tmp_path / "out"
    with table.open("w", newline="") as file:
        write_csv(file, Rating._fields, inverted(panel(5, trials=1), {"L4"}))
    result = CliRunner().invoke(app, ["analyse", str(table), "-o", str(output), "--sigmoids", "1"])
    assert "Outliers, left out: L4" in result.stdout
    assert "monotonicity" in result.stdout
    assert {path.stem for path in output.glob("*.png")} == {"means", "screening", "prediction"}
    assert Mapping.load(output / "global_mapping.json").inputs == ("target", "interference", "artifacts")
    again = CliRunner().invoke(app, ["analyse", str(output / "all_ratings.csv"), "-o", str(output)])
    assert "would replace" in str(again.exception)


def test_real_ratings_put_the_controls_where_they_belong(shared_data):
    analysis = analyse(
        read_ratings(shared_data / "ratings" / "ratings.csv"), anchors=["Quality", "Interferer"]
    )
    means = {(mean.question, mean.item): mean.mean for mean in analysis.means}
    assert (len(analysis.ratings), len(analysis.screening)) == (4896, 24)
    assert min(means["quality", "ref"], means["interferer", "ref"]) > 99
    assert max(means["quality", "Quality"], means["interferer", "Interferer"]) < 10
