"""The count of operations against counts by hand, which are written here as multiply-adds."""

import math

import keras
import numpy as np
import pytest
import tensorflow as tf
from keras import layers as stock
from keras import ops

import hsikeras as hk
from hsikeras import layers
from hsikeras.layers import _baselines
from hsikeras.models._flops import flops


class OwnAttention(keras.Layer):
    def build(self, shape):
        self.weight, self.inner = self.add_weight((shape[-1], 3)), stock.Dense(3)
        self.inner.build(shape)

    def call(self, x):
        return ops.einsum("...id,...jd->...ij", ops.matmul(x, self.weight), self.inner(x)) @ x


def each_pixel_as_a_sample(x):
    return stock.Dense(3)(ops.reshape(x, (-1, 4)))


def twice(x):
    shared = stock.Dense(4)
    return shared(shared(x))


def nested(x):
    return keras.Sequential([keras.Input(x.shape[1:]), layers.MultiHeadSelfAttention3D()])(x)


def branching(x):
    def thrice():
        return tf.while_loop(lambda _: True, lambda y: [y @ tf.ones((4, 4))], [x], maximum_iterations=3)[0]

    return tf.cond(tf.reduce_max(x) > 0, thrice, lambda: x)


def compose(shape, apply):
    return keras.Model(x := keras.Input(shape), apply(x))


MAP, VOLUME, SEQUENCE = (6, 6, 4), (4, 4, 6, 2), (5, 4)
CASES = {
    "dense": (MAP, stock.Dense(3), 36 * 4 * 3),
    "strided": (MAP, stock.Conv2D(5, 3, 2, "same"), 9 * 9 * 4 * 5),
    "dilated": (MAP, stock.Conv2D(5, 3, dilation_rate=2), 4 * 9 * 4 * 5),
    "grouped": (MAP, stock.Conv2D(6, 3, groups=2), 16 * 9 * 2 * 6),
    "1-D": (SEQUENCE, stock.Conv1D(3, 2), 4 * 2 * 4 * 3),
    "depthwise": (MAP, stock.DepthwiseConv2D(3, depth_multiplier=2), 16 * 9 * 8),
    "separable": (MAP, stock.SeparableConv2D(5, 3), 16 * (9 * 4 + 4 * 5)),
    "transposed": (MAP, stock.Conv2DTranspose(5, 3, 2), 36 * 9 * 4 * 5),
    "transposed 3-D": (VOLUME, stock.Conv3DTranspose(5, 2), 96 * 8 * 2 * 5),
    "einsum": (SEQUENCE, stock.EinsumDense("abc,cde->abde", (5, 2, 3)), 5 * 4 * 6),
    "heads": (SEQUENCE, lambda x: stock.MultiHeadAttention(2, 3)(x, x), 4 * 5 * 4 * 6 + 2 * 25 * 6),
    "attention": (SEQUENCE, lambda x: stock.Attention()([x, x]), 2 * 25 * 4),
    "dot": ((4,), lambda x: stock.Dot(1)([x, x]), 4),
    "lstm": (SEQUENCE, stock.LSTM(3), 5 * 4 * (4 + 3) * 3),
    "gru both ways": (SEQUENCE, stock.Bidirectional(stock.GRU(3)), 2 * 5 * 3 * (4 + 3) * 3),
    "convolutional lstm": (VOLUME, stock.ConvLSTM2D(3, 3, padding="same"), 4 * 24 * 4 * 9 * (2 + 3) * 3),
    "a loop in a branch": ((4,), stock.Lambda(branching, (4,)), 3 * 16),
    "time distributed": (SEQUENCE, stock.TimeDistributed(stock.Dense(3)), 5 * 4 * 3),
    "free": (MAP, lambda x: stock.MaxPooling2D()(stock.LayerNormalization()(layers.BatchNorm("mish")(x))), 0),
    "own layer": (SEQUENCE, OwnAttention(), 2 * 5 * 4 * 3 + 25 * 3 + 25 * 4),
    "bare operation": (SEQUENCE, lambda x: ops.matmul(x, ops.swapaxes(x, 1, 2)), 25 * 4),
    "folded batch": (MAP, each_pixel_as_a_sample, 36 * 4 * 3),
    "shared": ((4,), twice, 2 * 16),
    "nested": (VOLUME, nested, 3 * 96 * 4 + 3 * 96**2 * 2),
    "not as Fourier transforms": (VOLUME, layers.Conv3D(3, (7, 7, 1), padding="same"), 96 * 49 * 2 * 3),
    "not in pairs": (VOLUME, layers.Conv3D(3, 5, padding="same"), 96 * 125 * 2 * 3),
    "no position": (VOLUME, layers.MultiHeadSelfAttention3D(position=False), 3 * 96 * 4 + 2 * 96**2 * 2),
    "channel attention": (MAP, layers.ChannelSelfAttention(), 2 * 36 * 16),
    "spatial attention": (MAP, layers.SpatialSelfAttention(2), 36 * 4 * (2 + 2 + 4) + 36**2 * (2 + 4)),
    "coordinates": (MAP, layers.CoordinateAttention(), 12 * 2 * 4 * 8),
    "channel gate": (MAP, layers.ChannelGate(2, use_max=True), 2 * 2 * 4 * 2),
    "spatial gate": (MAP, layers.SpatialGate(3), 36 * 9 * 2),
    "context": (MAP, layers.GlobalContext(2), 2 * 36 * 4 + 2 * 4 * 2),
    "scam": (VOLUME, layers.SCAM(5), 2 * 2 * 5 + 96 * 2 + 24 * 4 * 2),
    "sam": (VOLUME, layers.SAM(), 6 * 16 * 2),
    "pixel attention": (MAP, lambda x: _baselines.PixelAttention(2)([x, x, x]), 2 * 36**2 * 4),
    "covariance and its trace": (MAP, _baselines.CovariancePooling(), 36 * 16 + 36 * 4),
}


