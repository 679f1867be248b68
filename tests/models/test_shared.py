import keras
import numpy as np
import pytest
import tensorflow as tf
from support import IDS, SMALL, patch_by_patch, randomize, toy_scene, untrained

import hsikeras as hk
from hsikeras.models import _tiles
from hsikeras.models._graph import ModelGraph
from hsikeras.recipes._registry import ENTRIES
from hsikeras.training._fit import build_model
from hsikeras.training._network import Network
from hsikeras.training._streaming import ScenePredictor

SCENE = toy_scene(19, 21)
SCENE.cube[4:6, 15:17] = np.nan
VALID = np.isfinite(SCENE.cube).all(axis=-1)


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    """So that the scene has seams."""
    monkeypatch.setattr(_tiles, "_LARGEST_SIDE", 16)


def frontier(model):
    return {x._keras_history.operation.name for x in ModelGraph(model).frontier}


def assert_equals_patch_by_patch(model):
    transform, result = hk.preprocessing.Standardize().fit(SCENE), np.zeros((19, 21, 3))
    for window, probabilities in ScenePredictor(transform, Network(model), "zeros").stream(SCENE):
        result[window] = probabilities
    np.testing.assert_allclose(result[VALID], patch_by_patch(model, transform.transform(SCENE))[VALID], atol=1e-4)


@pytest.mark.parametrize("name", SMALL)
def test_the_map_equals_patch_by_patch_at_borders_and_seams(name):
    classifier = untrained(name, SCENE)
    expected = patch_by_patch(classifier.model, classifier.transform.transform(SCENE)) * VALID[..., None]
    assert expected[VALID].std(axis=0).min() > 1e-3
    np.testing.assert_allclose(classifier.predict_proba(SCENE), expected, atol=1e-4)
    few = np.zeros((19, 21), bool)
    few[0, 0] = few[15, 16] = few[18, 20] = True
    np.testing.assert_allclose(classifier.predict_proba(SCENE, where=few), expected * few[..., None], atol=1e-4)
    np.testing.assert_array_equal(np.isin(classifier.predict(SCENE), IDS), VALID)


@pytest.mark.parametrize("name", ["cdcnn", "ssrn", "fdssc", "hybridsn", "cnn-1d"])
def test_baselines_too(name):
    recipe = hk.recipes.get(name).replace(patch_size=ENTRIES[name].min_patch)
    assert_equals_patch_by_patch(randomize(build_model(recipe, 16, 3)))


@pytest.mark.parametrize(("rows", "shared"), [(1, True), (2, True), (1, False)])
def test_no_convolution_gets_a_batch_of_one(rows, shared, monkeypatch):
    """oneDNN runs such a batch on a scalar kernel unless the processor has AVX-512."""
    model, batches, conv2d = randomize(hk.models.baselines.FDSSC((5, 5, 16), 3)), [], tf.nn.conv2d
    padded = np.random.default_rng(0).normal(size=(rows + 4, 5, 16)).astype(np.float32)
    expected = model(np.stack([padded[row : row + 5] for row in range(rows)]))
    monkeypatch.setattr(tf.nn, "conv2d", lambda x, *args: batches.append(x.shape[0]) or conv2d(x, *args))
    result = _tiles.TilePredictor(model).probabilities(tf.constant(padded), tf.ones((rows, 1), bool), shared=shared)
    np.testing.assert_allclose(result[:, 0], expected, atol=1e-4)
    assert set(batches) == {2}


def test_where_the_shared_part_ends():
    assert frontier(hk.models.DBDA((9, 9, 20), 3)) == {"spectral_reduce_conv", "spatial_conv", "spatial_dense1_bn_mish"}
    assert frontier(hk.models.HPFFCA((15, 15, 30), 3)) == {"part1_1x1_bn_relu", "part2_reshape", "part3_reshape"}


def test_padded_convolutions_run_on_small_patches():
    small, _ = ModelGraph(hk.models.MFFDAN((15, 15, 30), 3)).nested
    assert (small.margin, small.steps[-1].node.operation.name) == (4, "transition_conv")
    assert_equals_patch_by_patch(randomize(hk.models.MFFDAN((13, 13, 16), 3, filters_3d=2, kernels=(3, 5))))


@pytest.mark.parametrize(
    ("options", "margin"),
    [({"kernel_size": (2, 3)}, 1), ({"kernel_size": 4}, 2), ({"kernel_size": (3, 1), "dilation_rate": 2}, 2)],
)
def test_small_patches_follow_unpadded_layers_and_feed_several(options, margin):
    patches = keras.Input((12, 12, 16))
    start = keras.layers.Conv2D(8, 3)(patches)
    padded = keras.layers.Conv2D(8, padding="same", activation="tanh", **options)(start)
    ends = [keras.layers.MaxPooling2D()(x) for x in (start, padded, keras.layers.Multiply()([start, padded]))]
    flat = keras.layers.Flatten()(keras.layers.Add()(ends))
    model = randomize(keras.Model(patches, keras.layers.Dense(3, "softmax")(flat)))
    assert ModelGraph(model).nested.small.margin == margin
    assert_equals_patch_by_patch(model)


@pytest.mark.parametrize(
    ("options", "averaged"), [({}, 2), ({"last_activation": True}, 0), ({"variant": "released"}, 0)]
)
def test_attention_is_averaged_first_only_if_nothing_bends_it_before_the_pool(options, averaged):
    model = randomize(hk.models.DBDA((9, 9, 16), 3, **options))
    assert sum(step.averaged for step in ModelGraph(model).rest.steps) == averaged
    assert_equals_patch_by_patch(model)


class Centred(keras.layers.Conv2D):
    """Looks like a per-pixel layer, but depends on the whole patch."""

    def call(self, x):
        return super().call(x - keras.ops.mean(x, (1, 2), keepdims=True))


@pytest.mark.parametrize(
    "ending",
    [
        lambda: Centred(4, 1),
        lambda: keras.layers.Conv2D(4, 3, padding="same"),
        lambda: keras.layers.Conv2D(4, 1, strides=2),
        lambda: keras.layers.Reshape((3, 12, 1)),
        lambda: keras.layers.BatchNormalization(axis=1),
        lambda: lambda x: keras.ops.flip(x, 1) * 2,
    ],
)
def test_an_unknown_or_position_dependent_layer_ends_it(ending):
    patches = keras.Input((7, 7, 16))
    x = keras.layers.BatchNormalization()(keras.layers.Conv2D(4, 3, dilation_rate=2)(patches))
    x = ending()(keras.layers.ReLU(name="last_shared")(x))
    model = randomize(keras.Model(patches, keras.layers.Dense(3, "softmax")(keras.layers.Flatten()(x))))
    assert frontier(model) == {"last_shared"}
    assert_equals_patch_by_patch(model)


class Watched:
    """A cube that records the windows asked of it."""

    def __init__(self, array):
        self._array, self.shape, self.dtype, self.pixels = array, array.shape, array.dtype, []

    def __getitem__(self, key):
        self.pixels.append(self._array[key][..., 0].size)
        return self._array[key]


def test_a_large_scene_is_read_in_small_windows_and_only_where_needed():
    cube, where = Watched(np.broadcast_to(SCENE.cube[:1, :1], (3000, 3000, 16))), np.zeros((3000, 3000), bool)
    where[1000, 1000] = True
    assert np.count_nonzero(untrained("dbda", SCENE).predict(hk.Scene(cube), where=where)) == 1
    assert max(cube.pixels) <= 3000
    assert sum(cube.pixels) < 3000**2 / 50
