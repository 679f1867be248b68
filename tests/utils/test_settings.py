"""The user's own Keras settings."""

import inspect
import json
import os
import pickle
import subprocess
import sys

import keras
import pytest
from support import toy_scene

import hsikeras as hk
from hsikeras.recipes._registry import ENTRIES
from hsikeras.training._fit import build_model

TRAIN_AND_MAP = """
import sys
from hsikeras.classifier import Classifier, load
from support import toy_scene

scene = toy_scene()
for name, changes in {"cnn-2d": {"epochs": 8, "patch_size": 9}, "edge-kernel": {}}.items():
    Classifier(name, **changes).fit(scene, verbose=False).save(f"{sys.argv[1]}/{name}")
    print((load(f"{sys.argv[1]}/{name}").predict(scene) == scene.labels)[1:].mean() > 0.8)
import keras
print(keras.config.backend(), keras.config.image_data_format())
"""


def test_training_and_mapping_work_whatever_keras_is_set_to(tmp_path):
    settings = {"backend": "torch", "image_data_format": "channels_first", "floatx": "float64"}
    (tmp_path / "keras.json").write_text(json.dumps(settings))
    changes = {"KERAS_HOME": str(tmp_path), "KERAS_BACKEND": "jax", "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", TRAIN_AND_MAP, tmp_path]
    result = subprocess.run(command, env=os.environ | changes, capture_output=True, text=True)
    assert result.stdout.split() == ["True", "True", "tensorflow", "channels_first"], result.stderr
    assert result.stderr.count("KERAS_BACKEND=jax is ignored") == 1


def test_a_backend_that_is_already_loaded_is_named(monkeypatch, toy_run):
    build, fit = hk.models.DBDA, hk.Classifier("cnn-2d").fit
    monkeypatch.setattr(keras.config, "backend", lambda: "jax")
    for use in (lambda: fit(toy_scene()), lambda: build((5, 5, 8), 2), lambda: hk.load(toy_run)):
        with pytest.raises(hk.InputError, match=r"'jax'.*KERAS_BACKEND=tensorflow"):
            use()


@pytest.mark.parametrize("name", [name for name, entry in ENTRIES.items() if entry.builder])
def test_every_model_is_built_with_the_bands_last(name):
    recipe = hk.recipes.get(name)
    keras.config.set_image_data_format("channels_first")
    try:
        model = build_model(recipe, recipe.components or 32, 3)
        assert keras.config.image_data_format() == "channels_first"
    finally:
        keras.config.set_image_data_format("channels_last")
    assert {getattr(layer, "data_format", "channels_last") for layer in model.layers} == {"channels_last"}


def test_a_builder_keeps_its_signature_and_pickles():
    assert "dropout" in inspect.signature(hk.models.DBDA).parameters
    assert pickle.loads(pickle.dumps(hk.models.baselines.SSRN)) is hk.models.baselines.SSRN
