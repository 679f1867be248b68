"""Self-attention: DBDA's two blocks and 3DSA-MFN's multi-head one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import keras
import tensorflow as tf

from hsikeras._utils._errors import InputError
from hsikeras.layers._base import Attention, tokens
from hsikeras.layers._cpu import project, tuned

_LARGE_MAP = 512  # tokens from which one attention map no longer fits a core's cache with its neighbours


@keras.saving.register_keras_serializable("hsikeras")
class ChannelSelfAttention(Attention):
    """DBDA's spectral attention (equations 6 and 7): channels attend to channels.

    Args:
        invert: Take the softmax of (row maximum - energy), as the authors' released code does.
    """

    def __init__(self, invert: bool = False, **kwargs: Any) -> None:
        super().__init__(kwargs, invert=invert)

    def build(self, input_shape: tuple[int, ...]) -> None:
        self.alpha = self.add_weight((), "zeros", name="alpha")

    def attention(self, x: tf.Tensor) -> dict[str, tf.Tensor]:
        flat = tokens(x)
        energy = tf.matmul(flat, flat, transpose_a=True)
        # Softmax ignores a constant per row, so (row maximum - energy) is the same as -energy.
        return {"channel_pairs": tf.nn.softmax(-energy if self.invert else energy)}

    def call(self, x: tf.Tensor) -> tf.Tensor:
        mixed = tf.matmul(tokens(x), self.attention(x)["channel_pairs"], transpose_b=True)
        return x + self.alpha * tf.reshape(mixed, tf.shape(x))

    def averaged(self, x: tf.Tensor) -> tf.Tensor:
        """The output's mean over the pixels, `(batch, channels)`: only the mean pixel needs mixing."""
        mean = tf.reduce_mean(tokens(x), 1)
        return mean + self.alpha * tf.reduce_sum(self.attention(x)["channel_pairs"] * mean[:, None], -1)


