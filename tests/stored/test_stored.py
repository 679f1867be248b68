"""What users have stored keeps opening. The files beside this one are never regenerated."""

import json
import shutil
from pathlib import Path

import keras
import numpy as np
import pytest

import hsikeras as hk
from hsikeras._runs import _pretrained
from hsikeras._runs._records import fingerprint
from hsikeras._runs._stored import FORMAT_VERSION
from hsikeras.recipes._papers import PAPERS

RESULTS = Path(__file__).parents[2] / "benchmarks/results"
FORMATS = [Path(__file__).parent / f"format-{version}" for version in range(1, FORMAT_VERSION + 1)]


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_run_folder(folder):
    expected, classifier = np.load(folder / "expected.npz"), hk.load(folder / "run")
    np.testing.assert_allclose(classifier.predict_proba(expected["cube"]), expected["probabilities"], atol=1e-4)
    assert classifier.class_names[2] == "water"
    if folder.name == "format-1":
        assert (classifier.recipe.model, classifier.split.train.any()) == ("dbda", True)
    elif folder.name == "format-3":  # a user's own network, on two scenes with different nodata values
        assert [np.count_nonzero(split.train) for split in classifier.split] == [690, 690]
        assert (classifier.recipe.border, classifier.recipe.class_weight) == ("mirror", {2: 2})
    else:  # of two scenes that declare their units
        assert [np.count_nonzero(split.train) for split in classifier.split] == [165, 165]
        np.testing.assert_allclose(classifier.transform.scale, 1e-4)
    assert fingerprint(hk.Scene(expected["cube"])) == expected["fingerprint"]


def test_what_classify_saves_for_any_light():
    expected, classifier = np.load(FORMATS[2] / "any-light.npz"), hk.load(FORMATS[2] / "any-light")
    assert (classifier.recipe.model, classifier.recipe.any_light) == ("edge-kernel", True)
    np.testing.assert_allclose(classifier.predict_proba(expected["cube"]), expected["probabilities"], atol=1e-3)


@pytest.mark.parametrize(
    "folder", [f for f in FORMATS if (f / "layers.keras").exists()], ids=lambda folder: folder.name
)
def test_a_keras_file_with_every_custom_object(folder):
    expected, model = np.load(folder / "expected.npz"), keras.models.load_model(folder / "layers.keras")
    np.testing.assert_allclose(model(expected["patches"]), expected["outputs"], atol=1e-5, rtol=1e-4)
    assert isinstance(model.loss, hk.training.FocalLoss)


@pytest.mark.parametrize("name", sorted({*PAPERS, *_pretrained.manifest()["indian_pines"]}))
def test_shipped_weights_earn_their_manifests_score(name, indian_pines):
    entry, classifier = _pretrained.manifest()["indian_pines"][name], hk.pretrained(name)
    split = classifier.recipe.split(indian_pines.labels, entry["seed"])
    result = RESULTS / ("papers" if name in PAPERS else "own") / f"{name}-seed{entry['seed']}.json"
    recorded = json.loads(result.read_text())
    assert classifier.recipe == hk.recipes.Recipe(**recorded["recipe"])
    assert entry["scores"]["oa"] == pytest.approx(recorded["oa"], abs=0.002)
    for part in ("train", "val", "test"):
        np.testing.assert_array_equal(getattr(split, part), getattr(classifier.split, part))

    sample, count = np.zeros_like(split.test), 200
    chosen = np.random.default_rng(0).choice(np.flatnonzero(split.test), count, replace=False)
    sample.flat[chosen] = split.test.flat[chosen]
    oa, claimed = (
        hk.evaluation.score(sample, classifier.predict(indian_pines, where=sample))["oa"],
        entry["scores"]["oa"],
    )
    assert abs(oa - claimed) <= 3 * np.sqrt(claimed * (1 - claimed) / count)


def test_the_weights_are_small_and_checked(tmp_path, monkeypatch):
    folder = _pretrained.weights_folder()
    assert sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) < 40e6
    shutil.copytree(folder, tmp_path / "weights")
    (tmp_path / "weights/indian_pines/dbda/weights.npz").write_bytes(b"damaged")
    monkeypatch.setattr(_pretrained, "weights_folder", lambda: tmp_path / "weights")
    with pytest.raises(hk.InputError, match="checksum"):
        hk.pretrained("dbda")
