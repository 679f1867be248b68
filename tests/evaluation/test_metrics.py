import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

import hsikeras as hk
from hsikeras.evaluation import _summary, score, score_split
from hsikeras.evaluation._significance import wilcoxon
from hsikeras.recipes._splitting import with_rule


def test_scores_equal_scikit_learns():
    rng = np.random.default_rng(0)
    truth = rng.choice([0, 3, 4, 20], (30, 30), p=[0.3, 0.5, 0.15, 0.05])
    predicted = np.where(rng.random((30, 30)) < 0.7, np.maximum(truth, 3), rng.choice([3, 4, 20], (30, 30)))
    t, p, ours = truth[truth > 0], predicted[truth > 0], score(truth, predicted)
    assert ours["oa"] == pytest.approx(metrics.accuracy_score(t, p))
    assert ours["aa"] == pytest.approx(metrics.balanced_accuracy_score(t, p))
    assert ours["kappa"] == pytest.approx(metrics.cohen_kappa_score(t, p))
    assert ours["mean_precision"] == pytest.approx(metrics.precision_score(t, p, average="macro"))
    assert [c["recall"] for c in ours["classes"]] == pytest.approx(metrics.recall_score(t, p, average=None))
    assert ours["confusion"] == metrics.confusion_matrix(t, p).tolist()


def test_undefined_values_are_none():
    result = score(np.array([[1, 1, 2]]), np.array([[1, 3, 1]]))
    assert [(c["recall"], c["precision"]) for c in result["classes"]] == [(0.5, 0.5), (0, None), (None, 0)]
    assert result["aa"] == 0.25


def test_lists_and_1d_arrays_score_as_maps_do(caplog):
    truth, predicted = [1, 1, 2, 7], [1, 2, 2, 7]
    assert score(truth, predicted) == score(np.array(truth), np.array(predicted, float)) == score([truth], [predicted])
    assert (score(truth, predicted)["oa"], caplog.text) == (0.75, "")


def test_a_list_that_counts_from_0_is_not_shortened_in_silence(caplog):
    assert score([0, 0, 1, 2], [0, 1, 1, 2])["pixels"] == 2
    assert "2 of 4 pixels are not scored" in caplog.text


@pytest.mark.parametrize(
    ("truth", "predicted", "message"),
    [
        ([1, 2], [1], "one class id for each pixel"),
        ([1, 2], [[0.9, 0.1], [0.2, 0.8]], "one class id for each pixel"),
        (["corn"], ["corn"], "class_names"),
        ([], [], "nothing to score"),
        (None, [[1]], "needs labels"),
    ],
)
def test_what_cannot_be_scored_is_explained(truth, predicted, message):
    with pytest.raises(hk.InputError, match=message):
        score(truth, predicted)


def test_oa_on_unseen_pixels():
    train, test = np.array([[1, 0, 0, 0, 0, 0]]), np.array([[0, 1, 1, 1, 1, 1]])
    result = score_split(hk.splits.Split(train, 0 * train, test), np.array([[1, 1, 2, 2, 2, 1]]), 3)
    assert result["leakage"] == {"inside": 0.2, "overlap": 0.4, "unseen_pixels": 4, "unseen_oa": 0.25}


def test_wilcoxon_pairs_the_classes_mean_recalls():
    a, b = np.random.default_rng(0).random((2, 3, 9))
    first, second = ([{"classes": [{"id": i, "recall": r} for i, r in enumerate(run)]} for run in x] for x in (a, b))
    assert wilcoxon(first, second) == pytest.approx(stats.wilcoxon(a.mean(axis=0), b.mean(axis=0)).pvalue)
    assert wilcoxon(first, first) == 1


def test_spread_is_the_sample_standard_deviation():
    assert (_summary.in_percent([0.8, 0.9]), _summary.in_percent([0.8])) == ("85.00 ± 7.07", "80.00")


@pytest.mark.parametrize(("pixels", "oa", "cell"), [(0, None, "n/a"), (2, 0.5, "50.0 (2 px)"), (900, 0.5, "50.0")])
def test_an_unseen_score_on_few_pixels_shows_their_count(pixels, oa, cell):
    leakage = {"inside": 0.9, "overlap": 1.0, "unseen_pixels": pixels, "unseen_oa": oa}
    run = {"oa": 0.9, "aa": 0.9, "mean_precision": 0.9, "kappa": 0.8, "recipe": {"model": "dbda"}, "leakage": leakage}
    assert _summary.score_table({"dbda": [run]}, times=False).split("|")[-2].strip() == cell


def test_the_random_rule_rounds_to_the_nearest_pixel_and_by_fraction_down():
    labels = np.ones((2, 23), int)
    by_rule = with_rule(hk.recipes.get("dbda"), "random:0.1", validate=False).split(labels).train
    np.testing.assert_array_equal(by_rule, hk.splits.by_fraction(labels, 0.1, rounding="nearest").train)
    assert (by_rule.sum(), hk.splits.by_fraction(labels, 0.1).train.sum()) == (5, 4)
