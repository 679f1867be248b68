"""A Keras without the private parts that we use."""

import sys

import keras
import numpy as np
import pytest
from support import toy_scene, untrained

import hsikeras as hk
from hsikeras._utils import _internals
from hsikeras.training._fit import seeded


@pytest.mark.parametrize("name", ["dbda", "da-imrn"])
def test_an_unreadable_graph_gives_the_same_map(name, monkeypatch, caplog):
    scene = toy_scene(8, 9)
    expected = untrained(name, scene).predict_proba(scene)
    monkeypatch.setattr(_internals, "_producer", lambda tensor: tensor._renamed_history)
    np.testing.assert_allclose(untrained(name, scene).predict_proba(scene), expected, atol=1e-4)
    assert "mapping is slower" in caplog.text


def test_a_seed_gives_the_same_weights_without_the_seed_module(monkeypatch):
    def weights():
        with seeded(3):
            return hk.models.baselines.CNN1D((1, 1, 32), 2).get_weights()

    expected = weights()
    monkeypatch.setitem(sys.modules, "keras.src.random.seed_generator", None)
    np.testing.assert_equal(weights(), expected)


def test_a_strategy_that_cannot_be_replaced_is_a_message(monkeypatch):
    model = keras.Sequential()
    monkeypatch.setattr(keras.Sequential, "distribute_strategy", None)
    with pytest.raises(hk.InputError, match="MultiWorkerMirroredStrategy"):
        _internals.replace_strategy(model, object())
