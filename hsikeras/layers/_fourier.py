"""A wide spatial convolution on a small patch, as a product of Fourier transforms.

The transforms are plain matrices, which on 15 or so pixels are far faster than an FFT. A complex number is a pair of
rows, so all of it is real matmuls that fill the vector registers however few filters there are.
"""

from __future__ import annotations

import numpy as np
import tensorflow as tf


def by_fourier(x: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    """`tf.nn.conv3d` with stride 1 and `SAME` padding, for a kernel one band deep."""
    (_, rows, cols, bands, inputs), (tall, wide, _, _, filters) = x.shape, kernel.shape
    height, width = rows + tall // 2, cols + wide // 2  # with room for zeros, so that nothing wraps around
    down, across = np.arange(height // 2 + 1) / height, np.arange(width) / width  # a real signal needs half of one axis

    waves = _waves(down, np.arange(rows))
    to_rows = np.stack([waves.real, waves.imag], 1)
    from_rows = to_rows * np.where(down % 0.5, 2, 1)[:, None, None] / (height * width)
    waves = _waves(across, np.arange(cols))
    to_cols = np.stack([np.hstack([waves.real, -waves.imag]), np.hstack([waves.imag, waves.real])], 1)
    to_rows, from_rows, to_cols = (m.reshape(-1, m.shape[-1]) for m in (to_rows, from_rows, to_cols))

    taps = np.kron(_waves(down, (tall - 1) // 2 - np.arange(tall)), _waves(across, (wide - 1) // 2 - np.arange(wide)))
    weights = tf.reshape(tf.transpose(kernel, (0, 1, 2, 4, 3)), (tall * wide, -1))
    real, imaginary = (tf.reshape(_times(part, weights), (-1, filters, inputs)) for part in (taps.real, taps.imag))
    gains = tf.concat([tf.concat([real, -imaginary], 2), tf.concat([imaginary, real], 2)], 1)

    y = _times(to_rows, tf.reshape(tf.transpose(x, (1, 2, 4, 0, 3)), (rows, -1)))
    y = _times(to_cols, tf.reshape(y, (len(down), 2 * cols, -1)))
    y = tf.matmul(gains, tf.reshape(y, (len(taps), 2 * inputs, -1)))
    y = _times(to_cols.T, tf.reshape(y, (len(down), 2 * width, -1)))
    y = _times(from_rows.T, tf.reshape(y, (2 * len(down), -1)))
    batch = tf.shape(x)[0]  # a -1 in its place crashes LiteRT's converter
    return tf.transpose(tf.reshape(y, (rows, cols, filters, batch, bands)), (3, 0, 1, 4, 2))


def _waves(frequencies: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return np.exp(-2j * np.pi * np.outer(frequencies, positions))


def _times(matrix: np.ndarray, x: tf.Tensor) -> tf.Tensor:
    return tf.matmul(tf.constant(matrix, x.dtype), x)
