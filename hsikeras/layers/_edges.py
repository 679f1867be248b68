"""Means over the neighbours that no edge separates from a pixel."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import keras
import tensorflow as tf

from hsikeras.layers._cpu import shape_of
from hsikeras.recipes._kernel_design import SOFTNESS, TOLERANCE

Shape = tuple[Any, ...]
_LARGEST_SLICED_RADIUS = 2


@keras.saving.register_keras_serializable("hsikeras")
class Edges(keras.layers.Layer):
    """How much passes from each pixel to the next one down, and to the next one right: `(batch, rows, cols, 2)`.

    For a squared distance d between the two, that is `exp(-max(d - tolerance, 0) / softness)`. Nothing passes to or
    from a pixel that is 0 in every channel, as padding and nodata are.
    """

    shareable = True

    def __init__(self, tolerance: float = TOLERANCE, softness: float = SOFTNESS, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.tolerance, self.softness = float(tolerance), float(softness)

    def call(self, guide: tf.Tensor) -> tf.Tensor:
        valid = tf.sign(tf.stop_gradient(tf.reduce_max(tf.abs(guide), -1, keepdims=True)))
        passes = []
        for axis in (1, 2):
            steps = _part(guide, axis, 1, 0) - _part(guide, axis, 0, 1)
            excess = tf.nn.relu(tf.reduce_sum(tf.square(steps), -1, keepdims=True) - self.tolerance)
            share = tf.exp(excess / -self.softness) * _part(valid, axis, 1, 0) * _part(valid, axis, 0, 1)
            passes.append(tf.pad(_tame(share), [(0, int(i == axis)) for i in range(4)]))
        return tf.concat(passes, -1)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return (*input_shape[:3], 2)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "tolerance": self.tolerance, "softness": self.softness}


@keras.saving.register_keras_serializable("hsikeras")
class EdgeMean(keras.layers.Layer):
    """A weighted mean of the square of pixels within `radius` of each.

    It takes `[values, edges]`, where `edges` comes from `Edges` and may be larger by the same margin on all sides. Two
    paths with one turn join a pixel to the centre. Its weight is the product of the edges on one, plus that on the
    other. Like an unpadded convolution, the result is `radius` pixels smaller on each side.

    Args:
        radius: In pixels.
        partial: Move each pixel only part of the way to its mean, by the weight `share`.
    """

    shareable = True

    def __init__(self, radius: int, *, partial: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.radius, self.partial = radius, partial

    def build(self, input_shape: Sequence[Shape]) -> None:
        if self.partial:
            self.share = self.add_weight((1,), keras.initializers.Constant(0.5), name="share")

    def call(self, inputs: Sequence[tf.Tensor]) -> tf.Tensor:
        values, edges = inputs
        edges = middle(edges, values)
        across, down = _row_sums(edges[..., 1], self.radius), _row_sums(_turn(edges)[..., 0], self.radius)
        counted = tf.pad(_tame(values), ((0, 0), (0, 0), (0, 0), (0, 1)), constant_values=1)
        sums = _turn(down(_turn(across(counted)))) + across(_turn(down(_turn(counted))))
        sums, total = tf.split(sums, (values.shape[-1], 1), -1)
        mean = tf.ensure_shape(sums / total, self.compute_output_shape([values.shape]))
        return (1 - self.share) * middle(values, mean) + self.share * mean if self.partial else mean

    def compute_output_shape(self, input_shape: Sequence[Shape]) -> Shape:
        batch, *sides, channels = input_shape[0]
        return (batch, *(side and side - 2 * self.radius for side in sides), channels)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "radius": self.radius, "partial": self.partial}


def middle(x: tf.Tensor, like: tf.Tensor) -> tf.Tensor:
    """The middle of a map, with as many rows and columns as `like`."""
    (_, rows, cols, channels), (_, height, width, _) = shape_of(x), shape_of(like)
    return tf.slice(x, (0, (rows - height) // 2, (cols - width) // 2, 0), (-1, height, width, channels))


def _row_sums(passes: tf.Tensor, radius: int) -> Callable[[tf.Tensor], tf.Tensor]:
    """A function that sums a map along its rows, weighted by the products of these `(batch, rows, cols)` passes.

    The map loses `radius` columns on each side. It may have lost as many rows already.
    """
    between = [_part(passes, 2, i, 2 * radius - i) for i in range(2 * radius)]
    taps = [tf.ones_like(between[0])]
    for step in range(radius):
        taps = [taps[0] * between[radius - 1 - step], *taps, taps[-1] * between[radius + step]]
    stacked = tf.stack(taps, -1)

    def sums(x: tf.Tensor) -> tf.Tensor:
        batch, rows, cols, _ = shape_of(x)
        kept = cols - 2 * radius
        weights = tf.slice(stacked, (0, (shape_of(stacked)[1] - rows) // 2, 0, 0), (-1, rows, -1, -1))
        if radius <= _LARGEST_SLICED_RADIUS:
            return tf.add_n([weights[..., i : i + 1] * _part(x, 2, i, 2 * radius - i) for i in range(len(taps))])
        # Rows of taps padded to cols + 1 and read back in rows of cols each move one place on: a band matrix.
        band = tf.pad(weights, ((0, 0), (0, 0), (0, 2 * radius), (0, kept)))
        return tf.matmul(tf.reshape(band, (batch, rows, cols + 1, cols)), x)[:, :, :kept]

    return sums


def _turn(x: tf.Tensor) -> tf.Tensor:
    return tf.transpose(x, (0, 2, 1, 3))


def _tame(x: tf.Tensor) -> tf.Tensor:
    """0 for what is not finite, as an undeclared fill value can become. Even a weight of 0 would spread it."""
    return tf.where(tf.math.is_finite(x), x, 0.0)


def _part(x: tf.Tensor, axis: int, before: int, after: int) -> tf.Tensor:
    """`x` without this many positions at the start and the end of an axis."""
    return x[(slice(None),) * axis + (slice(before, -after or None),)]