@pytest.mark.parametrize("case", CASES)
def test_a_layer(case):
    shape, apply, products = CASES[case]
    assert flops(compose(shape, apply)) == 2 * products


def test_edge_kernel():
    model = hk.models.EdgeKernel((9, 9, 11), 3, centres=10)
    guide, width = (model.get_layer(name).units for name in ("guide", "pixel"))
    views, edges = 81 * 11 * (guide + 2 * width), 2 * 8 * 9 * guide
    context, scores, score_mean, softmax = 9 * 49 * width, 9 * 10 * (2 * width + 3), 9 * 3, 3 * 3
    assert flops(model) == 2 * (views + edges + context + scores + score_mean + softmax)


@pytest.mark.parametrize("builder", [hk.models.baselines.HybridSN, hk.models.baselines.SSRN])
def test_a_network_without_attention_is_the_sum_of_its_kernels(builder):
    model = builder((11, 11, 16), 3)
    weighted = [layer for layer in model.layers if hasattr(layer, "kernel")]
    assert flops(model) == 2 * sum(math.prod((*layer.kernel.shape, *layer.output.shape[1:-1])) for layer in weighted)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: tf.abs(tf.signal.fft(tf.cast(x, tf.complex64))),
        lambda x: tf.ensure_shape(tf.numpy_function(np.sin, [x], tf.float32), x.shape),
        lambda x: tf.while_loop(lambda y: tf.reduce_max(y) < 9, lambda y: [y @ tf.ones((4, 4))], [x])[0],
    ],
)
def test_what_cannot_be_counted_gives_no_figure(function):
    assert flops(compose((4,), lambda x: stock.Dense(3)(stock.Lambda(function, (4,))(x)))) is None


def test_a_patch_of_unknown_size_gives_no_figure():
    assert flops(compose((None, None, 4), stock.Conv2D(3, 1))) is None
