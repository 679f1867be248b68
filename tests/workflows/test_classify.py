import csv
import dataclasses
import json
import re

import numpy as np
import pytest
import rasterio
from support import IDS, NAMES, toy_scene, write_tiff

import hsikeras as hk
from hsikeras.cli import main

GRID = (10, 0, 500000, 0, -10, 4000000)
WRONG = np.s_[30:34, 40:44]


def field():
    """Three stripes with a nodata corner, labelled in squares. The square `WRONG` has another stripe's class."""
    scene = toy_scene(72, 90)
    scene.cube[:2, :3] = -9999
    labels = np.zeros_like(scene.labels)
    for top in range(2, 72, 14):
        for left in range(4, 90, 12):
            labels[top : top + 4, left : left + 4] = scene.labels[top, left]
    labels[:, 24:34] = 0  # squares that straddle two stripes
    labels[WRONG] = 2
    return dataclasses.replace(scene, labels=labels, nodata=-9999)


def band(path):
    with rasterio.open(path) as file:
        return file.read(1)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, scene = tmp_path_factory.mktemp("field"), field()
    write_tiff(folder / "cube.tif", scene.cube, "EPSG:32633", GRID, nodata=-9999)
    hk.io.write_map(folder / "labels.tif", scene.labels, hk.read_scene(folder / "cube.tif"), class_names=NAMES)
    return folder / "cube.tif", "--labels", folder / "labels.tif"


@pytest.fixture(scope="module")
def run(files, tmp_path_factory):
    out = tmp_path_factory.mktemp("classified") / "run"
    with pytest.raises(SystemExit) as stop:
        main(["classify", *map(str, files), "--out", str(out)])
    assert stop.value.code == 0
    return out


@pytest.fixture(scope="module")
def result(files):
    return hk.classify(hk.read_scene(files[0], files[2]), verbose=False)


@pytest.fixture
def no_export(monkeypatch):
    monkeypatch.setattr(hk.Classifier, "export", lambda self, folder: None)


def test_the_map_the_model_and_the_export_come_from_every_label(run, files):
    import tensorflow as tf

    scene, classifier, classes = hk.read_scene(files[0], files[2]), hk.load(run), band(run / "map.tif")
    np.testing.assert_array_equal(classifier.split.train, scene.labels)
    probabilities = classifier.predict_proba(scene)
    np.testing.assert_array_equal(classes, np.take(IDS, probabilities.argmax(-1)) * (scene.cube[..., 0] != -9999))
    np.testing.assert_allclose(band(run / "confidence.tif"), probabilities.max(-1), atol=1e-6)
    assert np.mean(classes[2:] == toy_scene(72, 90).labels[2:]) > 0.95
    served = tf.saved_model.load(str(run / "saved_model/1")).signatures["classify_scene"](tile=scene.cube[None])
    np.testing.assert_allclose(served["confidence"][0], probabilities.max(-1), atol=1e-4)


def test_areas_add_up_and_names_stay_text(run):
    rows, classes = list(csv.DictReader((run / "areas.csv").read_text().splitlines())), band(run / "map.tif")
    assert [row["name"] for row in rows] == ["water", "<b>forest</b> $x$", "'=1+1"]
    for row, i in zip(rows, IDS, strict=True):
        count = np.count_nonzero(classes == i)
        assert [float(row[key]) for key in ("id", "pixels", "share", "hectares")] == pytest.approx(
            [i, count, count / (72 * 90 - 6), count / 100 / 0.9996**2]
        )


def test_the_function_gives_what_the_command_does(run, result, tmp_path, no_export):
    record = json.loads((run / "metrics.json").read_text())
    np.testing.assert_array_equal(result.map, band(run / "map.tif"))
    assert result.estimate == record["estimate"]
    for scores in result.estimate.values():
        assert 0.6 < scores["low"] < scores["oa"] < scores["high"] <= 1
    result.save(tmp_path / "run")
    assert {f.name for f in (tmp_path / "run").iterdir()} == {f.name for f in run.iterdir()} - {"saved_model"}
    with pytest.raises(hk.InputError, match="already exists"):
        result.save(tmp_path / "run")


def test_the_verdict_leads_and_places_the_mislabelled_region(run, result):
    text, page = " ".join(repr(result).split()), (run / "report.html").read_text()
    assert text.startswith("Expect ")
    assert re.search(
        r"- water at row 3[12], column 4[12] \(x 5004[12]5, y 39996[78]5\), 16 pixels, looks like <b>", text
    )
    assert result.metrics["labels"]["suspect_count"] == 1
    assert max(map(len, repr(result).splitlines())) <= 80
    assert page.index("Expect ") < page.index("looks like") < page.index("<img")
    for html in (page, result._repr_html_()):
        assert ("<table" in html, "&lt;b&gt;forest" in html, "<b>forest" in html) == (True, True, False)


def test_the_share_near_a_label(result):
    rows, cols = np.indices((72, 90))
    labelled = np.argwhere(field().labels)
    distance = np.maximum(abs(rows[..., None] - labelled[:, 0]), abs(cols[..., None] - labelled[:, 1])).min(-1)
    near = (distance <= result.metrics["reach"])[result.map > 0]
    assert result.metrics["map"]["near_share"] == pytest.approx(near.mean())


