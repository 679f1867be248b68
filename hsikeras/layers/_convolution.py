"""A 3-D convolution that keeps the published weights and runs as the cheapest equal operation."""

from __future__ import annotations

import keras
import tensorflow as tf

from hsikeras._utils._precision import in_bfloat16
from hsikeras.layers._cpu import biased, has_avx512, project, shape_of, tuned
from hsikeras.layers._fourier import by_fourier
from hsikeras.layers._padded import padded_convolution, zero_padded

_VECTOR_LANES = 16
_LARGEST_FOURIER_SIDE = 21


@keras.saving.register_keras_serializable("hsikeras")
class Conv3D(keras.layers.Conv3D):
    """`keras.layers.Conv3D`, with the same arguments, weights and results, made fast on a CPU.

    The axes are (batch, rows, cols, bands, filters). On a GPU this is the stock layer.
    """

    def call(self, inputs: tf.Tensor, training: bool | None = None) -> tf.Tensor:
        if not _lowers(self, inputs):
            return super().call(inputs)
        bias = self.bias if self.use_bias else None
        return self.activation(convolve(self, inputs, self.kernel, bias, bool(training)))

    def convolution_op(self, inputs: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
        return convolve(self, inputs, kernel, None)


def _lowers(layer: Conv3D, x: tf.Tensor) -> bool:
    plain = layer.data_format == "channels_last" and layer.groups == 1 and set(layer.dilation_rate) == {1}
    return plain and x.shape[3] is not None and tuned(x)


def convolve(
    layer: Conv3D, x: tf.Tensor, kernel: tf.Tensor, bias: tf.Tensor | None, training: bool = False
) -> tf.Tensor:
    """The layer's convolution with these weights in place of its own, and no activation."""
    if _lowers(layer, x):
        return _lowered(x, tf.convert_to_tensor(kernel), bias, tuple(layer.strides), layer.padding.upper(), training)
    return biased(keras.layers.Conv3D.convolution_op(layer, x, kernel), bias)


def _lowered(
    x: tf.Tensor, kernel: tf.Tensor, bias: tf.Tensor | None, strides: tuple[int, ...], padding: str, training: bool
) -> tf.Tensor:
    """Pick the operation by the kernel's shape. The bias is added before any reshape, so that oneDNN fuses it."""
    if padding == "VALID" and strides[2] > 1 and x.shape[3] - kernel.shape[2] < strides[2]:
        # One position along the bands. Up to TensorFlow 2.21, oneDNN gives wrong values if that is a strided one.
        x, strides = x[:, :, :, : kernel.shape[2]], (*strides[:2], 1)
    if padding == "SAME" and set(strides) == {1}:
        kernel = _without_idle_taps(kernel, x.shape[1:4])
    rows, cols, depth, inputs, filters = kernel.shape
    batch, height, width, bands, _ = shape_of(x)
    per_pixel = (rows, cols) == strides[:2] == (1, 1)

    def tiled_bias(repeats: int) -> tf.Tensor | None:
        return None if bias is None else tf.tile(bias, [repeats])

    if depth == bands and (padding == "VALID" or depth == 1):  # one position along the bands: they are channels
        flat = tf.reshape(x, (batch, height, width, bands * inputs))
        if per_pixel:
            y = project(flat, tf.reshape(kernel, (-1, filters)), bias)
        else:
            y = biased(tf.nn.conv2d(flat, tf.reshape(kernel, (rows, cols, -1, filters)), strides[:2], padding), bias)
        return tf.expand_dims(y, 3)

    if (rows, cols, depth) == (1, 1, 1):  # also avoids oneDNN's gradient for such strided kernels, which can crash
        return project(_subsample(x, strides), tf.reshape(kernel, (inputs, filters)), bias)

    narrow = min(inputs, filters) < _VECTOR_LANES and padding == "SAME" and set(strides) == {1}
    if narrow and bands % 2 == 0 and (depth == 5 or (depth == 7 and per_pixel and has_avx512())):
        pairs = tf.reshape(x, (batch, height, width, bands // 2, 2 * inputs))
        y = _plain(pairs, _paired(kernel), tiled_bias(2), strides, padding, training)
        return tf.reshape(y, (batch, height, width, bands, filters))

    if narrow and depth == 1 and _fourier_gains(x.shape[1:3], rows * cols):
        y = biased(tf.reshape(by_fourier(x, kernel), (-1, bands * filters)), tiled_bias(bands))
        return tf.reshape(y, (batch, height, width, bands, filters))

    return _plain(x, kernel, bias, strides, padding, training)


def _plain(
    x: tf.Tensor, kernel: tf.Tensor, bias: tf.Tensor | None, strides: tuple[int, ...], padding: str, training: bool
) -> tf.Tensor:
    """One of oneDNN's convolutions: for a kernel one pixel wide, a 2-D one over (pixels, bands)."""
    if not tuple(kernel.shape[:2]) == strides[:2] == (1, 1):
        return biased(_conv3d(x, kernel, strides, padding, training), bias)
    batch, height, width, bands, inputs = shape_of(x)
    spectra = tf.reshape(x, (batch, height * width, bands, inputs))
    y = tf.nn.conv2d(spectra, tf.squeeze(kernel, 0), (1, strides[2]), padding)
    return tf.reshape(biased(y, bias), (batch, height, width, *y.shape[2:]))


def _fourier_gains(sides: tf.TensorShape, taps: int) -> bool:
    """Its cost grows with the patch's side and not with the kernel's.

    Without AVX-512, 8 filters fill a register. In bfloat16, convolutions get faster and its small matmuls do not.
    """
    small = all(side and side <= _LARGEST_FOURIER_SIDE for side in sides)
    return small and taps >= (25 if has_avx512() else 49) and not in_bfloat16()


def _conv3d(
    x: tf.Tensor, kernel: tf.Tensor, strides: tuple[int, ...], padding: str, training: bool = False
) -> tf.Tensor:
    """Pads first where oneDNN's kernel gradient for `SAME` is very slow.

    With AVX-512, that is on a volume with fewer rows than the kernel. Without it, it is whenever rows are padded.
    """
    if kernel.shape[2] > 14 >= kernel.shape[1]:  # oneDNN's kernel gradient is 100 times slower for a longer last axis
        x, kernel = tf.transpose(x, (0, 3, 1, 2, 4)), tf.transpose(kernel, (2, 0, 1, 3, 4))
        return tf.transpose(_conv3d(x, kernel, (strides[2], *strides[:2]), padding, training), (0, 2, 3, 1, 4))
    rows = kernel.shape[0]
    slow = (x.shape[1] or rows) < rows if has_avx512() else rows > 1
    if slow and padding == "SAME" and set(strides) == {1}:
        if training and not has_avx512():  # exports keep to plain operations
            return padded_convolution(x, kernel)
        x, padding = zero_padded(x, kernel), "VALID"
    return tf.nn.conv3d(x, kernel, [1, *strides, 1], padding)


def _without_idle_taps(kernel: tf.Tensor, sizes: tf.TensorShape) -> tf.Tensor:
    """Crop the taps that only ever meet padding, as those of a deep kernel on a few bands do."""
    idle = [max(0, (k - 1) // 2 - (size or k) + 1) for k, size in zip(kernel.shape[:3], sizes, strict=True)]
    kept = [k - 2 * n for k, n in zip(kernel.shape[:3], idle, strict=True)]
    return tf.slice(kernel, [*idle, 0, 0], [*kept, -1, -1]) if any(idle) else kernel


def _subsample(x: tf.Tensor, strides: tuple[int, ...]) -> tf.Tensor:
    """Every stride-th position. A plain 2-D slice along the bands is many times faster than a strided one."""
    (bands, channels), step = x.shape[3:], strides[2]
    if step > 1 and bands % step == 0:
        first = tf.slice(tf.reshape(x, (-1, step * channels)), (0, 0), (-1, channels))
        x, step = tf.reshape(first, (*shape_of(x)[:3], bands // step, channels)), 1
    return x if {*strides[:2], step} == {1} else x[:, :: strides[0], :: strides[1], ::step]


def _paired(kernel: tf.Tensor) -> tf.Tensor:
    """A kernel 5 or 7 bands deep, rewritten as one 3 or 5 pairs of bands deep with twice the channels.

    That is more arithmetic, but it fills vector registers that 4 or 8 filters leave half empty.
    """
    rows, cols, depth, inputs, filters = kernel.shape
    spare = depth // 2 % 2
    even, odd = (tf.pad(kernel, ((0, 0), (0, 0), (spare + i, spare + 1 - i), (0, 0), (0, 0))) for i in (0, 1))
    return tf.reshape(tf.concat([even, odd], axis=-1), (rows, cols, -1, 2 * inputs, 2 * filters))
