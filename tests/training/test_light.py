import dataclasses
import json

import numpy as np
import pytest
from support import toy_scene

import hsikeras as hk
from hsikeras.preprocessing import MNF, PCA, FactorAnalysis, Standardize, Transform, _light

WAVELENGTHS = 400 + np.arange(16.0) ** 2
SCENE = toy_scene(wavelengths=WAVELENGTHS)
SLOPE = np.linspace(-1, 1, 16)


def relit(scene, gain=1.0, offset=0.0):
    return dataclasses.replace(scene, cube=(scene.cube * gain + offset).astype(np.float32))


@pytest.fixture(scope="module")
def pines(indian_pines):
    """A part of Indian Pines without its dark level."""
    return hk.Scene(indian_pines.cube[:70, :70, ::4] - 1000, indian_pines.labels[:70, :70], name="pines")


@pytest.mark.parametrize(
    "make", [Standardize, *(lambda kind=kind, **k: kind(5, **k) for kind in (PCA, MNF, FactorAnalysis))]
)
def test_a_transform_is_blind_to_offsets_and_only_scales_with_the_gain(make, tmp_path):
    make(any_light=True).fit(SCENE).save(tmp_path / "t.npz")
    transform, slope = Transform.load(tmp_path / "t.npz"), (WAVELENGTHS - 400) / 225
    plain = transform.transform(SCENE)
    assert (transform.any_light, plain.std() > 0.1) == (True, True)
    np.testing.assert_allclose(transform.transform(relit(SCENE, 0.7, 50 + 30 * slope)), 0.7 * plain, atol=2e-3)
    tilted = transform.transform(relit(SCENE, 1 + 0.2 * slope))
    np.testing.assert_allclose(tilted.mean(axis=(0, 1)), 0, atol=2e-3)


def test_tilting_a_transformed_spectrum_is_tilting_the_raw_one():
    transform = PCA(16).fit(SCENE)
    tilting = _light.tilting(transform.matrix, SLOPE, np.ptp(SCENE.cube, axis=(0, 1)))
    expected = ((SCENE.cube - transform.mean) * SLOPE) @ transform.matrix
    np.testing.assert_allclose(transform.transform(SCENE) @ tilting, expected, atol=2e-3)


@pytest.mark.parametrize(("bands", "components"), [(2, 1), (4, 3), (7, 5), (12, 8)])
@pytest.mark.parametrize("model", ["edge-kernel", "smoothed-linear"])
def test_few_bands_keep_most_of_their_information(model, bands, components, caplog):
    scene = toy_scene()
    scene = dataclasses.replace(scene, cube=scene.cube[..., 3 : 3 + bands])
    classifier = hk.Classifier(model, any_light=True, patch_size=3).fit(scene)
    assert (classifier.recipe.components, "With only" in caplog.text) == (components, bands < 12)
    assert np.mean(classifier.predict(scene) == scene.labels) > 0.6


def test_one_band_is_refused():
    with pytest.raises(hk.InputError, match="at least 2 usable bands"):
        Standardize(any_light=True).fit(SCENE.cube[..., :1])


@pytest.mark.parametrize(
    ("model", "changes"),
    [("edge-kernel", {}), ("logistic", {}), ("cnn-2d", {"epochs": 12, "learning_rate": 0.003, "monitor": None})],
)
def test_a_model_keeps_its_accuracy_or_warns(model, changes, pines, caplog):
    split, losses = hk.splits.by_fraction(pines.labels, 0.1, seed=100), {}
    for on in (False, True):
        classifier = hk.Classifier(hk.recipes.get(model), any_light=on, **changes).fit(pines, split, verbose=False)
        caplog.clear()
        same = hk.evaluation.score(split.test, classifier.predict(pines))["oa"]
        classifier.predict(pines.cube[10:50, 20:60])
        assert "The light in" not in caplog.text
        losses[on] = same - hk.evaluation.score(split.test, classifier.predict(relit(pines, 0.7)))["oa"]
        assert ("--any-light" in caplog.text) == (not on)
    assert losses[False] > 0.1 and losses[True] < 0.05


def test_the_shipped_weights_warn_on_the_command_line(cli, indian_pines, tmp_path):
    cube = (1000 + 0.9 * (indian_pines.cube - 1000)).astype(np.float32)
    cube[:20] = np.nan
    np.save(tmp_path / "dim.npy", cube)
    np.save(tmp_path / "labels.npy", indian_pines.labels)
    for command in (("predict", "--out", tmp_path / "map.npy"), ("evaluate", "--labels", tmp_path / "labels.npy")):
        code, _, notes = cli(command[0], "pretrained:edge-kernel", tmp_path / "dim.npy", *command[1:])
        assert (code, notes.count("Warning: The light in dim.npy"), "--any-light" in notes) == (0, 1, True)


def test_classify_has_it_unless_told_otherwise_and_its_export_follows(cli, toy_files, tmp_path, monkeypatch):
    import tensorflow as tf

    scene = toy_files[0], "--labels", toy_files[1], "--folds", 0
    assert cli("classify", *scene, "--out", tmp_path / "on")[0] == 0
    dim = toy_scene(seed=4).cube * np.float32(0.7)
    served = tf.saved_model.load(str(tmp_path / "on/saved_model/1")).signatures["classify_scene"](tile=dim[None])
    np.testing.assert_array_equal(served["class_ids"][0, 1:], SCENE.labels[1:])
    monkeypatch.setattr(hk.Classifier, "export", lambda self, folder: None)
    assert cli("classify", *scene, "--no-any-light", "--out", tmp_path / "off")[0] == 0
    recipes = [json.loads((tmp_path / name / "metrics.json").read_text())["recipe"] for name in ("on", "off")]
    assert [recipe["any_light"] for recipe in recipes] == [True, False]
    with pytest.raises(hk.InputError, match="fitted without it"):
        hk.Classifier(any_light=True).fit(SCENE, init=hk.load(tmp_path / "off"))