@keras.saving.register_keras_serializable("hsikeras")
class SpatialSelfAttention(Attention):
    """DBDA's spatial attention (equations 8 and 9): pixels attend to pixels.

    Args:
        reduction: Query and key have `channels // reduction` channels.
    """

    def __init__(self, reduction: int = 8, **kwargs: Any) -> None:
        super().__init__(kwargs, reduction=reduction)

    def build(self, input_shape: tuple[int, ...]) -> None:
        channels = input_shape[-1]
        self._add_dense("query", channels, max(1, channels // self.reduction))
        self._add_dense("key", channels, max(1, channels // self.reduction))
        self._add_dense("value", channels, channels)
        self.beta = self.add_weight((), "zeros", name="beta")

    def attention(self, x: tf.Tensor) -> dict[str, tf.Tensor]:
        flat = tokens(x)
        energy = tf.matmul(self._dense("query", flat), self._dense("key", flat), transpose_b=True)
        return {"pixel_pairs": tf.nn.softmax(energy)}

    def call(self, x: tf.Tensor) -> tf.Tensor:
        kernel, bias = self._weights_of("value")
        values = project(tokens(x), self.beta * kernel, self.beta * bias)  # scaling the weights spares a pass
        return x + tf.reshape(tf.matmul(self.attention(x)["pixel_pairs"], values), tf.shape(x))

    def averaged(self, x: tf.Tensor) -> tf.Tensor:
        """The output's mean over the pixels, `(batch, channels)`: only the mean of the mixtures needs a value."""
        shares = tf.reduce_mean(self.attention(x)["pixel_pairs"], 1, keepdims=True)
        return tf.reduce_mean(tokens(x), 1) + self.beta * self._dense("value", tf.matmul(shares, tokens(x))[:, 0])


@keras.saving.register_keras_serializable("hsikeras")
class MultiHeadSelfAttention3D(Attention):
    """3DSA-MFN's attention over all (row, col, band) positions (equation 2), with no 1/sqrt(d).

    With R the sum of the three position codes, Q K^T + P = Q (K + R)^T, so one product serves both terms.

    Args:
        heads: Must divide the channel count.
        position: Whether to add the position codes.
    """

    def __init__(self, heads: int = 2, position: bool = True, **kwargs: Any) -> None:
        super().__init__(kwargs, heads=heads, position=position)

    def build(self, input_shape: tuple[int, ...]) -> None:
        _, rows, cols, bands, channels = input_shape
        if self.heads < 1 or channels % self.heads:
            raise InputError(f"{self.heads} heads cannot share {channels} channels. Choose a divisor of {channels}.")
        # Attention starts uniform. Random queries, with no 1/sqrt(d), would pick tokens at random and slow learning.
        self._add_dense("query", channels, channels, initializer="zeros")
        self._add_dense("key", channels, channels)
        self._add_dense("value", channels, channels)
        if self.position:
            self.row_code = self.add_weight((rows, 1, 1, channels), "random_normal", name="row_code")
            self.col_code = self.add_weight((1, cols, 1, channels), "random_normal", name="col_code")
            self.band_code = self.add_weight((1, 1, bands, channels), "random_normal", name="band_code")

    def _by_head(self, x: tf.Tensor) -> tf.Tensor:
        """`(batch * heads, positions, channels / heads)`."""
        _, count, channels = tokens(x).shape
        split = tf.reshape(x, (-1, count, self.heads, channels // self.heads))
        return tf.reshape(tf.transpose(split, (0, 2, 1, 3)), (-1, count, channels // self.heads))

    def _query_and_key(self, x: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        key = self._dense("key", x)
        if self.position:
            key += self.row_code + self.col_code + self.band_code
        return self._by_head(self._dense("query", x)), self._by_head(key)

    def attention(self, x: tf.Tensor) -> dict[str, tf.Tensor]:
        weights = _weights(*self._query_and_key(x))
        return {"position_pairs": tf.reshape(weights, (-1, self.heads, *weights.shape[1:]))}

    def call(self, x: tf.Tensor, training: bool | None = None) -> tf.Tensor:
        query, key = self._query_and_key(x)
        value = self._by_head(self._dense("value", x))
        if training and tuned(x) and value.shape[1] >= _LARGE_MAP:
            mixed = _attend_map_by_map(query, key, value)
        else:
            mixed = tf.matmul(_weights(query, key), value)
        mixed = tf.reshape(mixed, (-1, self.heads, *value.shape[1:]))
        return tf.reshape(tf.transpose(mixed, (0, 2, 1, 3)), tf.shape(x))


def _weights(query: tf.Tensor, key: tf.Tensor) -> tf.Tensor:
    return tf.nn.softmax(tf.matmul(query, key, transpose_b=True))


@tf.custom_gradient
def _attend_map_by_map(query: tf.Tensor, key: tf.Tensor, value: tf.Tensor) -> tuple[tf.Tensor, Callable[..., Any]]:
    """Attention that holds two maps at a time and recomputes them for the gradient, so they stay in the cache."""

    def forward(one: tuple[tf.Tensor, ...]) -> tf.Tensor:
        return tf.matmul(_weights(one[0], one[1]), one[2])

    def backward(one: tuple[tf.Tensor, ...]) -> tuple[tf.Tensor, ...]:
        q, k, v_and_one, g, g_and_offset = one
        weights = _weights(q, k)
        energy_gradient = weights * tf.matmul(g_and_offset, v_and_one, transpose_b=True)
        return (
            tf.matmul(energy_gradient, k),
            tf.matmul(energy_gradient, q, transpose_a=True),
            tf.matmul(weights, g, transpose_a=True),
        )

    mixed = tf.map_fn(forward, (query, key, value), fn_output_signature=tf.float32, parallel_iterations=2)

    def gradient(upstream: tf.Tensor) -> tuple[tf.Tensor, ...]:
        # Softmax's gradient subtracts sum(upstream * mixed) from each row; an extra column does it inside the matmul.
        offset = -tf.reduce_sum(upstream * mixed, axis=-1, keepdims=True)
        parts = query, key, tf.concat([value, tf.ones_like(offset)], -1), upstream, tf.concat([upstream, offset], -1)
        return tf.map_fn(backward, parts, fn_output_signature=(tf.float32,) * 3, parallel_iterations=2)

    return mixed, gradient
