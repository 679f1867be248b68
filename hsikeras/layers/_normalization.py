"""Batch normalisation with its activation, on fused kernels."""

from __future__ import annotations

from typing import Any

import keras
import tensorflow as tf

from hsikeras._utils._errors import unknown
from hsikeras.layers._batch_kernels import normalize_and_activate
from hsikeras.layers._cpu import positions_per_row, shape_of, tuned

_ACTIVATIONS = (None, "relu", "mish")
_WORTH_COMPILING = 2**14  # values per sample


@keras.saving.register_keras_serializable("hsikeras")
class BatchNorm(keras.layers.BatchNormalization):
    """`keras.layers.BatchNormalization` followed by an activation, made fast on a CPU.

    Args:
        activation: None, "relu" or "mish".
        momentum: 0.9 by default. With Keras's 0.99 the statistics lag behind in runs of a few hundred steps.
        **kwargs: As for the stock layer.
    """

    def __init__(self, activation: str | None = None, *, momentum: float = 0.9, **kwargs: Any) -> None:
        if activation not in _ACTIVATIONS:
            raise unknown("activation", activation, _ACTIVATIONS)
        super().__init__(momentum=momentum, **kwargs)
        self.activation = activation

    def call(self, inputs: tf.Tensor, training: bool | None = None, mask: tf.Tensor | None = None) -> tf.Tensor:
        if mask is not None or not self._plain or not tuned(inputs):
            return keras.activations.get(self.activation)(super().call(inputs, training=training, mask=mask))
        gamma, beta = tf.convert_to_tensor(self.gamma), tf.convert_to_tensor(self.beta)
        y = self._train(inputs, gamma, beta) if training and self.trainable else self._infer(inputs, gamma, beta)
        return tf.reshape(y, shape_of(inputs))

    @property
    def _plain(self) -> bool:
        special = self.synchronized or getattr(self, "renorm", False) or self.epsilon < 1e-5
        return self.axis == -1 and self.scale and self.center and not special

    def _infer(self, x: tf.Tensor, gamma: tf.Tensor, beta: tf.Tensor) -> tf.Tensor:
        scale = gamma * tf.math.rsqrt(self.moving_variance + self.epsilon)
        repeats = positions_per_row(x)
        rows = tf.reshape(x, (-1, repeats * x.shape[-1])) * tf.tile(scale, [repeats])
        return activate(tf.nn.bias_add(rows, tf.tile(beta - self.moving_mean * scale, [repeats])), self.activation)

    def _train(self, x: tf.Tensor, gamma: tf.Tensor, beta: tf.Tensor) -> tf.Tensor:
        count = tf.cast(tf.size(x) // x.shape[-1], tf.float32)
        # TensorFlow's fused kernel is as fast as ours only for whole vectors of channels, and it has no Mish.
        awkward = self.activation == "mish" or (x.shape[-1] % 16 != 0 and x.shape[-1] != 8)
        if awkward and (x.shape[1:].num_elements() or 0) >= _WORTH_COMPILING:
            y, mean, variance = normalize_and_activate(x, gamma, beta, self.epsilon, self.activation)
        else:
            y, mean, unbiased = tf.compat.v1.nn.fused_batch_norm(_as_4d(x), gamma, beta, epsilon=self.epsilon)
            y, variance = activate(y, self.activation), unbiased * (count - 1) / count
        for moving, batch in ((self.moving_mean, mean), (self.moving_variance, variance)):
            # A replica can be handed an empty batch, whose statistics are NaN.
            moving.assign(tf.where(count > 0, moving * self.momentum + batch * (1 - self.momentum), moving))
        return y

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "activation": self.activation}


def activate(x: tf.Tensor, activation: str | None) -> tf.Tensor:
    """One of `BatchNorm`'s activations."""
    if activation == "mish":
        return x * tf.tanh(tf.nn.softplus(x))  # oneDNN recognises this spelling and runs it as one kernel
    return tf.nn.relu(x) if activation else x


def _as_4d(x: tf.Tensor) -> tf.Tensor:
    shape = shape_of(x)
    if len(shape) == 5:
        return tf.reshape(x, (shape[0], shape[1] * shape[2], *shape[3:]))
    return x if len(shape) == 4 else tf.reshape(x, (-1, 1, 1, shape[-1]))
