import json

import keras
import numpy as np
import pytest
import tensorflow as tf
from support import toy_scene, untrained

import hsikeras as hk
from hsikeras._utils import _precision

SCENE = toy_scene()
able = pytest.mark.skipif(_precision.obstacle() is not None, reason="this processor has no bfloat16")


@able
@pytest.mark.parametrize("name", ["dbda", "mffdan"])
def test_a_map_is_close_and_the_next_one_is_float32_again(name):
    classifier = untrained(name, SCENE)
    exact = classifier.predict_proba(SCENE)
    assert 1e-4 < np.abs(classifier.predict_proba(SCENE, precision="bfloat16") - exact).mean() < 0.01
    np.testing.assert_array_equal(classifier.predict_proba(SCENE), exact)


@able
def test_training_learns_and_leaves_float32_weights_and_exports(tmp_path):
    small = {"epochs": 2, "epoch_patches": 320, "learning_rate": 0.01, "model_args": {"filters": [8]}}
    used = []
    spy = keras.callbacks.LambdaCallback(on_epoch_end=lambda *_: used.append(_precision.in_bfloat16()))
    classifier = hk.Classifier("da-imrn", **small).fit(SCENE, precision="bfloat16", callbacks=[spy], verbose=False)
    assert used == [True, True]
    assert classifier.history[-1]["loss"] < classifier.history[0]["loss"] / 2
    assert {weight.dtype for weight in classifier.model.weights} == {"float32"}
    served = tf.saved_model.load(str(classifier.export(tmp_path))).signatures["classify_scene"](tile=SCENE.cube[None])
    np.testing.assert_allclose(served["confidence"][0], classifier.predict_proba(SCENE).max(axis=-1), atol=1e-4)


def test_edge_kernel_stays_exact(caplog):
    classifier = untrained("edge-kernel", SCENE)
    np.testing.assert_array_equal(
        classifier.predict_proba(SCENE, precision="bfloat16"), classifier.predict_proba(SCENE)
    )
    assert "Mapping in float32, not bfloat16: this model" in caplog.text


def test_another_processor_says_so_and_a_wrong_name_is_refused(cli, toy_run, toy_files, tmp_path, monkeypatch):
    monkeypatch.setattr("hsikeras.training._network_learner.obstacle", lambda: "this processor has no such arithmetic")
    command = "predict", toy_run, toy_files[0], "--out", tmp_path / "m.npy", "--precision"
    code, _, error = cli(*command, "bf16")
    assert (code, "bfloat16" in error, list(tmp_path.iterdir())) == (2, True, [])
    code, _, error = cli(*command, "bfloat16")
    assert (code, "no such arithmetic" in error) == (0, True)
    np.testing.assert_array_equal(np.load(tmp_path / "m.npy"), hk.read_scene(toy_run / "map.tif").cube[..., 0])


@pytest.mark.parametrize(
    ("model", "obstacle", "mapped_in"),
    [("edge-kernel", None, "float32"), ("cnn-1d", None, "bfloat16"), ("cnn-1d", "no such arithmetic", "float32")],
)
def test_a_run_records_the_precision_that_it_got(cli, toy_files, tmp_path, monkeypatch, model, obstacle, mapped_in):
    monkeypatch.setattr("hsikeras.training._network_learner.obstacle", lambda: obstacle)
    options = "--model", model, "--precision", "bfloat16", *(("--epochs", 1) if model == "cnn-1d" else ())
    assert cli("train", toy_files[0], "--labels", toy_files[1], *options, "--out", tmp_path / "run")[0] == 0
    record = json.loads((tmp_path / "run" / "metrics.json").read_text())
    assert (record["precision"], record["map_precision"]) == ("float32", mapped_in)
