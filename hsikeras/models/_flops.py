"""The arithmetic that a model needs for one patch, counted as papers count it.

Only multiply-adds count: those of convolutions, dense layers, matrix products and weighted sums, padding included.
Biases, normalisation, activations and pooling do not. The count comes from the operations that the layers trace, so it
covers a user's own layers too.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import keras
import tensorflow as tf

from hsikeras import layers
from hsikeras._utils._internals import graph_called_by, nodes_in_order
from hsikeras.layers._cpu import stock_kernels

_MATMULS = ("MatMul", "BatchMatMul", "BatchMatMulV2", "BatchMatMulV3")
_OTHER_ARITHMETIC = re.compile("MatMul|Conv|FFT|RNN|LSTM|GRU|Xla|PyFunc|Solve|Svd|Eig|Qr|Cholesky|Matrix(Inv|Det)|^Lu$")


class _Uncountable(Exception):
    """An operation does arithmetic whose amount is unknown."""


def flops(model: keras.Model) -> int | None:
    """Floating-point operations for one patch in inference, two for each multiply-add of the layers as published.

    None if some part cannot be counted, such as a Fourier transform, a Python function or a loop of unknown length.
    """
    counts: list[int] = []

    def trace(patch: tf.Tensor) -> None:
        with stock_kernels():
            _run(model, [patch], counts)

    try:
        (patch,) = model.inputs
        tf.function(trace, autograph=False).get_concrete_function(tf.TensorSpec((1, *patch.shape[1:]), patch.dtype))
    except Exception:  # a user's layer may raise anything, and a missing figure must not end a study
        return None
    return 2 * sum(counts)


def _run(model: keras.Model, inputs: Sequence[tf.Tensor], counts: list[int]) -> tf.Tensor:
    """Trace the model's layers, and add each one's multiply-adds to `counts`."""
    if len(model.outputs) > 1:
        raise _Uncountable
    values = dict(zip(map(id, model.inputs), inputs, strict=True))
    for node in nodes_in_order(model):
        layer, given = node.operation, [values[id(x)] for x in node.input_tensors]
        if layer is not model and isinstance(layer, keras.Function | keras.Sequential) and len(node.outputs) == 1:
            results = [_run(layer, given, counts)]
        else:
            args, kwargs = node.arguments(values)
            results = keras.tree.flatten(layer(*args, **kwargs))
            published = _as_published(layer, given[0], results[0])
            counts.append(_between(given, results) if published is None else published)
        values.update(zip(map(id, node.outputs), results, strict=True))
    return values[id(model.outputs[0])]


def _as_published(layer: Any, x: tf.Tensor, y: tf.Tensor) -> int | None:
    """The multiply-adds of those of our layers that compute something equal to their equations, but in another way."""
    if type(layer) is layers.MultiHeadSelfAttention3D:  # the position term is a product of its own
        return _size(x) * (3 * x.shape[-1] + (2 + layer.position) * math.prod(x.shape[1:-1]))
    if type(layer) is layers.Edges:
        batch, rows, cols, channels = x.shape
        return batch * ((rows - 1) * cols + rows * (cols - 1)) * channels
    if type(layer) is layers.EdgeMean:
        return _size(y) * (2 * layer.radius + 1) ** 2
    if type(layer) is layers.CompositeKernel:
        return _size(y) // layer.units * (_size(layer.centres) + _size(layer.coefficients))
    return None


def _between(inputs: Iterable[tf.Tensor], outputs: Iterable[tf.Tensor]) -> int:
    """The multiply-adds that lead from these tensors to those. A layer may trace others that never run."""
    seen, pending, total = {x.op for x in inputs}, [y.op for y in outputs if tf.is_symbolic_tensor(y)], 0
    while pending:
        if (op := pending.pop()) not in seen:
            seen.add(op)
            pending += [x.op for x in op.inputs]
            total += _in_operation(op)
    return total


def _in_operation(op: tf.Operation) -> int:
    kind = op.type
    if kind in _MATMULS:
        turned = op.get_attr("transpose_a" if kind == "MatMul" else "adj_x")
        return _size(op.outputs[0]) * op.inputs[0].shape[-2 if turned else -1]
    if kind in ("Conv2D", "Conv3D"):
        return _size(op.outputs[0]) * math.prod(op.inputs[1].shape[:-1])
    if kind == "DepthwiseConv2dNative":
        return _size(op.outputs[0]) * math.prod(op.inputs[1].shape[:2])
    if kind in ("Conv2DBackpropInput", "Conv3DBackpropInputV2"):  # transposed: each input value meets the kernel
        return _size(op.inputs[2]) * math.prod(op.inputs[1].shape[:-1])
    if kind == "Einsum":
        return _in_einsum(op)
    if kind == "Sum" and op.inputs[0].op.type == "Mul":
        return _size(op.inputs[0])
    if kind in ("PartitionedCall", "StatefulPartitionedCall"):
        return _in_function(op, "f")
    if kind in ("If", "StatelessIf"):
        return max(_in_function(op, branch) for branch in ("then_branch", "else_branch"))
    if kind in ("While", "StatelessWhile"):
        return (each := _in_function(op, "body")) and each * _turns(op)
    if _OTHER_ARITHMETIC.search(kind) or kind in ("Case", "StatelessCase"):
        raise _Uncountable
    return 0


def _in_function(op: tf.Operation, attribute: str) -> int:
    return _between([], graph_called_by(op, attribute).outputs)


def _turns(loop: tf.Operation) -> int:
    """A loop's limit, which for a recurrent layer is the longest of its sequences."""
    limit = loop.inputs[1]
    turns = tf.get_static_value(limit.op.inputs[0] if limit.op.type == "Max" else limit)
    if turns is None or turns.max() < 0:
        raise _Uncountable
    return int(turns.max())


def _in_einsum(op: tf.Operation) -> int:
    """Each value of the result takes one multiply-add for each position along the axes that are summed over."""
    terms, result = op.get_attr("equation").decode().split("->")
    sizes: dict[str, int] = {}
    for term, x in zip(terms.split(","), op.inputs, strict=True):
        sizes |= zip(term.replace("...", "." * (x.shape.rank - len(term) + 3)), x.shape, strict=True)
    summed = [size for axis, size in sizes.items() if axis not in result]
    return _size(op.outputs[0]) * math.prod(summed) if summed and len(op.inputs) > 1 else 0


def _size(x: Any) -> int:
    if (size := tf.TensorShape(x.shape).num_elements()) is None:
        raise _Uncountable
    return size
