import functools

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import cdist

from hsikeras.evaluation import _folds
from hsikeras.evaluation._estimate import Plan
from hsikeras.evaluation._held_out import HeldOut, temperature
from hsikeras.evaluation._regions import Regions
from hsikeras.splits._positions import Positions


def squares(count=36, classes=3, side=3, step=14):
    """Squares on a grid, whose classes take turns."""
    across = int(np.ceil(np.sqrt(count)))
    labels = np.zeros((across * step, across * step), np.int32)
    for k in range(count):
        top, left = k // across * step, k % across * step
        labels[top : top + side, left : left + side] = (k + k // across) % classes + 1
    return labels


def believing(at, truth, sure=0.9):
    """A model that gives each pixel its class in `truth`, whatever it was trained on."""

    def model(fold):
        ids = np.unique(at.ids[fold.train])
        return ids, np.where(truth[tuple(at.ground[fold.test].T)][:, None] == ids, sure, (1 - sure) / (len(ids) - 1))

    return functools.partial(map, model)


def test_regions_are_the_connected_parts_of_each_class():
    labels = np.random.default_rng(0).integers(0, 4, (40, 50))
    expected = sum((ndimage.label(labels == i, np.ones((3, 3)))[0] + 10**4 * i) * (labels == i) for i in (1, 2, 3))
    pairs = np.unique([Regions.of(Positions.of(labels)).whole, expected[labels > 0]], axis=1)
    assert pairs.shape[1] == len(set(pairs[0])) == len(set(pairs[1]))


def test_only_large_regions_are_cut_and_into_equal_blocks():
    labels = np.zeros((60, 60), int)
    labels[:17, :17], labels[20:44, :36] = 1, 2
    at = Positions.of(labels)
    blocks = Regions.of(at).block
    assert sorted(np.bincount(blocks)) == [144] * 6 + [289]


def test_the_interval_counts_regions_and_not_pixels():
    def interval(side, count):
        at = Positions.of(squares(count, side=side))
        regions = Regions.of(at)
        return regions.interval(np.ones(len(at.ids), bool), regions.whole % 4 > 0)

    assert interval(1, 36) == pytest.approx(interval(9, 36))
    assert (interval(3, 36)["low"], interval(3, 36)["high"]) == pytest.approx((0.595, 0.868), abs=0.03)  # Jeffreys's
    assert interval(3, 400)["low"] == pytest.approx(0.706, abs=0.01)


def test_a_few_faultless_regions_do_not_prove_a_faultless_map():
    at = Positions.of(squares(12))
    every = np.ones(len(at.ids), bool)
    assert Regions.of(at).interval(every, every) == pytest.approx({"low": 0.82, "high": 1, "regions": 12}, abs=0.03)


def test_near_folds_test_each_region_once_and_whole():
    at = Positions.of(squares())
    regions = Regions.of(at)
    folds = _folds.near_folds(at, regions, 4, 0)
    assert np.array_equal(np.sum([fold.test for fold in folds], axis=0), np.ones(len(at.ids)))
    for fold in folds:
        assert not set(regions.whole[fold.train]) & set(regions.whole[fold.test])
        assert np.bincount(at.ids[fold.test]).tolist() == [0, 27, 27, 27]


def test_far_folds_keep_the_reach_and_no_more():
    at = Positions.of(squares(100, step=6))
    folds = _folds.far_folds(at, Regions.of(at), 5, 0, reach=7)
    assert len(folds) == 5
    for fold in folds:
        distance = cdist(at.ground, at.ground[fold.test], "chebyshev").min(axis=1)
        assert np.array_equal(fold.train, distance > 7)


def test_a_mislabelled_region_is_found_and_lowers_the_estimate():
    truth = squares()
    labels = truth.copy()
    labels[14:17, 28:31] = truth[14, 28] % 3 + 1
    at = Positions.of(labels)
    found = Plan(at, 5, 4, 0, thorough=True).run(believing(at, truth), {}, 1)
    assert found.estimate["near"]["oa"] == found.estimate["far"]["oa"] == pytest.approx(35 / 36)
    wrong, right = int(labels[15, 29]), int(truth[15, 29])
    expected = {"id": wrong, "looks_like": right, "share": 1, "pixels": 9, "scene": 0, "row": 15, "col": 29}
    assert found.findings["suspects"] == [expected]
    assert found.findings["confused"] == [{"ids": [wrong, right], "share": pytest.approx(1 / 13), "back": 0}]


def test_a_large_mislabelled_region_cannot_vouch_for_itself():
    truth = np.pad(squares(), ((0, 40), (0, 0)))
    truth[90:, :40] = 1
    labels = np.where(np.arange(len(truth))[:, None] >= 90, 2 * truth, truth)
    at = Positions.of(labels)

    def model(folds):  # it repeats the field's label if it has seen any of the field
        for fold in folds:
            yield from believing(at, labels if (at.ground[fold.train, 0] >= 90).any() else truth)([fold])

    assert Plan(at, 5, 4, 0, thorough=False).run(model, {}, 1).findings["suspects"] == []
    (suspect,) = Plan(at, 5, 4, 0, thorough=True).run(model, {}, 1).findings["suspects"]
    assert (suspect["pixels"], suspect["looks_like"]) == (34 * 40, 1)


def test_a_class_in_one_place_is_named_and_not_scored():
    labels = squares()
    labels[:3, :3] = 7
    at = Positions.of(labels)
    found = Plan(at, 5, 4, 0, thorough=True).run(believing(at, labels), {}, 1)
    assert found.findings["one_place"] == found.estimate["near"]["untested"] == found.estimate["far"]["untested"] == [7]
    assert found.estimate["near"]["pixels"] == 35 * 9


@pytest.mark.parametrize(("labels", "reach", "had"), [(squares(3), 4, []), (squares(9, step=4), 10, ["near"])])
def test_an_estimate_that_cannot_be_had_is_none(labels, reach, had):
    at = Positions.of(labels)
    found = Plan(at, 5, reach, 0, thorough=True).run(believing(at, labels), {}, 1)
    assert [name for name, scores in found.estimate.items() if scores] == had
    assert (found.temperature is None) == (not had)


def test_the_temperature_undoes_overconfidence():
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 2, (20_000, 3))
    ids = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1) + 1
    sure = np.exp(3 * logits) / np.exp(3 * logits).sum(axis=1, keepdims=True)
    held = HeldOut(np.ones(len(ids), bool), np.arange(1, 4), sure)
    assert temperature([(held, 1)], ids, 1000) == pytest.approx(3, rel=0.07)


def test_where_labels_cover_the_ground_a_spot_is_held_out_with_all_its_classes():
    labels = np.ones((48, 48), int)
    labels[2::4, 2::4] = 2
    at = Positions.of(labels)
    for fold in _folds.near_folds(at, Regions.of(at), 4, 0):
        blocks = (at[fold.test].as_map(0) > 0).reshape(4, 12, 4, 12).mean(axis=(1, 3))
        assert sorted(blocks.ravel()) == [0] * 12 + [1] * 4
