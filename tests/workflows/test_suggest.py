import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from support import NAMES, toy_scene, write_tiff

import hsikeras as hk
from hsikeras.training._suggest import most_informative

GRID = (10, 0, 500000, 0, -10, 4000000)
POND = np.s_[30:42, 4:14]


def field(seed=0):
    """A few labels in three stripes, a corner without data, and a pond that has no label."""
    scene = toy_scene(48, 60, seed=seed)
    scene.cube[POND] += 500 * np.cos(np.arange(16) * 2.0).astype(np.float32)
    scene.cube[:10, 50:] = np.nan
    return dataclasses.replace(
        scene, labels=scene.labels * (np.arange(48)[:, None] % 12 == 11) * (np.arange(60) % 8 == 0)
    )


def test_the_choice_is_that_of_refitting_for_every_candidate():
    rng = np.random.default_rng(0)
    x, doubt = rng.normal(size=(30, 2)), rng.random(30)
    prior, expected = np.exp(-np.square(x[:, None] - x).sum(-1)), []

    def left(known):
        between = prior[:, known]
        return doubt @ np.diag(prior - between @ np.linalg.solve(between[known] + 0.1 * np.eye(len(known)), between.T))

    for _ in range(6):
        expected.append(min(set(range(30)) - set(expected), key=lambda k: left([*expected, k])))
    assert most_informative(prior.astype(np.float32), 0.1, doubt, 6) == expected


@pytest.mark.parametrize("model", ["edge-kernel", "logistic", "da-imrn"])
def test_points_are_new_have_data_and_keep_within_the_mask(model):
    scene, mask = field(), np.zeros((48, 60), bool)
    mask[:20, 40:] = True
    small = {"epochs": 1, "epoch_patches": 16, "model_args": {"filters": [4]}} if model == "da-imrn" else {}
    result = hk.classify(scene, model, folds=0, verbose=False, **small)
    points = result.suggest(12, within=mask)
    assert (list(points), list(points.point)) == (["point", "class", "row", "col"], list(range(1, 13)))
    at = points.row, points.col
    assert (mask[at].all(), scene.labels[at].any(), np.isfinite(scene.cube[at]).all()) == (True, False, True)
    assert pdist(points[["row", "col"]]).min() >= (1 if model == "edge-kernel" else 2)
    assert len(result.suggest(500, within=mask)) == np.count_nonzero(mask & (scene.labels == 0) & (result.map > 0))
    with pytest.raises(hk.InputError, match="No unlabelled pixel"):
        result.suggest(within=result.map == 0)


def test_unfamiliar_ground_is_found_among_several_scenes():
    points = hk.classify([toy_scene(seed=1), field()], folds=0, verbose=False).suggest(5)
    assert set(points.scene) == {"scene-2"}
    assert (points.row.between(30, 41) & points.col.between(4, 13)).any()


@pytest.mark.parametrize(("ending", "crs"), [("csv", "EPSG:32633"), ("csv", None), ("gpkg", "EPSG:32633")])
def test_a_round_on_the_command_line(cli, tmp_path, monkeypatch, ending, crs):
    import pyogrio

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(hk.Classifier, "export", lambda self, folder: None)
    monkeypatch.setattr("hsikeras.reporting._html.Report.page", lambda self: "")
    scene, file = field(), f"next.{ending}"
    write_tiff("cube.tif", scene.cube, crs, GRID if crs else None)
    hk.io.write_map("labels.tif", scene.labels, hk.read_scene("cube.tif"), class_names=NAMES)
    classify = "classify", "cube.tif", "--labels", "labels.tif", "--folds", 0, "--out", "run", "--overwrite"
    assert "hsikeras assess` turns" in cli(*classify)[1].split("\n\nMap:")[0].splitlines()[-1]
    pond = np.zeros((48, 60), np.uint8)
    pond[36:42, 4:14] = 1
    write_tiff("reach.tif", pond, crs, GRID if crs else None)
    code, _, error = cli("suggest", "run", "cube.tif", "--out", file, "--count", 6, "--within", "reach.tif")
    assert (code, Path("next.png").is_file()) == (0, True), error
    assert "already exists" in cli("suggest", "run", "cube.tif", "--out", file)[2]

    if ending == "csv":
        points = pd.read_csv(file, dtype={"class": str})
    else:
        facts, _, shapes, columns = pyogrio.raw.read(file)
        points = pd.DataFrame(dict(zip(facts["fields"], columns, strict=True)))
    expected = hk.classify(hk.read_scene("cube.tif", "labels.tif"), folds=0, verbose=False).suggest(6, within=pond)
    np.testing.assert_array_equal(points[["row", "col"]], expected[["row", "col"]])
    points.loc[:3, "class"] = "pond"
    if ending == "csv":
        points.to_csv(file, sep=";", decimal=",", encoding="utf-8-sig", index=False)
    else:
        pyogrio.raw.write(
            file, shapes, [points[name].to_numpy() for name in points], list(points), crs=crs, geometry_type="Point"
        )
    code, _, notes = cli(*classify, "--labels", file)
    assert (code, "2 " in notes) == (0, True), notes
    classifier = hk.load("run")
    (new,) = (i for i, name in classifier.class_names.items() if name == "pond")
    assert np.argwhere(classifier.split.train == new).tolist() == sorted(points.loc[:3, ["row", "col"]].values.tolist())
    assert np.mean(classifier.predict(scene)[pond > 0] == new) > 0.5


def test_the_verdict_says_what_suggested_labels_do_to_the_range():
    assert "If `suggest` chose them" in " ".join(repr(hk.classify(field(), verbose=False)).split())
    assert "single pixels" not in repr(hk.classify(toy_scene(), folds=2, verbose=False))
