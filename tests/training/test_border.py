import numpy as np
import pytest
import tensorflow as tf
from support import IDS, patch_by_patch, toy_scene, untrained

import hsikeras as hk

SCENE = toy_scene()
SCENE.cube[1, 5] = np.nan


@pytest.mark.parametrize("name", ["mffdan", "da-imrn", "edge-kernel"])
def test_a_mirrored_map_and_its_export_are_those_of_the_mirrored_scene(name, tmp_path, monkeypatch):
    monkeypatch.setattr("hsikeras.models._tiles._LARGEST_SIDE", 16)
    classifier = untrained(name, SCENE)
    folder = hk.export.export_model(classifier.model, tmp_path, classifier.transform, IDS, border="mirror")
    served = tf.saved_model.load(str(folder))
    for cube in (SCENE.cube[:17, :19], SCENE.cube[:2, 8:11], SCENE.cube[:1, :1]):
        padded = np.pad(classifier.transform.transform(cube), ((4, 4), (4, 4), (0, 0)), "reflect")
        expected = patch_by_patch(classifier.model, padded)[4:-4, 4:-4] * np.isfinite(cube[..., :1])
        np.testing.assert_allclose(classifier.predict_proba(cube, border="mirror"), expected, atol=1e-4)
        confidence = served.signatures["classify_scene"](tile=np.stack([cube[::-1], cube]))["confidence"][1]
        np.testing.assert_allclose(confidence, expected.max(axis=-1), atol=1e-4)


def test_training_sees_the_mirrored_scene():
    labels = np.zeros_like(SCENE.labels)
    labels[::23, ::3] = toy_scene().labels[1, ::3]
    transform, recipe = hk.preprocessing.PCA(3).fit(SCENE), hk.recipes.get("cnn-2d").replace(epochs=1, monitor=None)

    def weights(pad, border):
        cube, train = np.pad(SCENE.cube, ((pad, pad), (pad, pad), (0, 0)), "reflect"), np.pad(labels, pad)
        split = hk.splits.Split(train, 0 * train, 0 * train)
        fitted = hk.Classifier(recipe, border=border).fit(hk.Scene(cube), split, transform=transform, verbose=False)
        return fitted.model.get_weights()[0]

    np.testing.assert_allclose(weights(0, "mirror"), weights(2, "zeros"), atol=1e-6)


def test_own_scenes_are_mirrored_and_the_papers_are_not(cli, toy_run, toy_files, tmp_path):
    classifier, scene = hk.load(toy_run), hk.read_scene(toy_files[0])
    assert (classifier.recipe.border, hk.recipes.get("dbda").border, hk.pretrained("dbda").recipe.border) == (
        "mirror",
        "zeros",
        "zeros",
    )
    served = tf.saved_model.load(str(toy_run / "saved_model/1")).signatures["classify_scene"](tile=scene.cube[None])
    np.testing.assert_allclose(served["confidence"][0], classifier.predict_proba(scene).max(axis=-1), atol=1e-4)
    command = "predict", toy_run, toy_files[0], "--out", tmp_path / "map.npy", "--confidence", tmp_path / "top.npy"
    assert "Did you mean 'mirror'" in cli(*command, "--border", "miror")[2]
    assert cli(*command, "--border", "zeros")[0] == 0
    zeros = classifier.predict_proba(scene, border="zeros").max(axis=-1)
    np.testing.assert_allclose(np.load(tmp_path / "top.npy"), zeros, atol=1e-6)
    assert np.abs(zeros - served["confidence"][0]).max() > 1e-3
