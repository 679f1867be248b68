"""The 3-D CNN's convolutions, whose kernels are 32 bands deep, computed through a Fourier transform of the bands.

The values are the same up to rounding, with a sixth of the arithmetic. That lets one core train the network.
"""

from __future__ import annotations

import numpy as np
import tensorflow as tf

import hsikeras as hk


def _waves(bands: int, length: int) -> np.ndarray:
    """`(frequencies, 2, length)`: the real and imaginary parts of the first columns of the Fourier matrix."""
    angles = 2 * np.pi * np.outer(np.arange(bands // 2 + 1), np.arange(length)) / bands
    return np.stack([np.cos(angles), -np.sin(angles)], axis=1).astype(np.float32)


def convolve(layer: hk.layers.Conv3D, x: tf.Tensor) -> tf.Tensor:
    """In place of `call`, for a layer with a bias and no padding or stride."""
    rows, cols, depth, inputs, filters = layer.kernel.shape
    height, width, bands = tf.shape(x)[1], tf.shape(x)[2], x.shape[3]
    count, kept = bands // 2 + 1, bands - depth + 1
    spectra = tf.matmul(_waves(bands, bands).reshape(-1, bands), tf.reshape(x, (-1, bands, inputs)))
    spectra = tf.transpose(tf.reshape(spectra, (-1, count, 2 * inputs)), (1, 0, 2))
    real, imaginary = tf.unstack(tf.einsum("fpd,rcdio->pfrcio", _waves(bands, depth), layer.kernel))
    conjugate = tf.concat([tf.concat([real, -imaginary], -1), tf.concat([imaginary, real], -1)], -2)
    maps = tf.unstack(tf.reshape(spectra, (count, -1, height, width, 2 * inputs)), count)
    products = [tf.nn.conv2d(m, k, 1, "VALID") for m, k in zip(maps, tf.unstack(conjugate), strict=True)]
    repeats = np.where(2 * np.arange(count) % bands, 2, 1)[:, None, None]  # the negative frequencies mirror these
    inverse = (_waves(bands, kept) * repeats / bands).reshape(-1, kept).T.astype(np.float32)
    y = tf.matmul(inverse, tf.reshape(tf.concat(products, -1), (-1, 2 * count, filters)))
    y = tf.reshape(y, (-1, height - rows + 1, width - cols + 1, kept, filters))
    return layer.activation(tf.nn.bias_add(y, layer.bias))
