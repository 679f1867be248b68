"""The served functions, with the spectral transform, padding and nodata inside the graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from hsikeras.layers._cpu import project
from hsikeras.models._tiles import TilePredictor
from hsikeras.preprocessing import Transform
from hsikeras.scene import LARGEST_VALUE

Outputs = dict[str, tf.Tensor]


class Served(tf.Module):
    """Tracks the model's weights and nothing else of Keras, so that a client needs only TensorFlow."""

    def __init__(self, model: keras.Model) -> None:
        super().__init__()
        self.weights = [variable.value for variable in model.weights]


def signatures(model: keras.Model, transform: Transform, metadata: Mapping[str, Any], border: str) -> dict[str, Any]:
    tiles = TilePredictor(model)
    geometry, side, bands = tiles.geometry, tiles.side, transform.input_bands

    def decide(probabilities: tf.Tensor, valid: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Where a result is not a number, there is no data either."""
        valid &= tf.math.is_finite(tf.reduce_sum(probabilities, -1))
        probabilities = tf.where(valid[..., None], probabilities, 0.0)
        return tf.gather(metadata["class_ids"], tf.argmax(probabilities, -1)) * tf.cast(valid, tf.int32), probabilities

    def serving_default(patches: tf.Tensor) -> Outputs:
        spectra, valid = _transform(patches, transform)
        if not geometry.per_pixel:
            valid = valid[:, geometry.before, geometry.before]
        ids, probabilities = decide(tf.cast(model(spectra, training=False), tf.float32), valid)
        return {"probabilities": probabilities, "class_ids": ids}

    def classify_part(tile: tf.Tensor, index: tf.Tensor, corner: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The `side` by `side` pixels from `corner` of one tile of the batch, with zeros beyond the tile."""
        size = tf.shape(tile)[1:3]
        extent = tf.minimum(side, size - corner)
        first, last = corner - geometry.before, corner + extent + geometry.after
        if border == "mirror":
            rows, cols = (_mirrored(first[axis], last[axis], size[axis]) for axis in (0, 1))
            places = (index * size[0] + rows[:, None]) * size[1] + cols
            padded, valid = _transform(tf.gather(tf.reshape(tile, (-1, bands)), places), transform)
            start = first
        else:
            start, stop = tf.maximum(first, 0), tf.minimum(last, size)
            spectra, valid = _transform(tile[index, start[0] : stop[0], start[1] : stop[1]], transform)
            padded = tf.pad(spectra, tf.concat([tf.stack([start - first, last - stop], axis=1), [[0, 0]]], 0))
        wanted = tf.slice(valid, corner - start, extent)
        padded = tf.ensure_shape(padded, (None, None, transform.matrix.shape[1]))
        ids, probabilities = decide(tiles.probabilities(padded, wanted), wanted)
        fill = tf.stack([[0, 0], side - extent], axis=1)
        return tf.pad(ids, fill), tf.pad(tf.reduce_max(probabilities, -1), fill)

    def classify_scene(tile: tf.Tensor) -> Outputs:
        batch, rows, cols = tf.shape(tile)[0], tf.shape(tile)[1], tf.shape(tile)[2]
        down, across = (rows + side - 1) // side, (cols + side - 1) // side
        parts = tf.map_fn(
            lambda i: classify_part(tile, i // across // down, tf.stack([i // across % down, i % across]) * side),
            tf.range(batch * down * across),
            fn_output_signature=(tf.TensorSpec((side, side), tf.int32), tf.TensorSpec((side, side))),
            parallel_iterations=1,  # one part's features in memory at a time
        )
        grids = (tf.transpose(tf.reshape(part, (batch, down, across, side, side)), (0, 1, 3, 2, 4)) for part in parts)
        ids, confidence = (tf.reshape(grid, (batch, down * side, across * side))[:, :rows, :cols] for grid in grids)
        return {"class_ids": ids, "confidence": confidence}

    def describe(request: tf.Tensor) -> Outputs:
        """TF Serving wants an input and a batch axis, so the facts are repeated for each element of `request`."""
        facts = {name: tf.constant(value)[None] for name, value in metadata.items() if value is not None}
        return {name: tf.gather(value, tf.zeros_like(request)) for name, value in facts.items()}

    inputs = {
        "serving_default": (
            serving_default,
            tf.TensorSpec((None, geometry.size, geometry.size, bands), name="patches"),
        ),
        "classify_scene": (classify_scene, tf.TensorSpec((None, None, None, bands), name="tile")),
        "metadata": (describe, tf.TensorSpec((None,), tf.int32, name="request")),
    }
    return {name: _traced(function, spec) for name, (function, spec) in inputs.items()}


def _mirrored(first: tf.Tensor, last: tf.Tensor, size: tf.Tensor) -> tf.Tensor:
    """These positions along an axis, folded back into it. `tf.pad` cannot mirror further than the tile is wide."""
    period = tf.maximum(2 * size - 2, 1)
    places = tf.range(first, last) % period
    return tf.minimum(places, period - places)


def _traced(function: Callable[[tf.Tensor], Outputs], spec: tf.TensorSpec) -> Any:
    """With a check of the input's shape in the graph, since TF Serving feeds whatever it is sent."""
    axes = [size or free for size, free in zip(spec.shape, ("batch", "rows", "cols", "bands"), strict=False)]
    bands = f", with {axes[-1]} bands last" if len(axes) > 1 else ""
    message = f"{spec.name} must have the shape ({', '.join(map(str, axes))}){bands}, but it has"
    wanted = [*(size or 0 for size in spec.shape), -1]  # 0 is any size, and -1 is the end of the shape

    def checked(value: tf.Tensor) -> Outputs:
        shape = tf.raw_ops.Shape(input=value)
        found = tf.concat([shape, [-1] * len(wanted)], 0)[: len(wanted)]
        right = tf.equal(tf.where(tf.equal(wanted, 0), tf.minimum(found, 0), found), wanted)
        with tf.control_dependencies([tf.Assert(tf.reduce_all(right), [message, shape], summarize=8)]):
            value = tf.identity(value)
        return function(value)

    return tf.function(checked, autograph=False).get_concrete_function(spec)


def _transform(raw: tf.Tensor, transform: Transform) -> tuple[tf.Tensor, tf.Tensor]:
    """`apply_transform` and `scene.has_data` as graph operations."""
    spectra = raw if len(transform.bands) == transform.input_bands else tf.gather(raw, transform.bands, axis=-1)
    valid = tf.reduce_all(tf.abs(spectra) < LARGEST_VALUE, -1)
    for fill in transform._fills:
        valid &= tf.reduce_any(tf.not_equal(spectra, np.float32(fill)), -1)
    if transform.nodata is not None:
        with np.errstate(over="ignore"):
            missing = tf.equal(spectra, np.float32(transform.nodata))
        valid &= ~(tf.reduce_all if transform.nodata == 0 else tf.reduce_any)(missing, -1)
    centred = tf.where(valid[..., None], spectra - transform.mean, 0.0)
    return project(centred, tf.constant(transform.matrix)), valid
