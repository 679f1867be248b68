import dataclasses

import keras
import numpy as np
import pytest
from support import IDS, patch_by_patch, toy_scene

import hsikeras as hk
from hsikeras.evaluation._folds import Fold
from hsikeras.models import _tiles
from hsikeras.models._graph import ModelGraph
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.splits._scene_splits import SceneSplits
from hsikeras.training._choice import learner_named
from hsikeras.training._job import Options, prepare
from hsikeras.training._kernel import _model, _sampling
from hsikeras.training._kernel._tuning import held_out_residuals
from hsikeras.training._network import Network
from hsikeras.training._streaming import ScenePredictor

RECIPE = hk.recipes.get("edge-kernel")


def everything(labels):
    return hk.splits.Split(labels, np.zeros_like(labels), np.zeros_like(labels))


def fit(scene, split=None, **changes):
    return hk.Classifier(RECIPE, **changes).fit(scene, split or everything(scene.labels), verbose=False)


@pytest.fixture(scope="module")
def scene(indian_pines):
    cube = indian_pines.cube[:40, :44, ::5].astype(np.float32)
    cube[14:18, 15:17] = np.nan
    return hk.Scene(cube, indian_pines.labels[:40, :44] * np.isfinite(cube[..., 0]))


@pytest.fixture(scope="module")
def split(scene):
    return hk.splits.per_class(scene.labels, 5)


@pytest.fixture(scope="module")
def fitted(scene, split):
    return fit(scene, split)


@pytest.fixture(scope="module")
def probabilities(fitted, scene):
    return fitted.predict_proba(scene)


def test_it_is_accurate_and_calibrated_on_indian_pines(indian_pines):
    classifier = hk.Classifier("edge-kernel").fit(indian_pines, seed=100, verbose=False)
    test = classifier.split.test
    found = classifier.predict_proba(indian_pines)[test > 0]
    right = found.argmax(axis=1) + 1 == test[test > 0]
    assert right.mean() > 0.96
    assert found.max(axis=1).mean() == pytest.approx(right.mean(), abs=0.05)


def test_tiles_equal_patches_at_seams_borders_and_holes(fitted, scene, probabilities, monkeypatch):
    assert ModelGraph(fitted.model).shares_all
    expected = patch_by_patch(fitted.model, fitted.transform.transform(scene)) * np.isfinite(scene.cube[..., :1])
    np.testing.assert_allclose(probabilities, expected, atol=1e-4)
    monkeypatch.setattr(_tiles, "_LARGEST_SIDE", 16)
    monkeypatch.setattr(_model._Tiles, "side", 16)
    np.testing.assert_allclose(fitted.predict_proba(scene), expected, atol=1e-4)
    for window, by_keras in ScenePredictor(fitted.transform, Network(fitted.model), "zeros").stream(scene):
        np.testing.assert_allclose(by_keras, expected[window], atol=1e-4)


def test_a_border_does_not_dilute_a_uniform_field(fitted, scene):
    field = np.broadcast_to(scene.cube[30, 30], (25, 25, 40)).copy()
    field[5:8, 9] = np.nan
    found = fitted.predict_proba(field)[np.isfinite(field[..., 0])]
    np.testing.assert_allclose(found, np.broadcast_to(found[0], found.shape), atol=1e-4)


def test_the_solver_predicts_what_the_model_does(fitted, scene, split, probabilities):
    scenes = SceneSet.of(scene)
    job = prepare(RECIPE, scenes, SceneSplits.training_on(scenes.labelled), fitted.transform, Options())
    fold = Fold(job.train.pick(0, split.train) > 0, job.train.pick(0, split.test) > 0)
    ((ids, found),) = learner_named("edge-kernel").held_out(job, [fold])
    assert ids == fitted.class_ids
    np.testing.assert_allclose(found, probabilities[split.test > 0], atol=1e-3)


def test_held_out_residuals_are_those_of_refitting():
    rng = np.random.default_rng(0)
    x, targets = rng.normal(size=(12, 5)), rng.normal(size=(12, 3)).astype(np.float32)
    ridged, blocks = (x @ x.T + np.eye(12)).astype(np.float32), rng.permutation(12).reshape(4, 3)
    found = held_out_residuals(ridged, targets, [blocks])
    for block in blocks:
        rest = np.setdiff1d(np.arange(12), block)
        predicted = ridged[np.ix_(block, rest)] @ np.linalg.solve(ridged[np.ix_(rest, rest)], targets[rest])
        np.testing.assert_allclose(found[block], targets[block] - predicted, atol=1e-4)


def test_other_labels_and_epoch_options_change_nothing(scene, split, probabilities):
    wrong = np.where(split.test > 0, split.test.max(), 0)
    other = dataclasses.replace(scene, labels=split.train + wrong)
    again = fit(other, hk.splits.Split(split.train, split.val, wrong), epochs=2, learning_rate=1.0, augment=True)
    np.testing.assert_allclose(again.predict_proba(scene), probabilities, atol=1e-5)


