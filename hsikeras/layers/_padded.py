"""A padded 3-D convolution for training without AVX-512, whose gradients spend little on the padding.

oneDNN skips the padding's zeros only if it is told of them, but then its 3-D kernel gradient is scalar code. So that
gradient alone is computed in another way.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import tensorflow as tf

_LARGE_KERNEL = 2**15  # weights from which skipping the zeros repays a copy of the data for each row
_STRIDES = [1] * 5


def zero_padded(x: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    """`x` with the zeros that `SAME` padding implies at stride 1."""
    return tf.pad(x, [(0, 0), *(((k - 1) // 2, k // 2) for k in kernel.shape[:3]), (0, 0)])


@tf.custom_gradient
def padded_convolution(x: tf.Tensor, kernel: tf.Tensor) -> tuple[tf.Tensor, Callable[..., Any]]:
    """`tf.nn.conv3d` with stride 1 and `SAME` padding."""

    def gradient(upstream: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        for_x = tf.raw_ops.Conv3DBackpropInputV2(
            input_sizes=tf.shape(x), filter=kernel, out_backprop=upstream, strides=_STRIDES, padding="SAME"
        )
        known = x.shape[1:].is_fully_defined()
        if known and kernel.shape.num_elements() >= _LARGE_KERNEL and kernel.shape[0] // 2 < x.shape[1]:
            return for_x, _kernel_gradient_by_rows(x, upstream, kernel.shape)
        padded = zero_padded(x, kernel)
        return for_x, tf.raw_ops.Conv3DBackpropFilterV2(
            input=padded, filter_sizes=kernel.shape, out_backprop=upstream, strides=_STRIDES, padding="VALID"
        )

    return tf.nn.conv3d(x, kernel, _STRIDES, "SAME"), gradient


def _kernel_gradient_by_rows(x: tf.Tensor, upstream: tf.Tensor, shape: tf.TensorShape) -> tf.Tensor:
    """Each row of the kernel is a 2-D convolution over (cols, bands), between the rows that lie so far apart."""
    rows, inner = x.shape[1], x.shape[2:4]

    def images(volumes: tf.Tensor, channels: int, shift: int) -> tf.Tensor:
        flat = tf.reshape(volumes, (-1, rows, inner.num_elements() * channels))
        return tf.reshape(tf.slice(flat, (0, max(shift, 0), 0), (-1, rows - abs(shift), -1)), (-1, *inner, channels))

    def one_row(shift: int) -> tf.Tensor:
        given, back = images(x, shape[3], shift), images(upstream, shape[4], -shift)
        return tf.raw_ops.Conv2DBackpropFilter(
            input=given, filter_sizes=shape[1:], out_backprop=back, strides=_STRIDES[1:], padding="SAME"
        )

    return tf.stack([one_row(i - (shape[0] - 1) // 2) for i in range(shape[0])])
