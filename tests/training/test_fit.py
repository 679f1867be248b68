import copy
import dataclasses
import pickle
import random

import keras
import numpy as np
import pytest
from support import IDS, SMALL, toy_scene

import hsikeras as hk
from hsikeras._runs._records import training_summary
from hsikeras.recipes._recipe import class_weights
from hsikeras.training import _checkpoint
from hsikeras.training._fit import seeded

SCENE = toy_scene()
SPLIT = hk.splits.by_fraction(SCENE.labels, 0.14, 0.1)
QUICK = hk.recipes.get("cnn-2d").replace(components=4, epochs=6, learning_rate=0.01, augment=True)  # it has dropout


def fit(recipe=QUICK, scene=SCENE, split=SPLIT, **options):
    return hk.Classifier(recipe).fit(scene, split, verbose=False, **options)


def weights(classifier):
    return np.concatenate([w.ravel() for w in classifier.model.get_weights()])


@pytest.fixture(scope="module")
def reference():
    return fit()


@pytest.mark.parametrize("name", SMALL)
def test_each_recipe_learns(name):
    recipe = hk.recipes.get(name).replace(**SMALL[name], epochs=16 if name == "3dsa-mfn" else 5, batch_size=8)
    classifier = fit(recipe.replace(learning_rate=max(recipe.learning_rate, 0.002 if name != "da-imrn" else 0.01)))
    predicted = classifier.predict(SCENE)
    assert set(predicted.ravel()) == set(IDS)
    assert hk.evaluation.score(SPLIT.test, predicted)["oa"] > 0.8


def test_the_seed_fixes_the_result_and_test_labels_play_no_part(reference):
    scrambled = dataclasses.replace(SPLIT, test=np.where(SPLIT.test > 0, 77, 0))
    np.testing.assert_array_equal(weights(fit(split=scrambled)), weights(reference))
    assert not np.array_equal(weights(fit(seed=1)), weights(reference))


def test_other_users_of_the_global_generator_do_not_change_the_weights():
    def build(disturb):
        with seeded(0):
            disturb()
            return hk.models.baselines.CNN2D((5, 5, 2), 2).get_weights()[0]

    np.testing.assert_array_equal(build(random.random), build(lambda: None))


def test_an_interrupted_run_ends_exactly_as_an_unbroken_one(reference, tmp_path, monkeypatch):
    def interrupt(epoch, logs):
        if epoch == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(_checkpoint, "_SECONDS_BETWEEN_SAVES", 0)
    file, seen = tmp_path / "state.npz", []
    with pytest.raises(KeyboardInterrupt):
        fit(checkpoint=file, callbacks=[keras.callbacks.LambdaCallback(on_epoch_end=interrupt)])
    with pytest.raises(hk.InputError, match="another scene, split, seed or recipe"):
        fit(checkpoint=file, seed=1)
    for _ in range(2):  # the second time, training is already over
        resumed = fit(
            checkpoint=file, callbacks=[keras.callbacks.LambdaCallback(lambda epoch, logs: seen.append(epoch))]
        )
        np.testing.assert_array_equal(weights(resumed), weights(reference))
        assert [row["loss"] for row in resumed.history] == [row["loss"] for row in reference.history]
    assert seen == [3, 4, 5]


def test_early_stopping_restores_the_best_epoch_and_validation_equals_keras():
    wrong = dataclasses.replace(SPLIT, val=np.select([SPLIT.val == 2, SPLIT.val == 5], [5, 2], SPLIT.val))
    classifier = fit(QUICK.replace(epochs=50, patience=2), split=wrong)
    losses = [row["val_loss"] for row in classifier.history]
    assert len(losses) == np.argmin(losses) + 3
    data = hk.patch_dataset(classifier.transform.transform(SCENE), wrong.val, 5, class_ids=IDS, batch_size=999)
    assert classifier.model.evaluate(data, verbose=0)[0] == pytest.approx(min(losses), rel=1e-3)


