import logging

import numpy as np
import pandas as pd
import pytest
from rasterio import CRS
from scipy.stats import beta

import hsikeras as hk
from hsikeras.evaluation import _rasters, assess, draw_sample

EQUAL_AREA = CRS.from_epsg(6933).to_wkt()
MAP = np.repeat([1, 1, 1, 1, 1, 1, 4, 4, 4, 0], 600).reshape(60, 100)
MAP[3, :12] = 7


def grid(shape, **facts):
    return hk.Scene(np.broadcast_to(np.uint8(0), (*shape, 1)), **facts)


def filled(sample, truth):
    return sample.assign(**{"class": truth[sample["row"], sample["col"]]})


def test_the_example_of_olofsson_2014():
    counts = np.array([[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]])
    sizes = np.array([200_000, 150_000, 3_200_000, 6_450_000])
    classes = np.repeat(np.arange(1, 5, dtype=np.uint8), sizes).reshape(-1, 1000)
    strata, truth = (np.repeat(axis.ravel(), counts.ravel()) for axis in np.indices((4, 4)))
    rows = (np.cumsum(sizes) - sizes)[strata] // 1000
    sample = {
        "row": rows,
        "col": np.arange(640),
        "class": truth + 1,
        "stratum": strata,
        "stratum_pixels": sizes[strata],
    }
    found = assess(
        classes, pd.DataFrame(sample), scene=grid(classes.shape, crs=EQUAL_AREA, geotransform=(30, 0, 0, 0, -30, 0))
    )

    assert (found["oa"], 1.96 * found["se"]) == pytest.approx((0.9465, 0.0185), abs=5e-5)
    published = {
        "precision": ([0.8800, 0.7333, 0.9273, 0.9631], [0.0740, 0.1008, 0.0397, 0.0205], 1e-4),
        "recall": ([0.7487, 0.8472, 0.9345, 0.9616], [0.2133, 0.2544, 0.0343, 0.0184], 1e-4),
        "hectares": ([21_158, 11_686, 285_770, 581_386], [6158, 3756, 15_510, 16_282], 1),
    }
    for name, (values, margins, slack) in published.items():
        assert [item[name] for item in found["classes"]] == pytest.approx(values, abs=slack)
        assert [1.96 * item[f"{name}_se"] for item in found["classes"]] == pytest.approx(margins, abs=slack)
    assert found["error_matrix"]["points"] == counts.tolist()
    assert found["error_matrix"]["shares"][0] == pytest.approx([0.0176, 0, 0.0013, 0.0011], abs=5e-5)
    assert found["whole_map"] and found["hectares"] == pytest.approx(900_000) and not found["warnings"]


def test_the_example_of_stehman_2014_whose_strata_are_not_the_classes():
    mapped = "AAAAAAABBB ABBBBBBBBB BBCCCCCCBB DDDDDDDDDD".replace(" ", "")
    truth = "AAAAACBABC ABBBBBAABB CCCCCDDBBA DDDDDDDCCB".replace(" ", "")
    heights = np.repeat([40, 30, 20, 10], 10)
    classes = np.repeat([ord(letter) - 64 for letter in mapped], heights * 100).reshape(-1, 100)
    sample = {"row": np.cumsum(heights) - 1, "col": [0] * 40, "class": list(truth)}
    sample |= {"stratum": np.repeat(list("wxyz"), 10), "stratum_pixels": heights * 1000}
    found = assess(classes, sample, scene=grid(classes.shape, class_names=dict(enumerate("ABCD", 1))))
    a, b, *_ = found["classes"]
    figures = [found["oa"], found["se"], a["share"], a["share_se"]]
    figures += [b["precision"], b["precision_se"], b["recall"], b["recall_se"]]
    assert figures == pytest.approx([0.63, 0.0846, 0.35, 0.0822, 0.5745, 0.1248, 0.7941, 0.1165], abs=5e-5)
    assert a["hectares"] is None and not found["warnings"]


