import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from support import NAMES, toy_scene, write_tiff

import hsikeras as hk

WHOLE = toy_scene(120, 45)
SCENES = ("images", "--labels", "labels")


def band(path):
    with rasterio.open(path) as file:
        return file.read(1), file.transform.f


@pytest.fixture(autouse=True)
def tiles(tmp_path, monkeypatch):
    """Five tiles of one scene. The fourth holds a single class, and the fifth has no labels."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(hk.Classifier, "export", lambda self, folder: None)
    for folder in ("images", "labels"):
        Path(folder).mkdir()
    for k in range(5):
        rows, grid = slice(24 * k, 24 * k + 24), (10, 0, 500000, 0, -10, 4000000 - 240 * k)
        write_tiff(f"images/t{k}.tif", WHOLE.cube[rows], "EPSG:32633", grid)
        if k < 4:
            labels = WHOLE.labels[rows] * (WHOLE.labels[rows] == 5 if k == 3 else 1)
            hk.io.write_map(f"labels/t{k}.tif", labels, hk.read_scene(f"images/t{k}.tif"), class_names=NAMES)


def test_classify_maps_each_scene_and_predict_repeats_it(cli):
    code, printed, error = cli("classify", *SCENES, "--out", "run")
    assert (code, "on new scenes" in printed) == (0, True), error
    record = json.loads(Path("run/metrics.json").read_text())
    assert (record["estimate"]["far"]["folds"], record["estimate"]["far"]["oa"] > 0.95) == (4, True)
    assert cli("predict", "run", "images/t4.tif", "images/t0.tif", "--out", "maps", "--confidence", "top")[0] == 0
    for k in (0, 4):
        classes, top = band(f"run/maps/t{k}.tif")
        assert (np.mean(classes[1:] == WHOLE.labels[1:24]) > 0.95, top) == (True, 4000000 - 240 * k)
        np.testing.assert_array_equal(band(f"maps/t{k}.tif")[0], classes)
        np.testing.assert_allclose(band(f"top/t{k}.tif")[0], band(f"run/confidence/t{k}.tif")[0], atol=1e-6)
    for name, lines in (("areas.csv", 3), ("areas-by-scene.csv", 15)):
        rows = list(csv.DictReader(Path("run", name).read_text().splitlines()))
        assert (len(rows), sum(float(row["hectares"]) for row in rows)) == (lines, pytest.approx(54 / 0.9996**2))

    write_tiff("odd.tif", WHOLE.cube[..., :15])
    for command, message in [
        ("predict run images/t1.tif odd.tif --out new", "has 15 bands"),
        ("predict run images --out new.tif", "folder"),
        ("predict run images --out maps", "already exists"),
        ("predict run images --out images --overwrite", "would replace"),
        ("classify images/t0.tif odd.tif --labels labels/t0.tif --labels labels/t1.tif --out new", "odd"),
        ("classify images/t0.tif --labels labels/t0.tif --labels labels/t1.tif --out new", "does not overlap"),
    ]:
        code, _, error = cli(*command.split())
        assert (code, message in error, list(Path().glob("new*"))) == (2, True, []), error
    assert sorted(file.name for file in Path("maps").glob("*.tif")) == ["t0.tif", "t4.tif"]


def test_train_holds_out_whole_scenes_and_evaluate_knows_them_in_any_order(cli):
    code, _, error = cli("train", *SCENES, "--model", "cnn-2d", "--epochs", 2, "--out", "run")
    assert code == 0, error
    record, splits = json.loads(Path("run/metrics.json").read_text()), hk.load("run").split
    assert not any(split.train.any() and split.test.any() for split in splits)
    right = [(band(f"run/maps/t{k}.tif")[0] == split.test)[split.test > 0] for k, split in enumerate(splits)]
    assert record["oa"] == pytest.approx(np.concatenate(right).mean())
    backwards = [f"images/t{k}.tif" for k in (3, 2, 1, 0)]
    scores = json.loads(cli("evaluate", "run", *backwards, "--labels", "labels", "--json")[1])
    assert (scores["oa"], scores["split"]["train"]) == (record["oa"], record["split"]["train"])
    assert (scores["pixels"], scores["leakage"]["inside"]) == (record["pixels"], 0)


def test_test_labels_for_several_scenes(cli):
    Path("tested").mkdir()
    Path("labels/t2.tif").rename("tested/t2.tif")
    code, _, error = cli("train", *SCENES, "--test-labels", "tested", "--model", "edge-kernel", "--out", "run")
    assert code == 0, error
    assert [np.count_nonzero(split.test) for split in hk.load("run").split] == [0, 0, 24 * 45, 0, 0]


def test_compare_and_info(cli):
    code, _, error = cli("compare", *SCENES, "--models", "edge-kernel,svm", "--seeds", 1, "--out", "study")
    assert code == 0, error
    ours, svm = (json.loads(Path(f"study/runs/{m}-seed0/metrics.json").read_text()) for m in ("edge-kernel", "svm"))
    assert (ours["split"], ours["oa"] > 0.9, svm["oa"] > 0.9) == (svm["split"], True, True)
    facts = json.loads(cli("info", *SCENES, "--json")[1])
    assert [scene["labelled"] for scene in facts["scenes"]] == [23 * 45, 24 * 45, 24 * 45, 24 * 15, 0]


def test_lists_in_python_join_classes_by_name():
    first, second = toy_scene(), toy_scene(seed=1)
    swapped = np.select([second.labels == 2, second.labels == 9], [9, 2], second.labels)
    second = dataclasses.replace(second, labels=swapped, class_names={9: NAMES[2], 5: NAMES[5], 2: NAMES[9]})
    classifier = hk.Classifier("edge-kernel").fit([first, second], verbose=False)
    assert sorted(bool(split.test.any()) for split in classifier.split) == [False, True]
    result = hk.classify([first, second], folds=2, verbose=False)
    assert [item.shape for item in (*result.map, *result.confidence)] == [(24, 30)] * 4
    assert {result.classifier.class_names[item[10, 2]] for item in result.map} == {"water"}
    result.save("run")
    assert len(list(Path("run/maps").glob("*.tif"))) == 2


def test_a_class_of_one_scene_needs_labels_in_a_second():
    scenes = [toy_scene(48, seed=k) for k in range(3)]
    scenes[1:] = [dataclasses.replace(scene, labels=scene.labels * (scene.labels != 2)) for scene in scenes[1:]]
    text = " ".join(repr(hk.classify(scenes, patch_size=3, verbose=False)).split())
    assert "Labelled in one scene only: water. The far figure needs labels of it in a second scene." in text
    assert "too close" not in text