def test_min_confidence_here_and_in_predict(cli, run, files, tmp_path, no_export):
    confidence = band(run / "confidence.tif")
    least = float(np.quantile(confidence, 0.2)) + 1e-5
    expected = band(run / "map.tif") * (confidence >= least)
    assert cli("predict", run, files[0], "--out", tmp_path / "map.tif", "--min-confidence", least)[0] == 0
    np.testing.assert_array_equal(band(tmp_path / "map.tif"), expected)
    code, printed, _ = cli("classify", *files, "--out", tmp_path / "run", "--min-confidence", least)
    assert (code, printed.split()[0], "20% of the map has a confidence below" in printed) == (0, "Expect", True)
    np.testing.assert_array_equal(band(tmp_path / "run/map.tif"), expected)
    last = (tmp_path / "run/areas.csv").read_text().splitlines()[-1].split(",")
    assert last[:3] == ["0", "Doubtful", str(np.count_nonzero(expected == 0) - 6)]


def test_evaluate_leaves_out_the_labels_that_it_was_fitted_on(cli, run, files, tmp_path):
    assert "trained or validated on every one" in cli("evaluate", run, *files)[2]
    np.save(tmp_path / "more.npy", toy_scene(72, 90).labels)
    scores = json.loads(cli("evaluate", run, files[0], "--labels", tmp_path / "more.npy", "--json")[1])
    assert scores["pixels"] == 71 * 90 - 3 - np.count_nonzero(field().labels)


def test_without_folds_or_second_places_it_says_so():
    scene = field()
    skipped = hk.classify(scene, folds=0, verbose=False)
    assert (skipped.estimate, "was not estimated" in repr(skipped)) == ({"near": None, "far": None}, True)
    labels = scene.labels * (np.arange(72)[:, None] < 8) * np.isin(np.arange(90) // 12, (0, 3, 6))
    few = hk.classify(dataclasses.replace(scene, labels=labels), verbose=False)
    text = " ".join(repr(few).split())
    assert few.estimate == {"near": None, "far": None}
    assert "cannot be estimated" in text
    assert "Labelled in one place only: water, <b>forest</b> $x$ and =1+1." in text


def test_a_network_says_how_long_it_will_take_and_is_calibrated(cli, files, tmp_path, no_export):
    options = ["--model", "cnn-2d", "--epochs", 2, "--folds", 2]
    code, _, notes = cli("classify", *files, *options, "--out", tmp_path / "run")
    assert code == 0
    record, classifier = json.loads((tmp_path / "run/metrics.json").read_text()), hk.load(tmp_path / "run")
    fits = 1 + sum(scores["folds"] for scores in record["estimate"].values() if scores)
    assert re.search(rf"is trained {fits} times.* about \d+ minute", notes)
    assert record["estimate"]["near"]["oa"] > 0.8
    plain = hk.Classifier(classifier.recipe).fit(field(), classifier.split, verbose=False).predict_proba(field())[2:]
    expected = plain.astype(float) ** (1 / record["temperature"])
    np.testing.assert_allclose(
        classifier.predict_proba(field())[2:], expected / expected.sum(-1, keepdims=True), atol=1e-3
    )


def test_a_nodata_border_does_not_change_the_calibration():
    scene = toy_scene(72, 150)
    noisy = scene.cube + np.random.default_rng(0).normal(0, 600, scene.shape).astype(np.float32)
    labels = scene.labels * (np.arange(72)[:, None] % 24 < 3) * (np.arange(150) % 25 < 3)
    plain = hk.Scene(noisy, labels)
    framed = hk.Scene(
        np.pad(noisy, ((0, 144), (0, 0), (0, 0)), constant_values=np.nan), np.pad(labels, ((0, 144), (0, 0)))
    )
    first, second = (hk.classify(item, patch_size=9, border="zeros", verbose=False).metrics for item in (plain, framed))
    assert first["temperature"] == pytest.approx(second["temperature"], rel=0.002)


def test_a_stray_fill_value_is_no_data(tmp_path, no_export):
    scene = toy_scene()
    scene.cube[7, 9] = -3.4e38
    scene.cube[9, 20, 3] = 3e37
    found = hk.classify(scene, folds=0, verbose=False)
    assert np.argwhere(found.map == 0).tolist() == [[7, 9], [9, 20]]
    found.save(tmp_path / "run")
    assert np.mean(band(tmp_path / "run/map.tif") == scene.labels) > 0.9


def test_train_over_it_removes_its_files_alone_and_mentions_classify_once(cli, result, files, tmp_path, no_export):
    result.save(tmp_path / "run")
    (tmp_path / "run/notes.txt").write_text("mine")
    assert "nothing to resume" in cli("train", *files, "--out", tmp_path / "run", "--resume")[2]
    code, printed, notes = cli("train", *files, "--model", "edge-kernel", "--out", tmp_path / "run", "--overwrite")
    assert (code, (printed + notes).count("hsikeras classify"), "95% interval" in printed) == (0, 1, True)
    names = {file.name for file in (tmp_path / "run").iterdir()}
    assert names & {"notes.txt", "areas.csv", "confidence.tif"} == {"notes.txt"}


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--folds 1", "2 or more folds"),
        ("--min-confidence 80", "0.8 for 80%"),
        ("--model nets.py:Mine", "does not exist"),
    ],
)
def test_mistakes(cli, files, tmp_path, option, message):
    code, _, error = cli("classify", *files, *option.split(), "--out", tmp_path / "run")
    assert (code, message in error, list(tmp_path.iterdir())) == (2, True, [])
