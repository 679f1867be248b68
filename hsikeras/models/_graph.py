"""A Functional model cut into what a whole tile shares, what small patches share, and what each patch needs.

The leading shareable steps run over a whole tile, and give maps from which each patch's values are plain windows.

Padded convolutions that follow them know where the border lies, but only within their reach m of it. A patch of side
2m + 1 therefore shows every case: its corners are a larger patch's corners, its middle row and column the edges, and
its centre the inside. So those steps can run on one such small patch for each pixel, from which the large ones are put
together.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import keras
import tensorflow as tf

from hsikeras.layers._cpu import shape_of
from hsikeras.models._steps import Step, Values, runner, steps_of

_CHUNK_VALUES = 2**20
_OVERLAP = 1.2  # small patches for each pixel, with those that a tile's context needs
_LEAST_SAVING = 0.1


@dataclass(frozen=True)
class Stage:
    """Steps that run patch by patch. With a `margin`, they run on the small patches that have this one."""

    steps: Sequence[Step]
    outputs: Sequence[keras.KerasTensor]
    margin: int = 0

    @property
    def inputs(self) -> list[keras.KerasTensor]:
        made = {id(x) for step in self.steps for x in step.outputs}
        return _distinct(x for x in [*self.outputs, *(x for s in self.steps for x in s.inputs)] if id(x) not in made)

    def shape(self, x: keras.KerasTensor) -> tuple[int, ...]:
        """Of one patch's tensor in this stage."""
        return (*[2 * self.margin + 1] * 2, *x.shape[3:]) if self.margin else tuple(x.shape[1:])

    @property
    def values(self) -> int:
        """Of one patch's largest tensor."""
        tensors = [*self.inputs, *(x for step in self.steps for x in step.outputs)]
        return max(math.prod(size or 1 for size in self.shape(x)) for x in tensors)


class Nested(NamedTuple):
    """A stage on small patches, and the one on whole patches that follows it."""

    small: Stage
    whole: Stage


class ModelGraph:
    """The steps of a model in inference mode.

    Attributes:
        whole: All of them.
        rest: Those that a tile does not share.
        nested: `rest` cut in two; None if that would gain little.
        frontier: The shared tensors that `rest` reads.
    """

    def __init__(self, model: keras.Model) -> None:
        self._input, output, steps = model.inputs[0], model.outputs[0], steps_of(model)
        shared = {id(self._input): self._input}
        self._shared_steps, others = [], []
        for step in steps:
            if all(id(x) in shared for x in step.inputs) and step.shareable:
                self._shared_steps.append(step)
                shared[id(step.outputs[0])] = step.outputs[0]
            else:
                others.append(step)
        self.whole, self.rest = Stage(steps, [output]), Stage(others, [output])
        self.frontier, self._shared = self.rest.inputs, list(shared.values())
        self.nested = _nest(self.rest) if len(output.shape) == 2 else None
        self._convolves = any(step.convolves for step in self._shared_steps)
        self._per_pixel = self._convolves and all(step.reach == 0 for step in self._shared_steps)

    @property
    def shares_work(self) -> bool:
        return any(getattr(step.node.operation, "weights", None) for step in self._shared_steps)

    @property
    def shares_all(self) -> bool:
        """Whether the frontier is already the map of outputs, which patches would only reshape."""
        reshapes = all(type(step.node.operation) is keras.layers.Reshape for step in self.rest.steps)
        return reshapes and [tuple(x.shape[1:]) for x in self.frontier] == [(1, 1, *self.rest.outputs[0].shape[1:])]

    @property
    def values_per_pixel(self) -> int:
        """Of the widest tensor held for a whole tile. Small patches count half: little else is held beside them."""
        small = sum(math.prod(self.nested.small.shape(x)) for x in self.nested.small.outputs) if self.nested else 0
        return max(small // 2, _widest([self._input, *self.frontier] if self._per_pixel else self._shared))

    def on_tile(self, tile: tf.Tensor) -> list[tf.Tensor]:
        """The frontier's maps for `(rows, cols, bands)` of any size.

        With convolutions, the tile runs as a batch of two overlapping halves: without AVX-512, oneDNN takes a scalar
        kernel, about 100 times slower, for a 2-D convolution on a batch of one.
        """
        run = runner(self._shared_steps, any_size=True)
        if self._per_pixel:
            return self._in_chunks(run, tile)
        if not self._convolves:
            values = run({id(self._input): tile[None]})
            return [values[id(x)][0] for x in self.frontier]
        rows, lost = tf.shape(tile)[0], [self._input.shape[1] - x.shape[1] for x in self.frontier]
        half = (rows + max(lost) + 1) // 2
        halves = tf.stack([tile[:half], tile[rows - half :]])
        values = run({id(self._input): halves})
        return [tf.concat([values[id(x)][0, : rows - half], values[id(x)][1]], axis=0) for x in self.frontier]

    def _in_chunks(self, run: Callable[[Values], Values], tile: tf.Tensor) -> list[tf.Tensor]:
        """Layers that see one pixel at a time take few enough of them to stay in the cache."""
        rows, cols, bands = shape_of(tile)
        size = max(_CHUNK_VALUES // _widest(self._shared) // 2, 8)
        pixels = tf.pad(tf.reshape(tile, (-1, bands)), ((0, -(rows * cols) % (2 * size)), (0, 0)))

        def frontier(chunk: tf.Tensor) -> list[tf.Tensor]:
            values = run({id(self._input): chunk})
            return [values[id(x)] for x in self.frontier]

        chunks, types = tf.reshape(pixels, (-1, 2, 1, size, bands)), [tf.as_dtype(x.dtype) for x in self.frontier]
        results = tf.map_fn(frontier, chunks, fn_output_signature=types, parallel_iterations=2)
        return [
            tf.reshape(tf.reshape(result, (-1, *x.shape[3:]))[: rows * cols], (rows, cols, *x.shape[3:]))
            for result, x in zip(results, self.frontier, strict=True)
        ]


def _nest(rest: Stage) -> Nested | None:
    """Cut at the margin that saves the most multiplications."""
    margins, side = dict.fromkeys(map(id, rest.inputs), 0), None
    for step in rest.steps:
        reach, size = step.reach, tuple(step.outputs[0].shape[1:3])
        if reach is not None and all(id(x) in margins for x in step.inputs) and size == (side or size[0],) * 2:
            margins[id(step.outputs[0])], side = reach + max(margins[id(x)] for x in step.inputs), size[0]
    if side is None:
        return None

    def within(margin: int) -> list[Step]:
        return [step for step in rest.steps if margins.get(id(step.outputs[0]), math.inf) <= margin]

    def saving(margin: int) -> float:
        return sum(step.products for step in within(margin)) * (1 - _OVERLAP * ((2 * margin + 1) / side) ** 2)

    margin = max(set(margins.values()), key=saving)
    if not margin or saving(margin) <= _LEAST_SAVING * sum(step.products for step in rest.steps):
        return None
    steps = within(margin)
    if not steps[-1].products and len(steps[-1].inputs) == 1:  # cheaper to repeat than to store
        steps.pop()
    early = {id(step.outputs[0]) for step in steps}
    late = Stage([step for step in rest.steps if id(step.outputs[0]) not in early], rest.outputs)
    return Nested(Stage(steps, [x for x in late.inputs if id(x) in early], margin), late)


def _distinct(tensors: Iterable[keras.KerasTensor]) -> list[keras.KerasTensor]:
    return list({id(x): x for x in tensors}.values())


def _widest(tensors: Sequence[keras.KerasTensor]) -> int:
    return max(math.prod(x.shape[3:]) for x in tensors)