@pytest.mark.parametrize("wrong", [0, 5, 100])
def test_a_simple_random_sample_gets_the_binomial_interval(wrong):
    sample = {"row": range(100), "col": [0] * 100, "class": [2] * wrong + [1] * (100 - wrong)}
    found = assess(np.ones((1000, 1000), np.uint8), sample | {"stratum": [1] * 100, "stratum_pixels": [10**6] * 100})
    low, high = beta.ppf(0.025, 100 - wrong, wrong + 1), beta.ppf(0.975, 101 - wrong, wrong)
    assert (found["low"], found["high"]) == pytest.approx((np.nan_to_num(low), np.nan_to_num(high, nan=1)), abs=1e-3)


def test_errors_seen_only_in_a_rare_class_do_not_narrow_the_interval():
    sample = draw_sample(MAP, 100)
    perfect, flawed = (assess(MAP, filled(sample, truth)) for truth in (MAP, np.where(MAP == 7, 1, MAP)))
    assert flawed["se"] == pytest.approx(0) and flawed["low"] < perfect["low"] < 0.97
    assert perfect["classes"][2]["share_high"] > 0.01 and perfect["classes"][2]["recall_low"] < 0.5


def test_a_sample_of_every_pixel_leaves_no_doubt():
    classes, truth = np.array([[1, 1, 1], [2, 2, 3]]), np.array([[1, 1, 2], [2, 2, 3]])
    found = assess(classes, filled(draw_sample(classes), truth))
    assert [found[name] for name in ("oa", "low", "high", "se", "points")] == pytest.approx([5 / 6] * 3 + [0, 6])


def test_rare_classes_get_enough_points_and_nothing_tells_the_class():
    sample = draw_sample(MAP, 120, seed=1)
    classes = MAP[sample["row"], sample["col"]]
    assert list(sample) == ["point", "class", "row", "col", "stratum", "stratum_pixels"] and not any(sample["class"])
    assert np.bincount(classes).tolist() == [0, 72, 0, 0, 36, 0, 0, 12] and not sample.duplicated(["row", "col"]).any()
    assert sample["stratum_pixels"].tolist() == np.bincount(MAP.ravel())[classes].tolist()
    assert np.count_nonzero(np.diff(classes)) > 40
    rare = [draw_sample(MAP, 12, seed=seed).query("stratum_pixels == 12")["stratum"].iloc[0] for seed in range(12)]
    assert set(rare) == {1, 2, 3}


def test_every_pixel_of_a_stratum_is_equally_likely_whatever_the_strips(monkeypatch):
    classes = np.array([[1, 2, 1, 0], [1, 1, 2, 2], [2, 1, 0, 1]])
    whole = draw_sample(classes, 5)
    monkeypatch.setattr(_rasters, "STRIP_PIXELS", 4)
    assert draw_sample(classes, 5).equals(whole)
    hits = np.zeros(classes.shape)
    for seed in range(200):
        sample = draw_sample(classes, 5, seed=seed)
        hits[sample["row"], sample["col"]] += 1 / 200
    assert hits == pytest.approx((classes > 0) / 2, abs=0.12)


@pytest.mark.parametrize("top", [1, 100])
def test_doubtful_pixels_get_more_points_and_less_weight(top):
    doubtful = np.broadcast_to(np.arange(100) >= 75, MAP.shape)
    sample = draw_sample(MAP, 200, confidence=np.where(doubtful, 0.6, 1) * top)
    assert doubtful[sample["row"], sample["col"]].mean() > 0.38
    found = assess(MAP, filled(sample, np.where(doubtful, 9, MAP)))
    assert found["oa"] == pytest.approx(0.75) and found["whole_map"]


def test_a_sample_within_a_part_speaks_only_for_that_part():
    within = np.broadcast_to(np.arange(100) >= 50, MAP.shape)
    sample = draw_sample(MAP, 50, within=within)
    found = assess(MAP, filled(sample, MAP))
    assert sample["col"].min() >= 50 and (found["pixels"], found["whole_map"]) == (2700, False)
    assert "cover 2,700 classified pixels, and the map has 5,400" in found["warnings"][0]


def test_hectares_follow_the_latitude():
    classes = np.repeat([1, 2], 30 * 4).reshape(60, 4)
    scene = grid(classes.shape, crs=CRS.from_epsg(4326).to_wkt(), geotransform=(1, 0, 0, 0, -1, 60))
    north, south = assess(classes, filled(draw_sample(classes, 240), classes), scene=scene)["classes"]
    assert north["hectares"] / south["hectares"] == pytest.approx(3**0.5 - 1, rel=0.01)
    assert north["hectares"] == pytest.approx(north["mapped_hectares"])


