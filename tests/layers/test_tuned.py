"""The tuned layers against Keras's own: outputs, gradients and statistics."""

import itertools
import os
import subprocess
import sys

import keras
import numpy as np
import pytest
import tensorflow as tf

from hsikeras import layers
from hsikeras.layers import _convolution, _padded
from hsikeras.layers._cpu import has_avx512, stock_kernels

RNG = np.random.default_rng(0)


def output_and_gradients(function, x, weights):
    x = tf.constant(x, tf.float32)
    with tf.GradientTape() as tape:
        tape.watch(x)
        y = function(x)
        loss = tf.reduce_sum(y * np.random.default_rng(1).normal(size=y.shape).astype(np.float32))
    return [y, *tape.gradient(loss, [x, *weights])]


def assert_all_close(ours, theirs):
    for a, b in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(a, b, atol=2e-4 * max(1, np.abs(b).max()))


def convolve(x, kernel, bias, strides, padding):
    """A sum of shifted products, which shares no kernel with the layer."""
    sizes, pads = [], []
    for size, k, stride in zip(x.shape[1:4], kernel.shape[:3], strides, strict=True):
        sizes.append(-(-size // stride) if padding == "same" else (size - k) // stride + 1)
        total = max((sizes[-1] - 1) * stride + k - size, 0)
        pads.append((total // 2, total - total // 2))
    x, y = tf.pad(x, [(0, 0), *pads, (0, 0)]), bias
    for offset in itertools.product(*map(range, kernel.shape[:3])):
        window = [slice(o, o + (n - 1) * s + 1, s) for o, n, s in zip(offset, sizes, strides, strict=True)]
        y = y + tf.einsum("nrcbi,io->nrcbo", x[(slice(None), *window)], kernel[offset])
    return y


@pytest.mark.parametrize(
    ("bands", "kernel", "strides", "padding"),
    [
        (12, (1, 1, 7), (1, 1, 2), "valid"),
        (12, (1, 1, 7), (1, 1, 1), "same"),
        (11, (1, 1, 4), (1, 1, 2), "same"),
        (12, (1, 1, 12), (1, 1, 1), "valid"),
        (7, (1, 1, 7), (1, 1, 1), "same"),
        (6, (3, 3, 6), (1, 1, 1), "valid"),
        (1, (3, 3, 1), (2, 2, 1), "same"),
        (6, (3, 3, 1), (1, 1, 1), "same"),
        (6, (1, 1, 1), (1, 1, 1), "valid"),
        (6, (1, 1, 1), (1, 1, 2), "valid"),
        (7, (1, 1, 1), (1, 1, 3), "same"),
        (6, (1, 1, 1), (2, 2, 2), "valid"),
        (6, (3, 3, 3), (1, 1, 1), "valid"),
        (6, (5, 5, 5), (1, 1, 1), "same"),
        (7, (5, 5, 5), (1, 1, 1), "same"),
        (6, (2, 4, 3), (1, 1, 1), "same"),
        (4, (7, 3, 3), (1, 1, 1), "same"),
        (2, (1, 9, 7), (1, 1, 1), "same"),
        (2, (1, 1, 6), (1, 1, 1), "same"),
        (1, (3, 3, 3), (1, 1, 1), "same"),
        (12, (1, 1, 5), (1, 1, 1), "same"),
        (3, (5, 5, 1), (1, 1, 1), "same"),
        (3, (7, 7, 1), (1, 1, 1), "same"),
        (3, (6, 5, 1), (1, 1, 1), "same"),
    ],
)
@pytest.mark.parametrize("avx512", [True, False])
def test_convolution(bands, kernel, strides, padding, avx512, monkeypatch):
    monkeypatch.setattr(_convolution, "has_avx512", lambda: avx512)
    x = RNG.normal(size=(2, 5, 4, bands, 3)).astype(np.float32)
    ours = layers.Conv3D(4, kernel, strides, padding, bias_initializer="random_normal")
    stock = keras.layers.Conv3D(4, kernel, strides, padding)
    ours.build(x.shape)
    stock.build(x.shape)
    stock.set_weights(ours.get_weights())
    results = output_and_gradients(ours, x, ours.weights)
    assert_all_close(
        results, output_and_gradients(lambda x: convolve(x, *ours.weights, strides, padding), x, ours.weights)
    )
    if all(k >= s for k, s in zip(kernel, strides, strict=True)):
        assert_all_close(results, output_and_gradients(stock, x, stock.weights))
    else:  # oneDNN's gradient for a kernel smaller than its stride can crash the process
        assert_all_close(results[:1], [stock(x)])


@pytest.mark.parametrize("kernel", [(3, 3, 1), (3, 3, 3), (5, 5, 5), (2, 4, 3), (4, 1, 2), (9, 3, 3), (10, 3, 1)])
@pytest.mark.parametrize("by_rows", [True, False])
def test_a_padded_convolution_in_training_without_avx512(kernel, by_rows, monkeypatch):
    monkeypatch.setattr(_convolution, "has_avx512", lambda: False)
    monkeypatch.setattr(_padded, "_LARGE_KERNEL", 0 if by_rows else 2**30)
    x = RNG.normal(size=(2, 5, 4, 6, 3))
    layer = layers.Conv3D(4, kernel, padding="same", bias_initializer="random_normal")
    layer.build(x.shape)
    assert_all_close(
        output_and_gradients(lambda x: layer(x, training=True), x, layer.weights),
        output_and_gradients(lambda x: convolve(x, *layer.weights, (1, 1, 1), "same"), x, layer.weights),
    )


GRADIENTS = """
from hsikeras import layers
import tensorflow as tf

# On a smaller patch, the last of these would run as Fourier transforms and be no convolution.
for side, kernel in [(5, (3, 3, 1)), (5, (3, 3, 3)), (5, (5, 5, 5)), (22, (7, 7, 1))]:
    layer = layers.Conv3D(8, kernel, padding="same")
    for training in (False, True):
        with tf.GradientTape() as tape:
            y = layer(tf.ones((2, side, side, 6, 8)), training=training)
        tape.gradient(y, layer.weights)

layer = layers.Conv3D(48, 3, padding="same")  # large enough for a kernel gradient for each of its three rows
with tf.GradientTape() as tape:
    y = layer(tf.ones((2, 3, 3, 6, 48)), training=True)
tape.gradient(y, layer.weights)
"""


def test_a_padded_convolution_takes_no_scalar_kernel_on_avx2():
    environment = {**os.environ, "ONEDNN_VERBOSE": "1", "ONEDNN_MAX_CPU_ISA": "AVX2"}
    log = subprocess.run([sys.executable, "-c", GRADIENTS], env=environment, capture_output=True, text=True, check=True)
    kernels = [line.split(",convolution,")[1] for line in log.stdout.splitlines() if ",convolution," in line]
    if "isa:Intel AVX2" not in log.stdout:
        pytest.skip("oneDNN has no AVX2 kernels on this processor")
    assert sum("backward_weights" in kernel for kernel in kernels) == 2 * 4 + 3
    assert not [kernel for kernel in kernels if kernel.startswith("ref")]


@pytest.mark.parametrize(("limit", "expected"), [("", True), ("AVX512_CORE", True), ("AVX2", False), ("avx", False)])
def test_a_limit_set_for_onednn_holds_for_our_choice_of_kernels(limit, expected, monkeypatch):
    monkeypatch.setattr(np, "show_config", lambda mode: {"SIMD Extensions": {"found": ["X86_V3", "X86_V4"]}})
    monkeypatch.setenv("ONEDNN_MAX_CPU_ISA", limit)
    assert has_avx512.__wrapped__() is expected


@pytest.mark.parametrize("activation", [None, "relu", "mish"])
@pytest.mark.parametrize("shape", [(3, 9, 9, 20, 12), (3, 4, 4, 3, 16), (3, 5, 5, 7), (6, 5)])
@pytest.mark.parametrize("training", [True, False])
def test_batch_norm(activation, shape, training):
    x = np.random.default_rng(2).normal(1, 2, shape)
    ours, stock = layers.BatchNorm(activation), keras.layers.BatchNormalization(momentum=0.9)
    for layer in (ours, stock):
        layer.build(shape)
        layer.set_weights(list(np.random.default_rng(3).uniform(0.5, 2, (4, shape[-1]))))
    activate = keras.activations.get(activation)
    assert_all_close(
        output_and_gradients(lambda x: ours(x, training=training), x, ours.trainable_weights),
        output_and_gradients(lambda x: activate(stock(x, training=training)), x, stock.trainable_weights),
    )
    assert_all_close(ours.get_weights(), stock.get_weights())


def test_mish_equals_equation_11_far_from_zero():
    x = RNG.normal(size=(2, 2**14, 1))
    layer = layers.BatchNorm("mish", gamma_initializer=keras.initializers.Constant(100))
    y, gradient = output_and_gradients(lambda x: layer(x, training=True), x, [])
    z = 100 * (x - x.mean()) / np.sqrt(x.var() + 1e-3)
    np.testing.assert_allclose(y, z * np.tanh(np.logaddexp(0, z)), atol=1e-3)
    assert np.isfinite(gradient).all()


def test_a_frozen_batch_norm_keeps_its_statistics():
    layer = layers.BatchNorm(trainable=False)
    layer(RNG.normal(5, 1, (4, 3)), training=True)
    assert not layer.moving_mean.numpy().any()


def test_attention_map_by_map():
    x, layer = RNG.normal(size=(2, 5, 5, 24, 4)), layers.MultiHeadSelfAttention3D()
    layer.build(x.shape)
    layer.query_kernel.assign(RNG.normal(size=(4, 4)))
    ours = output_and_gradients(tf.function(lambda x: layer(x, training=True)), x, layer.weights)
    with stock_kernels():
        assert_all_close(ours, output_and_gradients(lambda x: layer(x, training=True), x, layer.weights))


def test_a_gpu_gets_the_ordinary_kernels(monkeypatch):
    model = keras.Sequential([keras.Input((9, 9, 40, 1)), layers.Conv3D(12, (1, 1, 7)), layers.BatchNorm("mish")])

    def operations():
        traced = tf.function(lambda x: model(x, training=True)).get_concrete_function(tf.TensorSpec(model.input_shape))
        return {op.type for op in traced.graph.get_operations()} & {"Conv2D", "Conv3D", "PartitionedCall", "Softplus"}

    monkeypatch.setattr(tf.config, "get_visible_devices", lambda kind=None: [])
    assert operations() == {"Conv2D", "PartitionedCall"}
    monkeypatch.setattr(tf.config, "get_visible_devices", lambda kind=None: ["a GPU"])
    assert operations() == {"Conv3D", "Softplus"}