@pytest.mark.parametrize("epochs", [3, 50])
def test_the_first_epochs_can_be_left_out_of_the_choice(epochs, tmp_path, monkeypatch):
    monkeypatch.setattr(_checkpoint, "_SECONDS_BETWEEN_SAVES", 0)
    wrong = dataclasses.replace(SPLIT, val=np.select([SPLIT.val == 2, SPLIT.val == 5], [5, 2], SPLIT.val))
    recipe = QUICK.replace(epochs=epochs, monitor_after=5, patience=2)
    for _ in range(2):  # the second time from the finished checkpoint
        classifier = fit(recipe, split=wrong, checkpoint=tmp_path / "state.npz")
    losses = [row["val_loss"] for row in classifier.history]
    kept = 3 if epochs == 3 else 6 + np.argmin(losses[5:])
    assert (len(losses), training_summary(classifier.history, recipe)["kept_epoch"]) == (min(epochs, kept + 2), kept)
    right = classifier.predict_proba(SCENE)[wrong.val[..., None] == IDS]
    assert -np.log(right.clip(keras.config.epsilon())).mean() == pytest.approx(losses[kept - 1], rel=1e-3)
    assert losses[kept - 1] > min(losses)


def test_labels_on_nodata_are_left_out():
    cube = SCENE.cube.copy()
    cube[:8] = np.nan
    classifier = fit(QUICK.replace(epochs=1), dataclasses.replace(SCENE, cube=cube))
    assert not (classifier.split.train + classifier.split.test)[:8].any()
    assert np.isfinite(weights(classifier)).all()


def test_fine_tuning_keeps_the_body_and_the_transform_and_has_a_new_head(reference):
    other = toy_scene(seed=1)
    other = dataclasses.replace(other, labels=np.minimum(other.labels, 5))
    tuned = hk.Classifier(epochs=1, learning_rate=1e-9).fit(other, init=reference, verbose=False)
    assert (tuned.class_ids, tuned.transform) == ((2, 5), reference.transform)
    np.testing.assert_allclose(
        tuned.model.get_layer("conv1").kernel, reference.model.get_layer("conv1").kernel, atol=1e-6
    )


def test_divergence_names_its_remedy():
    class Overflow(keras.callbacks.Callback):
        def on_train_begin(self, logs=None):
            self.model.layers[-1].bias.assign([np.nan] * 3)

    with pytest.raises(hk.InputError, match="Lower the rate"):
        fit(callbacks=[Overflow()])


@pytest.mark.parametrize("name", ["cnn-2d", "edge-kernel", "logistic"])
def test_a_classifier_that_has_predicted_can_be_pickled_and_copied(name, reference):
    classifier = reference if name == "cnn-2d" else fit(name)
    expected = classifier.predict_proba(SCENE)
    for other in (pickle.loads(pickle.dumps(classifier)), copy.deepcopy(classifier)):
        np.testing.assert_array_equal(other.predict_proba(SCENE), expected)


@pytest.mark.parametrize("name", ["cnn-2d", "da-imrn", "edge-kernel", "logistic", "svm"])
def test_class_weights_decide_between_classes_that_look_alike(name):
    labels = np.where((SCENE.labels == 5) & (np.random.default_rng(0).random((24, 30)) < 0.3), 7, SCENE.labels)
    split = hk.splits.Split(labels, 0 * labels, 0 * labels)
    small = {
        "cnn-2d": {"components": 2},
        "da-imrn": {"model_args": {"filters": [4]}},
        "edge-kernel": {"components": 2, "model_args": {"centres": 8}},
    }
    changes = {"epochs": 3, "learning_rate": 0.02, "monitor": None, **small.get(name, {})}
    scene = hk.Scene(np.round(SCENE.cube[:1].reshape(3, 10, -1).mean(axis=1)).repeat(10, 0)[None].repeat(24, 0), labels)
    found = fit(hk.recipes.get(name).replace(**changes, class_weight={"7": 20}), scene, split).predict(scene)
    assert np.mean(found[:, 12:18] == 7) > 0.9


def test_balanced_weights_and_wrong_ones():
    weights = class_weights(QUICK.replace(class_weight="balanced"), np.array([2, 2, 2, 9]))
    np.testing.assert_allclose(weights, [2 / 3, 2])
    with pytest.raises(hk.InputError, match="weights above 0 by class id"):
        QUICK.replace(class_weight=[1, 2])
