"""The networks in LiteRT, with its built-in operations only, and in ONNX Runtime."""

import keras
import numpy as np
import onnxruntime
import pytest
import tensorflow as tf
import tf2onnx
from ai_edge_litert.interpreter import Interpreter
from support import SMALL, toy_scene, untrained

import hsikeras as hk
from hsikeras.layers import _convolution
from hsikeras.models._keras_file import read_network, write_network


def in_litert(content, x):
    interpreter = Interpreter(model_content=content)  # this package has none of TensorFlow's operations to fall back on
    (given,), (result,) = interpreter.get_input_details(), interpreter.get_output_details()
    interpreter.resize_tensor_input(given["index"], x.shape)
    interpreter.allocate_tensors()
    interpreter.set_tensor(given["index"], x)
    interpreter.invoke()
    return interpreter.get_tensor(result["index"])


def in_onnx(content, x):
    session = onnxruntime.InferenceSession(content)
    return session.run(None, {session.get_inputs()[0].name: x})[0]


def patches(model):
    return np.random.default_rng(0).normal(size=(3, *model.input_shape[1:])).astype(np.float32)


@pytest.mark.parametrize("name", [*SMALL, "edge-kernel"])
def test_each_model_converts_and_agrees(name):
    model = untrained(name, toy_scene()).model
    x, signature = patches(model), [tf.TensorSpec(model.input_shape)]
    function = tf.function(model, input_signature=signature, autograph=False)  # traced once for both converters
    expected = function(x)
    assert np.ptp(expected, axis=0).max() > 0.01
    lite = tf.lite.TFLiteConverter.from_concrete_functions([function.get_concrete_function()]).convert()
    np.testing.assert_allclose(in_litert(lite, x), expected, atol=1e-4)
    onnx, _ = tf2onnx.convert.from_function(function, signature)
    np.testing.assert_allclose(in_onnx(onnx.SerializeToString(), x), expected, atol=1e-4)


@pytest.mark.parametrize("avx512", [True, False])
def test_keras_exports_each_way_that_a_convolution_can_run(avx512, monkeypatch, tmp_path):
    monkeypatch.setattr(_convolution, "has_avx512", lambda: avx512)
    padded = [hk.layers.Conv3D(8, kernel, padding="same") for kernel in [(7, 7, 1), (5, 5, 1), (1, 1, 7), 5, 3]]
    unpadded = [hk.layers.Conv3D(4, 1, (1, 1, 2)), hk.layers.Conv3D(4, (1, 1, 2)), hk.layers.Conv3D(4, (3, 3, 3))]
    model = keras.Sequential([keras.Input((5, 5, 8, 2)), *padded, *unpadded])
    expected = model(x := patches(model))
    model.export(tmp_path / "m.tflite", format="litert", verbose=False)
    model.export(tmp_path / "m.onnx", format="onnx", verbose=False)
    for run, file in ((in_litert, "m.tflite"), (in_onnx, "m.onnx")):
        np.testing.assert_allclose(run((tmp_path / file).read_bytes(), x), expected, atol=1e-4 * np.abs(expected).max())


def test_a_da_imrn_run_stored_with_keras_own_pooling_converts(monkeypatch, tmp_path):
    monkeypatch.setattr("hsikeras.models._da_imrn.AveragePooling3D", keras.layers.AveragePooling3D)
    old = hk.models.DAIMRN((4, 4, 6), 3, filters=(4,), branches="spectral")
    write_network(old, tmp_path / "model.keras")
    lite = tf.lite.TFLiteConverter.from_keras_model(read_network(tmp_path / "model.keras", None)).convert()
    np.testing.assert_allclose(in_litert(lite, patches(old)), old(patches(old)), atol=1e-5)


def test_a_model_that_was_only_built_or_loaded_exports_to_onnx(tmp_path):
    built = hk.models.baselines.CNN2D((5, 5, 2), 3)
    write_network(built, tmp_path / "model.keras")
    for model in (built, read_network(tmp_path / "model.keras", None)):
        model.export(tmp_path / "m.onnx", format="onnx", verbose=False)
        x = patches(model)
        np.testing.assert_allclose(in_onnx((tmp_path / "m.onnx").read_bytes(), x), model(x), atol=1e-5)
