"""Average pooling that LiteRT can run."""

from __future__ import annotations

import keras
import tensorflow as tf


@keras.saving.register_keras_serializable("hsikeras")
class AveragePooling3D(keras.layers.AveragePooling3D):
    """`keras.layers.AveragePooling3D`, which over all of a pixel's bands is a plain mean: LiteRT has no 3-D pooling."""

    def call(self, inputs: tf.Tensor) -> tf.Tensor:
        per_pixel = self.data_format == "channels_last" and tuple(self.strides[:2]) == (1, 1)
        if per_pixel and self.padding == "valid" and tuple(self.pool_size) == (1, 1, inputs.shape[3]):
            return tf.reduce_mean(inputs, 3, keepdims=True)
        return super().call(inputs)
