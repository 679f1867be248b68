"""What a stored run knows of the pixels that it has seen."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from support import toy_scene, write_tiff

import hsikeras as hk

SCENE = toy_scene()
TRAIN = "--model", "edge-kernel", "--set", "patch_size=3", "--split", "random:0.3", "--out", "run"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(hk.Classifier, "export", lambda self, folder: None)
    monkeypatch.setattr("hsikeras.reporting._html.Report.page", lambda self: "")
    write_tiff("cube.tif", SCENE.cube, "EPSG:32633", (2, 0, 500000, 0, -2, 4000000))
    np.save("labels.npy", SCENE.labels)


def test_another_models_split_is_not_believed(cli):
    assert cli("train", "cube.tif", "--labels", "labels.npy", *TRAIN)[0] == 0
    hk.load("run").save("run", overwrite=True)
    assert hk.load("run").split.test.any()
    hk.classify(SCENE, folds=0, patch_size=3).classifier.save("run", overwrite=True)
    _, printed, notes = cli("evaluate", "run", "cube.tif", "--labels", "labels.npy", "--json")
    assert (hk.load("run").split, json.loads(printed)["leakage"], "too high" in notes) == (None, None, True)


@pytest.mark.parametrize("released", [False, True])
def test_mostly_empty_scenes_are_told_apart(cli, released):
    for folder in ("cubes", "labels"):
        Path(folder).mkdir()
    for k, rows in enumerate([np.s_[1:5], np.s_[19:23]]):
        cube, labels = np.zeros_like(SCENE.cube), np.zeros_like(SCENE.labels)
        cube[rows], labels[rows] = SCENE.cube[rows], SCENE.labels[rows]
        write_tiff(f"cubes/t{k}.tif", cube, nodata=0)
        np.save(f"labels/t{k}.npy", labels)
    assert cli("train", "cubes", "--labels", "labels", *TRAIN)[0] == 0
    record = json.loads(Path("run/metrics.json").read_text())
    assert record["scenes"][0]["fingerprint"] == record["scenes"][1]["fingerprint"]
    if released:
        Path("run/metrics.json").write_text(json.dumps({k: v for k, v in record.items() if k != "sources"}))
    Path("cubes/t1.tif").rename("renamed.tif")
    scores = json.loads(cli("evaluate", "run", "renamed.tif", "--labels", "labels/t1.npy", "--json")[1])
    assert scores["pixels"] == np.count_nonzero(hk.load("run").split[1].test)


def test_another_scene_on_the_training_ground_is_audited(cli):
    assert (
        cli("classify", "cube.tif", "--labels", "labels.npy", "--set", "patch_size=3", "--folds", 0, "--out", "run")[0]
        == 0
    )
    write_tiff("next.tif", toy_scene(seed=1).cube, "EPSG:32633", (2, 0, 500000, 0, -2, 4000000 - 2 * 20))
    scores = json.loads(cli("evaluate", "run", "next.tif", "--labels", "labels.npy", "--json")[1])
    assert scores["leakage"]["inside"] == pytest.approx(4 / 23)
    assert "Optimistic" in cli("evaluate", "run", "next.tif", "--labels", "labels.npy")[1]


@pytest.mark.parametrize("change", [{"bad_bands": (1, 2)}, {"nodata": 0}, {"scale": 0.1}])
def test_a_study_notices_that_its_scene_is_read_differently(change):
    options = {"split": "per-class:5", "seeds": 1, "out": "study"}
    hk.compare(SCENE, ["logistic"], **options)
    with pytest.raises(hk.InputError, match="other bad bands, nodata, units"):
        hk.compare(dataclasses.replace(SCENE, **change), ["logistic"], **options)
