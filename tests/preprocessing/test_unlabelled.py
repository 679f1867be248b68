"""Keras's ordinary loss and accuracy, on the models that label every pixel of a patch."""

import keras
import numpy as np
import pytest
from support import IDS, toy_scene

import hsikeras as hk
from hsikeras.models._keras_file import read_network, write_network

SCENE = toy_scene(8, 9, 6)
CUBE = hk.preprocessing.Standardize().fit_transform(SCENE)
LABELS = hk.splits.by_fraction(SCENE.labels, 0.3).train
PATCHES, TARGETS = map(np.asarray, next(iter(hk.patch_dataset(CUBE, LABELS, 4, class_ids=IDS, per_pixel=True))))


@pytest.fixture(scope="module")
def model():
    keras.utils.set_random_seed(0)
    return hk.models.DAIMRN((4, 4, 6), 3, filters=(4,), branches="spectral")


def expected(model):
    """The cross-entropy and the accuracy of the labelled pixels."""
    found, targets = np.asarray(model(PATCHES))[TARGETS >= 0], TARGETS[TARGETS >= 0]
    scores = [-np.log(found[np.arange(len(found)), targets]).mean(), np.mean(found.argmax(-1) == targets)]
    assert scores[1] > 0 and len(targets) < TARGETS.size / 2
    return pytest.approx(scores, rel=1e-4)


@pytest.mark.parametrize(
    ("loss", "metric", "name"),
    [
        ("sparse_categorical_crossentropy", "accuracy", "accuracy"),
        (keras.losses.SparseCategoricalCrossentropy(), "acc", "acc"),
        (keras.losses.sparse_categorical_crossentropy, "sparse_categorical_accuracy", "sparse_categorical_accuracy"),
        (hk.training.FocalLoss(0, 1), keras.metrics.SparseCategoricalAccuracy("mine"), "mine"),
    ],
)
def test_each_spelling_counts_labelled_pixels_only(model, loss, metric, name):
    model.compile("adam", loss, metrics=[metric])
    scores = model.evaluate(PATCHES, TARGETS, verbose=0, return_dict=True)
    assert [scores["loss"], scores[name]] == expected(model)


def test_one_hot_targets_still_work(model):
    model.compile(loss="categorical_crossentropy", metrics=["accuracy"])
    loss, accuracy = model.evaluate(PATCHES, np.float32(TARGETS[..., None] == np.arange(3)), verbose=0)
    assert [loss / np.mean(TARGETS >= 0), accuracy] == expected(model)


def test_top_k_accuracy_gets_a_warning(model, caplog):
    model.compile(loss=hk.training.FocalLoss(), metrics=[keras.metrics.SparseTopKCategoricalAccuracy(2)])
    assert "counts unlabelled pixels" in caplog.text


def test_the_model_is_plain_and_stays_right_in_a_file_in_a_run_and_as_ss3fcn(model, tmp_path):
    assert type(model) is type(keras.Model(model.input, model.output))
    model.compile("adam", "sparse_categorical_crossentropy", metrics=["accuracy"])
    model.optimizer.build(model.trainable_variables)
    model.save(tmp_path / "compiled.keras")
    assert keras.models.load_model(tmp_path / "compiled.keras").evaluate(PATCHES, TARGETS, verbose=0) == expected(model)
    write_network(model, tmp_path / "model.keras")
    for other in (read_network(tmp_path / "model.keras", None), hk.models.baselines.SS3FCN((4, 4, 6), 3, filters=2)):
        other.compile("adam", "sparse_categorical_crossentropy", metrics=["accuracy"])
        assert other.evaluate(PATCHES, TARGETS, verbose=0) == expected(other)
