"""A Functional model's calls in inference mode: which of them patches can share, and how each is best run.

A layer is shareable if its value at a pixel does not depend on where the patch's border lies: per-pixel layers and
unpadded convolutions of spatial stride 1. The lists here are for Keras's own layers. Any other says so itself with
`shareable = True`, which also promises that it runs on maps of any size.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import keras
import tensorflow as tf

from hsikeras import layers
from hsikeras._utils._internals import nodes_in_order
from hsikeras.layers._convolution import convolve
from hsikeras.layers._cpu import shape_of
from hsikeras.layers._normalization import activate

Values = dict[int, tf.Tensor]  # by the id of the model's symbolic tensor

_CONVOLUTIONS = (keras.layers.Conv2D, keras.layers.Conv3D, layers.Conv3D)
_BATCH_NORMS = (keras.layers.BatchNormalization, layers.BatchNorm)
_AVERAGES = (keras.layers.GlobalAveragePooling2D, keras.layers.GlobalAveragePooling3D)
_AVERAGING = (layers.ChannelSelfAttention, layers.SpatialSelfAttention)
_ELEMENTWISE = (keras.layers.Dropout, keras.layers.Identity, keras.layers.LeakyReLU, keras.layers.ReLU)
_MERGES = (keras.layers.Add, keras.layers.Average, keras.layers.Multiply, keras.layers.Subtract)
_ACTIVATIONS = {
    getattr(keras.activations, name)
    for name in ("linear", "relu", "mish", "sigmoid", "tanh", "softmax", "gelu", "silu")
}


@dataclass(frozen=True)
class Step:
    """One call of a layer; for a convolution, maybe with the batch norm that follows it.

    An `averaged` step gives a single pixel, since only its mean over the patch is ever used.
    """

    node: Any
    norm: Any = None
    averaged: bool = False

    @property
    def outputs(self) -> list[keras.KerasTensor]:
        return (self.norm or self.node).outputs

    @property
    def inputs(self) -> list[keras.KerasTensor]:
        return self.node.input_tensors

    @property
    def convolves(self) -> bool:
        return isinstance(self.node.operation, _CONVOLUTIONS)

    @property
    def shareable(self) -> bool:
        return _shareable(self.node)

    @property
    def reach(self) -> int | None:
        """How far from a pixel a step looks that keeps a map's size; None for any other step, or if it is unknown."""
        layer, sizes = self.node.operation, {tuple(x.shape[1:3]) for x in (*self.inputs, *self.outputs)}
        if len(sizes) > 1 or _declares_sharing(layer):
            return None
        if self.shareable:
            return 0
        if _plain_convolution(layer) and tuple(layer.strides[:2]) == (1, 1) and layer.activation in _ACTIVATIONS:
            return max(-((1 - layer.kernel_size[i]) * layer.dilation_rate[i] // 2) for i in (0, 1))
        return None

    @property
    def products(self) -> int:
        """The multiplications for one patch, if this is a convolution or a dense layer."""
        kernel = getattr(self.node.operation, "kernel", None)
        return 0 if kernel is None else math.prod(size or 1 for size in (*kernel.shape, *self.outputs[0].shape[1:-1]))


def steps_of(model: keras.Model) -> list[Step]:
    nodes, output = nodes_in_order(model), model.outputs[0]
    readers: dict[int, list[Any]] = {id(output): [None]}
    for node in nodes:
        for x in node.input_tensors:
            readers.setdefault(id(x), []).append(node)
    steps, folded = [], set()
    for node in nodes:
        if id(node) in folded:
            continue
        layer, (reader, *others) = node.operation, readers.get(id(node.outputs[0]), [None])
        linear = _plain_convolution(layer) and layer.activation is keras.activations.linear
        if linear and reader is not None and not others and _plain_batch_norm(reader):
            folded.add(id(reader))
            steps.append(Step(node, reader))
        else:
            steps.append(Step(node, averaged=type(layer) in _AVERAGING and _only_averaged(node, readers)))
    return steps


def _only_averaged(node: Any, readers: dict[int, list[Any]]) -> bool:
    """Whether the node's output goes only to a global average, through layers that are affine in each channel."""
    reader, *others = readers.get(id(node.outputs[0]), [None])
    if others or reader is None:
        return False
    layer = reader.operation
    if type(layer) is keras.layers.Dropout or (_plain_batch_norm(reader) and not getattr(layer, "activation", None)):
        return _only_averaged(reader, readers)
    return type(layer) in _AVERAGES and layer.data_format == "channels_last"


def _plain_convolution(layer: Any) -> bool:
    return type(layer) in _CONVOLUTIONS and layer.data_format == "channels_last" and layer.compute_dtype == "float32"


def _plain_batch_norm(node: Any) -> bool:
    layer = node.operation
    return type(layer) in _BATCH_NORMS and layer.axis == -1 and layer.scale and layer.center


def _declares_sharing(layer: Any) -> bool:
    """A subclass with its own `call` does not inherit the promise."""
    for names in map(vars, (layer, *type(layer).__mro__)):
        if "shareable" in names or "call" in names:
            return bool(names.get("shareable"))
    return False


def _shareable(node: Any) -> bool:
    layer, kind, output = node.operation, type(node.operation), node.outputs[0]
    if len(output.shape) < 4 or len(node.outputs) > 1:
        return False
    if _declares_sharing(layer):
        return True
    if len({tuple(x.shape[1:3]) for x in node.input_tensors}) > 1:
        return False
    if _plain_convolution(layer):
        unpadded = layer.padding == "valid" or tuple(layer.kernel_size[:2]) == (1, 1)
        return unpadded and tuple(layer.strides[:2]) == (1, 1) and layer.activation in _ACTIVATIONS
    if kind in (keras.layers.Activation, keras.layers.Dense):
        return layer.activation in _ACTIVATIONS
    if kind is keras.layers.Reshape:
        return output.shape[1:3] == node.input_tensors[0].shape[1:3]
    if kind is keras.layers.Concatenate:
        return layer.axis % len(output.shape) > 2
    if kind is keras.layers.PReLU:
        return {1, 2} <= set(layer.shared_axes or ())
    if kind in _MERGES:
        return all(x.shape == output.shape for x in node.input_tensors)
    return kind in _ELEMENTWISE or _plain_batch_norm(node)


def runner(steps: Sequence[Step], *, any_size: bool) -> Callable[[Values], Values]:
    """A function that adds these steps' outputs to the values. Weights are folded now, so make it outside any loop."""
    calls = [_folded_call(step) if step.norm else _call(step, any_size) for step in steps]

    def run(values: Values) -> Values:
        for step, call in zip(steps, calls, strict=True):
            values.update(zip(map(id, step.outputs), keras.tree.flatten(call(values)), strict=True))
        return values

    return run


def _call(step: Step, any_size: bool) -> Callable[[Values], Any]:
    node, layer = step.node, step.node.operation

    def call(values: Values) -> Any:
        args, kwargs = node.arguments(values)
        if step.averaged and layer.compute_dtype == "float32":
            return tf.reshape(layer.averaged(args[0]), (-1, *[1] * (args[0].shape.rank - 2), args[0].shape[-1]))
        if any_size and type(layer) is keras.layers.Reshape:
            return tf.reshape(args[0], (*shape_of(args[0])[:3], *node.outputs[0].shape[3:]))
        return layer(*args, **kwargs)

    return call


def _folded_call(step: Step) -> Callable[[Values], tf.Tensor]:
    convolution, norm = step.node.operation, step.norm.operation
    scale = norm.gamma * tf.math.rsqrt(norm.moving_variance + norm.epsilon)
    kernel = convolution.kernel * scale
    bias = norm.beta + ((convolution.bias if convolution.use_bias else 0.0) - norm.moving_mean) * scale

    def call(values: Values) -> tf.Tensor:
        x = values[id(step.node.input_tensors[0])]
        if isinstance(convolution, layers.Conv3D):
            y = convolve(convolution, x, kernel, bias)
        else:
            y = tf.nn.bias_add(convolution.convolution_op(x, kernel), bias)
        return activate(y, norm.activation) if isinstance(norm, layers.BatchNorm) else y

    return call