@pytest.mark.parametrize("size", [1, 3, 9])
def test_the_patch_is_its_whole_reach(size, scene, split):
    classifier, reach = fit(scene, split, patch_size=size), size // 2
    before, cube = classifier.predict_proba(scene), scene.cube.copy()
    # A pixel without data leaves the batch. Others then move up in it, which changes their rounding on some processors.
    for spectrum, rounding in ((scene.cube[2, 2], 0), (np.nan, 1e-6)):
        cube[30, 30] = spectrum
        changed = np.argwhere(np.abs(classifier.predict_proba(cube) - before).max(axis=-1) > rounding)
        assert np.abs(changed - 30).max() == reach
    drawn = classifier.recipe.replace(sampling="spatial", train=0.5).split(scene.labels, 0)
    assert hk.splits.leakage(drawn, size)["inside"] == 0


def fields(classes, bands, side=4, noise=0.05):
    """A row of square fields, each with its own spectrum."""
    rng = np.random.default_rng(0)
    labels = np.tile(np.repeat(np.arange(1, classes + 1), side), (side, 1))
    spectra = rng.normal(size=(classes + 1, bands))
    return hk.Scene((spectra[labels] + rng.normal(0, noise, (*labels.shape, bands))).astype(np.float32), labels)


HARD = {
    "4 bands": lambda: fields(3, 4),
    "1000 bands": lambda: fields(3, 1000, side=20),
    "2 classes, smaller than the patch": lambda: fields(2, 8, side=2),
    "200 classes": lambda: fields(200, 30),
    "duplicate spectra": lambda: fields(4, 12, noise=0),
}


@pytest.mark.parametrize("case", HARD)
def test_one_label_a_class_is_enough_in_hard_cases(case):
    scene = HARD[case]()
    classifier = fit(scene, hk.splits.per_class(scene.labels, 1))
    assert np.mean(classifier.predict(scene) == scene.labels) > 0.95


def test_equal_spectra_with_different_labels_give_doubt():
    scene = fields(3, 8, noise=0)
    scene.labels[:2, :4] = 4
    found = fit(scene).predict_proba(scene)
    np.testing.assert_allclose(found[0, 0, [0, 3]], 0.5, atol=0.1)


def test_many_labels_are_thinned_and_no_class_is_lost(monkeypatch):
    monkeypatch.setattr(_sampling, "MOST_LABELS", 50)
    scene = toy_scene()
    scene.labels[0, 0] = 11
    kept = _sampling.thin(scene.labels[scene.labels > 0], 0)
    assert (np.count_nonzero(kept), kept[0]) == (50, True)
    classifier = fit(scene)
    assert (classifier.class_ids, classifier.recipe.model_args["centres"]) == ((*IDS, 11), 50)


def test_it_learns_under_plain_fit_and_is_saved(tmp_path):
    scene = toy_scene()
    cube = hk.preprocessing.Standardize().fit_transform(scene)
    data = hk.patch_dataset(cube, scene.labels, 9, class_ids=IDS, batch_size=32, shuffle=True)
    keras.utils.set_random_seed(0)
    model = hk.models.EdgeKernel((9, 9, 16), 3, centres=20)
    model.compile(keras.optimizers.Adam(0.01), "sparse_categorical_crossentropy", metrics=["accuracy"])
    assert model.fit(data, epochs=3, shuffle=False, verbose=0).history["accuracy"][-1] > 0.98
    model.save(tmp_path / "model.keras")
    patches, _ = next(iter(data))
    np.testing.assert_array_equal(keras.models.load_model(tmp_path / "model.keras")(patches), model(patches))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"patch_size": 4}, "odd"),
        ({"transform": "pca"}, "solved on the transform"),
        ({"model_args": {"centers": 5}}, "centres"),
        ({"model_args": {"softness": 0}}, "above 0"),
    ],
)
def test_wrong_settings_are_named(changes, message):
    with pytest.raises(hk.InputError, match=message):
        fit(toy_scene(), **changes)


def test_touching_labels_need_fewer_centres_than_scattered_ones_unless_a_number_is_given():
    scene = toy_scene(60, 60)
    scattered, touching = np.zeros((2, 60, 60), int)
    scattered[::2, ::2], touching[:15] = scene.labels[::2, ::2], scene.labels[:15]

    def centres(labels, **arguments):
        split = hk.splits.Split(labels, 0 * labels, 0 * labels)
        return hk.Classifier("edge-kernel", model_args=arguments).fit(scene, split).recipe.model_args["centres"]

    assert centres(scattered) == np.count_nonzero(scattered) > 800
    assert (centres(touching), centres(touching, centres=800)) == (600, 800)
