"""Class probabilities for one tile of a scene, as a graph of standard operations in bounded memory."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from hsikeras._utils._errors import InputError
from hsikeras._utils._precision import in_bfloat16
from hsikeras.models._graph import ModelGraph, Stage
from hsikeras.models._steps import runner
from hsikeras.splits._geometry import Geometry

_TILE_VALUES = 2**25  # in a tile's widest tensor
_BATCH_VALUES = 2**19  # in a batch's largest tensor, which then stays in the cache
_LARGEST_SIDE = 160


def geometry_of(model: keras.Model) -> Geometry:
    try:
        (_, rows, cols, _), (output,) = model.inputs[0].shape, model.outputs
    except (AttributeError, TypeError, ValueError):
        rows = cols = output = None
    if rows is None or rows != cols or tuple(output.shape[1:-1]) not in ((), (rows, cols)):
        raise InputError(
            "This needs a Functional model from square patches (batch, side, side, bands) to probabilities "
            "(batch, classes) or (batch, side, side, classes). Build it from a keras.Input of fixed size."
        )
    return Geometry(rows, per_pixel=len(output.shape) == 4)


class TilePredictor:
    """Runs a model, with its current weights, over tiles.

    Attributes:
        geometry: A tile comes with `geometry.before` and `geometry.after` pixels of context around it.
        side: The tile size to use. Tiles must start at multiples of `geometry.stride`, as multiples of this do.
        startup: The seconds that went into tracing.
    """

    def __init__(self, model: keras.Model) -> None:
        self.geometry, self._graph = geometry_of(model), ModelGraph(model)
        self.classes, self._bands = model.outputs[0].shape[-1], model.inputs[0].shape[-1]
        side = math.isqrt(_TILE_VALUES // self._graph.values_per_pixel) - self.geometry.size + 1
        self.side = math.ceil(np.clip(side, 16, _LARGEST_SIDE) / self.geometry.stride) * self.geometry.stride
        self.startup = 0.0
        self._traced: dict[tuple[bool, ...], Any] = {}

    def __call__(self, padded: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """As `probabilities`, with each kind of sharing only where enough pixels are wanted for it to gain."""
        patches, size = np.count_nonzero(wanted) / self.geometry.stride**2, self.geometry.size
        cut = self._graph.nested
        nested = cut is not None and bool(patches * size**2 > wanted.size * (2 * cut.small.margin + 1) ** 2)
        shared = nested or (self._graph.shares_work and bool(patches * size**2 > padded.shape[0] * padded.shape[1]))
        if (key := (shared, nested, in_bfloat16())) not in self._traced:
            began = time.monotonic()
            function = tf.function(functools.partial(self.probabilities, shared=shared, nested=nested), autograph=False)
            specs = tf.TensorSpec((None, None, self._bands)), tf.TensorSpec((None, None), tf.bool)
            self._traced[key] = function.get_concrete_function(*specs)
            # The first call also optimises the graph.
            corner = self.geometry.before + 1 + self.geometry.after
            self._traced[key](tf.constant(padded[:corner, :corner]), tf.constant([[True]]))
            self.startup += time.monotonic() - began
        return self._traced[key](tf.constant(padded), tf.constant(wanted)).numpy()

    def probabilities(
        self, padded: tf.Tensor, wanted: tf.Tensor, *, shared: bool = True, nested: bool = True
    ) -> tf.Tensor:
        """`(rows, cols, classes)` where the `(rows, cols)` mask `wanted` is set, and 0 elsewhere."""
        rows, cols = tf.shape(wanted)[0], tf.shape(wanted)[1]
        size, stride = self.geometry.size, self.geometry.stride
        if shared and self._graph.shares_all:
            return tf.where(wanted[:, :, None], tf.cast(self._graph.on_tile(padded)[0], tf.float32), 0.0)
        if not self.geometry.per_pixel:
            origins = tf.cast(tf.where(wanted), tf.int32)
            return tf.scatter_nd(origins, self._outputs(padded, origins, shared, nested), (rows, cols, self.classes))

        mask = tf.cast(wanted, tf.float32)[:, :, None]
        context = (self.geometry.before, self.geometry.after)
        touched = tf.nn.max_pool2d(tf.pad(mask, (context, context, (0, 0)))[None], size, stride, "VALID")
        origins = tf.cast(tf.where(touched[0, :, :, 0] > 0), tf.int32) * stride
        height, width = tf.shape(padded)[0], tf.shape(padded)[1]
        votes = self._outputs(padded, origins, shared, nested)
        places = _places(origins, tf.range(size), tf.range(size), width)
        sums = tf.math.unsorted_segment_sum(votes, places, height * width)
        sums = tf.reshape(sums, (height, width, self.classes))
        return tf.slice(sums, (context[0], context[0], 0), (rows, cols, self.classes)) * mask / 4

    def _outputs(self, padded: tf.Tensor, origins: tf.Tensor, shared: bool, nested: bool) -> tf.Tensor:
        """The model's output for the patch at each origin."""
        stage = self._graph.rest if shared else self._graph.whole
        maps = self._graph.on_tile(padded) if shared else [padded]
        sources = {id(x): _Source(values, tf.shape(values)[1]) for x, values in zip(stage.inputs, maps, strict=True)}
        if shared and nested and self._graph.nested:
            small, stage = self._graph.nested
            grid = tf.shape(sources[id(small.inputs[0])].values)[:2] - 2 * small.margin
            places = tf.range(grid[0] * grid[1])
            results = _run(small, sources, tf.stack([places // grid[1], places % grid[1]], 1))
            sources |= {id(x): _Source(y, grid[1], small.margin) for x, y in zip(small.outputs, results, strict=True)}
        return tf.cast(_run(stage, sources, origins)[0][: tf.shape(origins)[0]], tf.float32)


@dataclass(frozen=True)
class _Source:
    """A tensor's values in a tile that is `width` places wide: at each place a pixel, or a small patch of `margin`."""

    values: tf.Tensor
    width: tf.Tensor
    margin: int = 0

    def cut(self, origins: tf.Tensor, shape: Sequence[int]) -> tf.Tensor:
        """The patches of this shape."""
        side = 2 * self.margin + 1
        rows, cols = (np.clip(np.arange(size) - self.margin, 0, size - side).astype(np.int32) for size in shape[:2])
        inside = (np.arange(shape[0]) - rows)[:, None] * side + np.arange(shape[1]) - cols
        places = _places(origins, rows, cols, self.width)
        pixels = tf.reshape(self.values, (-1, math.prod(shape[2:])))
        return tf.reshape(tf.gather(pixels, places * side**2 + inside.astype(np.int32)), (-1, *shape))


def _run(stage: Stage, sources: Mapping[int, _Source], origins: tf.Tensor) -> list[tf.Tensor]:
    """The stage's outputs for the patch at each origin, and for one more if their number is odd."""
    run = runner(stage.steps, any_size=bool(stage.margin))
    # An even number of patches in even batches leaves no batch of one, which is slow: see `ModelGraph.on_tile`.
    batch = int(np.clip(_BATCH_VALUES // stage.values, 16, 512)) // 2 * 2
    origins = tf.pad(origins, ((0, tf.shape(origins)[0] % 2), (0, 0)))
    count, shapes = (tf.shape(origins)[0] + batch - 1) // batch, [stage.shape(x) for x in stage.outputs]

    def step(i: tf.Tensor, results: list[tf.TensorArray]) -> tuple[tf.Tensor, list[tf.TensorArray]]:
        some = origins[i * batch : (i + 1) * batch]
        values = run({id(x): sources[id(x)].cut(some, stage.shape(x)) for x in stage.inputs})
        outputs = (tf.reshape(values[id(x)], (-1, *stage.shape(x))) for x in stage.outputs)
        return i + 1, [array.write(i, output) for array, output in zip(results, outputs, strict=True)]

    empty = [
        tf.TensorArray(x.dtype, count, infer_shape=False, element_shape=(None, *stage.shape(x))) for x in stage.outputs
    ]
    _, results = tf.while_loop(lambda i, _: i < count, step, (0, empty), parallel_iterations=2)
    return [tf.reshape(array.concat(), (-1, *shape)) for array, shape in zip(results, shapes, strict=True)]


def _places(origins: tf.Tensor, rows: tf.Tensor, cols: tf.Tensor, width: tf.Tensor) -> tf.Tensor:
    """In a map of this width, the row-major indices of the grid of these offsets from each origin."""
    return (origins[:, 0, None, None] + rows[:, None]) * width + origins[:, 1, None, None] + cols