def test_unanswered_points_and_an_empty_stratum(caplog):
    sample = filled(draw_sample(MAP, 60), MAP).astype({"class": "Int64"})
    sample.loc[sample["class"] == 4, "class"] = pd.NA
    sample.loc[sample.index[sample["stratum_pixels"] == 12][1:], "class"] = 0
    found = assess(MAP, sample)
    assert (found["pixels"], found["whole_map"], found["classes"][1]["precision"]) == (3600, False, None)
    assert found["classes"][2]["share"] == pytest.approx(12 / 3600) and found["se"] > 0
    blank, empty, lone = (record.message for record in caplog.records if record.levelno == logging.WARNING)
    assert f"no answer for {60 - found['answered']} points" in blank and "only one answered point" in lone
    assert "33.3% of the sampled ground (mapped as Class 4)" in empty


def test_a_later_map_with_unclassified_pixels_and_a_class_too_few():
    found = assess(np.where(MAP == 4, 0, np.minimum(MAP, 1)), filled(draw_sample(MAP, 60), MAP))
    assert found["oa"] == pytest.approx(3588 / 5400) and found["error_matrix"]["map"] == [0, 1, 4, 7]
    assert [item["share"] for item in found["classes"]] == pytest.approx(np.array([3588, 1800, 12]) / 5400)
    assert [w.split(" at ")[0] for w in found["warnings"]] == [
        "The map has no class",
        "The map has no pixel of 'Class 4', the answer",
        "The map has no pixel of 'Class 7', the answer",
    ]


def test_names_and_ids_may_be_mixed_and_a_new_name_is_a_new_class():
    scene, sample = grid(MAP.shape, class_names={1: "Bare soil", 4: "=x", 7: "Water"}), draw_sample(MAP, 60)
    spellings = {1: ["bare  SOIL", "1.0", "Class 1"], 4: ["'=x", "4", "=x"], 7: ["Watter", "watter", "Watter"]}
    sample["class"] = [spellings[i][k % 3] for k, i in enumerate(MAP[sample["row"], sample["col"]])]
    found = assess(MAP, sample, scene=scene)
    assert found["oa"] == pytest.approx(1 - 12 / 5400) and found["classes"][-1]["name"] == "Watter"
    assert "If 'Water' is meant" in found["warnings"][0]
    with pytest.raises(hk.InputError, match="the map has ids only"):
        assess(MAP, sample)


def test_sizes_given_to_the_wrong_strata_are_noticed():
    sample = filled(draw_sample(MAP, 100), MAP).replace({"stratum_pixels": {3588: 1800, 1800: 3588}})
    assert "The strata do not fit the map" in assess(MAP, sample)["warnings"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.drop(columns="stratum"), "no column named stratum"),
        (lambda s: s.drop(columns="row"), "does not say where"),
        (lambda s: s.assign(**{"class": ""}), "has a class yet"),
        (lambda s: s.assign(**{"class": 1.5}), "'1.5' as a class"),
        (lambda s: s.assign(stratum=1), "do not mix two samples"),
        (lambda s: s.assign(stratum_pixels=s["stratum_pixels"] / 5400), "not an area or a share"),
        (lambda s: s.assign(stratum_pixels=s["stratum_pixels"] * 4), "add up to 21,600 pixels"),
        (lambda s: s.assign(row=s["row"] + 30), "does not hold"),
    ],
)
def test_samples_that_cannot_measure_the_map_are_refused(change, message):
    with pytest.raises(hk.InputError, match=message):
        assess(MAP, change(filled(draw_sample(MAP, 30), MAP)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"class_map": MAP, "count": 5}, "3 classes need at least 2 points each"),
        ({"class_map": MAP * 0}, "No pixel"),
        ({"class_map": MAP / 3}, "whole numbers"),
        ({"class_map": np.arange(2000).reshape(2, -1)}, "more than 1000 different values"),
        ({"class_map": MAP, "within": MAP == 0}, "No classified pixel"),
        ({"class_map": MAP, "confidence": MAP.T}, "not on the grid"),
    ],
)
def test_what_cannot_be_sampled_is_refused(arguments, message):
    with pytest.raises(hk.InputError, match=message):
        draw_sample(**arguments)
